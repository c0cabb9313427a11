"""Which voxel holds a point of the patient, and how far the point lies from what is imaged."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mrtherm.study.geometry import Grid
from mrtherm.study.scan import Acquisition


def beyond_mm(lps_mm: ArrayLike, grid: Grid, thickness_mm: float | None = None) -> np.ndarray:
    """How far points [..., 3] lie outside the nearest voxel, whose slice may be this thick."""
    index, half_mm = grid.to_index(lps_mm), np.array(grid.spacing_mm) / 2
    half_mm[2] = thickness_mm / 2 if thickness_mm else half_mm[2]
    off_mm = np.abs(index - nearest_voxel(lps_mm, grid)) * grid.spacing_mm
    return np.linalg.norm(np.maximum(off_mm - half_mm - 1e-5, 0), axis=-1)


def nearest_voxel(lps_mm: ArrayLike, grid: Grid) -> np.ndarray:
    """The indices [..., 3] of the voxels that hold points [..., 3], or are nearest to them."""
    return np.clip(np.rint(grid.to_index(lps_mm)), 0, np.subtract(grid.size, 1)).astype(int)


def off_slices_mm(lps_mm: ArrayLike, acquisition: Acquisition) -> np.ndarray:
    """How far points [..., 3] lie outside what is imaged. A gap between slices is outside."""
    has_slices = acquisition.slice_stack or acquisition.grid.size[2] == 1
    return beyond_mm(lps_mm, acquisition.grid, acquisition.slice_thickness_mm if has_slices else 0)
