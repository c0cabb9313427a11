"""The drift that was removed, and how much of it may have been wide warming or cooling.

The phase cannot tell them apart without a reference region. The magnitude can give a hint: by
Curie's law the magnetisation falls as 1 / the absolute temperature, and T1 adds to that, while a
change of B0 leaves it alone. So a wide change of temperature is at most the fitted darkening over
0.3% a degree. It is also at most what was removed, plus any real drift that ran against it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm import tuning
from mrtherm.compute.device import Device
from mrtherm.constants import ABSOLUTE_ZERO_C, SDS_95
from mrtherm.mr.scan import Scan


@dataclass(frozen=True, eq=False)
class RemovedField:
    """Coefficients of a `scan`'s `field_basis`: the phase as the °C that it mimics, and the gain."""

    scan: Scan
    drift_c: np.ndarray
    log_gain: np.ndarray

    @property
    def in_tissue_c(self) -> np.ndarray:
        """The drift at a sample of the voxels with signal."""
        return self.drift_c @ self.scan.field_in_tissue

    @property
    def mean_and_largest_c(self) -> tuple[float, float]:
        """Of the drift over the voxels with signal."""
        drift_c = self.in_tissue_c
        return (
            (float(drift_c.mean()), float(max(drift_c.min(), drift_c.max(), key=abs)))
            if len(drift_c)
            else (0.0, 0.0)
        )

    def possible_heat_c(self, elapsed_s: float) -> tuple[float, np.ndarray | float]:
        """The size of the change that may have gone into the drift: its median, and a map [grid].

        With a reference region, that is only the next order, which the region cannot determine.
        """
        scan, basis = self.scan, self.scan.field_basis
        if scan.drift_degree < 0 or not scan.field_in_tissue.size:
            return 0.0, 0.0
        if scan.cold_region is not None:
            is_highest = (basis.degrees == scan.drift_degree) & (
                basis.degrees < basis.degrees.max()
            )
            highest_c = (self.drift_c * is_highest) @ scan.field_in_tissue
            return 0.0, SDS_95 * tuning.UNCHECKED_SD_SHARE * float(np.mean(highest_c**2)) ** 0.5
        darkening_c = self.log_gain * (ABSOLUTE_ZERO_C - scan.study.body_c)
        gain_sd = tuning.MODE_SD * scan.baseline_model.field_sd[0, 0]
        usual_c = np.float32(gain_sd * (scan.study.body_c - ABSOLUTE_ZERO_C))
        real_drift_c = np.float32(tuning.DRIFT_SD_C_PER_ROOT_S * max(elapsed_s, 0) ** 0.5)

        def bound_c(darkening_c: np.ndarray, drift_c: np.ndarray) -> np.ndarray:
            by_phase_c = np.sign(darkening_c) * drift_c + real_drift_c
            return np.maximum(np.minimum(np.abs(darkening_c) - usual_c, by_phase_c), 0)

        sampled_c = bound_c(darkening_c @ scan.field_in_tissue, self.in_tissue_c)
        if sampled_c.max() < tuning.FAINT_C:
            return float(np.median(sampled_c)), float(np.mean(sampled_c))
        everywhere_c = bound_c(*basis.field(np.array([darkening_c, self.drift_c]), Device()))
        return float(np.median(sampled_c)), np.minimum(everywhere_c, np.float32(sampled_c.max()))
