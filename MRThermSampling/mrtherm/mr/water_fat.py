"""Fat's part of the baseline images: separated from three or more echoes, or stated by the user.

Heat turns the phase of water alone, so fat's part is taken out of every later frame. Images are
complex [echo, coil, x, y, z] on one scale. docs/fat.md describes the method.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from mrtherm import tuning
from mrtherm.mr import fat_fit
from mrtherm.mr.fat_evidence import allowed_variance, fat_evidence, is_mostly_water
from mrtherm.mr.fat_field import (
    SWAP_FRACTION,
    TURN_IN_BLOCK_SD_RAD,
    Blocks,
    smooth_field,
    swaps_alone,
)
from mrtherm.mr.fat_fit import DECAY, FAT, FIELD, UNKNOWNS, EchoTrain, VoxelFit
from mrtherm.mr.fat_spectrum import fat_signal
from mrtherm.mr.noise import estimate_noise_sd, magnitude_of, tissue_mask

FEWEST_ECHOES = 3
STATED_FRACTION_SD = 0.03

_WORST_MODEL_ERROR = 0.1  # of the signal: a voxel that strays further does not follow the model
_CLEAR_MODEL_ERROR = 0.02  # the same, for a warning
_NO_MODEL_FITS = (
    "The echoes fit neither water nor water and fat, so any fat counts as water and reads too "
    "cold. Likely causes: bipolar readouts; echoes on different scales. State the fat instead "
    "(fat_fraction)."
)
_SURE_FRACTION_SD = 0.03  # where the fit is less sure, fat that it did not find may still be there
_LEAST_PRIOR_SHARE = 0.1  # of a voxel's own variance: its neighbours never count for more


@dataclass(frozen=True, eq=False)
class WaterFat:
    """What is known of the fat in a baseline.

    Args:
        fat: Complex [echo, coil, x, y, z]: fat's part of each image, in that image's units.
            Exactly 0 where no fat is significant.
        fat_sd: [echo, x, y, z]: the SD of the real part of its error, all coils together.
        fraction: [x, y, z]: fat's share of the signal at TE = 0. It is 0 without signal.
        may_be_swapped: [x, y, z]: a swap fits nearly as well, or the model does not fit.
        heating_raises_phase: What fat's shift shows of the phase convention, if anything.
    """

    fat: np.ndarray
    fat_sd: np.ndarray
    fraction: np.ndarray
    may_be_swapped: np.ndarray
    heating_raises_phase: bool | None


def separated(
    images: np.ndarray,
    noise_sd: ArrayLike,
    te_ms: ArrayLike,
    b0_t: float,
    spacing_mm: ArrayLike,
    heating_raises_phase: bool,
    warnings: list[str] | None = None,
) -> WaterFat | None:
    """Fit water, fat, the field and T2*. None if the echoes do not show fat.

    `noise_sd` is that of each echo's real part. The given sign holds unless the data clearly
    favour the other. `warnings` gains one if the echoes are not those of water either.
    """
    te_ms = np.asarray(te_ms, float)
    if len(np.unique(te_ms)) < FEWEST_ECHOES:
        return None
    order, spacing_mm = np.argsort(te_ms), np.asarray(spacing_mm, float)
    least_sd = max(float(np.abs(images).max()) * 1e-4, 1e-30)
    sd = np.maximum(np.asarray(noise_sd, np.float32), least_sd)[order]
    train = EchoTrain(te_ms[order], sd.min() / sd, b0_t, heating_raises_phase)
    image, coils = _combined(images[order].astype(np.complex64) / sd.reshape(-1, 1, 1, 1, 1))
    blocks = Blocks(image, spacing_mm, len(train.fields))
    inside = fat_fit.energy(image) > len(te_ms) * (2 + tuning.LEAST_SNR**2)
    inside &= blocks.on_voxels(blocks.has_signal)
    if not inside.any():
        return None
    if (evidence := fat_evidence(blocks.signals, train)) is None:
        if warnings is not None and not is_mostly_water(blocks.signals, train, _CLEAR_MODEL_ERROR):
            warnings.append(_NO_MODEL_FITS)
        return None
    if evidence.heating_raises_phase is not None:
        train = replace(train, heating_raises_phase=evidence.heating_raises_phase)

    field, in_doubt = map(blocks.on_voxels, smooth_field(blocks, train))
    signals, around = image[inside], _Neighbours(inside, spacing_mm)
    fit = _fit_with_neighbours(signals, train, field[inside], around)
    freedom = 2 * len(te_ms) - UNKNOWNS
    inflation = np.maximum(around.mean(fit.misfit) / freedom, 1)
    is_fat, is_water = _significance(fit, inflation, around)
    fat, variance = fat_fit.fitted_fat(fit, train)
    allowed = freedom * allowed_variance(signals, _WORST_MODEL_ERROR)
    misfits = fit.misfit > allowed + tuning.DETECTION_SDS**2
    may_be_either = swaps_alone(signals, train, fit) | (~is_fat & (fit.fraction > SWAP_FRACTION))

    def as_given(values: np.ndarray) -> np.ndarray:
        return around.as_map((values * sd).T[np.argsort(order)])

    fat_sd = np.sqrt(variance * (inflation * ~is_water)[:, None], dtype=np.float32)
    return WaterFat(
        fat=as_given(fat * is_fat[:, None])[:, None] * coils,
        fat_sd=as_given(fat_sd),
        fraction=around.as_map(fit.fraction * is_fat),
        may_be_swapped=around.as_map(in_doubt[inside] | may_be_either | misfits),
        heating_raises_phase=evidence.heating_raises_phase,
    )


def stated(
    images: np.ndarray,
    fraction: np.ndarray,
    te_ms: ArrayLike,
    b0_t: float,
    heating_raises_phase: bool,
) -> WaterFat:
    """Fat's part of images whose fat `fraction` f [x, y, z] is given, for any number of echoes.

    With c fat's signal at the echo time, an image is M × (1 − f + f c), of which M f c is fat's.
    Where water and fat cancel, the image says little of M. The division is damped there, and the
    SD grows to the size of the fat itself.
    """
    fraction = np.asarray(fraction, np.float32)
    fat, fat_sd = np.zeros(images.shape, np.complex64), np.zeros(images[:, 0].shape, np.float32)
    has_any_signal = np.zeros(fraction.shape, bool)
    for echo, spectrum in enumerate(fat_signal(te_ms, b0_t, heating_raises_phase)):
        magnitude = magnitude_of(images[echo])
        noise_sd = estimate_noise_sd(images[echo, 0])
        mix = 1 - fraction + fraction * spectrum
        mix_variance = (STATED_FRACTION_SD * abs(spectrum - 1)) ** 2
        damped = np.abs(mix) ** 2 + mix_variance
        share = fraction * spectrum * mix.conj() / damped
        tissue = tissue_mask(magnitude)
        typical = np.square(magnitude[tissue], dtype=float).sum() / max(damped[tissue].sum(), 1e-9)
        size_squared = (np.square(magnitude, dtype=float) + mix_variance * typical) / damped
        of_fraction = size_squared * (STATED_FRACTION_SD * abs(spectrum)) ** 2 / damped
        fat[echo] = images[echo] * share
        fat_sd[echo] = np.sqrt(of_fraction / 2 + np.abs(share * noise_sd) ** 2) * (fraction > 0)
        has_any_signal |= tissue | (magnitude**2 > noise_sd**2 * _noise_reach(images.shape[1]))
    return WaterFat(fat, fat_sd, fraction * has_any_signal, np.zeros(fraction.shape, bool), None)


def _noise_reach(coils: int) -> float:
    """The power that noise of SD 1 seldom passes: the mean of its χ², and `NOISE_SDS` of its SD."""
    return 2 * coils + tuning.NOISE_SDS * 2 * coils**0.5


def _combined(images: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One image [x, y, z, echo], and the unit sensitivities [coil, x, y, z] that give it.

    They are the leading eigenvector of the coils' local covariance, by power iteration.
    """
    coils = np.ones((images.shape[1], 1, 1, 1), np.complex64)
    if len(coils) == 1:
        return np.moveaxis(images[:, 0], 0, -1), coils
    first = images[0].reshape(len(coils), -1)
    coils *= np.linalg.eigh(first @ first.conj().T)[1][:, -1].reshape(coils.shape)
    for _ in range(3):
        image = np.einsum("ec...,c...->e...", images, coils.conj())
        coils = ndimage.uniform_filter(
            np.einsum("ec...,e...->c...", images, image.conj()), (1, 3, 3, 3)
        )
        coils /= np.maximum(magnitude_of(coils), 1e-20)
    return np.einsum("ec...,c...->...e", images, coils.conj()), coils


