"""Maps over the anatomy, in slices through the heating, turned as a radiologist would see them."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import label, map_coordinates

from mrtherm.doubt import Doubt
from mrtherm.pipeline.frame_store import bounding_box
from mrtherm.report.doubt_maps import air_around, without_air
from mrtherm.report.drawing import FULL, HALF, Axes, ColourScale, Curve, Figure, Picture, outlines
from mrtherm.report.layers import Layer
from mrtherm.study.geometry import Grid, Point, Volume
from mrtherm.study.heating import Laser
from mrtherm.study.study import Study
from mrtherm.wording.reliability import DOUBT_COLOURS

_LEAST_REACH_MM, _MARGIN_MM = 22.0, 8.0
_SIDES = ("RL", "AP", "IS")
_HATCH_PERIOD, _HATCH_WIDTH, _TINT = 8, 2, 0.2  # pixels, and the colour's share between lines
_DOUBT_RGB = np.array(
    [list(bytes.fromhex(DOUBT_COLOURS.get(reason, "#000000")[1:])) for reason in Doubt]
)


class Slices:
    """Cut `through` a place or the hottest voxel of `temperature_c`, and cropped to the heat.

    Only its `reliable` voxels count. If nothing is `heated` they show the whole image. `grid` is
    that of another plane or of the 3D volume, where what was `seen` is marked.
    """

    def __init__(
        self,
        study: Study,
        anatomy: np.ndarray,
        temperature_c: np.ndarray,
        *,
        heated: bool = True,
        grid: Grid | None = None,
        seen: np.ndarray | None = None,
        through: Point | None = None,
        reliable: np.ndarray | bool = True,
    ) -> None:
        self._study, self._grid, self.anatomy = study, grid or study.acquisition.grid, anatomy
        self._seen = seen
        size, spacing_mm = np.array(self._grid.size), np.array(self._grid.spacing_mm)
        rise_c = np.where(reliable, temperature_c - study.body_c, 0)
        self._focus = np.array(np.unravel_index(np.argmax(rise_c), tuple(size)))
        if through is not None:
            self._focus = self._voxel_at(through)
        top_c = rise_c[tuple(self._focus)]
        warm = rise_c >= min(top_c, max(1.0, 0.05 * top_c))
        if study.source is None:  # Noise can be warm anywhere.
            patches = label(warm)[0]
            warm = patches == patches[tuple(self._focus)]
        box = bounding_box(warm | (not heated))
        first, last = np.array([(side.start, side.stop - 1) for side in box]).T
        reach_mm = max(_LEAST_REACH_MM, ((last - first) * spacing_mm).max() / 2 + _MARGIN_MM)
        middle, reach = (first + last) / 2, reach_mm / spacing_mm
        self._start = np.maximum(np.floor(middle - reach), 0).astype(int)
        self._stop = np.minimum(np.ceil(middle + reach) + 1, size).astype(int)
        self._normals = [int(np.argmin(size))] if size.min() < 3 else [2, 1, 0]

    def whole(self, through: Point | None = None) -> Slices:
        """Uncropped, and cut `through` another place if one is given."""
        other = copy(self)
        other._start, other._stop = np.zeros(3, int), np.array(self._grid.size)
        other._focus = self._focus if through is None else self._voxel_at(through)
        return other

    @property
    def is_whole(self) -> bool:
        return bool((self._stop - self._start == self._grid.size).all())

    def draw(self, layers: Sequence[Layer]) -> Figure:
        """A row of three slices for each layer; for one plane, the layers side by side."""
        if len(self._normals) == 1:
            figure = Figure(HALF if len(layers) == 1 else FULL, 355)
            rows = [[figure.place(28 + 480 * n, 10, 320, 320)] for n in range(len(layers))]
        else:
            figure = Figure(FULL, 290 * len(layers) + 20)
            rows = [
                [figure.place(28 + 298 * column, 24 + 290 * row, 260, 260) for column in range(3)]
                for row in range(len(layers))
            ]
        reasons: set[int] = set()
        for layer, row in zip(layers, rows, strict=True):
            figure.colour_bar(row[-1], layer.scale, layer.label)
            for normal, axes in zip(self._normals, row, strict=True):
                reasons |= self._draw_slice(axes, layer, normal)
                if layer is layers[0] and len(self._normals) > 1:
                    axes.title = f"Slice {'ijk'[normal]} = {self._focus[normal]}"
        figure.key_below({d.words: colour for d, colour in DOUBT_COLOURS.items() if d in reasons})
        return figure

    @cached_property
    def _air(self) -> np.ndarray:
        return air_around(self.anatomy)

    def _draw_slice(self, axes: Axes, layer: Layer, normal: int) -> set[int]:
        """Gives the doubts that it marks."""
        across, up = sorted((axis for axis in range(3) if axis != normal), key=self._patient_axis)
        index = np.empty((*(self._stop - self._start)[[across, up]], 3), int)
        index[..., normal] = self._focus[normal]
        index[..., across] = np.arange(self._start[across], self._stop[across])[:, None]
        index[..., up] = np.arange(self._start[up], self._stop[up])
        voxels = tuple(np.moveaxis(index, -1, 0))

        def outline(mask: np.ndarray, colour: str, line: str = "solid") -> None:
            offsets = outlines(mask) + (self._start - self._focus)[[across, up]]
            x_mm, y_mm = (offsets * np.take(self._grid.spacing_mm, [across, up])).T
            axes.add(Curve(x_mm, y_mm, colour=colour, line=line, width=1.6))

        anatomy, values = self.anatomy[voxels], layer.values[voxels]
        white = 1.25 * float(np.percentile(anatomy, 99)) or 1.0
        if self._seen is not None:
            anatomy, white = np.where(self._seen[voxels], 0.55, 0.25), 1.0
        grey = ColourScale("grey", 0, white)(anatomy)
        opacity, marked = layer.opacity(values), np.zeros(values.shape, np.uint8)
        if layer.doubt is not None:
            marked = without_air(layer.doubt[voxels], self._air[voxels])
            opacity = opacity * (marked == layer.doubt[voxels])  # The air's readings are noise.
        rgb = grey + opacity[..., None] * (layer.scale(values) - grey)
        rgb = _hatched(rgb, marked, axes.width) if marked.any() else rgb
        axes.add(Picture(rgb, self._edges_mm(across), self._edges_mm(up)))
        if layer.outline is not None:
            outline(layer.outline[voxels], "red")
        if layer.doubtful_outline is not None:
            outline(layer.doubtful_outline[voxels], "#ffb000", "dashed")
        if layer.shows_target and self._study.target is not None:
            outline(_sample(self._study.target, self._grid.to_lps(index)), "cyan")
        if self._seen is not None:
            outline(self._seen[voxels], "white", "dashed")
        for source in self._study.sources:
            if isinstance(source, Laser):
                self._draw_fibre(axes, source, across, up)
        self._orient(axes, across, up)
        return set(np.unique(marked).tolist())

    def _voxel_at(self, lps_mm: Point) -> np.ndarray:
        return np.rint(self._grid.to_index(lps_mm)).astype(int)

    def _patient_axis(self, axis: int) -> int:
        return int(np.argmax(np.abs(self._grid.direction[:, axis])))

    def _edges_mm(self, axis: int) -> tuple[float, float]:
        edges = np.array([self._start[axis], self._stop[axis]]) - 0.5 - self._focus[axis]
        low, high = (edges * self._grid.spacing_mm[axis]).tolist()
        return low, high

    def _draw_fibre(self, axes: Axes, laser: Laser, across: int, up: int) -> None:
        def projected(lps_mm: ArrayLike) -> np.ndarray:
            offsets_mm = (self._grid.to_index(lps_mm) - self._focus) * self._grid.spacing_mm
            return offsets_mm[:, [across, up]].T

        x_mm, y_mm = projected([laser.tip_lps_mm, laser.entry_lps_mm])
        axes.add(Curve(x_mm, y_mm, colour="lime", line="dotted", width=1.3))
        axes.add(Curve(x_mm[:1], y_mm[:1], colour="lime", line=None, marker="circle", size=5))
        for _, _, back_mm in laser.positions:
            along_mm = np.array([[back_mm], [back_mm + laser.diffuser_mm]])
            x_mm, y_mm = projected(laser.tip_lps_mm + along_mm * laser.back)
            axes.add(Curve(x_mm, y_mm, colour="lime", marker="diamond"))

    def _orient(self, axes: Axes, across: int, up: int) -> None:
        for axis, ruler in ((across, axes.x), (up, axes.y)):
            patient_axis = self._patient_axis(axis)
            shown = -1 if axis == up and patient_axis == 1 else 1  # Anterior is up.
            stored = 1 if self._grid.direction[patient_axis, axis] > 0 else -1
            low_mm, high_mm = self._edges_mm(axis)
            ruler.limits = (low_mm, high_mm) if shown == stored else (high_mm, low_mm)
            ruler.numbered = False
            ruler.label = f"{' → '.join(_SIDES[patient_axis][::shown])}, {high_mm - low_mm:.0f} mm"
        axes.keep_shape()


def _hatched(rgb: np.ndarray, doubt: np.ndarray, pixels: float) -> np.ndarray:
    """A slice [x, y, 3] at about so many `pixels`, with lines across its doubtful voxels.

    Their readings show between the lines. The tint marks a voxel that is too small for a line.
    """
    repeats = max(1, round(pixels / max(doubt.shape)))
    rgb, doubt = (image.repeat(repeats, 0).repeat(repeats, 1) for image in (rgb, doubt))
    across = np.indices(doubt.shape).sum(axis=0)[..., None] % _HATCH_PERIOD
    # A black edge sets a line off from readings of its own colour.
    colour = _DOUBT_RGB[doubt] * (across != _HATCH_WIDTH)
    opacity = np.where(across <= _HATCH_WIDTH, 1.0, _TINT) * (doubt[..., None] > 0)
    return rgb + opacity * (colour - rgb)


def _sample(volume: Volume, lps_mm: np.ndarray) -> np.ndarray:
    index = np.moveaxis(volume.grid.to_index(lps_mm), -1, 0)
    return map_coordinates(volume.array != 0, index, order=0, mode="grid-constant")
