"""How a scan varies without heat, learnt from its baseline frames.

Each frame is taken as (mean + Σ aₖ modeₖ) × a smooth field + noise. The modes are the principal
components of what the smooth field leaves, and being complex they hold phase and magnitude alike.
This is the hybrid of multi-baseline and referenceless thermometry (Rieke et al. 2013,
doi 10.1002/jmri.24117).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from mrtherm import tuning
from mrtherm.compute.window import around
from mrtherm.mr.denoise import denoised
from mrtherm.mr.encoding import acquired_share
from mrtherm.mr.field_fit import fit_field
from mrtherm.mr.noise import local_noise_variance, tissue_mask
from mrtherm.mr.smooth_basis import SmoothBasis
from mrtherm.study.scan import Acquisition

_MOST_MODES = 8
_WORTH_A_MODE = 0.005  # the share by which it must lower the typical variance
_LEAST_VARIANCE = 0.25  # of the estimate that sets the unit, which keeps rounding below the noise
_VOXELS_TO_COMPARE = 20_000


@dataclass(frozen=True, eq=False)
class Variation:
    """In scan order, and in units of the scan's noise SD.

    `mean` [coil, grid] has its noise reduced. `modes` [mode, coil, grid] had coefficients of
    variance 1. `voxel_variance` is one frame's noise, and the baseline's own noise multiplies each
    phase encode's variance by `line_factor`. A share `phase_noise` is left in the mean's phase.
    `field_sd` is that of the smooth field's log gain and phase, [2, function]. `frames` were used,
    and `is_noise_known` if they showed the noise.
    """

    mean: np.ndarray
    modes: np.ndarray
    voxel_variance: np.ndarray
    line_factor: np.ndarray
    phase_noise: float
    field_sd: np.ndarray
    frames: int
    is_noise_known: bool

    @classmethod
    def none(cls, image: np.ndarray, frames: int, basis: SmoothBasis) -> Variation:
        """For a synthetic baseline."""
        size = image.shape[1:]
        noise = np.ones(size, np.float32), np.full(size[1:], 1 + 1 / frames)
        return cls(
            image, image[None][:0], *noise, 1 / frames, np.zeros((2, len(basis))), frames, True
        )

    @classmethod
    def of(
        cls, frames: np.ndarray, acquisition: Acquisition, basis: SmoothBasis, *, with_modes: bool
    ) -> Variation:
        """From the baseline [frame, coil, grid], which is overwritten."""
        tissue = tissue_mask(np.linalg.norm(frames[-1], axis=0))
        frames = frames[_unsteady_frames(frames, tissue) :]
        count, none, flat = len(frames), frames[:0], np.ones(tissue.shape, np.float32)
        fields = np.zeros((count, len(basis)), complex)
        for n, frame in enumerate(frames[:-1]):
            fit = fit_field(frame, frames[-1], none, basis, 2 * flat, tissue)
            fields[n] = fit.field
            frame /= fit.factor(basis)
        mean = frames.mean(axis=0)
        frames -= mean
        axes = [
            n > 2 and not (a == 2 and acquisition.slice_stack) for a, n in enumerate(tissue.shape)
        ]
        modes, variance = none, flat
        # Noise-free copies of one frame tell nothing.
        is_noise_known = count >= 3 and float(np.mean(np.abs(frames[0]) ** 2)) > 1e-3
        if is_noise_known:
            most = _MOST_MODES * with_modes * tuning.BASELINE_MODES
            modes, errors = _modes(frames, tissue, axes, most)
            errors *= np.exp(-1j * np.angle(mean))
            variance = _noise_map(errors, tissue, axes, acquired_share(acquisition))
        elif tuning.VOXEL_NOISE and acquisition.acquired_size is None:
            variance = local_noise_variance(mean, count)
        typical = float(np.median(variance[tissue]))
        noisy, (mean, left) = mean, denoised(mean, typical / count, acquisition)
        removed = ((noisy * mean.conj()).sum(axis=0).imag / np.linalg.norm(mean + 1e-9, axis=0))[
            tissue
        ]
        phase_noise = max(1 / count - float(np.mean(removed**2)) / typical, 0.1 / count)
        field_sd = np.std([fields.real, fields.imag], axis=1)
        return cls(
            mean, modes, variance, 1 + left / typical, phase_noise, field_sd, count, is_noise_known
        )


def _unsteady_frames(frames: np.ndarray, tissue: np.ndarray) -> int:
    """How many of the first frames are brighter or darker than the steady state of the last."""
    sizes = np.array([np.linalg.norm(frame[:, tissue]) for frame in frames])
    apart = np.abs(sizes / sizes[-1] - 1)
    is_off = apart > max(tuning.STEADY_WITHIN, 3 * apart[len(frames) // 2 :].max())
    return int(np.flatnonzero(is_off).max(initial=-1)) + 1


def _modes(
    deviations: np.ndarray, tissue: np.ndarray, axes: list[bool], most: int
) -> tuple[np.ndarray, np.ndarray]:
    """The modes that best predict a frame that is left out, and each frame's error with them.

    Voxels count by their own variance, so that a pulsing vessel is noise and not a mode.
    """
    count = len(deviations)
    variance = np.mean(np.abs(deviations) ** 2, axis=(0, 1))
    weight = (_local_mean(variance, axes) + 0.1 * variance.mean()) ** -0.5
    weighted = (deviations * weight).reshape(count, -1).view(np.float32)
    gram = (weighted @ weighted.T).astype(float)
    flat = deviations.reshape(count, deviations.shape[1], -1)
    some = flat[
        ..., np.random.default_rng(0).permutation(np.flatnonzero(tissue))[:_VOXELS_TO_COMPARE]
    ]

    def errors(mixing: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Of one frame: what is left out also holds the noise of the others' mean."""
        return np.tensordot((mixing * (1 - 1 / count) ** 0.5).astype(np.float32), values, 1)

    mixings = _leave_one_out(gram, min(most, count - 2))
    scores = [np.log(_variance(errors(mixing, some)) + 1e-3).mean() for mixing in mixings]
    rank = int(np.argmin(scores + _WORTH_A_MODE * np.arange(len(scores))))
    directions = np.linalg.eigh(gram)[1][:, ::-1][:, :rank].T / np.sqrt(count - 1)
    modes = np.tensordot(directions.astype(np.float32), deviations, 1)
    return modes, errors(mixings[rank], deviations)


