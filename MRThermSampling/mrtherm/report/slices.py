"""Maps over the anatomy, in slices through the heating, turned as a radiologist would see them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import label, map_coordinates

from mrtherm.pipeline.frame_store import bounding_box
from mrtherm.report.layout import FULL_IN, colour_bar, place
from mrtherm.study.geometry import Grid, Volume
from mrtherm.study.heating import Laser
from mrtherm.study.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

LEAST_SCALE_C = 10.0
"""On a shorter scale, the noise of an unheated scan would be drawn like an ablation."""
_LEAST_REACH_MM, _MARGIN_MM = 22.0, 8.0
_SIDES = ("RL", "AP", "IS")


@dataclass(frozen=True, eq=False)
class Layer:
    """A map [i, j, k] in colour from `low` to `high`, which fades in up to `opaque_from`."""

    label: str
    values: np.ndarray
    colours: str
    low: float
    high: float
    opaque_from: float | None = None
    outline: np.ndarray | None = None
    shows_target: bool = False


class Slices:
    """Cut through the hottest voxel of `temperature_c`, and cropped to what is heated.

    If nothing is `heated` they show the whole image. `grid` is that of another plane or of the 3D
    volume, where what was `seen` is marked.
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
    ) -> None:
        self._study, self._grid, self.anatomy = study, grid or study.acquisition.grid, anatomy
        self._seen = seen
        size, spacing_mm = np.array(self._grid.size), np.array(self._grid.spacing_mm)
        self._focus = np.array(np.unravel_index(np.argmax(temperature_c), tuple(size)))
        rise_c = temperature_c - study.body_c
        warm = rise_c >= min(rise_c.max(), max(1.0, 0.05 * rise_c.max()))
        if study.source is None:  # Noise can be warm anywhere, so keep to the hottest patch.
            patches = label(warm)[0]
            warm = patches == patches[tuple(self._focus)]
        box = bounding_box(warm | (not heated))
        first, last = np.array([(side.start, side.stop - 1) for side in box]).T
        reach_mm = max(_LEAST_REACH_MM, ((last - first) * spacing_mm).max() / 2 + _MARGIN_MM)
        middle, reach = (first + last) / 2, reach_mm / spacing_mm
        self._start = np.maximum(np.floor(middle - reach), 0).astype(int)
        self._stop = np.minimum(np.ceil(middle + reach) + 1, size).astype(int)
        self.is_whole = bool((self._stop - self._start == size).all())
        self._normals = [int(np.argmin(size))] if size.min() < 3 else [2, 1, 0]

    def draw(self, figure: Figure, layers: Sequence[Layer]) -> None:
        """A row of three slices for each layer; for one plane, the layers side by side."""
        if len(self._normals) == 1:
            figure.set_size_inches(FULL_IN, 3.7)
            rows = [[place(figure, 0.3 + 5 * n, 0.3, 3.3, 3.3)] for n in range(len(layers))]
        else:
            figure.set_size_inches(FULL_IN, 3 * len(layers) + 0.25)
            rows = [
                [place(figure, 0.3 + 3.1 * column, 0.3 + 3 * row, 2.7, 2.7) for column in range(3)]
                for row in reversed(range(len(layers)))
            ]
        for layer, row in zip(layers, rows, strict=True):
            for normal, axes in zip(self._normals, row, strict=True):
                image = self._draw_slice(axes, layer, normal)
                if layer is layers[0] and len(self._normals) > 1:
                    axes.set_title(f"Slice {'ijk'[normal]} = {self._focus[normal]}")
            colour_bar(figure, image, layer.label)

    def _draw_slice(self, axes: Axes, layer: Layer, normal: int) -> AxesImage:
        across, up = sorted((axis for axis in range(3) if axis != normal), key=self._patient_axis)
        index = np.empty((*(self._stop - self._start)[[up, across]], 3), int)
        index[..., normal] = self._focus[normal]
        index[..., across] = np.arange(self._start[across], self._stop[across])
        index[..., up] = np.arange(self._start[up], self._stop[up])[:, None]
        voxels = tuple(np.moveaxis(index, -1, 0))
        extent = (*self._edges_mm(across), *self._edges_mm(up))

        anatomy, values = self.anatomy[voxels], layer.values[voxels]
        white = 1.25 * np.percentile(anatomy, 99) or 1.0
        if self._seen is not None:
            anatomy, white = np.where(self._seen[voxels], 0.55, 0.25), 1.0
        axes.imshow(anatomy, "gray", vmin=0, vmax=white, extent=extent, origin="lower")
        image = axes.imshow(
            values,
            layer.colours,
            vmin=layer.low,
            vmax=max(layer.high, layer.low + 0.01),
            extent=extent,
            origin="lower",
            interpolation="nearest",
            alpha=_opacity(values, layer),
        )
        if layer.outline is not None:
            _outline(axes, layer.outline[voxels], extent, "red")
        if layer.shows_target and self._study.target is not None:
            _outline(axes, _sample(self._study.target, self._grid.to_lps(index)), extent, "cyan")
        if self._seen is not None:
            _outline(axes, self._seen[voxels], extent, "white", "--")
        for source in self._study.sources:
            if isinstance(source, Laser):
                self._draw_fibre(axes, source, across, up)
        self._orient(axes, across, up)
        return image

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

        ends_mm = projected([laser.tip_lps_mm, laser.entry_lps_mm])
        axes.plot(*ends_mm, ":o", color="lime", lw=1, markevery=[0])
        for _, _, back_mm in laser.positions:
            along_mm = np.array([[back_mm], [back_mm + laser.diffuser_mm]])
            ends_mm = projected(laser.tip_lps_mm + along_mm * laser.back)
            axes.plot(*ends_mm, "-D", color="lime", lw=1.3, markersize=2)

    def _orient(self, axes: Axes, across: int, up: int) -> None:
        for axis, set_limits, ruler in (
            (across, axes.set_xlim, axes.xaxis),
            (up, axes.set_ylim, axes.yaxis),
        ):
            patient_axis = self._patient_axis(axis)
            shown = -1 if axis == up and patient_axis == 1 else 1  # Anterior is up.
            stored = 1 if self._grid.direction[patient_axis, axis] > 0 else -1
            set_limits(*self._edges_mm(axis)[:: shown * stored])
            ruler.set_ticks([])
            sides = " → ".join(_SIDES[patient_axis][::shown])
            ruler.set_label_text(f"{sides}, {np.ptp(self._edges_mm(axis)):.0f} mm")


def _opacity(values: np.ndarray, layer: Layer) -> np.ndarray | None:
    if layer.opaque_from is None:
        return None
    share = (np.nan_to_num(values) - layer.low) / max(layer.opaque_from - layer.low, 1e-6)
    return np.clip(share, 0, 1)


def _sample(volume: Volume, lps_mm: np.ndarray) -> np.ndarray:
    index = np.moveaxis(volume.grid.to_index(lps_mm), -1, 0)
    return map_coordinates(volume.array != 0, index, order=0, mode="grid-constant")


def _outline(
    axes: Axes, mask: np.ndarray, extent: tuple[float, ...], colour: str, style: str = "-"
) -> None:
    if mask.any() and not mask.all() and min(mask.shape) > 1:
        axes.contour(
            mask,
            [0.5],
            colors=colour,
            linewidths=1.2,
            linestyles=style,
            extent=extent,
            origin="lower",
        )
