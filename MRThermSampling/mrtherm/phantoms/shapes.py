"""The few shapes that the phantoms are drawn from."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mrtherm.study.geometry import Grid, Point, Volume


def centred_grid(
    size: tuple[int, int, int], spacing_mm: Point, centre_mm: Point = (0, 0, 0)
) -> Grid:
    origin_mm = np.array(centre_mm) - (np.array(size) - 1) / 2 * spacing_mm
    return Grid(size, spacing_mm, tuple(origin_mm.tolist()))


def coordinates_mm(grid: Grid) -> list[np.ndarray]:
    """L, P and S of an unrotated grid's voxels, shaped to broadcast."""
    indices = np.indices(grid.size, np.float32, sparse=True)
    return [grid.origin_lps_mm[axis] + grid.spacing_mm[axis] * indices[axis] for axis in range(3)]


def ellipsoid(grid: Grid, centre_mm: Sequence[float], radii_mm: Sequence[float]) -> np.ndarray:
    """0 at the centre and 1 on the surface."""
    axes = zip(coordinates_mm(grid), centre_mm, radii_mm, strict=True)
    return np.sqrt(sum(((place - centre) / radius) ** 2 for place, centre, radius in axes))


def ellipsoid_target(centre_mm: Point, radii_mm: Point) -> Volume:
    voxels = round(4 * max(radii_mm)) + 4
    grid = centred_grid((voxels,) * 3, (0.5, 0.5, 0.5), centre_mm)
    return Volume((ellipsoid(grid, centre_mm, radii_mm) <= 1).astype(np.uint8), grid)
