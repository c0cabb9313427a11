"""A plausible set of things going wrong around any heat source."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mrtherm.errors import InputError
from mrtherm.simulation import Surprises
from mrtherm.study.geometry import Point
from mrtherm.study.heating import Laser
from mrtherm.study.study import Study


def surprises_for(study: Study, seed: int = 0, base: Surprises | None = None) -> Surprises:
    """A misplaced source, other tissue properties, coagulation, drift, a vessel and a hot spot.

    The last two lie on opposite sides of the source, in the plane in which the image is widest.
    All else is as in `base`.
    """
    rng = np.random.default_rng(seed)
    centre_mm, along, aside = source_frame(study)
    aside = aside * rng.choice([-1, 1])
    through = np.cross(along, aside)
    shift = rng.normal(size=3) * (1, 1, 0.4) @ [along, aside, through]
    shift_mm = shift * rng.uniform(1.0, 1.8) / np.linalg.norm(shift)
    vessel_mm = centre_mm + shift_mm + rng.uniform(4, 5.5) * aside + rng.uniform(-3, 3) * along
    course_mm = 15 * (through + rng.uniform(-1, 1) * along)
    hot_spot_mm = centre_mm - rng.uniform(11, 14) * aside + rng.uniform(-6, 6) * along
    return replace(
        base or Surprises(),
        fibre_shift_lps_mm=rounded(shift_mm),
        conductivity_factor=round(rng.uniform(1.1, 1.25) ** rng.choice([-1, 1]).item(), 2),
        perfusion_factor=round(rng.uniform(1.3, 1.8) ** rng.choice([-1, 1]).item(), 2),
        vessel_lps_mm=(rounded(vessel_mm - course_mm), rounded(vessel_mm + course_mm)),
        vessel_radius_mm=round(rng.uniform(0.7, 1.1), 2),
        hot_spot_lps_mm=rounded(hot_spot_mm),
        hot_spot_sigma_mm=round(rng.uniform(1.5, 2.1), 2),
        hot_spot_share=0.05,
        coagulation_gain=round(rng.uniform(0.1, 0.25), 2),
        drift_c_per_min=round(rng.uniform(-1, 1), 2),
        drift_lps_c_per_min_per_100_mm=rounded(rng.uniform(-0.5, 0.5, 3)),
    )


def source_frame(study: Study) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The source's centre, its axis, and a direction across it that stays in the image."""
    grid, source = study.acquisition.grid, study.source
    if source is None:
        raise InputError("A simulation needs a heat source, and the study names none.")
    thin, *wide = grid.direction.T[np.argsort(np.multiply(grid.size, grid.spacing_mm))]
    if source is None:
        raise InputError("Surprises are placed around the heat source, and the study names none.")
    along = source.back if isinstance(source, Laser) else wide[1]
    centre_mm = source.heated_points_lps_mm().mean(axis=0)
    aside = np.cross(thin, along) if abs(thin @ along) < 0.99 else np.cross(wide[0], along)
    return centre_mm, along, aside / np.linalg.norm(aside)


def rounded(values: np.ndarray) -> Point:
    left, back, up = np.round(values, 2).tolist()
    return left, back, up
