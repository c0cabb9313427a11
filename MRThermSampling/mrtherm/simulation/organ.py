"""An organ that slides along a still wall as the patient breathes.

The wall is a cylinder along the patient's S axis, and all that lies within it moves. No fixed set
of motion patterns describes this exactly: each part follows the diaphragm with its own delay, and
the squeeze saturates.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from mrtherm.simulation.places import centre_lps_mm
from mrtherm.simulation.surprises import Surprises
from mrtherm.study.study import Study

# A breath: when it is full and when nearly out, as shares of its length, and how breaths differ.
_FULL_AT, _NEARLY_OUT_AT, _LEFT_THEN = 0.36, 0.78, 0.12
_LENGTH_RANGE, _DEPTH_RANGE, _REST_RANGE = (0.75, 1.25), (0.8, 1.2), (-0.06, 0.06)
_COUGH_S, _COUGH_SIDEWAYS = 1.2, 0.4

_HALF_HEIGHT_MM = 70.0  # over which the delay and the squeeze grow, on each side of the centre
_DELAY_S, _SQUEEZE, _WALL_DRAG = 0.15, 0.25, 0.2
_FORWARD_SHARE, _FORWARD_DELAY_S = 0.25, 0.35
_MOST_ACROSS_RADII = 0.15  # of motion across the cylinder; more would fold the tissue


class Breaths:
    """How far the lungs are filled: about 0 after a breath out, and 1 after a usual breath in."""

    def __init__(self, surprises: Surprises, times_s: Sequence[float], seed: int) -> None:
        self._surprises, period_s = surprises, surprises.breathing_period_s
        rng = np.random.default_rng([seed, 4])
        start_s, knots = min(times_s) - 1 - period_s * rng.uniform(1, 2), []
        while start_s < max(times_s) + 2 * period_s:
            length_s = period_s * rng.uniform(*_LENGTH_RANGE)
            depth, rest = rng.uniform(*_DEPTH_RANGE), rng.uniform(*_REST_RANGE)
            knots += [
                (start_s, rest),
                (start_s + _FULL_AT * length_s, depth),
                (start_s + _NEARLY_OUT_AT * length_s, _LEFT_THEN * depth),
            ]
            start_s += length_s
        self._usual = PchipInterpolator(*np.transpose(knots))

    def filling(self, time_s: ArrayLike) -> np.ndarray:
        surprises = self._surprises
        deep = _pulse(time_s, surprises.deep_breath_s, surprises.breathing_period_s)
        return (1 - deep) * self._usual(time_s) + deep * surprises.deep_breath_factor


class Organ:
    """Places are [..., LPS] in mm, in a patient who has not moved as a whole."""

    def __init__(self, study: Study, surprises: Surprises, seed: int) -> None:
        times_s = [time_s for series in study.series for time_s in series.acquisition.frame_times_s]
        self.breaths = Breaths(surprises, times_s, seed)
        self.centre_mm = np.array(surprises.organ_lps_mm or centre_lps_mm(study.acquisition.grid))
        self._surprises, self._baseline_s = surprises, study.series[0].baseline_s

    def share(self, places_mm: np.ndarray, voxel_mm: float) -> np.ndarray:
        """How much of a voxel of this width lies within the wall."""
        inside_mm = self._surprises.organ_radius_mm - self._from_axis_mm(places_mm)
        return np.clip(0.5 + inside_mm / voxel_mm, 0, 1).astype(np.float32)

    def came_from(self, places_mm: np.ndarray, time_s: float) -> np.ndarray:
        """Where the organ's tissue that is now at these places lay in the last baseline frame."""
        now, then = (self._shift_mm(places_mm, at_s) for at_s in (time_s, self._baseline_s))
        return places_mm - (now - then)

    def _from_axis_mm(self, places_mm: np.ndarray) -> np.ndarray:
        return np.linalg.norm((places_mm - self.centre_mm)[..., :2], axis=-1)

    def _shift_mm(self, places_mm: np.ndarray, time_s: float) -> np.ndarray:
        """From empty lungs. Motion across the cylinder ends at the wall, so none goes through."""
        surprises, radius_mm = self._surprises, self._surprises.organ_radius_mm
        below = np.tanh((self.centre_mm[2] - places_mm[..., 2]) / _HALF_HEIGHT_MM)
        outward = np.minimum(self._from_axis_mm(places_mm) / radius_mm, 1) ** 2
        local_s = time_s - _DELAY_S * (1 + below)
        filling = self.breaths.filling(local_s)
        cough_mm = surprises.cough_mm * _pulse(time_s, surprises.cough_s, _COUGH_S)

        squeezed = filling - _SQUEEZE * below * np.tanh(1.5 * filling)
        up_mm = (cough_mm - surprises.sliding_mm * squeezed) * (1 - _WALL_DRAG * outward)
        late = self.breaths.filling(local_s - _FORWARD_DELAY_S)
        most_mm = _MOST_ACROSS_RADII * radius_mm
        left_mm, back_mm = (
            most_mm * np.tanh(free_mm / most_mm) * (1 - outward)
            for free_mm in (
                _COUGH_SIDEWAYS * cough_mm,
                -_FORWARD_SHARE * surprises.sliding_mm * late,
            )
        )
        return np.stack([left_mm, back_mm, up_mm], axis=-1)


def _pulse(time_s: ArrayLike, peak_s: float | None, length_s: float) -> np.ndarray:
    """1 at `peak_s`, and 0 from half of `length_s` away."""
    if peak_s is None:
        return np.zeros(())
    apart = np.abs(np.subtract(time_s, peak_s)) / length_s
    return np.cos(np.pi * apart) ** 2 * (apart < 0.5)
