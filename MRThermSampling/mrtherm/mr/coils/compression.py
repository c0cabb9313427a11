"""Coil compression: the few mixtures of whitened coils that hold the signal near the fibre."""

from __future__ import annotations

import numpy as np

from mrtherm.study.geometry import Grid, Point

MOST_COILS = 4
_FOCUS_SD_MM = 25.0
_SHARE_ELSEWHERE = 0.1
"""The weight of the whole image beside that of the focus: drift is measured far from the heat."""


def compression(
    image: np.ndarray,
    whitening: np.ndarray,
    grid: Grid,
    focus_lps_mm: Point | None,
    most: int = MOST_COILS,
) -> np.ndarray:
    """[virtual coil, coil]: `whitening`, then orthonormal rows, so that the noise stays white.

    Without a focus, the whole image counts alike.
    """
    if len(whitening) <= most:
        return whitening
    covariance = _signal_covariance(image, np.ones(grid.size, np.float32))
    if focus_lps_mm is not None:
        centre = np.clip(grid.to_index(focus_lps_mm), 0, np.subtract(grid.size, 1))
        offsets = np.ogrid[tuple(slice(count) for count in grid.size)]
        squared_mm = sum(
            ((index - at) * step) ** 2
            for index, at, step in zip(offsets, centre, grid.spacing_mm, strict=True)
        )
        near = np.exp(-squared_mm / (2 * _FOCUS_SD_MM**2)).astype(np.float32)
        covariance = _signal_covariance(image, near) + _SHARE_ELSEWHERE * covariance
    _, vectors = np.linalg.eigh(whitening @ covariance @ whitening.conj().T)
    strongest = vectors[:, ::-1][:, :most]
    return (strongest.conj().T @ whitening).astype(np.complex64)


def _signal_covariance(image: np.ndarray, weights: np.ndarray) -> np.ndarray:
    total = np.zeros((len(image), len(image)), complex)
    for k in range(image.shape[-1]):
        plane = image[..., k].reshape(len(image), -1)
        total += (plane * weights[..., k].ravel()) @ plane.conj().T
    return total / weights.sum()
