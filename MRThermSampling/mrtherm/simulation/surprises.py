"""What really happens in a simulation although the study does not say so."""

from __future__ import annotations

from dataclasses import dataclass

from mrtherm.study.geometry import Point


@dataclass(frozen=True, kw_only=True)
class Surprises:
    """Each default is no surprise.

    A vessel runs between the two points of `vessel_lps_mm` and stays at body temperature. A hot
    spot is a Gaussian that takes up `hot_spot_share` of the power. Coagulated tissue takes up
    `coagulation_gain` more heat and is not perfused. Drift is given as the °C that it mimics.
    """

    fibre_shift_lps_mm: Point = (0.0, 0.0, 0.0)
    conductivity_factor: float = 1.0
    perfusion_factor: float = 1.0
    vessel_lps_mm: tuple[Point, Point] | None = None
    vessel_radius_mm: float = 1.0
    hot_spot_lps_mm: Point | None = None
    hot_spot_sigma_mm: float = 2.0
    hot_spot_share: float = 0.02
    coagulation_gain: float = 0.0
    drift_c_per_min: float = 0.0
    drift_lps_c_per_min_per_100_mm: Point = (0.0, 0.0, 0.0)
