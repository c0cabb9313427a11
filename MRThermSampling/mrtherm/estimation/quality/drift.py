"""The drift that was removed, and how much of it may have been wide warming or cooling.

Without a reference region the phase cannot tell them apart, but the magnitude gives a hint. By
Curie's law the magnetisation falls as 1 / the absolute temperature, and T1 adds to that, while a
change of B0 leaves it alone. So a wide change of temperature is at most the darkening over 0.3% a
degree. It is also at most what was removed, plus any real drift that ran against it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm import tuning
from mrtherm.constants import ABSOLUTE_ZERO_C, DARKENING_PER_C, SDS_95
from mrtherm.mr.scan import Scan


@dataclass(frozen=True, eq=False)
class RemovedField:
    """Coefficients of a `scan`'s `field_basis`: the phase, as the °C that it mimics, and gain.

    `gain_covariance` is that of the gain's coefficients, from the noise.
    """

    scan: Scan
    drift_c: np.ndarray
    log_gain: np.ndarray
    gain_covariance: np.ndarray

    @property
    def mean_and_largest_c(self) -> tuple[float, float]:
        """Of the drift in the voxels with signal."""
        drift_c = self.drift_c @ self.scan.field_in_tissue
        if not len(drift_c) or self.scan.drift_degree < 0:
            return 0.0, 0.0
        return float(drift_c.mean()), float(drift_c[np.abs(drift_c).argmax()])


@dataclass(frozen=True, eq=False)
class WideChange:
    """What may have gone into the drift, `elapsed_s` after the baseline.

    Args:
        typical_c: Its size in the median voxel of the tissue.
        sd_c: An SD whose 95% band holds it in nearly all of the tissue.
        log_gain: The coefficients that were last fitted.
        steps: The part of them that came too suddenly for a whole body, and so is the receiver's.
    """

    elapsed_s: float = 0.0
    typical_c: float = 0.0
    sd_c: float = 0.0
    log_gain: np.ndarray | float = 0.0
    steps: np.ndarray | float = 0.0

    def after(self, removed: RemovedField, time_s: float) -> WideChange:
        """With the field that was removed from the frame at `time_s`."""
        scan, in_tissue = removed.scan, removed.scan.field_in_tissue
        if scan.drift_degree < 0 or not in_tissue.size:
            return self
        if scan.cold_region is not None:
            return WideChange(sd_c=_next_order_sd_c(removed))
        elapsed_s = max(time_s - scan.series.baseline_s, self.elapsed_s)
        usual_gain = tuning.DETECTION_SDS * scan.baseline_model.field_sd[0, 0]
        fastest_c = tuning.DETECTION_SDS * _drift_sd_c(elapsed_s - self.elapsed_s)
        step = removed.log_gain - self.log_gain
        is_sudden = abs(np.median(step @ in_tissue)) > max(DARKENING_PER_C * fastest_c, usual_gain)
        steps = self.steps + step * is_sudden
        log_gain = (removed.log_gain - steps) @ in_tissue
        noise = np.sum(removed.gain_covariance @ in_tissue * in_tissue, axis=0).clip(0) ** 0.5
        by_magnitude_c = (abs(log_gain) - np.maximum(usual_gain, tuning.NOISE_SDS * noise)) * (
            scan.study.body_c - ABSOLUTE_ZERO_C
        )
        # Only the part of the drift that has the darkening's shape can be heat.
        per_gain_c = (removed.drift_c @ in_tissue) @ log_gain / max(log_gain @ log_gain, 1e-12)
        by_phase_c = -per_gain_c * abs(log_gain) + _drift_sd_c(elapsed_s)
        most_c = np.maximum(np.minimum(by_magnitude_c, by_phase_c), 0)
        typical_c, high_c = np.percentile(most_c, [50, 95]).tolist()
        return WideChange(elapsed_s, typical_c, high_c / SDS_95, removed.log_gain, steps)


def _drift_sd_c(interval_s: float) -> float:
    """Of real drift, and of broad heating."""
    return tuning.DRIFT_SD_C_PER_ROOT_S * interval_s**0.5


def _next_order_sd_c(removed: RemovedField) -> float:
    """Of the drift that a reference region cannot determine: a share of the last order it can."""
    scan, degrees = removed.scan, removed.scan.field_basis.degrees
    is_last = (degrees == scan.drift_degree) & (degrees < degrees.max())
    last_c = (removed.drift_c * is_last) @ scan.field_in_tissue
    return tuning.UNCHECKED_SD_SHARE * float(np.mean(last_c**2)) ** 0.5
