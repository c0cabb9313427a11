"""Voxel grids in patient space. Arrays are indexed [i, j, k]; points are LPS millimetres."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

Point = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Grid:
    """`origin_lps_mm` is the centre of voxel (0, 0, 0). Column n of `direction` is axis n."""

    size: tuple[int, int, int]
    spacing_mm: Point
    origin_lps_mm: Point = (0.0, 0.0, 0.0)
    direction: np.ndarray = field(default_factory=lambda: np.eye(3))

    @property
    def affine(self) -> np.ndarray:
        """4 x 4, from voxel index to LPS mm."""
        affine = np.eye(4)
        affine[:3, :3] = np.asarray(self.direction) * self.spacing_mm
        affine[:3, 3] = self.origin_lps_mm
        return affine

    def to_lps(self, index: ArrayLike) -> np.ndarray:
        """Voxel indices [..., 3] as patient coordinates."""
        return np.asarray(index) @ self.affine[:3, :3].T + self.origin_lps_mm

    def to_index(self, lps_mm: ArrayLike) -> np.ndarray:
        """Patient coordinates [..., 3] as fractional voxel indices."""
        return (np.asarray(lps_mm) - self.origin_lps_mm) @ np.linalg.inv(self.affine[:3, :3]).T


@dataclass(frozen=True, eq=False)
class Volume:
    """An array [i, j, k] and where it lies."""

    array: np.ndarray
    grid: Grid


@dataclass(frozen=True, eq=False)
class Region:
    """A box in patient space. Column n of `direction` is the edge that is `size_mm[n]` long."""

    centre_lps_mm: Point
    size_mm: Point
    direction: np.ndarray = field(default_factory=lambda: np.eye(3))
