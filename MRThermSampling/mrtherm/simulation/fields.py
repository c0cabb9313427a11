"""Magnetic fields that are not heat: a poor shim, drift, breathing and a turned head."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mrtherm.simulation.motion import Pose
from mrtherm.simulation.organ import Organ
from mrtherm.simulation.places import Offsets, along, centre_lps_mm, offsets_mm, squared
from mrtherm.simulation.surprises import Surprises
from mrtherm.study.geometry import Grid
from mrtherm.study.study import Study

GAS_PPM = 9.4  # the susceptibility of gas less that of tissue
B0_LPS = (0.0, 0.0, 1.0)
# Air in the body: its centre in LPS mm from the image's, and its size.
_LUNG_LPS_MM, _LUNG_MM = np.array([40.0, 15.0, -150.0]), 80.0
_LUNG_FROM_ORGAN_MM, _LUNG_DESCENT_MM = np.array([15.0, 25.0, 150.0]), 15.0
_SINUS_LPS_MM, _SINUS_MM = np.array([0.0, -60.0, -80.0]), 30.0
_SHIM_WAVES_LPS_PER_MM = ((0.021, 0.012, -0.009), (-0.014, 0.026, 0.022))  # in radians


def dipole_per_mm3(offsets: Offsets, core_mm: float, b0: ArrayLike = B0_LPS) -> np.ndarray:
    """(3 cos²θ − 1) / 3r³, with θ from B0: a sphere's field for each ppm and radius cubed.

    Within about `core_mm` of the centre it fades to 0.
    """
    squares = squared(offsets)
    softened = squares + core_mm**2
    return (along(offsets, b0) ** 2 - squares / 3) / (softened**2 * np.sqrt(softened))


def _lung_change(from_organ: Offsets, filling: float) -> np.ndarray:
    """How the field of the lung above an organ differs from that when empty, as it comes nearer."""
    left, back, up = (
        at - mm for at, mm in zip(from_organ, _LUNG_FROM_ORGAN_MM.tolist(), strict=True)
    )
    now, empty = (
        dipole_per_mm3((left, back, up + mm), _LUNG_MM) for mm in (_LUNG_DESCENT_MM * filling, 0)
    )
    return now - empty


class Field:
    """On one grid, as the °C that it mimics. All series of a study see the same field."""

    def __init__(self, study: Study, grid: Grid, surprises: Surprises, organ: Organ | None) -> None:
        self._grid, self._surprises, self._organ = grid, surprises, organ
        self._baseline_s, self._ppm_per_c = study.series[0].baseline_s, study.sequence.prf_ppm_per_c
        first = study.acquisition.grid
        self._centre_mm = centre_lps_mm(first)
        self._drift_c_per_min: np.ndarray | float = surprises.drift_c_per_min
        if any(slopes := surprises.drift_lps_c_per_min_per_100_mm):
            offsets = offsets_mm(grid, first.to_lps(np.array(first.size) // 2))
            self._drift_c_per_min += along(offsets, slopes) / 100
        self._shim_c: np.ndarray | float = 0.0
        if surprises.shim_ppm:
            offsets = offsets_mm(grid, self._centre_mm)
            first_wave, second_wave = (along(offsets, wave) for wave in _SHIM_WAVES_LPS_PER_MM)
            shape = (np.sin(first_wave) + np.cos(second_wave)) / 2
            self._shim_c = surprises.shim_ppm / self._ppm_per_c * shape
        self._breath_c: np.ndarray | float = 0.0
        if surprises.breathing_c and organ is None:
            lung = dipole_per_mm3(offsets_mm(grid, self._centre_mm + _LUNG_LPS_MM), _LUNG_MM)
            at_centre = float(dipole_per_mm3(list(_LUNG_LPS_MM), _LUNG_MM))
            self._breath_c = surprises.breathing_c / at_centre * lung

    def mimicked_c(self, time_s: float, pose: Pose) -> np.ndarray | float:
        drift_c = self._drift_c_per_min * (time_s - self._baseline_s) / 60
        total = self._shim_c + drift_c + self._breathing_c(time_s)
        return total if pose.is_still else total + self._turning_ppm(pose) / self._ppm_per_c

    def _breathing_c(self, time_s: float) -> np.ndarray | float:
        if self._organ is None:
            # A breath is short and the rest after it long.
            breath = 2 * np.cos(np.pi * time_s / self._surprises.breathing_period_s) ** 4 - 1
            return self._breath_c * float(breath)
        offsets = offsets_mm(self._grid, self._organ.centre_mm)
        change = _lung_change(offsets, float(self._organ.breaths.filling(time_s)))
        usual = float(_lung_change(list(np.zeros(3)), 1.0))
        return self._surprises.breathing_c * (2 * change / usual - 1)

    def _turning_ppm(self, pose: Pose) -> np.ndarray:
        """A sinus turns with the head, but its field stays along B0."""
        sinus_mm = pose.rotation @ (self._centre_mm + _SINUS_LPS_MM) + pose.shift_mm
        offsets = offsets_mm(self._grid, sinus_mm)
        now, carried = (
            dipole_per_mm3(offsets, _SINUS_MM, b0) for b0 in (B0_LPS, pose.rotation[:, 2])
        )
        return GAS_PPM * _SINUS_MM**3 * (now - carried)
