"""When a series of whole frames first changes for good.

Breathing comes back, and heat stays. The phase and the magnitude are followed at every place and at
three scales, without the smooth field that drift gives. A change is found in either of two ways:

- the mean over a breath differs from that of all frames before, by more than their scatter allows;
- for two breaths, the phase stays well outside the range of all frames before.

It is then traced back to its earliest likely start. A false alarm only shortens the baseline, while
heat in the baseline would lower every temperature. So every doubt goes to fewer frames.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import ceil, prod

import numpy as np

from mrtherm import tuning
from mrtherm.compute.filters import blurred
from mrtherm.constants import BREATH_S, MAD_TO_SD, ONE_SD_PERCENTILES, SDS_95
from mrtherm.mr.field_fit import fit_field
from mrtherm.mr.noise import magnitude_of, tissue_mask
from mrtherm.mr.scan import Scan

_SCALES_VOXELS = (0.7, 2.0, 5.0)  # the SDs of the Gaussians that a change is searched with
_MOST_VALUES = 10_000_000  # bounds the memory: voxels × frames
_FEW_FRAMES = 12  # too few to tell a voxel's own scatter from a heating that starts and stops
_PHASE, _MAGNITUDE = 0, 1


def frames_before_change(
    scan: Scan, times_s: Sequence[float], read_later: Callable[[int], np.ndarray | None]
) -> tuple[int, bool]:
    """How many frames were found unchanged, and whether a change followed them.

    `times_s` start with the baseline's one frame, and `read_later` gives the frames after it.
    """
    breath = max(2, ceil(BREATH_S / float(np.median(np.diff(times_s)))))
    changes = _changes(
        scan, min(len(times_s), max(_MOST_VALUES // prod(scan.grid.size), 3 * breath)), read_later
    )
    count = len(changes)
    if count <= breath:
        return 1, False
    scatter, typical = _scatter(changes, lag=max(1, breath // 4))
    least = tuning.FAINT_C * abs(scan.radians_per_c) / 2
    sums, sds = np.cumsum(changes, axis=0), 2 * tuning.NOISE_SDS
    # Dim tissue is noisier. Beyond that, a place's scatter may be the heating's own.
    of_noise = np.minimum(scatter, 2 * typical)[_PHASE]
    lowest, highest = changes[0, _PHASE].copy(), changes[0, _PHASE].copy()
    for before in range(1, count - breath + 1):
        end = before + breath
        step = (sums[end - 1] - sums[before - 1]) / breath - sums[before - 1] / before
        scores = step / scatter / np.float32((1 / breath + 1 / before) ** 0.5)
        # Slow physiological changes raise the scores everywhere, and on both sides of 0.
        low, high = np.percentile(scores, ONE_SD_PERCENTILES, axis=-1, keepdims=True)
        scores = abs(scores) / np.maximum(np.minimum(-low, high), 1) * (abs(step) > least)
        if scores.max() > sds:
            place = np.unravel_index(scores.argmax(), scores.shape)
            return _earliest_start(changes[(slice(end), *place)] / scatter[place]), True
        np.minimum(lowest, changes[before - 1, _PHASE], out=lowest)
        np.maximum(highest, changes[before - 1, _PHASE], out=highest)
        if len(ahead := changes[before : end + breath, _PHASE]) >= min(2 * breath, count - 1):
            gap = np.maximum(ahead.min(axis=0) - highest, lowest - ahead.max(axis=0))
            spread = tuning.MINOR_SHARE * np.maximum(np.ptp(ahead, axis=0), highest - lowest)
            if (gap > np.maximum(np.maximum(sds * of_noise, least), spread)).any():
                return before, True
    return count, False


def _scatter(changes: np.ndarray, lag: int) -> tuple[np.ndarray, np.ndarray]:
    """The SD from frame to frame at each place, about any steady trend; and its median."""
    steps = changes[lag:] - changes[:-lag]
    scatter = MAD_TO_SD / 2**0.5 * np.median(abs(steps - np.median(steps, axis=0)), axis=0)
    typical = np.median(scatter, axis=-1, keepdims=True) + np.float32(1e-9)
    most = tuning.NOISE_SDS * typical if len(changes) < _FEW_FRAMES else np.inf
    return scatter.clip(typical, most), typical


def _changes(scan: Scan, count: int, read_later: Callable[[int], np.ndarray | None]) -> np.ndarray:
    """[frame, phase or magnitude, scale, voxel of tissue], since the first frame.

    They end before a frame that is missing, blank or a copy of the last.
    """
    first = last = scan.in_noise_units(scan.baseline.image)
    size, spacing_mm = magnitude_of(first), np.array(scan.grid.spacing_mm)
    tissue, variance = tissue_mask(size), np.full(size.shape, 2, np.float32)
    reference = tissue if scan.cold_region is None else scan.cold_region
    basis, field = scan.field_basis, None
    prior_rad = np.where(basis.degrees <= scan.drift_degree, 1, scan.field_phase_sd[1])
    sigmas = np.outer(_SCALES_VOXELS, spacing_mm.min() / spacing_mm)
    powers = np.array([blurred(size**2, sigma)[tissue] for sigma in sigmas])
    changes = [np.zeros((2, *powers.shape), np.float32)]
    for given in map(read_later, range(count - 1)):
        if given is None or not given.any():
            break
        image = scan.in_noise_units(np.reshape(given, scan.baseline.image.shape))
        if np.array_equal(image, last):
            break
        fit = fit_field(image, first, first[None][:0], basis, variance, reference, prior_rad, field)
        product, field, last = (
            (image * first.conj()).sum(axis=0) * fit.inverse_factor(basis),
            fit.field,
            image,
        )
        parts = np.array([product.real, product.imag])
        real, imag = np.stack([blurred(parts, sigma)[:, tissue] for sigma in sigmas], axis=1)
        changes.append(np.array([np.arctan2(imag, real), np.hypot(real, imag) / powers - 1]))
    # A first frame that is not yet in the steady state is brighter, and no warmer.
    changes[0][_MAGNITUDE] = changes[min(1, len(changes) - 1)][_MAGNITUDE]
    return np.array(changes)


def _earliest_start(course: np.ndarray) -> int:
    """Of a change in a `course` with noise of SD 1: how many frames are surely before it.

    The course is fitted as level, and then rising in a line from each frame in turn. Of the starts
    whose χ² lies within the 95% interval of the best, the earliest is taken.
    """
    frames = np.arange(len(course))
    ramps = np.maximum(frames - frames[:-1, None], 0.0)
    ramps -= ramps.mean(axis=1, keepdims=True)
    explained = (ramps @ course) ** 2 / (ramps**2).sum(axis=1)
    return 1 + int(np.flatnonzero(explained > explained.max() - SDS_95**2)[0])
