"""Wrapped text in the panel, plain or in a coloured box."""

from __future__ import annotations

from html import escape

import qt

from MRThermSamplingLib.panel import language
from MRThermSamplingLib.panel.context import Context

# Both colours are set, so that the boxes can be read in the dark theme too.
_BOX = "padding: 6px; border-radius: 3px; color: {}; background: {}"
_BOXES = {
    "warning": _BOX.format("#202020", "#fff0c2"),
    "error": _BOX.format("#202020", "#ffd9d6"),
    "good": _BOX.format("#202020", "#d7f0d9"),
    "neutral": _BOX.format("#202020", "#dfe6ee"),
    "alarm": _BOX.format("white", "#c62828"),
}
_STYLES = {"plain": "", "hint": "color: #808080"} | _BOXES


class Note:
    """Hidden while it is empty. The fields and places that it names are links."""

    def __init__(self, context: Context, style: str, name: str = "") -> None:
        self._context = context
        self.widget = qt.QLabel()
        self.widget.objectName = name
        self.widget.wordWrap = True
        self.widget.setTextFormat(qt.Qt.RichText)
        self.widget.setTextInteractionFlags(qt.Qt.TextBrowserInteraction)
        self.widget.connect("linkActivated(QString)", context.follow_link)
        # A long path must not widen the whole panel.
        self.widget.minimumWidth = 1
        self.widget.visible = False
        self._style = self._html = ""
        self.restyle(style)

    def restyle(self, style: str) -> None:
        if style != self._style:
            self._style, self.widget.styleSheet = style, _STYLES[style]

    def say(self, text: str) -> None:
        self.set_html(language.to_html(text, self._context.labels) if text else "")

    def quote(self, text: str) -> None:
        """As it is, for a command or for what is wrong in a file."""
        self.set_html(escape(text, quote=False).replace("\n", "<br>"))

    def set_html(self, html: str) -> None:
        if self._style in _BOXES:  # The dark theme's links are too pale for them.
            colour = "white" if self._style == "alarm" else "#0b4fa8"
            html = html.replace("<a href=", f'<a style="color: {colour}" href=')
        if html != self._html:
            self.widget.text = self._html = html
            self.widget.visible = bool(html)
