"""A bubble of gas: a slightly long spheroid that grows and shrinks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import roots_jacobi

from mrtherm.errors import InputError
from mrtherm.simulation.fields import GAS_PPM, dipole_per_mm3
from mrtherm.simulation.places import Offsets, along, squared
from mrtherm.simulation.surprises import Surprises
from mrtherm.study.geometry import Point
from mrtherm.study.study import Study

AXIS_LPS = (0.6, 0.48, 0.64)  # oblique, so that no usual plane sees it round
ASPECT = 1.4
_LONG, _SHORT = ASPECT ** (2 / 3), ASPECT ** (-1 / 3)  # semi-axes, in radii of the equal sphere
_NODES, _WEIGHTS = roots_jacobi(4, 1, 1)


@dataclass(frozen=True)
class Bubble:
    """`largest_mm` is the radius of a sphere of the volume that it has halfway through its life."""

    centre_lps_mm: Point
    largest_mm: float
    from_s: float
    until_s: float

    @classmethod
    def of(cls, study: Study, surprises: Surprises) -> Bubble | None:
        if surprises.bubble_lps_mm is None:
            return None
        from_s, until_s = surprises.bubble_from_s, surprises.bubble_until_s
        if from_s is None:
            first_on_s = min(source.power.first_on_s for source in study.sources)
            from_s = max(first_on_s, study.series[0].baseline_s)
        if until_s is None:
            until_s = study.acquisition.frame_times_s[-1]
        if until_s <= from_s:
            raise InputError(
                f"The bubble would be gone at {until_s:g} s, but not appear until {from_s:g} s. "
                "Check bubble_from_s and bubble_until_s."
            )
        return cls(surprises.bubble_lps_mm, surprises.bubble_radius_mm, from_s, until_s)

    def radius_mm(self, time_s: float) -> float:
        age = (time_s - self.from_s) / (self.until_s - self.from_s)
        return self.largest_mm * float(np.sin(np.pi * age)) ** 0.5 if 0 < age < 1 else 0.0


def field_ppm(offsets: Offsets, radius_mm: float) -> np.ndarray:
    """Outside the bubble. A prolate spheroid has the field of a row of dipoles between its foci,
    with a parabolic density; Gauss–Jacobi quadrature sums them."""
    focus_mm = radius_mm * (_LONG**2 - _SHORT**2) ** 0.5
    total = np.zeros((), np.float32)
    for node, share in zip(_NODES.tolist(), (_WEIGHTS / _WEIGHTS.sum()).tolist(), strict=True):
        from_node = [at - node * focus_mm * a for at, a in zip(offsets, AXIS_LPS, strict=True)]
        total = total + share * dipole_per_mm3(from_node, 0.01 * radius_mm)
    return GAS_PPM * radius_mm**3 * total


def signal_left(offsets: Offsets, radius_mm: float, radians_per_ppm: float) -> np.ndarray:
    """The factor on the signal at points around the bubble: 0 inside, a turn outside."""
    lengthwise = along(offsets, AXIS_LPS) ** 2
    outside = lengthwise / _LONG**2 + (squared(offsets) - lengthwise) / _SHORT**2 > radius_mm**2
    return outside * np.exp(1j * radians_per_ppm * field_ppm(offsets, radius_mm))
