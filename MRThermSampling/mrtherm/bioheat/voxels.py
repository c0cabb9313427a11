"""From mesh cells to voxel means."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from mrtherm.bioheat.mesh import Mesh
from mrtherm.compute.device import Device
from mrtherm.compute.stencil import Array

Window = tuple[slice, ...]
"""A box of voxels or cells."""


class VoxelMeans:
    """Differences a spline of the running integral: exact where cells nest in voxels, smooth
    where they are larger, and differentiable in a shift of the field."""

    def __init__(self, mesh: Mesh, thickness_mm: ArrayLike, device: Device) -> None:
        self._mesh, self._thickness_mm, self._device = mesh, np.asarray(thickness_mm), device
        self._integrals = [
            CubicSpline(edges, np.tri(len(widths) + 1, len(widths), -1) * widths, bc_type="natural")
            for edges, widths in zip(mesh.edges_mm, mesh.widths_mm, strict=True)
        ]
        self._matrix = lru_cache(maxsize=64)(self._build_matrix)
        self.whole = self.covering(np.array([edges[[0, -1]] for edges in mesh.edges_mm]).T)

    def covering(self, box_mm: np.ndarray) -> Window:
        """The image's voxels that meet a box [low or high, axis]; the nearest, if none does."""
        grid = self._mesh.grid
        first = np.floor(box_mm[0] / grid.spacing_mm + 0.501).clip(0, np.subtract(grid.size, 1))
        stop = np.ceil(box_mm[1] / grid.spacing_mm + 0.499).clip(first + 1, grid.size)
        return tuple(slice(int(a), int(b)) for a, b in zip(first, stop, strict=True))

    def around(self, marked: Array, *, margin_mm: float = 0.0) -> Window | None:
        """The voxels around the marked cells, or None if no cell is marked."""
        box_mm = []
        for axis, edges in enumerate(self._mesh.edges_mm):
            others = tuple(other for other in range(3) if other != axis)
            cells = np.flatnonzero(self._device.get(marked.any(axis=others)))
            if not cells.size:
                return None
            box_mm.append((edges[cells[0]] - margin_mm, edges[cells[-1] + 1] + margin_mm))
        return self.covering(np.transpose(box_mm))

    def cells_under(
        self, window: Window, shift_mm: ArrayLike = 0.0, play_mm: float = 0.0
    ) -> Window:
        """The cells that count for a window, with the field moved by `shift_mm` ± `play_mm`."""
        cells = []
        for axis, shift in enumerate(np.broadcast_to(shift_mm, 3)):
            moved = [
                self._matrix(axis, window[axis].start, window[axis].stop, shift + by)
                for by in {-play_mm, 0, play_mm}
            ]
            weights = np.abs(moved).max(axis=(0, 1))
            counting = np.flatnonzero(weights >= 1e-3 * weights.max())
            cells.append(slice(int(counting[0]), int(counting[-1]) + 1))
        return tuple(cells)

    def matrices(self, window: Window, cells: Window, shift_mm: ArrayLike = 0.0) -> list[Array]:
        """With these, `along_axes` turns a field's `cells` into its mean in each voxel."""
        return [
            self._device.put(
                self._matrix(axis, window[axis].start, window[axis].stop, shift)[:, cells[axis]]
            )
            for axis, shift in enumerate(np.broadcast_to(shift_mm, 3))
        ]

    def _build_matrix(self, axis: int, start: int, stop: int, shift_mm: float) -> np.ndarray:
        edges, thickness = self._mesh.edges_mm[axis], self._thickness_mm[axis]
        centres = np.arange(start, stop) * self._mesh.grid.spacing_mm[axis] - shift_mm
        low, high = (
            self._integrals[axis](np.clip(centres + side * thickness, edges[0], edges[-1]))
            for side in (-0.5, 0.5)
        )
        matrix = (high - low) / thickness
        matrix[np.abs(matrix) < 1e-6] = 0  # products of the spline's far tails would be denormal
        return matrix.astype(np.float32)


def shape_of(window: Window) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in window)


def union(first: Window, second: Window) -> Window:
    return tuple(
        slice(min(a.start, b.start), max(a.stop, b.stop))
        for a, b in zip(first, second, strict=True)
    )


def within(inner: Window, outer: Window) -> Window:
    """Where one window lies in an array that holds another."""
    return tuple(
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True)
    )
