"""B0 drift and receiver gain: a smooth phase and magnitude over the whole image.

    factor = exp(Σₙ (gainₙ + i phaseₙ) × monomialₙ)

Unknowns: the phases in radians and then the log gains, one for each monomial of the position in
units of 100 mm. They walk at random from frame to frame, the phases up to the order of drift.
 Fitting them beside the heat is what
referenceless thermometry does.
"""

from __future__ import annotations

import numpy as np

from mrtherm import tuning
from mrtherm.estimation.predicted_lines import Prediction
from mrtherm.estimation.term import Columns, Factor, Prior, Term, Transition
from mrtherm.mr.operators.modulation import Modulation
from mrtherm.mr.readouts import Readouts
from mrtherm.mr.scan import Scan
from mrtherm.mr.smooth_basis import SmoothBasis
from mrtherm.mr.study_model import StudyModel
from mrtherm.uncertainty.surrogate import Snapshot


def build(model: StudyModel) -> list[Term]:
    return [BackgroundField(scan) for scan in model.scans]


class BackgroundField(Term):
    """Of one series."""

    def __init__(self, scan: Scan) -> None:
        self.scans, self._factor = [scan], SmoothField(scan, scan.field_basis)
        (drift_rad, frame_rad), gain_sd = scan.field_phase_sd, scan.baseline_model.field_sd[0]
        gain_per_root_s = tuning.DRIFT_SD_C_PER_ROOT_S * abs(scan.radians_per_c)
        self._sd_per_root_s = np.r_[drift_rad, np.full(len(gain_sd), gain_per_root_s)]
        self._frame_sd = np.r_[frame_rad, tuning.MODE_SD * gain_sd]
        self._drifts: np.ndarray = self._sd_per_root_s > 0

    def prior(self) -> Prior:
        sd = self._sd_per_root_s + self._frame_sd * ~self._drifts
        return Prior(0 * sd, sd, jump_sd=np.where(self._drifts, tuning.MOST_STEP_RAD, sd))

    def transition(self, values: np.ndarray, before: Snapshot, now: Snapshot) -> Transition:
        drifted = self._sd_per_root_s**2 * (now.time_s - before.time_s)
        return Transition(scale=1.0 * self._drifts, variance=drifted + self._frame_sd**2)

    def factor(self, near: np.ndarray, now: Snapshot, scan: Scan) -> Factor:
        return self._factor


class SmoothField(Factor):
    """exp(Σₙ (gainₙ + i phaseₙ) × functionₙ) on a whole image. The phases come first."""

    def __init__(self, scan: Scan, basis: SmoothBasis) -> None:
        self._scan, self._basis = scan, basis

    def at(self, values: np.ndarray, readouts: Readouts) -> Modulation:
        scan, (phase_rad, log_gain) = self._scan, values.reshape(2, -1)
        field = self._basis.exponential(log_gain, phase_rad, scan.device)
        return Modulation(scan.grid.size, scan.everywhere, field)

    def jacobian(self, values: np.ndarray, prediction: Prediction) -> Columns:
        image = prediction.image_in(self._scan.everywhere)
        by_gain = self._basis.encoded(image, prediction.data.encoding)
        return Columns(np.concatenate([by_gain * 1j, by_gain]))
