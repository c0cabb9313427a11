"""What can be drawn in a plot. Each mark gives the data that must fit, and its own SVG."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from mrtherm.report.drawing.colours import BLUE
from mrtherm.report.drawing.png import png_bytes

ToPixels = Callable[[ArrayLike], np.ndarray]

_DASHES = {"solid": "none", "dashed": "5 3", "dotted": "1.5 2.5"}
# From the marker's centre, with r its half width and d its width.
_MARKERS = {
    "circle": "m-{r} 0a{r} {r} 0 1 0 {d} 0a{r} {r} 0 1 0 -{d} 0",
    "square": "m-{r} -{r}h{d}v{d}h-{d}z",
    "diamond": "m-{r} 0l{r} {r}l{r} -{r}l-{r} -{r}z",
    "triangle": "m-{r} {r}h{d}l-{r} -{d}z",
    "cross": "m-{r} -{r}l{d} {d}m0 -{d}l-{d} {d}",
    "dash": "m-{r} 0h{d}",
}


class Mark(Protocol):
    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        """The values of x and of y that the axes should hold."""

    def svg(self, across: ToPixels, down: ToPixels) -> str: ...


@dataclass(frozen=True, eq=False)
class Curve:
    """Points joined by a `line`, which NaN breaks, with a `marker` of `size` on each."""

    x: ArrayLike
    y: ArrayLike
    _: KW_ONLY
    colour: str = BLUE
    line: str | None = "solid"
    width: float = 1.8
    marker: str | None = None
    size: float = 4.0
    label: str = ""

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return self.x, self.y

    def svg(self, across: ToPixels, down: ToPixels) -> str:
        runs, parts = _runs(across(self.x), down(self.y)), []
        if self.line is not None:
            path = "".join(f"M{_points(run)}" for run in runs)
            parts.append(_stroke(path, self.colour, self.width, self.line))
        if self.marker is not None:
            shape = _MARKERS[self.marker].format(r=self.size / 2, d=self.size)
            path = "".join(f"M{x:.1f} {y:.1f}{shape}" for run in runs for x, y in run.tolist())
            width = 1.3 if self.marker in ("cross", "dash") else 0.8
            parts.append(_stroke(path, self.colour, width, "solid", fill=self.colour))
        return "".join(parts)


@dataclass(frozen=True, eq=False)
class Band:
    """The area from `low` to `high`. Where it has one point only, it is a bar."""

    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    colour: str = BLUE

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return self.x, np.append(self.low, self.high)

    def svg(self, across: ToPixels, down: ToPixels) -> str:
        path = ""
        for run in _runs(across(self.x), down(self.low), down(self.high)):
            if len(run) == 1:
                run = run + np.array([[-3, 0, 0], [3, 0, 0]])
            path += f"M{_points(run[:, :2])} {_points(run[::-1, ::2])}z"
        return f'<path d="{path}" fill="{self.colour}" fill-opacity=".25"/>'


@dataclass(frozen=True, eq=False)
class Level:
    """A line across the whole plot at `y`."""

    y: float
    _: KW_ONLY
    colour: str = "black"
    line: str = "dashed"
    width: float = 1.3
    label: str = ""

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return (), self.y

    def svg(self, across: ToPixels, down: ToPixels) -> str:
        path = "".join(f"M0 {run[0, 0]:.1f}h2000" for run in _runs(down([self.y])))
        return _stroke(path, self.colour, self.width, self.line)


@dataclass(frozen=True, eq=False)
class Spans:
    """The plot's whole height, shaded between each pair of x. Add it first, to lie behind."""

    pairs: Sequence[tuple[float, float]]
    colour: str

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return self.pairs, ()

    def svg(self, across: ToPixels, down: ToPixels) -> str:
        path = "".join(f"M{a:.1f} 0H{b:.1f}V2000H{a:.1f}z" for a, b in across(self.pairs).tolist())
        return f'<path d="{path}" fill="{self.colour}"/>'


@dataclass(frozen=True, eq=False)
class Picture:
    """`rgb` is [along x, along y, 3], from 0 to 255. `x` and `y` are its outer edges."""

    rgb: np.ndarray
    x: tuple[float, float]
    y: tuple[float, float]

    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        return self.x, self.y

    def svg(self, across: ToPixels, down: ToPixels) -> str:
        rgb, box = np.rint(self.rgb).astype(np.uint8), []
        for axis, (start, stop) in enumerate((across(self.x), down(self.y))):
            box.append((min(start, stop), abs(stop - start)))
            # Not every browser heeds image-rendering, and the rest would blur a voxel's edges.
            repeats = int(np.clip(min(abs(stop - start), 400) // rgb.shape[axis], 1, 12))
            rgb = (np.flip(rgb, axis) if stop < start else rgb).repeat(repeats, axis)
        (left, width), (top, height) = box
        return (
            f'<image x="{left:.2f}" y="{top:.2f}" width="{width:.2f}" height="{height:.2f}" '
            'preserveAspectRatio="none" style="image-rendering:pixelated" '
            f'href="data:image/png;base64,{b64encode(png_bytes(rgb.swapaxes(0, 1))).decode()}"/>'
        )


def _runs(*columns: np.ndarray) -> list[np.ndarray]:
    """The stretches [point, column] in which every column is a number."""
    rows = np.column_stack(columns)
    edges = np.flatnonzero(np.diff(np.isfinite(rows).all(axis=1), prepend=False, append=False))
    return [rows[start:stop] for start, stop in edges.reshape(-1, 2)]


def _points(run: np.ndarray) -> str:
    return " ".join(f"{x:.1f} {y:.1f}" for x, y in run.tolist())


def _stroke(path: str, colour: str, width: float, line: str, fill: str = "none") -> str:
    return (
        f'<path d="{path}" fill="{fill}" stroke="{colour}" stroke-width="{width:g}" '
        f'stroke-dasharray="{_DASHES[line]}" stroke-linejoin="round"/>'
    )
