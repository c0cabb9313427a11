"""Where an image's voxels are, in the form that fields are evaluated at."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mrtherm.study.geometry import Grid
from mrtherm.study.scan import Acquisition

Offsets = Sequence[np.ndarray]
"""Millimetres along L, P and S from some point: three arrays that broadcast."""


def centre_lps_mm(grid: Grid) -> np.ndarray:
    return grid.to_lps((np.array(grid.size) - 1) / 2)


def offsets_mm(grid: Grid, from_lps_mm: ArrayLike) -> Offsets:
    """Of each voxel's centre."""
    i, j, k = np.indices(grid.size, np.float32, sparse=True)
    starts = np.subtract(grid.origin_lps_mm, from_lps_mm).tolist()
    rows = zip(grid.affine[:3, :3].tolist(), starts, strict=True)
    return [start + a * i + b * j + c * k for (a, b, c), start in rows]


def along(offsets: Offsets, direction: ArrayLike) -> np.ndarray:
    left, back, up = np.asarray(direction, float).tolist()
    return left * offsets[0] + back * offsets[1] + up * offsets[2]


def squared(offsets: Offsets) -> np.ndarray:
    return offsets[0] ** 2 + offsets[1] ** 2 + offsets[2] ** 2


def voxel_mm(acquisition: Acquisition) -> np.ndarray:
    """The edges of a voxel, which leave out any gap between slices."""
    i, j, k = acquisition.grid.spacing_mm
    return np.array([i, j, acquisition.slice_thickness_mm or k])
