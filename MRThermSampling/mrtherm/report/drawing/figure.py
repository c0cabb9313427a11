"""A figure: plots side by side, with their legends and colour bars."""

from __future__ import annotations

from dataclasses import replace
from html import escape

import numpy as np

from mrtherm.report.drawing.axes import LETTER_WIDTH, Axes, text
from mrtherm.report.drawing.colours import ColourScale
from mrtherm.report.drawing.marks import Curve, Level, Picture

FULL, HALF = 980, 480
"""The page's width, and that of two figures side by side."""
_KEY_WIDTH, _ROW_HEIGHT = 26, 18


class Figure:
    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.axes: list[Axes] = []
        self._legends: list[str] = []

    def place(self, left: float, top: float, width: float, height: float) -> Axes:
        self.axes.append(Axes(left, top, width, height))
        return self.axes[-1]

    def colour_bar(self, beside: Axes, scale: ColourScale, label: str) -> None:
        """It needs 85 pixels to the right."""
        bar = self.place(round(beside.left + beside.width) + 10, beside.top, 12, beside.height)
        ends = scale.low, scale.high
        bar.add(Picture(scale(np.linspace(*ends, 128))[None], (0, 1), ends))
        bar.x.limits, bar.x.numbered = (0, 1), False
        bar.y.limits, bar.y.label, bar.y_on_right = ends, label, True

    def legend_above(self, axes: Axes, *, centre: float | None = None) -> None:
        """A row of the labelled marks, over the plot's centre unless another is given."""
        keys = _labelled(axes)
        widths = [_KEY_WIDTH + LETTER_WIDTH * len(key.label) + 28 for key in keys]
        x = (centre or axes.left + axes.width / 2) - sum(widths) / 2
        for key, width in zip(keys, widths, strict=True):
            self._legends.append(_entry(key, x, axes.top - 16))
            x += width

    def legend_beside(self, axes: Axes) -> None:
        """A column of the labelled marks, to the right of the last plot."""
        last, y = self.axes[-1], axes.top + 6
        for key in _labelled(axes):
            self._legends.append(_entry(key, last.left + last.width + 16, y))
            y += _ROW_HEIGHT
        self.height = max(self.height, round(y))

    def key_below(self, colours: dict[str, str]) -> None:
        """Rows of coloured squares, each before its words, for which the figure grows."""
        x = float(self.width)
        for words, colour in colours.items():
            width = 34 + LETTER_WIDTH * len(words)
            if x + width > self.width:
                x, self.height = 28, self.height + _ROW_HEIGHT
            square = f'<path d="M{x:.0f} {self.height - 15}h11v11h-11z" fill="{colour}" '
            self._legends += square, 'stroke="currentColor" stroke-width=".6"/>'
            self._legends.append(text(words, x + 16, self.height - 5, "start"))
            x += width

    def svg(self, description: str = "") -> str:
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {self.width} {self.height}" '
            f'role="img" aria-label="{escape(description)}" font-size="12" fill="currentColor">'
            f"{''.join(axes.svg() for axes in self.axes)}{''.join(self._legends)}</svg>"
        )


def panels(
    count: int, width: int, height: int, *, top: int = 10, right: int = 0
) -> tuple[Figure, list[Axes]]:
    """A row of plots, each with room for its labels. A legend needs `top` = 34, or `right`."""
    figure, step = Figure(width, height), (width - right) // count
    return figure, [
        figure.place(n * step + 68, top, step - 82, height - 44 - top) for n in range(count)
    ]


def _labelled(axes: Axes) -> list[Curve | Level]:
    return [mark for mark in axes.marks if isinstance(mark, Curve | Level) and mark.label]


def _entry(key: Curve | Level, x: float, y: float) -> str:
    line = Curve([x, x + _KEY_WIDTH], [y, y], colour=key.colour, line=key.line, width=key.width)
    parts = [line]
    if isinstance(key, Curve):
        parts.append(replace(key, x=[x + _KEY_WIDTH / 2], y=[y], line=None))
    shapes = "".join(part.svg(np.asarray, np.asarray) for part in parts)
    return shapes + text(key.label, x + _KEY_WIDTH + 6, y + 4, "start")
