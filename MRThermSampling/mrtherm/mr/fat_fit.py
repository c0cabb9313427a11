"""Fits water, fat, the field and T2* to the echoes of each voxel by itself.

    signal(TE) = (water + fat × spectrum(TE)) × exp(i phase + (i field − decay) TE)

Water and fat are real and share one phase. The field is in rad/ms, and the decay is 1 / T2* in
1/ms. Signals are [voxel, echo], each echo in units of its own noise SD, so a misfit is a χ².
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrtherm.mr.fat_spectrum import fat_signal, rad_per_ms_per_ppm

WATER, FAT, PHASE, FIELD, DECAY = range(5)
UNKNOWNS = 5

_WIDEST_FIELD_PPM = 6.0  # to either side, where uneven echoes do not fold the field
_FIELDS_PER_TURN = 24  # of the last echo against the first
_DECAYS = (0.05, 0.3, 0.55, 0.85, 1.2, 1.65, 2.3)  # to try: e-folds from the first echo to the last
_MOST_DECAY = 5.0  # the same
_AT_ONCE = 2**15  # numbers in a working array, which then stays in the cache


@dataclass(frozen=True, eq=False)
class EchoTrain:
    """The echoes in order of time. `weights` are 1 / their noise SDs, up to a common factor."""

    te_ms: np.ndarray
    weights: np.ndarray
    b0_t: float
    heating_raises_phase: bool

    @cached_property
    def spectrum(self) -> np.ndarray:
        return fat_signal(self.te_ms, self.b0_t, self.heating_raises_phase).astype(np.complex64)

    @cached_property
    def after_first_ms(self) -> np.ndarray:
        """The fit counts time from the first echo, so its amplitudes and phase are of that one."""
        return (self.te_ms - self.te_ms[0]).astype(np.float32)

    @property
    def span_ms(self) -> float:
        return float(self.after_first_ms[-1])

    @cached_property
    def fields(self) -> np.ndarray:
        """The fields to try, evenly spaced. For even echoes they fill one period."""
        steps = np.diff(np.unique(self.te_ms))
        widest = _WIDEST_FIELD_PPM * rad_per_ms_per_ppm(self.b0_t)
        reach = np.pi / steps.mean() if np.ptp(steps) < 0.02 * steps.mean() else widest
        count = max(round(_FIELDS_PER_TURN * reach * self.span_ms / np.pi), _FIELDS_PER_TURN)
        return np.linspace(-reach, reach, count, endpoint=False, dtype=np.float32)

    @cached_property
    def demodulation(self) -> np.ndarray:
        """[echo, field]: undoes each of `fields`."""
        return np.exp(-1j * np.outer(self.after_first_ms, self.fields)).astype(np.complex64)

    def envelope(self, values: np.ndarray) -> np.ndarray:
        """[voxel, echo]: the signal of one unit of water, for `values` [voxel, unknown]."""
        turn = values[:, [PHASE]] + values[:, [FIELD]] * self.after_first_ms
        size = self.weights * np.exp(-values[:, [DECAY]] * self.after_first_ms)
        return size * np.cos(turn) + 1j * (size * np.sin(turn))

    def columns(self, signal: np.ndarray) -> list[np.ndarray]:
        """The derivatives of a modelled `signal` by the phase, the field and the decay."""
        return [1j * signal, 1j * self.after_first_ms * signal, -self.after_first_ms * signal]


@dataclass(frozen=True, eq=False)
class VoxelFit:
    """`values` [voxel, unknown], their `covariance`, and each voxel's `misfit`."""

    values: np.ndarray
    covariance: np.ndarray
    misfit: np.ndarray

    @property
    def fraction(self) -> np.ndarray:
        water, fat = self.values[:, [WATER, FAT]].clip(0).T
        return fat / (water + fat + np.float32(1e-20))

    @property
    def fraction_sd(self) -> np.ndarray:
        return np.sqrt(self.variance(FAT)) / (np.abs(self.values[:, [WATER, FAT]].sum(1)) + 1e-20)

    def variance(self, unknown: int) -> np.ndarray:
        return self.covariance[:, unknown, unknown]


def energy(signals: np.ndarray) -> np.ndarray:
    """Σ |signal|² over the echoes."""
    return (np.square(signals.real) + np.square(signals.imag)).sum(axis=-1)


def misfit_by_field(signals: np.ndarray, train: EchoTrain) -> tuple[np.ndarray, np.ndarray]:
    """[voxel, field]: the least misfit at each of `train.fields`, and its fat fraction.

    Amplitudes and phase are projected out, and the decay is the best of a few.
    """
    misfits, fractions = [], []
    for part in pieces(len(signals), len(train.fields)):
        trials = (_projected(signals[part], train, folds / train.span_ms) for folds in _DECAYS)
        most, fraction = next(trials)
        for explained, its_fraction in trials:
            fraction = np.where(explained > most, its_fraction, fraction)
            most = np.maximum(most, explained)
        misfits.append(energy(signals[part])[:, None] - most)
        fractions.append(fraction)
    return np.concatenate(misfits), np.concatenate(fractions)


