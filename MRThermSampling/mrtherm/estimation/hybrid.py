"""The hybrid method: an iterated extended Kalman filter over a list of terms.

`terms` holds the physical effects, and `measurement_model` joins them into the predicted lines.
`filter` steps from frame to frame, and `update` fits a frame. docs/method.md has the equations.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrtherm.bioheat.voxels import VoxelMeans
from mrtherm.compute.window import Window
from mrtherm.estimation import findings
from mrtherm.estimation.detectors.bubble import without_vanished
from mrtherm.estimation.estimator import Fit, Parameters, RiseMap
from mrtherm.estimation.filter import first_belief, predict
from mrtherm.estimation.fitted_parameters import fitted_parameters
from mrtherm.estimation.noise_level import NoiseLevel
from mrtherm.estimation.quality.power_check import against_power_log
from mrtherm.estimation.state import Belief
from mrtherm.estimation.temperature import PlaneTemperature, modelled_rise
from mrtherm.estimation.terms import terms_of
from mrtherm.estimation.terms.gas import Gas
from mrtherm.estimation.terms.heat_model import NEEDS
from mrtherm.estimation.update import Updater
from mrtherm.mr.encoding import to_scan_order
from mrtherm.mr.measurement import Measurement
from mrtherm.mr.study_model import StudyModel
from mrtherm.uncertainty.surrogate import Snapshot

__all__ = ["NEEDS", "build"]
REMOVES_DRIFT = True


class HybridEstimator:
    """See `estimator.Estimator` for what each method gives."""

    def __init__(self, model: StudyModel) -> None:
        self._model = model
        noise = (NoiseLevel(),) * len(model.scans)
        self._first = first_belief(terms_of(model), model.device, noise)
        self._updater = Updater(model, self._first)
        self._temperatures = [PlaneTemperature(echoes) for echoes in model.planes]

    def start(self) -> Belief:
        return self._first

    def predict(self, belief: Belief, before: Snapshot, now: Snapshot) -> Belief:
        return predict(belief, before, now)

    def covariance(self, belief: Belief, now: Snapshot, plane: int) -> None:
        """The choice of lines does not follow the belief, so that rounding cannot change it."""
        return

    def update(
        self, belief: Belief, now: Snapshot, frame: Sequence[Measurement]
    ) -> tuple[Belief, Fit]:
        if frame[0].values is None:
            return self._updater.planned(belief, now, frame), Fit({})
        after, residuals = self._updater.update(belief, now, frame)
        (gas,) = without_vanished(after).each(Gas)
        found = [findings.gas(bubble.centre_lps_mm, bubble.time_s) for bubble in gas.bubbles]
        for plane in sorted({data.scan.plane for data in frame}):
            found += against_power_log(belief, after, now, self._model.planes[plane][0])
        if any(after.noise[data.scan.number].is_disturbed for data in frame):
            found.append(findings.MOTION)
        numbers = [data.scan.number for data in frame]
        return after, Fit(dict(zip(numbers, residuals, strict=True)), tuple(found))

    def distrust(self, belief: Belief, plane: int, artefact_c: np.ndarray) -> Belief:
        """Such voxels count as noisy, so that they no longer alias into the heat."""
        noise = list(belief.noise)
        for scan in self._model.planes[plane]:
            variance = None
            if artefact_c.any():
                phase_rad = to_scan_order(artefact_c, scan.acquisition) * np.float32(
                    scan.radians_per_c
                )
                variance = np.minimum(phase_rad**2, 1) * scan.mean_square
            noise[scan.number] = replace(noise[scan.number], artefact_variance=variance)
        return replace(belief, noise=tuple(noise))

    def rise(self, belief: Belief, now: Snapshot, plane: int) -> RiseMap:
        return self._temperatures[plane].rise(belief, now)

    def modelled(
        self, belief: Belief, now: Snapshot, voxels: VoxelMeans, window: Window
    ) -> tuple[np.ndarray, np.ndarray]:
        return modelled_rise(belief, now, voxels.sampler(window))

    def parameters(self, belief: Belief) -> Parameters:
        return fitted_parameters(belief)


build = HybridEstimator
