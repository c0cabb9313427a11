"""A foldable form whose rows show the parameter node and write to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import ctk
import qt

from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.panel.context import Context
from MRThermSamplingLib.panel.notes import Note

_LONGEST_SUMMARY = 40
"""A title bar does not wrap, and would widen the panel."""
Condition = Callable[[Parameters], Any]


class Form:
    """Without a title it cannot be folded.

    A `scope` turns its rows to one fibre, series or probe, and `prefix` begins their names.
    """

    def __init__(self, context: Context, title: str | None = None, *, folded: bool = False) -> None:
        self.context, self.title, self.prefix = context, title, ""
        self.scope: Callable[[Parameters], Parameters] = lambda parameters: parameters
        self._drawers: list[Callable[[Parameters], Any]] = []
        self._error = self.note("error", "input_error")
        self._within: Form | None = None
        self.locks = True
        body = qt.QWidget()
        # Not a QFormLayout, which cuts off the last lines of wrapped text.
        self._layout = stack(body, [])
        self.widget = qt.QWidget() if title is None else ctk.ctkCollapsibleButton()
        inside = qt.QWidget()
        stack(inside, [body, self._error.widget])
        stack(self.widget, [inside]).setContentsMargins(*((8, 4, 2, 6) if title else (0, 0, 0, 0)))
        if title is not None:
            self.widget.text, self.widget.collapsed = title, folded

    def note(self, style: str, name: str = "") -> Note:
        return Note(self.context, style, name)

    def register(self, name: str, label: str, widget: Any) -> None:
        """So that messages call the setting `name` by its label, with a link that leads here."""
        if label and not self.prefix and name not in self.context.labels:
            self.context.labels[name], self.context.homes[name] = label, (self, widget)

    def clear_error(self) -> None:
        self._error.say("")

    def unfold(self) -> None:
        if self._within is not None:
            self._within.unfold()
        if self.title is not None:
            self.widget.collapsed = False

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
        self.on_redraw(
            lambda _parameters: row.setEnabled(not (self.locks and self.context.is_busy))
        )
        self.add(row, label)

    def add(self, widget: Any, label: str | None = None) -> None:
        if label is not None:
            caption = qt.QLabel(label)
            caption.minimumWidth = 120
            widget = side_by_side([caption, widget], wide=1)
        self._layout.addWidget(widget)

    def add_gap(self) -> None:
        self._layout.addSpacing(6)

    def part(self, title: str | None = None, *, when: Condition | None = None) -> Form:
        """Rows that are folded away under a title, or are there only on a condition."""
        form = Form(self.context, title, folded=True)
        form.scope, form.prefix, form._within = self.scope, self.prefix, self
        form.locks = self.locks
        self.add(form.widget)
        self.on_redraw(form.redraw)
        if when is not None:
            self.on_redraw(lambda parameters: form.widget.setVisible(bool(when(parameters))))
        return form

    def summarise(self, describe: Callable[[Parameters], str]) -> None:
        """Keep a few words in the title bar, for when the form is folded."""

        def draw(parameters: Parameters) -> None:
            words = describe(parameters)
            words = words if len(words) <= _LONGEST_SUMMARY else words[: _LONGEST_SUMMARY - 1] + "…"
            self.widget.text = f"{self.title}:  {words}" if words else self.title

        self.on_redraw(draw)

    def button(self, name: str, text: str, tip: str, change: Callable[[Parameters], Any]) -> Any:
        """For something quick. Long work is an `Action`."""
        button = push_button(self.prefix + name, text, tip)

        def clicked() -> None:
            button.setFocus()  # On macOS a click takes none, and a half-typed field is not stored.
            self.edit(change)

        button.connect("clicked()", clicked)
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
