"""Whether the heat is where the study puts a source, and if not, which slip would explain it."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import ndimage

from mrtherm.compute.filters import blurred
from mrtherm.compute.window import around, ends_of, window_of
from mrtherm.estimation import findings
from mrtherm.estimation.estimator import RiseMap
from mrtherm.frame import Finding
from mrtherm.study.geometry import Grid
from mrtherm.study.heating import HeatSource, Laser, heated_points_by_position
from mrtherm.study.study import Study

# These decide a finding, and no temperature.
_CLEAR_C, _CLEAR_SDS = 5.0, 5.0
_SMOOTHING_MM, _MARGIN_VOXELS = 1.5, 4
_AWAY_MM = 6.0  # the hybrid method finds a source that is nearer than this by itself
_AT_SOURCE_SHARE = 0.5  # of the strongest heat, below which a source counts as not heating


def coolant_rise_c(study: Study) -> float:
    """How far below its start a coolant can take tissue; 0 without one."""
    return min(
        [0.0, *(s.coolant_c - study.body_c for s in study.sources if s.coolant_c is not None)]
    )


def misplaced(study: Study, grid: Grid, found: RiseMap) -> Finding | None:
    """From a plane's map, in which heat under the wrong sign shows as cold."""
    if not study.sources:
        return None
    near = around((found.rise_c > _CLEAR_C) | (found.rise_c < -_CLEAR_C), _MARGIN_VOXELS)
    if near is None:
        return None
    rise_c = found.rise_c[near] - found.rise_c[near].clip(coolant_rise_c(study), 0)
    clear = np.abs(rise_c) > np.maximum(_CLEAR_C, _CLEAR_SDS * found.sd_c[near])
    clear &= found.reliable_in(near)
    if (window := around(clear, _MARGIN_VOXELS)) is None:
        return None
    smooth_c = blurred(rise_c[window], _SMOOTHING_MM / np.array(grid.spacing_mm))
    size_c, first = np.abs(smooth_c), ends_of(near)[0] + ends_of(window)[0]
    peak = np.unravel_index(size_c.argmax(), size_c.shape)
    if size_c[peak] < _CLEAR_C:
        return None
    centres = np.array([c for source in study.sources for c in _centres(source, grid)])
    for voxel in np.rint(_within(grid, centres)) - first:
        # A cooled catheter is cold itself, so the tissue around it is read.
        around_c = size_c[window_of(voxel - 1, voxel + 1, size_c.shape)]
        is_inside = ((voxel >= 0) & (voxel < size_c.shape)).all()
        if is_inside and around_c.max() > _AT_SOURCE_SHARE * size_c[peak]:
            return None
    patches, _ = ndimage.label(smooth_c / smooth_c[peak] > _AT_SOURCE_SHARE)
    where = grid.to_lps(first + ndimage.center_of_mass(size_c, patches, patches[peak]))
    away_mm = min(_apart_mm(grid, centre, where) for centre in centres)
    if away_mm < _AWAY_MM:
        return None
    slips = [
        slip
        for source in study.sources
        for slip, place in _slips(source, grid)
        if _apart_mm(grid, place, where) < _AWAY_MM
    ]
    return findings.misplaced(
        where, away_mm, list(dict.fromkeys(slips)), is_cold=bool(smooth_c[peak] < 0)
    )


def _centres(source: HeatSource, grid: Grid) -> list[np.ndarray]:
    """Of the part of each of its positions that is nearest to the image."""
    centres = []
    for points in heated_points_by_position(source):
        outside_mm = np.linalg.norm(grid.to_lps(_within(grid, points)) - points, axis=1)
        centres.append(points[outside_mm < outside_mm.min() + _SMOOTHING_MM * 2].mean(axis=0))
    return centres


def _slips(source: HeatSource, grid: Grid) -> Iterator[tuple[str, np.ndarray]]:
    """Common mistakes, and where each would put the heat."""
    centre = _centres(source, grid)[0]
    if isinstance(source, Laser):
        yield (
            "tip and entry are swapped",
            source.entry_lps_mm - source.back * source.diffuser_mm / 2,
        )
    yield "its position was typed in RAS as LPS, or the other way round", centre * [-1, -1, 1]
    axes = [axis for axis in range(3) if grid.size[axis] > 1]
    for count in range(1, len(axes) + 1):
        for flipped in combinations(axes, count):
            index = grid.to_index(centre)
            index[list(flipped)] = (2 * (np.array(grid.size) // 2) - index)[list(flipped)]
            names = " and ".join("ijk"[axis] for axis in flipped)
            yield (
                f"the image is mirrored along its {names} ax{'ie'[count > 1]}s",
                grid.to_lps(index),
            )


def _within(grid: Grid, lps_mm: np.ndarray) -> np.ndarray:
    """The nearest place in the image, as an index."""
    return np.clip(grid.to_index(lps_mm), 0, np.subtract(grid.size, 1))


def _apart_mm(grid: Grid, place: np.ndarray, where: np.ndarray) -> float:
    """Not counting the distance from a single slice, which cannot show it."""
    apart_mm = (grid.to_index(place) - grid.to_index(where)) * grid.spacing_mm
    return float(np.linalg.norm(apart_mm * np.greater(grid.size, 1)))