def _projected(
    signals: np.ndarray, train: EchoTrain, decay: float
) -> tuple[np.ndarray, np.ndarray]:
    """[voxel, field]: the energy that water and fat explain, neither negative; the fat fraction.

    With z the signal's products with an orthonormal basis, the best phase is half that of Σ z².
    """
    water = train.weights * np.exp(-decay * train.after_first_ms)
    fat = water * train.spectrum
    water_norm, fat_norm = float(energy(water)) ** 0.5, float(energy(fat)) ** 0.5
    cos = float((water @ fat).real) / (water_norm * fat_norm)
    sin = max(1 - cos**2, 1e-6) ** 0.5
    on_water = (signals * (water / water_norm)) @ train.demodulation
    on_fat = (signals * (fat.conj() / fat_norm)) @ train.demodulation
    on_rest = (on_fat - cos * on_water) * (1 / sin)
    phase = np.angle(on_water**2 + on_rest**2) / 2
    real, imaginary = np.cos(phase), np.sin(phase)
    along, across = (z.real * real + z.imag * imaginary for z in (on_water, on_rest))
    fats = across / (sin * fat_norm)
    waters = (along - across * (cos / sin)) / water_norm
    water_alone, fat_alone = np.abs(on_water) ** 2, np.abs(on_fat) ** 2
    is_mixed = waters * fats > 0
    explained = np.where(is_mixed, along**2 + across**2, np.maximum(water_alone, fat_alone))
    fraction = np.abs(fats) / (np.abs(waters + fats) + 1e-20)
    return explained, np.where(is_mixed, fraction, fat_alone > water_alone)


def start_at(signals: np.ndarray, train: EchoTrain, field: np.ndarray) -> np.ndarray:
    """[voxel, unknown]: the best amplitudes and phase at each voxel's `field`, and a mild decay."""
    values = np.zeros((len(signals), UNKNOWNS), np.float32)
    values[:, FIELD], values[:, DECAY] = field, 0.7 / train.span_ms
    water = train.weights * np.exp(-0.7 / train.span_ms * train.after_first_ms)
    species = np.stack([np.ones_like(train.spectrum), train.spectrum], axis=1)
    gram = ((species.conj().T * water**2) @ species).real
    products = (signals * train.envelope(values).conj()) @ species.conj()
    amplitudes = products @ np.linalg.pinv(gram)
    phase = np.angle((amplitudes * products).sum(axis=1)) / 2
    real = (amplitudes * np.exp(-1j * phase)[:, None]).real
    is_negative = real.sum(axis=1) < 0
    values[:, [WATER, FAT]] = np.where(is_negative[:, None], -real, real)
    values[:, PHASE] = phase + np.pi * is_negative
    return values


def refined(
    signals: np.ndarray,
    train: EchoTrain,
    start: np.ndarray,
    steps: int,
    precision: np.ndarray | None = None,
) -> VoxelFit:
    """Gauss-Newton steps from `start`, to which a prior of this `precision` holds each unknown."""
    # Even with no prior, a voxel of noise must stay in the valley where it started.
    loose = np.array([1e-6, 1e-6, 0.1, 0.1 * train.span_ms**2, 0.1 * train.span_ms**2])
    precision = np.broadcast_to(loose if precision is None else loose + precision, start.shape)
    parts = [
        _gauss_newton(signals[part], train, start[part], steps, precision[part])
        for part in pieces(len(signals), UNKNOWNS * len(train.te_ms))
    ]
    return VoxelFit(*map(np.concatenate, zip(*parts, strict=True)))


def _gauss_newton(
    signals: np.ndarray, train: EchoTrain, start: np.ndarray, steps: int, precision: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    values, diagonal = start.copy(), np.arange(UNKNOWNS)
    for step in range(steps + 1):
        water = train.envelope(values)
        fat = water * train.spectrum
        model = values[:, [WATER]] * water + values[:, [FAT]] * fat
        rows = np.stack([water, fat, *train.columns(model), signals - model], axis=1)
        real = rows.astype(np.complex128).view(np.float64)
        products = real @ real.transpose(0, 2, 1)
        normal = products[:, :-1, :-1]
        normal[:, diagonal, diagonal] += precision
        if step < steps:
            gradient = products[:, :-1, -1] + precision * (start - values)
            change = np.linalg.solve(normal, gradient[..., None])[..., 0]
            reach = np.abs(change[:, FIELD:]).max(axis=1, keepdims=True) * train.span_ms
            values += change / np.maximum(reach, 1)
            values[:, DECAY] = values[:, DECAY].clip(*np.array([-1, _MOST_DECAY]) / train.span_ms)
    return values, np.linalg.inv(normal).astype(np.float32), products[:, -1, -1]


def fitted_fat(fit: VoxelFit, train: EchoTrain) -> tuple[np.ndarray, np.ndarray]:
    """[voxel, echo]: fat's part of the signal, and the variance of its error's real part."""
    fats, variances = [], []
    for part in pieces(len(fit.values), UNKNOWNS * len(train.te_ms)):
        unit = train.envelope(fit.values[part]) * train.spectrum
        fats.append(fit.values[part, FAT, None] * unit)
        slopes = np.stack([unit, *train.columns(fats[-1])], axis=1)
        spread = fit.covariance[part, FAT:, FAT:] @ slopes
        variances.append((slopes.conj() * spread).real.sum(axis=1).clip(0) / 2)
    return np.concatenate(fats), np.concatenate(variances)


def pieces(voxels: int, numbers_each: int) -> list[slice]:
    """Runs of voxels to work on at once."""
    size = max(_AT_ONCE // numbers_each, 1)
    return [slice(first, first + size) for first in range(0, voxels, size)]
