"""One plot: two axes, and the marks between them."""

from __future__ import annotations

from html import escape

import numpy as np
from numpy.typing import ArrayLike

from mrtherm.report.drawing.axis import Axis
from mrtherm.report.drawing.marks import Mark

LETTER_WIDTH = 6.8
"""A generous mean, since the reader's browser picks the font."""
_TICK = 4
_TICK_SPACING_ACROSS, _TICK_SPACING_DOWN = 40, 28


class Axes:
    """The box from `left` and `top`. Marks are drawn in the order in which they are added."""

    def __init__(self, left: float, top: float, width: float, height: float) -> None:
        self.left, self.top, self.width, self.height = left, top, width, height
        self.x, self.y = Axis(), Axis()
        self.title = ""
        self.y_on_right = False
        self.marks: list[Mark] = []

    def add(self, *marks: Mark) -> None:
        for mark in marks:
            self.marks.append(mark)
            for axis, values in zip((self.x, self.y), mark.extent(), strict=True):
                axis.include(values)

    def keep_shape(self) -> None:
        """Shrink the box about its centre, until a unit is as long across as it is up."""
        spans = np.abs(np.diff([self.x.ends, self.y.ends]))[:, 0]
        width, height = (spans * min(self.width / spans[0], self.height / spans[1])).tolist()
        self.left += (self.width - width) / 2
        self.top += (self.height - height) / 2
        self.width, self.height = width, height

    def across(self, x: ArrayLike) -> np.ndarray:
        """Pixels from the box's left."""
        return self.width * self.x.shares(x)

    def down(self, y: ArrayLike) -> np.ndarray:
        """Pixels from the box's top."""
        return self.height * (1 - self.y.shares(y))

    def svg(self) -> str:
        marks = "".join(mark.svg(self.across, self.down) for mark in self.marks)
        # An inner <svg> cuts off what lies outside it, with no id to keep unique on the page.
        return (
            f'<g transform="translate({self.left:.0f} {self.top:.0f})">'
            f'<svg width="{self.width:.1f}" height="{self.height:.1f}">{marks}</svg>'
            f"{self._x_axis()}{self._y_axis()}{text(self.title, self.width / 2, -7)}</g>"
        )

    def _x_axis(self) -> str:
        ticks = self.x.ticks(max(3, int(self.width / _TICK_SPACING_ACROSS)))
        places, y = self.across(list(ticks)).tolist(), self.height
        path = f"M0 {y:.1f}h{self.width:.1f}" + "".join(f"M{x:.1f} {y:.1f}v{_TICK}" for x in places)
        numbers = (text(s, x, y + 18) for s, x in zip(ticks.values(), places, strict=True))
        label = text(self.x.label, self.width / 2, y + (35 if ticks else 16))
        return _rule(path) * self.x.numbered + "".join(numbers) + label

    def _y_axis(self) -> str:
        ticks = self.y.ticks(max(3, int(self.height / _TICK_SPACING_DOWN)))
        places = self.down(list(ticks)).tolist()
        x, out, anchor = (self.width, 1, "start") if self.y_on_right else (0, -1, "end")
        path = f"M{x} 0v{self.height:.1f}" + "".join(f"M{x} {y:.1f}h{out * _TICK}" for y in places)
        numbers = (
            text(s, x + out * (_TICK + 3), y + 4, anchor)
            for s, y in zip(ticks.values(), places, strict=True)
        )
        room = LETTER_WIDTH * max(map(len, ticks.values()), default=-1) + 19
        label = text(self.y.label, -self.height / 2, x + out * room + 4)
        turned = f'<g transform="rotate(-90)">{label}</g>'
        return _rule(path) * self.y.numbered + "".join(numbers) + turned


def text(words: str, x: float, y: float, anchor: str = "middle") -> str:
    """`y` is the baseline."""
    place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
    return f"<text {place}>{escape(words)}</text>" if words else ""


def _rule(path: str) -> str:
    return f'<path d="{path}" fill="none" stroke="currentColor"/>'