class _Neighbours:
    """Sums over the box around each voxel with signal. Values are [..., voxel with signal]."""

    def __init__(self, inside: np.ndarray, spacing_mm: np.ndarray) -> None:
        self._inside, is_long = inside, np.array(inside.shape) > 1
        finest_mm = spacing_mm[is_long].min(initial=np.inf)
        is_near = is_long & (spacing_mm < 2 * finest_mm)
        width = 3 if is_near.all() else tuning.NEIGHBOURHOOD_VOXELS
        self._box = np.where(is_near, width, 1)
        self.count = self.sum(np.ones(np.count_nonzero(inside)))

    def as_map(self, values: np.ndarray) -> np.ndarray:
        whole = np.zeros((*values.shape[:-1], *self._inside.shape), values.dtype)
        whole[..., self._inside] = values
        return whole

    def sum(self, values: np.ndarray) -> np.ndarray:
        whole = self.as_map(values.astype(np.result_type(values, float)))
        means = ndimage.uniform_filter(whole, self._box, mode="constant")
        return means[self._inside] * self._box.prod()

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.sum(values) / self.count


def _fit_with_neighbours(
    signals: np.ndarray, train: EchoTrain, field: np.ndarray, around: _Neighbours
) -> VoxelFit:
    """Each voxel by itself, and then with its neighbours' field and decay as a prior.

    The prior's variance is the neighbours' scatter beyond their noise. So it takes the noise out
    where these maps are smooth, and gives way at an edge.
    """
    near_block = np.zeros(UNKNOWNS)
    near_block[FIELD] = (train.span_ms / TURN_IN_BLOCK_SD_RAD) ** 2
    alone = fat_fit.refined(signals, train, fat_fit.start_at(signals, train, field), 4, near_block)
    start, precision = alone.values.copy(), np.zeros(alone.values.shape)
    # Fields that differ by a period of the echoes are the same field.
    period = len(train.fields) * float(train.fields[1] - train.fields[0])
    for unknown in (FIELD, DECAY):
        own, variance = alone.values[:, unknown], alone.variance(unknown)
        weights = 1 / variance
        if unknown == FIELD:
            turn = np.exp(2j * np.pi / period * own)
            offset = np.angle(around.sum(weights * turn) / turn) * period / (2 * np.pi)
        else:
            offset = around.sum(weights * own) / around.sum(weights) - own
        scatter = around.sum(weights * offset**2 - 1) / around.sum(weights)
        own_excess = offset**2 - tuning.NOISE_SDS**2 * variance
        spread = np.maximum(np.maximum(scatter, own_excess), _LEAST_PRIOR_SHARE * variance)
        is_held = (np.abs(offset) * train.span_ms < 1) & (around.count > 1.5)
        start[:, unknown] += offset * is_held
        precision[:, unknown] = is_held / spread
    return fat_fit.refined(signals, train, start, 2, precision)


def _significance(
    fit: VoxelFit, inflation: np.ndarray, around: _Neighbours
) -> tuple[np.ndarray, np.ndarray]:
    """Where fat stands out of the noise, alone or with its neighbours; and where surely none is."""
    sds = fit.values[:, FAT] / np.sqrt(fit.variance(FAT) * inflation)
    # Clipped, so that strong fat does not vouch for the water beside it.
    pooled_sds = around.sum(sds.clip(-1.5, 1.5)) / np.sqrt(around.count)
    is_fat = (np.maximum(sds, pooled_sds) > tuning.DETECTION_SDS) & (sds > 0)
    is_sure = fit.fraction_sd * np.sqrt(inflation) < _SURE_FRACTION_SD
    return is_fat, is_sure & (np.maximum(sds, pooled_sds) < tuning.NOISE_SDS)
