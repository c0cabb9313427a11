"""Taking noise out of the baseline, since it is in every later temperature.

The image is split into bands of spatial frequency, and each band into its parts along and across
the local phase. A part is kept wherever it stands above the noise (a local Wiener filter), so
anatomy stays, while the phase, which is smooth, loses most of its noise.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from mrtherm.compute.filters import Band, banded, blurred, gaussian, slabs
from mrtherm.compute.threads import each
from mrtherm.study.scan import Acquisition

_PHASE_SIGMA, _BAND_SIGMAS = 2.5, (0.7, 1.4, 2.8)  # voxels


def denoised(
    images: np.ndarray, variance: float, acquisition: Acquisition
) -> tuple[np.ndarray, np.ndarray]:
    """Images [coil, scan order] with this noise variance, and the variance left in each line."""
    axes = [
        n > 8 and not (a == 2 and acquisition.slice_stack) for a, n in enumerate(images.shape[1:])
    ]
    clean = np.empty_like(images)
    for image, out in zip(images, clean, strict=True):
        _clean(image, variance, axes, out)
    encoded = (-2,) if acquisition.slice_stack else (-2, -1)

    def removed_power(slab: slice) -> np.ndarray:
        removed = fft.fftn(images[:, slab] - clean[:, slab], axes=encoded, norm="ortho")
        return np.sum(np.abs(removed) ** 2, axis=(0, 1))

    coils, planes = images.shape[:2]
    power = np.sum(each(removed_power, slabs(planes, images[:, 0].size)), axis=0)
    power = ndimage.uniform_filter(fft.fftshift(power, encoded), 5, mode="wrap")
    return clean, np.clip(variance - power / (2 * coils * planes), 0.1 * variance, variance)


@lru_cache(6)
def _local_lines(size: int, sigma: float) -> Band:
    """A blur that fits a line around each voxel, and so does not bend a ramp at the edges."""
    offsets = np.arange(-int(4 * sigma), int(4 * sigma) + 1)
    places = np.arange(size)[:, None] + offsets
    weights = np.exp(-0.5 * (offsets / sigma) ** 2) * ((places >= 0) & (places < size))
    first, second = ((weights * offsets**n).sum(axis=1, keepdims=True) for n in (1, 2))
    weights *= second - first * offsets
    weights /= weights.sum(axis=1, keepdims=True)
    matrix, inside = np.zeros((size, size), np.float32), np.nonzero(weights)
    matrix[inside[0], places[inside]] = weights[inside]
    return Band(matrix)


def _clean(image: np.ndarray, variance: float, axes: list[bool], out: np.ndarray) -> None:
    fits = [
        _local_lines(size, _PHASE_SIGMA) if used else None
        for size, used in zip(image.shape, axes, strict=True)
    ]
    cos, sin = each(lambda part: banded(part, fits), (image.real, image.imag))
    along, across = np.empty((2, *image.shape), np.float32)
    pieces = slabs(len(image), image[0].size)

    def turn(at: slice) -> None:
        size = np.sqrt(cos[at] ** 2 + sin[at] ** 2) + np.float32(1e-9)
        cos[at] /= size
        sin[at] /= size
        real, imag = np.array([image[at].real, image[at].imag])
        np.add(real * cos[at], imag * sin[at], out=along[at])
        np.subtract(imag * cos[at], real * sin[at], out=across[at])

    def turn_back(at: slice) -> None:
        out[at].real = along[at] * cos[at] - across[at] * sin[at]
        out[at].imag = along[at] * sin[at] + across[at] * cos[at]

    each(turn, pieces)
    along, across = each(lambda part: _filtered(part, variance, axes), (along, across))
    each(turn_back, pieces)


def _filtered(part: np.ndarray, variance: float, axes: list[bool]) -> np.ndarray:
    """Each band loses the share of it that is noise."""
    clean, finer, finer_sigma = part.copy(), part, 0.0
    for sigma in _BAND_SIGMAS:
        coarser = blurred(part, np.multiply(sigma, axes))
        noise = np.float32(1.2 * variance * _noise_gain(finer_sigma, sigma, sum(axes)) + 1e-12)
        band = finer - coarser
        power = blurred(band**2, np.multiply(2.5 * sigma, axes))
        for at in slabs(len(part), part[0].size):
            clean[at] -= band[at] * noise / np.maximum(power[at], noise)
        finer, finer_sigma = coarser, sigma
    return clean


def _noise_gain(finer_sigma: float, sigma: float, dimensions: int) -> float:
    """The sum of squares of the difference of two Gaussian kernels."""
    a, b = (gaussian(25, one).matrix[12].astype(float) for one in (finer_sigma, sigma))
    return float((a @ a) ** dimensions - 2 * (a @ b) ** dimensions + (b @ b) ** dimensions)
