"""Whether echoes show fat at all, and for which phase convention.

Water alone has a magnitude that decays exponentially, and a phase that grows evenly with TE. Fat
bends both. A bipolar readout bends only the phase, and echoes that were scaled apart, or that
dephase across the voxel, only the magnitude. So fat counts as shown only if its model leaves less
than either of these would. Signals and misfits are those of `fat_fit.py`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from mrtherm import tuning
from mrtherm.mr import fat_fit
from mrtherm.mr.fat_fit import EchoTrain

_WATER_MODEL_ERROR = 0.01  # of the signal: how far real water strays from one exponential
_MOST_LEFT = 0.3  # of water's excess misfit: fat that leaves more is not its cause
_FEWEST_EXPLAINED = 1 / 3  # of the voxels that water does not fit
_CLEARLY_BETTER = 2.0  # the ratio of the two signs' excess misfits that decides between them
_FEWEST_VOXELS, _MOST_VOXELS = 3, 1000


@dataclass(frozen=True)
class FatEvidence:
    """Fat shows. `heating_raises_phase` is None if both signs fit about as well."""

    heating_raises_phase: bool | None


def fat_evidence(signals: np.ndarray, train: EchoTrain) -> FatEvidence | None:
    """None if water alone fits the `signals`, or if fat does not explain why it fails."""
    echoes = len(train.te_ms)
    water, variance, suspects = _unlike_water(signals, train, _WATER_MODEL_ERROR)
    if len(suspects) < min(_FEWEST_VOXELS, len(signals)):
        return None
    suspects = suspects[:: 1 + len(suspects) // _MOST_VOXELS]
    freedom = 2 * echoes - fat_fit.UNKNOWNS
    of_water = water[suspects] - (echoes - 2)
    of_fat = np.stack([_fat_misfit(signals[suspects], train, s) for s in (False, True)], axis=1)
    of_fat -= freedom
    is_explained = of_fat.min(axis=1) < _MOST_LEFT * of_water.sum(axis=1)
    # A vote, since the few voxels of an artefact can hold most of the misfit. The strongest vote
    # by themselves too, since the slight faults of much water can outnumber a thin layer of fat.
    strength = of_water.sum(axis=1) / variance[suspects]
    is_strong = strength >= np.quantile(strength, 0.8)
    if max(is_explained.mean(), is_explained[is_strong].mean()) < _FEWEST_EXPLAINED:
        return None
    weights = is_explained / variance[suspects]
    left, noise_sd = weights @ of_fat, np.sqrt(2 * freedom * (weights @ weights))
    best = max(left.min(), 0)
    if (weights @ of_water).min() < best + tuning.NOISE_SDS * noise_sd:
        return None
    is_clear = left.max() > _CLEARLY_BETTER * best + tuning.DETECTION_SDS * noise_sd
    return FatEvidence(bool(left.argmin()) if is_clear else None)


def is_mostly_water(signals: np.ndarray, train: EchoTrain, model_error: float) -> bool:
    """Whether water alone fits nine in ten of the `signals`, to within a share of their size."""
    return 10 * len(_unlike_water(signals, train, model_error)[2]) < len(signals)


def _unlike_water(
    signals: np.ndarray, train: EchoTrain, model_error: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Water's misfits [voxel, 2], the variance that is allowed, and the voxels that fail."""
    parts = fat_fit.pieces(len(signals), len(train.fields))
    water = np.concatenate([_water_misfits(signals[part], train) for part in parts])
    variance, most = (
        allowed_variance(signals, model_error),
        most_by_chance(2 * len(train.te_ms) - 4),
    )
    return water, variance, np.flatnonzero(water.sum(axis=1) > most * variance)


def most_by_chance(degrees_of_freedom: int) -> float:
    """The χ² that noise passes as seldom as it passes `DETECTION_SDS`."""
    return float(special.chdtri(degrees_of_freedom, special.ndtr(-tuning.DETECTION_SDS)))


def allowed_variance(signals: np.ndarray, model_error: float) -> np.ndarray:
    """Each voxel's noise variance, with that of a model which is off by this share of it."""
    return 1 + model_error**2 * fat_fit.energy(signals) / signals.shape[1]


def _water_misfits(signals: np.ndarray, train: EchoTrain) -> np.ndarray:
    """[voxel, 2]: what straight lines in TE leave of the log magnitude, and of the phase."""
    field = np.abs(signals @ train.demodulation).argmax(axis=1)
    level = signals * train.demodulation.T[field]
    phase = np.angle(level * level.sum(axis=1, keepdims=True).conj())
    size = np.abs(signals) + 1e-6
    weights = size**2 / fat_fit.energy(size)[:, None]

    def centred(values: np.ndarray) -> np.ndarray:
        return size * (values - (weights * values).sum(axis=1, keepdims=True))

    times, misfits = centred(train.after_first_ms), []
    for values in map(centred, (np.log(size / train.weights), phase)):
        slope = (values * times).sum(axis=1) / fat_fit.energy(times)
        misfits.append(fat_fit.energy(values - slope[:, None] * times))
    return np.stack(misfits, axis=1)


def _fat_misfit(signals: np.ndarray, train: EchoTrain, heating_raises_phase: bool) -> np.ndarray:
    """The better of the best fit with more water and the best with more fat."""
    train = replace(train, heating_raises_phase=heating_raises_phase)
    misfit, fraction = fat_fit.misfit_by_field(signals, train)
    fits = []
    for is_allowed in (fraction < 0.5, fraction >= 0.5):
        field = train.fields[np.where(is_allowed, misfit, np.inf).argmin(axis=1)]
        fits.append(fat_fit.refined(signals, train, fat_fit.start_at(signals, train, field), 5))
    return np.minimum(*(fit.misfit for fit in fits))
