"""The noise level, from the baseline alone."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

_MAD_TO_SD = 1.4826
_EMPTY_RIM = 0.03
_BLOCKS, _CLEARLY_ROUGHER = 5, 4.0  # chance does not reach this in 5 × 5 blocks


def tissue_mask(magnitude: np.ndarray) -> np.ndarray:
    """Voxels well above the background."""
    typical = np.sqrt(
        np.mean(magnitude.astype(np.float64) ** 4) / np.mean(magnitude**2, dtype=float)
    )
    return magnitude > 0.3 * typical


def estimate_noise_sd(image: np.ndarray) -> float:
    """SD of the real part in a complex image [i, j, k].

    Anatomy shows in the magnitude but hardly in the phase, so the phase's roughness is read.
    """
    widest_first = np.argsort([-size for size in image.shape], kind="stable")
    image = image.transpose(widest_first)[:, :, :: max(1, min(image.shape) // 12)]
    fine = _phase_roughness(image)
    if min(image.shape[:2]) < 64 or not _is_band_limited(image):
        return fine
    # Zero filling smooths the noise between neighbours, but not in the lines that were acquired.
    coarse = _phase_roughness(np.sum(_corners(image), axis=0) / 2)
    return coarse if coarse > 1.3 * fine else fine


def estimate_noise_sd_between(first: np.ndarray, second: np.ndarray) -> float:
    """The same from two frames, whose difference has no phase of the anatomy's own."""
    return estimate_noise_sd(first * np.exp(-1j * np.angle(second))) / 2**0.5


def local_noise_variance(mean: np.ndarray, frames: int) -> np.ndarray:
    """One frame's variance in each voxel, from the mean [coil, grid] of too few to show it.

    In units of the noise variance: 1, except where the phase is clearly rougher than that.
    """
    order = np.argsort([-size for size in mean.shape[1:]], kind="stable")
    image = mean.transpose(0, *(order + 1))
    variance = np.ones(image.shape[1:], np.float32)
    if image.shape[2] > 1:
        twist, own_variance, _ = _twists(image)
        typical = ndimage.uniform_filter(twist / own_variance, (_BLOCKS, _BLOCKS, 1))
        squares = frames * np.angle(twist * typical.conj()) ** 2 / own_variance
        local = ndimage.uniform_filter(squares, (_BLOCKS, _BLOCKS, 1))
        variance[:-1, :-1] = np.where(local > _CLEARLY_ROUGHER, local, 1)
    return np.ascontiguousarray(variance.transpose(np.argsort(order)))


def _is_band_limited(image: np.ndarray) -> bool:
    """Whether the rim of k-space holds far less than the noise further in, along either axis."""
    for axis in (0, 1):
        power = np.moveaxis(np.abs(fft.fft2(image, axes=(0, 1))) ** 2, axis, 0)
        frequency = np.abs(np.fft.fftfreq(len(power)))
        inner = (frequency > 0.15) & (frequency < 0.25)
        if np.median(power[frequency > 0.45]) < _EMPTY_RIM * np.median(power[inner]):
            return True
    return False


def _corners(image: np.ndarray) -> list[np.ndarray]:
    rows, columns = (size // 2 * 2 for size in image.shape[:2])
    return [image[i:rows:2, j:columns:2] for i in (0, 1) for j in (0, 1)]


def _twists(image: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of each 2 × 2 block in [coil, i, j, k]: a phasor in which any ramp of the phase cancels,
    the variance of its angle for noise of SD 1, and the block's lowest magnitude."""
    a, b, c, d = (image[:, i : i - 1 or None, j : j - 1 or None] for i in (0, 1) for j in (0, 1))
    sizes = np.array([np.linalg.norm(corner, axis=0) for corner in (a, b, c, d)], float) + 1e-30
    twist = np.angle((a * b.conj()).sum(axis=0)) + np.angle((d * c.conj()).sum(axis=0))
    return np.exp(1j * twist), (sizes**-2).sum(axis=0), sizes.min(axis=0)


def _phase_roughness(image: np.ndarray) -> float:
    """From the change of twist between neighbouring blocks, in which a saddle cancels too."""
    if min(image.shape[:2]) < 2:
        return 0.0
    twist, variance, least = _twists(image[None])
    has_signal = tissue_mask(least)
    change = np.angle(twist[2:] * twist[:-2].conj()) / np.sqrt(variance[2:] + variance[:-2])
    change = change[has_signal[2:] & has_signal[:-2]]
    return _MAD_TO_SD * float(np.median(np.abs(change))) if change.size else 0.0