def _leave_one_out(gram: np.ndarray, most: int) -> np.ndarray:
    """[modes, frame, frame]: the mix of frames that is each one's error, given the rest."""
    count = len(gram)
    mixings = np.empty((most + 1, count, count))
    for n, unit in enumerate(np.eye(count)):
        centred = np.eye(count) - (1 - unit) / (count - 1)
        others = np.delete(centred, n, axis=0)
        sizes, directions = np.linalg.eigh(others @ gram @ others.T)
        modes = (directions[:, ::-1].T @ others)[:most] / np.sqrt(sizes[::-1][:most, None] + 1e-9)
        steps = (modes @ gram @ centred[n])[:, None] * modes
        mixings[:, n] = centred[n] - np.cumsum([0 * unit, *steps], axis=0)
    return mixings


def _noise_map(
    errors: np.ndarray, tissue: np.ndarray, axes: list[bool], share: float
) -> np.ndarray:
    """The typical variance, except around voxels that vary more than chance allows.

    Where neighbours vary together, it is that of the independent noise which would vary as much
    over a small block. Zero-filling to a `share` of k-space smooths all noise in that way.
    """
    own = _variance(errors) / np.float32(share)
    local = _local_mean(own, axes)
    typical = max(float(np.median(local[tissue])), _LEAST_VARIANCE)
    chance = tuning.NOISY_VOXEL_SDS / ((len(errors) - 1) * share * 3 ** sum(axes)) ** 0.5
    is_noisy = (local > typical * (1 + chance)) & tuning.VOXEL_NOISE
    variance, width = np.full(own.shape, typical, np.float32), [1 + 2 * used for used in axes]
    if (box := around(is_noisy, 2)) is not None:
        noisy = np.maximum(local, own)[box]
        if tuning.COHERENT_NOISE:
            blocks = ndimage.uniform_filter(errors[:, :, box[0], box[1], box[2]], [1, 1, *width])
            noisy = np.maximum(noisy, _variance(blocks) * np.prod(width))
        variance[box] += ndimage.maximum_filter((noisy - typical) * is_noisy[box], width)
    return variance


def _variance(errors: np.ndarray) -> np.ndarray:
    """Of the real part in each voxel, over frames and coils."""
    return np.mean(errors.real**2 + errors.imag**2, axis=(0, 1)) / 2


def _local_mean(values: np.ndarray, axes: list[bool]) -> np.ndarray:
    return np.maximum(ndimage.uniform_filter(values, [1 + 2 * used for used in axes]), 0)
