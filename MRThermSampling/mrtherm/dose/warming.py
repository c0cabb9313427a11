"""Whether a point is still warming. Heat goes on spreading after the power has gone off.

A line is fitted to the point's latest readings since then. The point has stopped warming if that
clearly falls. One that little heat has reached shows no fall, and has stopped if the line has
stayed level, and the heat around it is too little to bring it to its limit.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from mrtherm.compute.window import window_of
from mrtherm.constants import SDS_95
from mrtherm.dose.heating_times import HeatingTimes
from mrtherm.dose.history import SEEN_WITHIN_S
from mrtherm.dose.places import PointValue
from mrtherm.frame import Frame, PlaneMap
from mrtherm.study.geometry import Grid
from mrtherm.study.points import LimitPoint

_FITTED_S = 30.0
_CLEAR_SDS = 3.0
_LEVEL_C_PER_S = 0.01
_SPREADS_MM = (2.0, 3.0, 4.5, 7.0, 10.0)  # √(2 D t) in tissue, for t from 15 s to 6 min


class Warming:
    """Of one point in the maps on `grid`, from the baseline at `start_s` on."""

    def __init__(
        self, point: LimitPoint, grid: Grid, start_s: float, heating: HeatingTimes
    ) -> None:
        self._point, self._grid, self._heating = point, grid, heating
        self._readings: deque[tuple[float, float, float]] = deque()  # s, °C and SD
        self._last_s = start_s
        self.is_warming = heating.has_had_power

    def add(self, maps: Frame | PlaneMap, value: PointValue | None) -> None:
        """The next frame, with the point's `value` if that is fresh and reliable."""
        off_s, readings = self._heating.until_s, self._readings
        if off_s > self._last_s:
            self.is_warming = True
            readings.clear()
        self._last_s = maps.time_s
        if value is None:
            return
        readings.append((maps.time_s, value.temperature_c, value.sd_c))
        while len(readings) > 2 and readings[0][0] < maps.time_s - _FITTED_S:
            readings.popleft()
        if len(readings) < 2:
            return
        slope, slope_sd = _slope_c_per_s(*np.transpose(readings))
        if abs(slope) > max(_CLEAR_SDS * slope_sd, _LEVEL_C_PER_S):
            self.is_warming = slope > 0
        elif self.is_warming and slope <= max(slope_sd, _LEVEL_C_PER_S):
            self.is_warming = maps.time_s < off_s + SEEN_WITHIN_S or self._may_reach_limit(
                maps, value
            )

    def _may_reach_limit(self, maps: Frame | PlaneMap, value: PointValue) -> bool:
        if self._point.limit_c is None:
            return False
        conducted_c = _highest_by_conduction_c(maps, self._grid, self._point)
        return conducted_c + SDS_95 * value.sd_c >= self._point.limit_c


def _slope_c_per_s(
    times_s: np.ndarray, temperature_c: np.ndarray, sd_c: np.ndarray
) -> tuple[float, float]:
    """The slope of the least-squares line, and its SD."""
    centred_s = times_s - times_s.mean()
    weights = centred_s / (centred_s @ centred_s)
    return float(weights @ temperature_c), float(np.linalg.norm(weights * sd_c))


def _highest_by_conduction_c(maps: Frame | PlaneMap, grid: Grid, point: LimitPoint) -> float:
    """The most that the point will reach if the map only spreads, which blurs it by a Gaussian.

    That errs on the hot side, as it loses no heat to the blood or through the slice.
    """
    at, spacing_mm = grid.to_index(point.position_lps_mm), np.array(grid.spacing_mm)
    reach = 3 * _SPREADS_MM[-1] / spacing_mm
    box = window_of(at - reach, at + reach, grid.size)
    known = maps.known[box] & np.isfinite(maps.temperature_c[box])
    offsets_mm = (np.argwhere(known) + [part.start for part in box] - at) * spacing_mm
    squares_mm2, temperature_c = (offsets_mm**2).sum(axis=1), maps.temperature_c[box][known]
    squares_mm2 -= squares_mm2.min()
    return max(
        float(np.average(temperature_c, weights=np.exp(-squares_mm2 / (2 * mm**2))))
        for mm in _SPREADS_MM
    )
