"""A limit point's course for every moment at which the power might stop."""

from __future__ import annotations

import numpy as np

from mrtherm import tuning
from mrtherm.bioheat.properties import THERMAL, bounds
from mrtherm.compute.window import window_of
from mrtherm.dose.limits import BAND_SD, LimitReading
from mrtherm.frame import Frame, PlaneMap
from mrtherm.prediction.advice import Band, Course, LimitOutlook
from mrtherm.prediction.local_predictor import Future, misread
from mrtherm.prediction.spread import spread_c
from mrtherm.study.geometry import Grid
from mrtherm.study.points import LimitPoint
from mrtherm.study.study import Study

HORIZON_S = 60.0
"""How long the power is taken to go on."""

_FURTHEST_MM = 12.0  # from a source; little heat goes beyond
_LEAST_COOLING_S, _MOST_COOLING_S = 90.0, 600.0
_HOT_AND_DOUBTFUL = "doubtful voxels near it read hotter than the prediction takes them to be"


def cooling_s(study: Study) -> float:
    """How long after the power stops a point may still be warming.

    A line's pulse of heat peaks at a distance r when r² / 4Dt² = 1 / t + w, for a diffusivity D
    and a washout rate w. The washout is halved, since coagulation ends perfusion.
    """
    longest_s = _LEAST_COOLING_S
    for tissue in study.tissues:
        k, perfusion, density, heat = (bounds(getattr(tissue, name))[0] for name in THERMAL)
        crossing_s = (1e-3 * _FURTHEST_MM) ** 2 * density * heat / (4 * k)
        washout_per_s = perfusion * study.blood_specific_heat_j_per_kg_k / (density * heat) / 2
        longest_s = max(
            longest_s, 2 * crossing_s / (1 + (1 + 4 * washout_per_s * crossing_s) ** 0.5)
        )
    return min(longest_s, _MOST_COOLING_S)


def point_outlook(
    now: LimitReading,
    future: Future,
    body_c: float,
    delay_s: float,
    cooling_s: float,
    *,
    is_modelled: bool,
) -> LimitOutlook:
    """A point's courses and its seconds left, from its reading `now` and its own `future`.

    The seconds left are the last whole second of stopping for which the top of the 95% band stays
    below the limit, at all times until `cooling_s` after the horizon.
    """
    if not now.is_known:
        return LimitOutlook(point=now.point, doubts=now.doubts)
    stops, count = int(HORIZON_S) + 1, int(HORIZON_S + cooling_s)
    times_s = np.arange(count + 0.0)
    unheated_c = future.unheated_c(times_s)[:, 0]
    # One row for each whole second, and a last for the earliest stop that can be made.
    heated_c = np.vstack(
        [future.heated_by_stop_c(count, stops)[..., 0], future.heated_c(times_s, delay_s).T]
    )
    mean_c = now.temperature_c + unheated_c + heated_c
    rise_c = now.temperature_c - body_c
    band_c = BAND_SD * spread_c(now.sd_c, rise_c, unheated_c, heated_c, is_modelled=is_modelled)
    seconds_left = None
    if now.point.limit_c is not None:
        too_late = (mean_c + band_c)[:stops].max(axis=1) >= now.point.limit_c
        seconds_left = max(float(too_late.argmax()) - 1, 0.0) if too_late.any() else None
    return LimitOutlook(
        point=now.point,
        seconds_left=seconds_left,
        if_stopped=_course(mean_c[-1], band_c[-1], stops),
        if_continued=_course(mean_c[-2], band_c[-2], stops),
        doubts=now.doubts,
    )


def doubts_around(point: LimitPoint, maps: Frame | PlaneMap, grid: Grid) -> tuple[str, ...]:
    """A doubt, if the hottest reading near the point is not used, and is over its limit."""
    at = grid.to_index(point.position_lps_mm)
    reach = tuning.HEAT_MARGIN_MM / np.array(grid.spacing_mm)
    box = window_of(np.ceil(at - reach), at + reach, grid.size)
    temperature_c, unused = maps.temperature_c[box], misread(maps, box) & maps.known[box]
    if point.limit_c is None or not unused.any():
        return ()
    hottest_used_c = temperature_c.max(where=maps.reliable[box], initial=point.limit_c)
    return (_HOT_AND_DOUBTFUL,) * bool(temperature_c[unused].max() > hottest_used_c)


def _course(mean_c: np.ndarray, band_c: np.ndarray, shown: int) -> Course:
    curves = np.round([mean_c, mean_c - band_c, mean_c + band_c], 2)
    mean, low, high = map(tuple, curves[:, :shown].tolist())
    return Course(
        temperature_c=mean, low_c=low, high_c=high, peak_c=Band(*curves.max(axis=1).tolist())
    )
