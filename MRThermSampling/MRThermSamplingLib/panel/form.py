"""A foldable form whose rows show the parameter node and write to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import ctk
import qt

from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.panel.context import Context
from MRThermSamplingLib.panel.notes import Note

Condition = Callable[[Parameters], Any]


class Form:
    """Without a title it cannot be folded.

    A `scope` turns its rows to one fibre, series or probe, and `prefix` begins their names.
    """

    def __init__(self, context: Context, title: str | None = None, *, folded: bool = False) -> None:
        self.context, self.title, self.prefix = context, title, ""
        self.scope: Callable[[Parameters], Parameters] = lambda parameters: parameters
        self._drawers: list[Callable[[Parameters], Any]] = []
        self._error = Note("error", "input_error")
        body = qt.QWidget()
        # Not a QFormLayout, which cuts off the last lines of wrapped text.
        self._layout = stack(body, [])
        self.widget = qt.QWidget() if title is None else ctk.ctkCollapsibleButton()
        inside = qt.QWidget()
        stack(inside, [body, self._error.widget])
        stack(self.widget, [inside]).setContentsMargins(*((8, 4, 2, 6) if title else (0, 0, 0, 0)))
        if title is not None:
            self.widget.text, self.widget.collapsed = title, folded

    def on_redraw(self, draw: Callable[[Parameters], Any]) -> None:
        self._drawers.append(draw)

    def redraw(self, parameters: Parameters) -> None:
        for draw in self._drawers:
            draw(self.scope(parameters))

    def edit(self, change: Callable[[Parameters], Any]) -> None:
        self.context.edit(lambda parameters: change(self.scope(parameters)), self._error.say)

    def add_input(self, label: str | None, tip: str, *widgets: Any) -> None:
        """A row that the user edits, and that is locked while a job runs."""
        row = side_by_side(widgets)
        for widget in widgets:
            widget.toolTip = widget.toolTip or tip
        self.on_redraw(lambda _parameters: row.setEnabled(self.context.running is None))
        self.add(row, label)

    def add(self, widget: Any, label: str | None = None) -> None:
        if label is not None:
            caption = qt.QLabel(label)
            caption.minimumWidth = 120
            widget = side_by_side([caption, widget], wide=1)
        self._layout.addWidget(widget)

    def part(self, title: str | None = None, *, when: Condition | None = None) -> Form:
        """Rows that are folded away under a title, or are there only on a condition."""
        form = Form(self.context, title, folded=True)
        form.scope, form.prefix = self.scope, self.prefix
        self.add(form.widget)
        self.on_redraw(form.redraw)
        if when is not None:
            self.on_redraw(lambda parameters: form.widget.setVisible(bool(when(parameters))))
        return form

    def summarise(self, describe: Callable[[Parameters], str]) -> None:
        """Keep a few words in the title bar, for when the form is folded."""

        def draw(parameters: Parameters) -> None:
            words = describe(parameters)
            self.widget.text = f"{self.title}:  {words}" if words else self.title

        self.on_redraw(draw)

    def button(self, name: str, text: str, tip: str, change: Callable[[Parameters], Any]) -> Any:
        """For something quick. Long work is an `Action`."""
        button = push_button(self.prefix + name, text, tip)
        button.connect("clicked()", lambda: self.edit(change))
        return button


def push_button(name: str, text: str, tip: str) -> Any:
    button = qt.QPushButton(text)
    button.objectName, button.toolTip = name, tip
    return button


def stack(parent: Any, widgets: Sequence[Any]) -> Any:
    layout = qt.QVBoxLayout(parent)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def side_by_side(widgets: Sequence[Any], *, wide: int | None = 0) -> Any:
    """The widget at index `wide` takes the spare width. With None, all share it."""
    row = qt.QWidget()
    layout = qt.QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    for index, widget in enumerate(widgets):
        layout.addWidget(widget, int(wide in (None, index)))
    return row
