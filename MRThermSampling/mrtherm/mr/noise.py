"""The noise level, from the baseline alone."""

from __future__ import annotations

import numpy as np
from scipy import fft

from mrtherm.compute.filters import box_mean, slabs
from mrtherm.compute.threads import each

_MAD_TO_SD = 1.4826
_EMPTY_RIM = 0.03
_BLOCK_WIDTHS, _CLEARLY_ROUGHER = (1, 5, 5), 4.0  # chance does not reach this in 5 × 5 blocks


def tissue_mask(magnitude: np.ndarray) -> np.ndarray:
    """Voxels well above the background."""
    top = float(magnitude.max()) or 1.0
    squares = np.square(magnitude.ravel("K") / np.float32(top))
    typical = top * (float(squares @ squares) / max(float(squares.sum()), 1.0)) ** 0.5
    return magnitude > 0.3 * typical


def magnitude_of(images: np.ndarray) -> np.ndarray:
    """The root sum of squares over the coils, which are the first axis."""
    return np.abs(images[0]) if len(images) == 1 else np.sqrt((np.abs(images) ** 2).sum(axis=0))


def phasor(values: np.ndarray) -> np.ndarray:
    """exp(i × their angle), without the angle."""
    size = np.abs(values)
    is_zero = size < 1e-30
    unit = values * (1 / np.maximum(size, 1e-30))
    unit[is_zero] = 1
    return unit


def estimate_noise_sd(image: np.ndarray) -> float:
    """SD of the real part in a complex image [i, j, k].

    Anatomy shows in the magnitude but hardly in the phase, so the phase's roughness is read.
    """
    planes = _some_planes(image)
    fine = _phase_roughness(planes)
    if min(planes.shape[1:]) < 64 or not _is_band_limited(planes):
        return fine
    # Zero filling smooths the noise between neighbours, but not in the lines that were acquired.
    coarse = _phase_roughness(np.sum(_corners(planes), axis=0) / 2)
    return coarse if coarse > 1.3 * fine else fine


def estimate_noise_sd_between(first: np.ndarray, second: np.ndarray) -> float:
    """The same from two frames, whose difference has no phase of the anatomy's own."""
    return estimate_noise_sd(first * phasor(second).conj()) / 2**0.5


def local_noise_variance(mean: np.ndarray, frames: int) -> np.ndarray:
    """One frame's variance in each voxel, from the mean [coil, grid] of too few to show it.

    In units of the noise variance: 1, except where the phase is clearly rougher than that.
    """
    order = _planes_first(mean.shape[1:])
    variance = np.ones(mean.shape[1:], np.float32)
    image, planes = mean.transpose(0, *(order + 1)), variance.transpose(order)

    def fill(slab: slice) -> None:
        twist, weight = _twists(np.ascontiguousarray(image[:, slab]))
        real, imag = np.array([twist.real, twist.imag])
        usual_real, usual_imag = (box_mean(one * weight, _BLOCK_WIDTHS) for one in (real, imag))
        turn = np.arctan2(
            imag * usual_real - real * usual_imag, real * usual_real + imag * usual_imag
        )
        local = box_mean(frames * turn**2 * weight, _BLOCK_WIDTHS)
        np.copyto(planes[slab, :-1, :-1], local, where=local > _CLEARLY_ROUGHER)

    if variance.shape[order[2]] > 1:
        each(fill, slabs(len(planes), planes[0].size))
    return variance


def _planes_first(shape: tuple[int, ...]) -> np.ndarray:
    """The narrowest axis, then the widest, then the other."""
    return np.roll(np.argsort([-size for size in shape], kind="stable"), 1)


def _some_planes(image: np.ndarray) -> np.ndarray:
    planes = image.transpose(_planes_first(image.shape))
    return np.ascontiguousarray(planes[:: max(1, len(planes) // 12)], np.complex64)


def _is_band_limited(planes: np.ndarray) -> bool:
    """Whether the rim of k-space holds far less than the noise further in, along either axis."""
    size = np.abs(fft.fft2(planes))
    for axis in (1, 2):
        frequency = np.abs(np.fft.fftfreq(size.shape[axis]))
        rim, inner = (
            float(np.median(size.compress(band, axis)))
            for band in (frequency > 0.45, (frequency > 0.15) & (frequency < 0.25))
        )
        if rim**2 < _EMPTY_RIM * inner**2:
            return True
    return False


def _corners(planes: np.ndarray) -> list[np.ndarray]:
    rows, columns = (size // 2 * 2 for size in planes.shape[1:])
    return [planes[:, i:rows:2, j:columns:2] for i in (0, 1) for j in (0, 1)]


def _twists(images: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each 2 × 2 block in [coil, plane, i, j]: a phasor in which any ramp of the phase cancels,
    and 1 / the variance of its angle for noise of SD 1."""
    step = images[..., :-1] * images[..., 1:].conj()
    step = phasor(step[0] if len(step) == 1 else step.sum(axis=0))
    variance = 1 / (magnitude_of(images) ** 2 + np.float32(1e-15))
    variance = variance[:, :-1] + variance[:, 1:]
    return step[:, :-1] * step[:, 1:].conj(), 1 / (variance[..., :-1] + variance[..., 1:])


def _phase_roughness(planes: np.ndarray) -> float:
    """From the change of twist between neighbouring blocks, in which a saddle cancels too."""
    size = np.abs(planes)
    if min(planes.shape[1:]) < 2 or not (unit := float(size.max())):
        return 0.0
    twist, weight = _twists(planes[None] * np.float32(1 / unit))
    least = np.minimum(size[:, :-1], size[:, 1:])
    has_signal = tissue_mask(np.minimum(least[..., :-1], least[..., 1:]))
    change = np.angle(twist[:, 2:] * twist[:, :-2].conj())
    change /= np.sqrt(1 / weight[:, 2:] + 1 / weight[:, :-2])
    change = change[has_signal[:, 2:] & has_signal[:, :-2]]
    return _MAD_TO_SD * unit * float(np.median(np.abs(change))) if change.size else 0.0
