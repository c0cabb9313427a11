"""Checks of the study, and of each frame against its prediction, for every method."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from mrtherm.frame import Finding
from mrtherm.fusion import findings
from mrtherm.fusion.estimator import Description, Fit
from mrtherm.fusion.model_only import LocalModel
from mrtherm.fusion.outliers import DISTURBED, background_power, drift_patterns, without
from mrtherm.mr.drift import Drift
from mrtherm.mr.encoding import centred_fft
from mrtherm.mr.forward import ForwardModel
from mrtherm.mr.measurement import Measurement, as_real
from mrtherm.uncertainty.surrogate import Snapshot

_SPIKE_SDS = 9.0
_SPIKE_CONTRAST = 6.0
_MOST_SPIKES = 20
_SIGN_SDS = 8.0
_SHIFT_SDS, _LEAST_SHIFT = 8.0, 0.12  # about a fifth of a voxel, once the lines are whitened
_EDGE_SDS = 2.0


class FrameChecks:
    def __init__(self, model: ForwardModel) -> None:
        self._model = model

    def before(self, now: Snapshot, data: Measurement) -> tuple[Measurement, tuple[Finding, ...]]:
        """Takes spikes out of the data, and checks which way the phase turns."""
        model = self._model
        cold, _ = Drift.of(model).baseline_lines(data.encoder.lines)
        nuisance = drift_patterns(model, data.encoder.lines)
        local = LocalModel(model, now, model.surrogate.centre, least_c=1.0)
        change = local.change(model.surrogate.centre)
        heating, turn = np.zeros((2, *cold.shape), np.complex64)
        heating[:, local.view.window[0]] = local.on_lines(change, data)
        turn[:, local.view.window[0]] = local.on_lines(1j * change.imag, data)
        found = []
        left = without(data.residual(cold), nuisance)
        spikes = _spikes(left, [3 * heating, 3 * (data.residual(cold) - left), cold / 2])
        if spikes.any():
            data = replace(data, usable=~spikes if data.usable is None else data.usable & ~spikes)
            found.append(findings.SPIKE)
        expected, seen = (as_real(without(v, nuisance)) for v in (turn, data.residual(cold)))
        size = float(np.linalg.norm(expected))
        noise = max(2.0, float(np.mean(seen**2))) ** 0.5
        if expected @ seen < -size * max(_SIGN_SDS * noise, 0.1 * size):
            found.append(findings.PHASE_SIGN)
        return data, tuple(found)

    def after(self, data: Measurement, fit: Fit, found: Description) -> tuple[Finding, ...]:
        model, result = self._model, list(fit.findings)
        power = np.mean(np.abs(fit.residual) ** 2, axis=0) / 2
        background = background_power(model, fit.residual).mean()
        if background > DISTURBED:
            rest = background_power(model, fit.residual, drift_patterns(model, data.encoder.lines))
            is_drift = rest.mean() < DISTURBED + 0.1 * (background - DISTURBED)
            result.append(findings.DRIFT if is_drift else findings.MOTION)
        elif _has_shifted(model, data, fit.residual):
            result.append(findings.MOTION)
        elif ndimage.uniform_filter1d(power.mean(axis=1), 5).max() > 2 + 8 / power.shape[1] ** 0.5:
            result.append(findings.UNEXPLAINED)
        stated = zip(model.surrogate.stated, found.unit_free, found.unit_sd, strict=False)
        for parameter, free, sd in stated:
            if abs(free) > 1 + _EDGE_SDS * sd and (
                parameter.is_attenuation or parameter.key.tissue is None
            ):
                result.append(findings.at_edge(model.study, parameter, is_upper=free > 0))
        return tuple(result)


def _has_shifted(model: ForwardModel, data: Measurement, residual: np.ndarray) -> bool:
    """A matched filter, for a shift of the whole image that is too small to raise the misfit."""
    lines, size = data.encoder.lines, model.problem.grid.size
    cold, _ = Drift.of(model).baseline_lines(lines)
    turn = np.exp(1j * np.angle(np.vdot(cold, data.values)))
    along_readout = (np.arange(size[0]) - size[0] // 2)[:, None] / size[0]
    shifts = [
        centred_fft(centred_fft(cold, 1) * along_readout, 1, inverse=True),
        cold * lines[:, 0] / size[1],
    ]
    if not model.acquisition.slice_stack:
        shifts.append(cold * lines[:, 1] / size[2])
    drifts, seen = drift_patterns(model, lines) * turn, as_real(residual)
    for shift in shifts:
        per_voxel = as_real(without(2j * np.pi * turn * shift, drifts))
        energy = per_voxel @ per_voxel
        if abs(per_voxel @ seen) > max(
            _SHIFT_SDS * (energy * np.mean(seen**2)) ** 0.5, _LEAST_SHIFT * energy
        ):
            return True
    return False


def _spikes(change: np.ndarray, innocent: list[np.ndarray]) -> np.ndarray:
    """[readout sample, line]: lone samples larger than heating, drift or motion could make."""
    size, *others = (
        np.linalg.norm(centred_fft(lines, 1), axis=0) / len(lines) ** 0.5
        for lines in (change, *innocent)
    )
    plausible = ndimage.maximum_filter1d(np.sum(others, axis=0), 3, axis=0)
    spikes = size > _SPIKE_SDS + plausible
    suspects = np.flatnonzero(spikes.any(axis=0))
    around = ndimage.median_filter(size[:, suspects], size=(7, 1), mode="mirror")
    spikes[:, suspects] &= size[:, suspects] > _SPIKE_CONTRAST * around
    return spikes if spikes.sum() <= _MOST_SPIKES else np.zeros_like(spikes)


def study_warnings(model: ForwardModel) -> tuple[str, ...]:
    study, problem, warnings = model.study, model.problem, []
    if study.sequence.heating_raises_phase is None and model.baseline.is_measured:
        warnings.append(
            "heating_raises_phase is not set, so heating is taken to raise the phase. "
            "Scanners differ: set it under [sequence]."
        )
    x, y, z = (
        np.maximum(np.maximum(low - p, p - high), 0)
        for p, (low, high) in zip(problem.mesh.points_mm(), problem.source.box_mm.T, strict=True)
    )
    if (problem.medium.background[x * x + y * y + z * z < 10**2] > 0.5).any():
        warnings.append(
            "The heating reaches background (label 0), within about 10 mm of the source. The model "
            "takes it to conduct like tissue and to absorb no light, and may read low there."
        )
    return tuple(warnings)
