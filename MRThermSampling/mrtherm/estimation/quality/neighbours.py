"""The box of voxels around each voxel, about as many mm wide along every axis."""

from __future__ import annotations

from math import prod

import numpy as np

from mrtherm import tuning
from mrtherm.compute.filters import box_mean, widened
from mrtherm.study.geometry import Grid


class Neighbours:
    """On a `grid`. A box reaches so many `steps` of the finest voxel size from its centre."""

    CLOSE, WIDE = tuning.NEIGHBOURHOOD_VOXELS // 2, tuning.NEIGHBOURHOOD_VOXELS - 1

    def __init__(self, grid: Grid) -> None:
        self.size, self.spacing_mm = np.array(grid.size), np.array(grid.spacing_mm)

    def reach(self, steps: int) -> np.ndarray:
        """In voxels along each axis. One step does not reach a slice that is twice as far."""
        voxels = np.rint(steps * self.spacing_mm.min() / self.spacing_mm - 0.1).astype(int)
        return np.minimum(voxels, (self.size - 1) // 2)

    def count(self, steps: int = 1) -> int:
        """Of the voxels in a box."""
        return prod((2 * self.reach(steps) + 1).tolist())

    def mean(self, values: np.ndarray, steps: int = 1) -> np.ndarray:
        """Over each box, of maps [..., i, j, k]."""
        return box_mean(values, (2 * self.reach(steps) + 1).tolist())

    def most(self, values: np.ndarray, steps: int = 1) -> np.ndarray:
        """The maximum in each box. For a mask, whether the box holds any of it."""
        return widened(values, self.reach(steps))
