"""Taking noise out of the baseline, since it is in every later temperature.

The image is split into bands of spatial frequency, and each band into its parts along and across
the local phase. A part is kept wherever it stands above the noise (a local Wiener filter), so
anatomy stays, while the phase, which is smooth, loses most of its noise.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from mrtherm.compute.separable import along_axes
from mrtherm.mr.encoding import centred_fft
from mrtherm.study.scan import Acquisition

_PHASE_SIGMA, _BAND_SIGMAS = 2.5, (0.7, 1.4, 2.8)  # voxels


def denoised(
    images: np.ndarray, variance: float, acquisition: Acquisition
) -> tuple[np.ndarray, np.ndarray]:
    """Images [coil, scan order] with this noise variance, and the variance left in each line."""
    axes = [
        n > 8 and not (a == 2 and acquisition.slice_stack) for a, n in enumerate(images.shape[1:])
    ]
    clean = np.array([_one_image(image, variance, axes) for image in images])
    removed = centred_fft(images - clean, 2)
    if not acquisition.slice_stack:
        removed = centred_fft(removed, 3)
    power = ndimage.uniform_filter(np.mean(np.abs(removed) ** 2, axis=(0, 1)) / 2, 5, mode="wrap")
    return clean, np.clip(variance - power, 0.1 * variance, variance)


def _blurs(shape: tuple[int, ...], sigma: float, axes: list[bool]) -> list[np.ndarray | None]:
    return [
        ndimage.gaussian_filter1d(np.eye(size, dtype=np.float32), sigma, axis=0, mode="reflect")
        if used
        else None
        for size, used in zip(shape, axes, strict=True)
    ]


def _local_lines(size: int, sigma: float) -> np.ndarray:
    """A blur that fits a line around each voxel, and so does not bend a ramp at the edges."""
    offsets = np.arange(size) - np.arange(size)[:, None]
    weights = np.exp(-0.5 * (offsets / sigma) ** 2) * (np.abs(offsets) <= 4 * sigma)
    first, second = ((weights * offsets**n).sum(axis=1, keepdims=True) for n in (1, 2))
    weights *= second - first * offsets
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _one_image(image: np.ndarray, variance: float, axes: list[bool]) -> np.ndarray:
    fits = [
        _local_lines(size, _PHASE_SIGMA) if used else None
        for size, used in zip(image.shape, axes, strict=True)
    ]
    smooth = along_axes(np.array([image.real, image.imag]), fits)
    phase = (smooth[0] + 1j * smooth[1]) / (np.hypot(*smooth) + np.float32(1e-9))
    turned = image * phase.conj()
    parts = np.array([turned.real, turned.imag])
    impulse = np.zeros([25 if used else 1 for used in axes], np.float32)
    impulse[tuple(np.array(impulse.shape) // 2)] = 1
    finer, finer_impulse, clean = parts, impulse, np.zeros_like(parts)
    for sigma in _BAND_SIGMAS:
        coarser = along_axes(parts, _blurs(image.shape, sigma, axes))
        coarser_impulse = along_axes(impulse, _blurs(impulse.shape, sigma, axes))
        band, noise = (
            finer - coarser,
            variance * float(np.sum((finer_impulse - coarser_impulse) ** 2)),
        )
        power = along_axes(band**2, _blurs(image.shape, 2.5 * sigma, axes))
        clean += band * np.maximum(1 - np.float32(1.2 * noise) / (power + np.float32(1e-12)), 0)
        finer, finer_impulse = coarser, coarser_impulse
    clean += finer
    return ((clean[0] + 1j * clean[1]) * phase).astype(np.complex64)
