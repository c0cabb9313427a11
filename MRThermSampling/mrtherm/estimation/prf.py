"""Plain phase subtraction as a method. It needs all lines, and uses no heat model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrtherm import tuning
from mrtherm.bioheat.voxels import VoxelMeans
from mrtherm.compute.window import Window
from mrtherm.errors import InputError
from mrtherm.estimation import findings
from mrtherm.estimation.estimator import Fit, Parameters, RiseMap
from mrtherm.estimation.quality.drift import RemovedField
from mrtherm.mr.encoding import all_lines
from mrtherm.mr.field_fit import FieldFit, sample_of
from mrtherm.mr.measurement import Measurement
from mrtherm.mr.plain_subtraction import thermometer_for
from mrtherm.mr.scan import Scan
from mrtherm.mr.study_model import StudyModel
from mrtherm.mr.thermometer import Reading
from mrtherm.uncertainty.surrogate import Snapshot

NEEDS = None
NEEDS_ALL_LINES = REMOVES_DRIFT = True


@dataclass(frozen=True, eq=False)
class PlaneBelief:
    """A plane's last reading, and how long ago it was taken."""

    reading: Reading
    age_s: float = 0.0


Belief = tuple[PlaneBelief, ...]


class PrfEstimator:
    """An `Estimator` with one `Thermometer` for each plane."""

    def __init__(self, model: StudyModel) -> None:
        self._thermometers = list(map(thermometer_for, model.planes))

    def start(self) -> Belief:
        return tuple(PlaneBelief(thermometer.start()) for thermometer in self._thermometers)

    def predict(self, belief: Belief, before: Snapshot, now: Snapshot) -> Belief:
        return tuple(replace(b, age_s=b.age_s + now.time_s - before.time_s) for b in belief)

    def covariance(self, belief: Belief, now: Snapshot, plane: int) -> None:
        return None

    def update(
        self, belief: Belief, now: Snapshot, frame: Sequence[Measurement]
    ) -> tuple[Belief, Fit]:
        if frame[0].values is None:
            return belief, Fit({})
        images, after, misfits = {data.scan: _image(data) for data in frame}, list(belief), {}
        is_disturbed = False
        for plane in {scan.plane for scan in images}:
            thermometer = self._thermometers[plane]
            if any(scan not in images for scan in thermometer.echoes):
                raise InputError("The prf method needs every echo of a frame.")
            echoes = [images[scan] for scan in thermometer.echoes]
            reading = thermometer.read(belief[plane].reading, echoes, now.time_s)
            after[plane] = PlaneBelief(reading)
            expected = 1 + 1 / thermometer.echoes[0].baseline_model.frames
            if not thermometer.echoes[0].baseline_model.is_noise_known:
                expected *= np.clip(
                    (reading.first_misfit or 0) / expected, 1, tuning.NOISE_GUESS_WITHIN
                )
            misfits[plane] = reading.misfit / expected
            is_disturbed |= misfits[plane] > tuning.DISTURBED
        return tuple(after), Fit(
            {},
            (findings.MOTION,) if is_disturbed else (),
            float(np.mean([*misfits.values()])) ** 0.5,
        )

    def distrust(self, belief: Belief, plane: int, artefact_c: np.ndarray) -> Belief:
        return belief

    def rise(self, belief: Belief, now: Snapshot, plane: int) -> RiseMap:
        thermometer, reading = self._thermometers[plane], belief[plane].reading
        # A map is held over dropped frames. Tissue's fastest change bounds its error.
        share = belief[plane].age_s / tuning.FASTEST_COOLING_S / tuning.DETECTION_SDS
        held_c = np.float32(share) * (np.abs(reading.rise_c) + np.float32(tuning.HEATED_C))
        scan = thermometer.echoes[0]
        rise_c, sd_c, gain, known = map(
            scan.in_image_order,
            (reading.rise_c, np.hypot(reading.sd_c, held_c), reading.gain, thermometer.is_seen),
        )
        removed = None if reading.first_fit is None else _removed(scan, reading.first_fit)
        return RiseMap(
            rise_c,
            sd_c,
            np.zeros_like(sd_c),
            known=known,
            gain=gain,
            voxel_c=rise_c,
            voxel_sd_c=sd_c,
            removed=removed,
        )

    def modelled(
        self, belief: Belief, now: Snapshot, voxels: VoxelMeans, window: Window
    ) -> tuple[np.ndarray, np.ndarray]:
        raise InputError("The prf method has no heat model.")

    def parameters(self, belief: Belief) -> Parameters:
        return Parameters()


def _removed(scan: Scan, fit: FieldFit) -> RemovedField:
    """The noise of the baseline draws a fitted gain towards 0, by its share of the power."""
    log_gain, snr2 = fit.field.real.copy(), scan.own_snr2.take(sample_of(scan.gives_phase))
    log_gain[0] += (
        2 * len(scan.baseline.image) * len(snr2) / scan.baseline_model.frames / (snr2.sum() + 1)
    )
    return RemovedField(scan, fit.field.imag / scan.radians_per_c, log_gain, fit.gain_covariance)


def _image(data: Measurement) -> np.ndarray:
    """[coil, grid]. Lines that zero-filling added stay 0."""
    scan = data.scan
    if not data.has_all_lines:
        given, needed = len(data.encoding.lines), len(all_lines(scan.acquisition))
        raise InputError(
            f"The prf method needs all {needed} lines of a frame, and was given {given}. "
            "Use the hybrid method for fewer."
        )
    full = data.in_voxels_if_full()
    assert full.values is not None
    values = full.values
    if full.usable is not None and scan.drift_degree >= 0:
        # What was not measured, or was a spike, is taken from the baseline.
        cold = full.encode(scan.device.put(scan.baseline_model.mean), scan.everywhere)
        values = cold + full.residual(cold)
    return scan.device.get(full.encoding.adjoint(scan.device.put(values), scan.everywhere))


build = PrfEstimator
