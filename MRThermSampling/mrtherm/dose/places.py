"""Where a point of the patient lies in a scan, and what a map reads there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mrtherm.doubt import Doubt
from mrtherm.frame import NOT_KNOWN_SD_C, Frame, PlaneMap
from mrtherm.study.geometry import Grid
from mrtherm.study.imaged import nearest_voxel, off_slices_mm
from mrtherm.study.scan import Acquisition
from mrtherm.study.study import Study

_LEAST_WEIGHT = 0.01  # A point at a voxel's centre, but for rounding, has no neighbours.


class PointValue(NamedTuple):
    """A map at a point.

    Args:
        temperature_c, sd_c: The reading. Unless it `is_known`, it is no measurement.
        doubt: That of the point's own voxel.
        doubt_beside: That of the nearest doubtful voxel that it would be interpolated from.
        highest_c: The reading, or if it is higher, the one with the doubtful voxels counted in.
    """

    temperature_c: float
    sd_c: float
    is_known: bool
    doubt: Doubt
    doubt_beside: Doubt
    highest_c: float


def read_point(maps: Frame | PlaneMap, grid: Grid, lps_mm: ArrayLike) -> PointValue:
    """Trilinear interpolation among the reliable voxels, with their weights scaled to sum to 1.

    A point whose own voxel is doubtful is read from all the known ones. If that voxel is not known,
    or is NaN, the point has its value and `NOT_KNOWN_SD_C`, which so never mixes with a real SD.
    """
    index = np.clip(grid.to_index(lps_mm), 0, np.subtract(grid.size, 1))
    around = [np.arange(int(at), int(np.ceil(at)) + 1) for at in index]
    x, y, z = (1 - np.abs(near - at) for near, at in zip(np.ix_(*around), index, strict=True))
    box, weights = np.ix_(*around), x * y * z
    temperature_c, sd_c = maps.temperature_c[box], maps.sd_c[box]
    known = maps.known[box] & np.isfinite(temperature_c)
    doubt = np.where(known | (maps.doubt[box] > 0), maps.doubt[box], Doubt.NO_SIGNAL)
    nearest = tuple(nearest_voxel(lps_mm, grid) - index.astype(int))
    own, doubted = Doubt(doubt[nearest]), weights * (doubt > 0)
    beside = Doubt(doubt.flat[doubted.argmax()] if doubted.sum() > _LEAST_WEIGHT else 0)
    if not known[nearest]:
        return PointValue(
            float(temperature_c[nearest]), NOT_KNOWN_SD_C, False, own, beside, -np.inf
        )

    def mean(values: np.ndarray, among: np.ndarray) -> float:
        return float(np.float32(np.average(values[among], weights=weights[among])))

    used = known if own else doubt == 0
    mean_c = mean(temperature_c, used)
    highest_c = max(mean_c, mean(temperature_c, known))
    return PointValue(mean_c, mean(sd_c, used), True, own, beside, highest_c)


def plane_of(lps_mm: ArrayLike, planes: list[Acquisition]) -> int | None:
    """The first of the planes that images a point, if any does."""
    return next((n for n, plane in enumerate(planes) if not off_slices_mm(lps_mm, plane)), None)


def plane_acquisitions(study: Study) -> list[Acquisition]:
    """The acquisition of each of `Study.planes`: that of its first echo."""
    return [study.series[first].acquisition for first, *_ in study.planes]
