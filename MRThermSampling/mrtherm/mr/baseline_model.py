"""How a scan varies without heat, learnt from its baseline frames.

Each frame is taken as (mean + Σ aₖ modeₖ) × a smooth field + noise. The modes are the principal
components of what the smooth field leaves, and being complex they hold phase and magnitude alike.
This is the hybrid of multi-baseline and referenceless thermometry.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import prod

import numpy as np

from mrtherm import tuning
from mrtherm.compute.filters import box_mean, slabs, widened
from mrtherm.compute.threads import each
from mrtherm.compute.window import around
from mrtherm.mr.denoise import denoised, local_axes
from mrtherm.mr.encoding import acquired_share
from mrtherm.mr.field_fit import fit_field, sample_of
from mrtherm.mr.noise import (
    excess_variance,
    local_noise_variance,
    magnitude_of,
    tissue_mask,
    tissue_mean,
)
from mrtherm.mr.smooth_basis import SmoothBasis
from mrtherm.study.scan import Acquisition


@dataclass(frozen=True, eq=False)
class BaselineModel:
    """In scan order, and in units of the scan's noise SD.

    Attributes:
        mean: The unheated image [coil, grid], with its noise reduced.
        measured_mean: The same with all its noise: the frames' mean, without their smooth fields.
        modes: [mode, coil, grid]. In the baseline, each one's coefficient had a variance of 1.
        own_variance: Of one frame's real part in each voxel, [grid].
        voxel_variance: The same for a fit to many voxels: more where neighbours vary together.
        line_factor: What the noise left in `mean` multiplies each phase encode's variance by.
        field_sd: Of the smooth field's log gain and phase in the baseline, [2, function].
        frames: How many frames were used. Copies of one count as one.
        is_noise_known: Whether they showed the noise, which takes three that differ.
    """

    mean: np.ndarray
    measured_mean: np.ndarray
    modes: np.ndarray
    own_variance: np.ndarray
    voxel_variance: np.ndarray
    line_factor: np.ndarray
    field_sd: np.ndarray
    frames: int
    is_noise_known: bool

    @classmethod
    def none(cls, image: np.ndarray, frames: int, basis: SmoothBasis) -> BaselineModel:
        """For a synthetic baseline."""
        size = image.shape[1:]
        variance, line_factor = np.ones(size, np.float32), np.full(size[1:], 1 + 1 / frames)
        modes, field_sd = image[None][:0], np.zeros((2, len(basis)))
        return cls(image, image, modes, variance, variance, line_factor, field_sd, frames, True)

    @classmethod
    def of(
        cls,
        frames: np.ndarray,
        acquisition: Acquisition,
        basis: SmoothBasis,
        *,
        with_modes: bool,
        last: int = -1,
    ) -> BaselineModel:
        """From the baseline [frame, coil, grid], which is overwritten.

        All are given the smooth field of frame `last`, so that drift counts from then.
        """
        magnitude, last = magnitude_of(frames[last]), last % len(frames)
        tissue = tissue_mask(magnitude)
        first = _unsteady_frames(frames, tissue)
        frames, last = frames[first:], max(last - first, 0)
        count, modes, variance = len(frames), frames[:0], np.ones(tissue.shape, np.float32)
        fields, of_difference = np.zeros((count, len(basis)), complex), 2 * variance

        def align(n: int) -> None:
            fit = fit_field(frames[n], frames[last], frames[:0], basis, of_difference, tissue)
            fields[n] = fit.field
            frames[n] *= fit.inverse_factor(basis)

        each(align, [n for n in range(count) if n != last])
        mean, independent = frames[0], 1
        if count > 1:
            mean = frames.sum(axis=0) * np.float32(1 / count)
            frames -= mean
            least = (tissue_mean(magnitude, tissue) / tuning.HIGHEST_SNR) ** 2 / len(mean)
            spread = _variance(frames)
            # Copies of one frame count as one.
            independent = count if tissue_mean(spread, tissue) > least else 1
        width = [
            tuning.NEIGHBOURHOOD_VOXELS if used else 1
            for used in local_axes(tissue.shape, acquisition)
        ]
        own, share = variance, acquired_share(acquisition)
        if is_noise_known := independent > 2:
            # Voxels count by their own variance, so that a pulsing vessel is noise and not a mode.
            local = box_mean(spread, width)
            weight = 1 / np.sqrt(np.maximum(local, max(_median(local[tissue]), least)))
            most = tuning.MOST_MODES if with_modes else 0
            modes, errors = _modes(frames, weight, tissue, most, share, least)
            own, variance = _noise_maps(errors, tissue, width, share, least)
        else:
            if acquisition.acquired_size is None:
                own = variance = local_noise_variance(mean, independent)
            if independent == 2:
                own = _noise_maps(frames * np.float32(2**0.5), tissue, width, share, least)[0]
                own /= own.min()
        typical = _median(variance[tissue])
        clean, left = denoised(mean, typical / independent, acquisition)
        # Noise in a mode would draw its fitted share towards 0.
        for mode in modes:
            mode[:] = denoised(mode, typical / (count - 1), acquisition)[0]
        field_sd = np.std([fields.real, fields.imag], axis=1)
        return cls(
            clean,
            mean,
            modes,
            own,
            variance,
            1 + left / typical,
            field_sd,
            independent,
            is_noise_known,
        )


def _median(values: np.ndarray) -> float:
    """Mostly, over half of a noise map has its lowest value, and then nothing need be sorted."""
    lowest = float(values.min())
    return (
        lowest if 2 * np.count_nonzero(values == lowest) > len(values) else float(np.median(values))
    )


def _unsteady_frames(frames: np.ndarray, tissue: np.ndarray) -> int:
    """How many of the first frames are brighter or darker than the steady state of the last.

    Their RMS magnitude must differ by more than a voxel's noise, and clearly more than it does
    within the later half of the baseline.
    """
    if len(frames) == 1:
        return 0
    sizes = np.sqrt([tissue_mean(magnitude_of(frame) ** 2, tissue) for frame in frames])
    steady = sizes[len(frames) // 2 :]
    is_off = np.abs(sizes - steady.mean()) > max(1, tuning.DETECTION_SDS * steady.std())
    return int(np.flatnonzero(is_off[: -len(steady)]).max(initial=-1)) + 1


def _modes(
    deviations: np.ndarray,
    weight: np.ndarray,
    tissue: np.ndarray,
    most: int,
    share: float,
    least: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The principal components [mode, coil, grid] of `weight` × `deviations` [frame, coil, grid],
    and each frame's error when those of the other frames predict it.

    Their number is cross-validated. A left-out frame's deviance is Σ log(variance + `least`) over
    its independent values, a `share` of all. Each mode must lower that by `DETECTION_SDS`².
    """
    count, coils = deviations.shape[:2]

    def products(at: slice) -> np.ndarray:
        weighted = (deviations[:, :, at] * weight[at]).reshape(count, -1).view(np.float32)
        return weighted @ weighted.T

    def errors(mixing: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Of one frame: what is left out also holds the noise of the others' mean."""
        return _mixed(mixing * (1 - 1 / count) ** 0.5, values)

    gram = np.sum(each(products, slabs(len(weight), deviations[:, :, 0].size)), axis=0, dtype=float)
    sample = deviations.reshape(count, coils, -1).take(sample_of(tissue), 2)
    mixings = _leave_one_out(gram, min(most, count - 2))
    logs = [
        np.log(_variance(errors(mixing, sample)) + least).sum(dtype=float) for mixing in mixings
    ]
    deviances = 2 * coils * share * np.array(logs)
    rank = int(np.argmin(deviances + tuning.DETECTION_SDS**2 * np.arange(len(logs))))
    directions = np.linalg.eigh(gram)[1][:, ::-1][:, :rank].T / np.sqrt(count - 1)
    return _mixed(directions, deviations), errors(mixings[rank], deviations)


def _mixed(mixing: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """A real matrix on complex frames, at a quarter of the cost of a complex one."""
    mixed = mixing.astype(np.float32) @ frames.reshape(len(frames), -1).view(np.float32)
    return mixed.view(np.complex64).reshape(len(mixing), *frames.shape[1:])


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


def _noise_maps(
    errors: np.ndarray, tissue: np.ndarray, width: list[int], share: float, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each voxel's variance alone and in a fit, from the `errors` [frame, coil, grid] of frames.

    It is the tissue's median, at `least`, plus what the voxel or the box of `width` around it has
    beyond chance. Where neighbours vary together, as in a vessel, a fit raises that excess to the
    independent noise that would move the box's mean as much. Zero-filling to a `share` of k-space
    leaves that share of a voxel's variance, and of a box's degrees of freedom.
    """
    of_voxel = _variance(errors) / np.float32(share)
    local = box_mean(of_voxel, width)
    typical = np.float32(max(float(np.median(local[tissue])), least))
    degrees_of_freedom = 2 * errors.shape[1] * (len(errors) - 1)
    in_voxel = excess_variance(of_voxel / typical, degrees_of_freedom)
    in_box = excess_variance(local / typical, degrees_of_freedom * max(share * prod(width), 1))
    excess = np.maximum(in_voxel, in_box)
    own = typical * (1 + excess)
    if (box := around(excess > 0, np.array(width) // 2)) is not None:
        means = (
            box_mean(np.array([e.real, e.imag]), width)
            for e in errors[:, :, box[0], box[1], box[2]]
        )
        of_means = sum(np.mean(mean**2, axis=(0, 1)) for mean in means) / len(errors)
        excess[box] *= np.maximum(prod(width) * of_means / np.maximum(local[box], typical), 1)
        # The edge of what varies may move on by a voxel in later frames.
        excess[box] = widened(excess[box], np.greater(width, 1).astype(int))
    return own, typical * (1 + excess)


def _variance(errors: np.ndarray) -> np.ndarray:
    """Of the real part in each voxel, over frames and coils."""
    total = np.zeros(errors.shape[2:], np.float32)
    for image in errors.reshape(-1, *total.shape):
        total += np.abs(image) ** 2
    return total / (2 * errors.shape[0] * errors.shape[1])
