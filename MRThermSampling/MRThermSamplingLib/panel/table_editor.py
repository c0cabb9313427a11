"""An editable table of text."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import qt

from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.mrml.tables import Row
from MRThermSamplingLib.panel.form import Form

_ROW_HEIGHT, _MOST_ROWS = 24, 8


class TableEditor:
    """`columns` gives the heading and tooltip of each key. A refused edit is put back."""

    def __init__(
        self,
        form: Form,
        name: str,
        tip: str,
        columns: Mapping[str, tuple[str, str]],
        rows: Callable[[Parameters], Sequence[Row]],
        edit: Callable[[Parameters, int, str, str], Any],
    ) -> None:
        self._keys, self._rows = list(columns), rows
        self.widget = table = qt.QTableWidget(0, len(columns))
        table.objectName = form.prefix + name
        table.setHorizontalHeaderLabels([heading for heading, _tip in columns.values()])
        for index, (_heading, column_tip) in enumerate(columns.values()):
            table.horizontalHeaderItem(index).setToolTip(column_tip)
        table.horizontalHeader().setSectionResizeMode(qt.QHeaderView.Stretch)
        table.verticalHeader().visible = False
        table.verticalHeader().defaultSectionSize = _ROW_HEIGHT

        def changed(row: int, column: int) -> None:
            text = table.item(row, column).text()
            form.edit(lambda parameters: edit(parameters, row, self._keys[column], text))

        table.connect("cellChanged(int,int)", changed)
        form.add_input(None, tip, table)
        form.on_redraw(self._draw)
        self._scrolls = False

    def show_columns(self, count: int | None) -> None:
        """The first few, filling the width, or all of them with a scroll bar."""
        self._scrolls = count is None
        for index in range(len(self._keys)):
            self.widget.setColumnHidden(index, count is not None and index >= count)
        mode = qt.QHeaderView.ResizeToContents if self._scrolls else qt.QHeaderView.Stretch
        self.widget.horizontalHeader().setSectionResizeMode(mode)

    def _draw(self, parameters: Parameters) -> None:
        table, rows = self.widget, self._rows(parameters)
        table.setRowCount(len(rows))
        for index, row in enumerate(rows):
            for column, key in enumerate(self._keys):
                if (item := table.item(index, column)) is None:
                    table.setItem(index, column, qt.QTableWidgetItem(row[key]))
                elif item.text() != row[key]:
                    item.setText(row[key])
        height = table.horizontalHeader().sizeHint.height() + _ROW_HEIGHT * min(
            len(rows), _MOST_ROWS
        )
        table.setFixedHeight(height + (22 if self._scrolls else 4))
        table.visible = bool(rows)
