"""Voxel grids in patient space. Arrays are indexed [i, j, k]; points are LPS millimetres."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mrtherm.errors import InputError
from mrtherm.study import checks
from mrtherm.study.checks import Plausible

Point = tuple[float, float, float]

MAX_VOXELS = 2**28
_SPACING = Plausible(0.01, 100, "mm")
_BOX_EDGE = Plausible(0.1, 2000, "mm")


@dataclass(frozen=True, eq=False)
class Grid:
    """Where the voxels of an array [i, j, k] lie in the patient.

    Args:
        size: Voxels along i, j and k.
        spacing_mm: From one voxel's centre to the next. Across one slice, its thickness.
        origin_lps_mm: The centre of voxel (0, 0, 0).
        direction: 3 × 3. Column n is the unit vector of axis n, in LPS.
    """

    size: tuple[int, int, int]
    spacing_mm: Point
    origin_lps_mm: Point = (0.0, 0.0, 0.0)
    direction: np.ndarray = field(default_factory=lambda: np.eye(3))

    def __post_init__(self) -> None:
        size = tuple(checks.whole("Each of size", n, 1) for n in checks.triple("size", self.size))
        if prod(size) > MAX_VOXELS:
            raise InputError(f"size {size} is over the limit of {MAX_VOXELS:,} voxels.")
        spacing = checks.triple("spacing_mm", self.spacing_mm)
        checks.settle(
            self,
            size=size,
            spacing_mm=tuple(_SPACING("spacing_mm", step) for step in spacing),
            origin_lps_mm=checks.triple("origin_lps_mm", self.origin_lps_mm),
            direction=_unit_axes(self.direction),
        )

    def __str__(self) -> str:
        size, spacing = (
            " × ".join(f"{n:.4g}" for n in row) for row in (self.size, self.spacing_mm)
        )
        return f"{size} voxels of {spacing} mm from LPS {point_text(self.origin_lps_mm)}"

    @property
    def affine(self) -> np.ndarray:
        """4 x 4, from voxel index to LPS mm."""
        affine = np.eye(4)
        affine[:3, :3] = np.asarray(self.direction) * self.spacing_mm
        affine[:3, 3] = self.origin_lps_mm
        return affine

    def to_lps(self, index: ArrayLike) -> np.ndarray:
        """The patient coordinates, in mm, of each voxel `index` [..., 3]."""
        return np.asarray(index) @ self.affine[:3, :3].T + self.origin_lps_mm

    def to_index(self, lps_mm: ArrayLike) -> np.ndarray:
        """The fractional voxel indices of the points `lps_mm` [..., 3]."""
        return (np.asarray(lps_mm) - self.origin_lps_mm) @ np.linalg.inv(self.affine[:3, :3]).T

    def voxels_lps_mm(self) -> list[np.ndarray]:
        """The L, P and S of every voxel, each of which broadcasts to [i, j, k]."""
        i, j, k = np.indices(self.size, np.float32, sparse=True)
        return [a * i + b * j + c * k + start for a, b, c, start in self.affine[:3].tolist()]

    def reordered(self, axes: tuple[int, ...]) -> Grid:
        """The same voxels, in the order that `array.transpose` gives for these `axes`."""
        a, b, c = axes
        return Grid(
            (self.size[a], self.size[b], self.size[c]),
            (self.spacing_mm[a], self.spacing_mm[b], self.spacing_mm[c]),
            self.origin_lps_mm,
            np.asarray(self.direction)[:, [a, b, c]],
        )

    def corners_lps_mm(self) -> np.ndarray:
        """The eight outer corners, [8, 3]."""
        return self.to_lps(np.indices((2, 2, 2)).reshape(3, 8).T * self.size - 0.5)

    def matches(self, other: Grid) -> bool:
        """Whether the `other` has the same voxels in the same places, but for rounding."""
        apart_mm = np.abs(self.corners_lps_mm() - other.corners_lps_mm()).max()
        return self.size == other.size and bool(apart_mm < 0.05 * min(self.spacing_mm))


@dataclass(frozen=True, eq=False)
class Volume:
    """An `array` [i, j, k], and the `grid` on which it lies."""

    array: np.ndarray
    grid: Grid

    def __post_init__(self) -> None:
        array, grid = np.asarray(self.array), checks.instance("grid", self.grid, Grid)
        if array.dtype.kind not in "biufc":
            raise InputError(f"A volume must hold numbers, not {array.dtype}.")
        if array.shape != grid.size:
            raise InputError(
                f"The array has shape {array.shape}, but its grid has size {grid.size}. "
                "Arrays are indexed [i, j, k]."
            )
        checks.settle(self, array=array)

    @cached_property
    def value_range(self) -> tuple[float, float]:
        """The lowest and the highest value; NaN if any is NaN."""
        return float(self.array.real.min()), float(self.array.real.max())

    @cached_property
    def distinct_values(self) -> np.ndarray:
        """Each value that occurs, in ascending order."""
        return np.unique(self.array.ravel(order="K"))

    def mask_on(self, grid: Grid) -> np.ndarray:
        """Which voxels [i, j, k] of another `grid` have their centre in a non-zero voxel."""
        return Volume(self.array != 0, self.grid).nearest_on(grid, beyond=False)

    def nearest_on(self, grid: Grid, beyond: float | None = None) -> np.ndarray:
        """The value at the centre of each voxel [i, j, k] of another `grid`.

        Outside this volume it is `beyond`, or with None that of the nearest voxel.
        """
        x, y, z = grid.voxels_lps_mm()
        rows = np.linalg.inv(self.grid.affine)[:3].tolist()
        index = [np.rint(a * x + b * y + c * z + d).astype(np.intp) + 1 for a, b, c, d in rows]
        if beyond is None:
            padded = np.pad(self.array, 1, mode="edge")
        else:
            padded = np.pad(self.array, 1, constant_values=beyond)
        return padded[tuple(at.clip(0, n - 1) for at, n in zip(index, padded.shape, strict=True))]

    def corners_lps_mm(self) -> np.ndarray:
        """The eight outer corners, [8, 3]."""
        return self.grid.corners_lps_mm()


@dataclass(frozen=True, eq=False)
class Region:
    """A box in patient space.

    Args:
        centre_lps_mm: Its centre.
        size_mm: The lengths of its three edges.
        direction: 3 × 3. Column n is the unit vector of edge n, in LPS.
    """

    centre_lps_mm: Point
    size_mm: Point
    direction: np.ndarray = field(default_factory=lambda: np.eye(3))

    def __post_init__(self) -> None:
        size = checks.triple("size_mm", self.size_mm)
        checks.settle(
            self,
            centre_lps_mm=checks.triple("centre_lps_mm", self.centre_lps_mm),
            size_mm=tuple(_BOX_EDGE("size_mm", edge) for edge in size),
            direction=_unit_axes(self.direction),
        )

    def corners_lps_mm(self) -> np.ndarray:
        """The eight corners, [8, 3]."""
        offsets = (np.indices((2, 2, 2)).reshape(3, 8).T - 0.5) * self.size_mm
        return offsets @ self.direction.T + self.centre_lps_mm

    def mask_on(self, grid: Grid) -> np.ndarray:
        """Which voxels [i, j, k] of a `grid` have their centre inside."""
        x, y, z = (at - c for at, c in zip(grid.voxels_lps_mm(), self.centre_lps_mm, strict=True))
        inside = np.ones(grid.size, bool)
        for (a, b, c), size_mm in zip(self.direction.T.tolist(), self.size_mm, strict=True):
            inside &= np.abs(a * x + b * y + c * z) <= size_mm / 2
        return inside


def swap_ras_lps(point: Any) -> Point:
    """A RAS point as LPS, or the other way round."""
    return 0.0 - point[0], 0.0 - point[1], point[2]


def point_text(point: Any) -> str:
    return "(" + ", ".join(f"{value:.1f}" for value in point) + ")"


def _unit_axes(direction: Any) -> np.ndarray:
    try:
        matrix = np.array(direction, dtype=float).reshape(3, 3)
    except (TypeError, ValueError, OverflowError):
        raise InputError("direction must be a 3 × 3 matrix of numbers.") from None
    if not np.abs(matrix).max() < 2 or np.abs(matrix.T @ matrix - np.eye(3)).max() > 2e-3:
        raise InputError(
            "The axes in direction must have length 1 and be at right angles. "
            "Resample a sheared image first."
        )
    return matrix
