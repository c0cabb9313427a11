"""Wrapped text in the panel, plain or in a coloured box."""

from __future__ import annotations

from html import escape

import qt

# Both colours are set, so that the boxes can be read in the dark theme too.
_BOX = "padding: 6px; border-radius: 3px; color: #202020; background: {}"
_STYLES = {
    "plain": "",
    "hint": "color: #808080",
    "warning": _BOX.format("#fff0c2"),
    "error": _BOX.format("#ffd9d6"),
}


class Note:
    """Hidden while it is empty."""

    def __init__(self, style: str, name: str = "") -> None:
        self.widget = qt.QLabel()
        self.widget.objectName = name
        self.widget.wordWrap = True
        self.widget.styleSheet = _STYLES[style]
        self.widget.setTextFormat(qt.Qt.RichText)
        self.widget.setTextInteractionFlags(qt.Qt.TextSelectableByMouse)
        # A long path must not widen the whole panel.
        self.widget.minimumWidth = 1
        self.widget.visible = False

    def say(self, text: str) -> None:
        self.set_html(escape(text, quote=False).replace("\n", "<br>"))

    def set_html(self, html: str) -> None:
        self.widget.text = html
        self.widget.visible = bool(html)
