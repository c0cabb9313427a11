"""The coils' noise covariance, and the mixing of coils that makes it white."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

FEWEST_SAMPLES_PER_COIL = 12
"""With fewer, the error of a covariance colours the noise more than the coils did."""

_MOST_VOXELS = 50_000
_TRIMMING_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class Whitening:
    """`mixing` [virtual coil, coil] keeps the scale. `sd` is that of a readout's real part."""

    mixing: np.ndarray
    sd: float | None


def whiten(covariance: np.ndarray) -> Whitening:
    """The W with W C Wᴴ = 2 sd² I, where 2 sd² is the mean of C's eigenvalues.

    Directions without noise, as from a dead coil, are left out.
    """
    powers, vectors = np.linalg.eigh(covariance)
    level = powers.mean()
    live = powers > 1e-6 * powers[-1]
    mixing = (vectors[:, live] * np.sqrt(level / powers[live])).conj().T
    if live.all():
        mixing = vectors @ mixing  # the whitening that changes each coil least
    return Whitening(mixing.astype(np.complex64), float(np.sqrt(level / 2)))


def covariance_from_image(image: np.ndarray) -> np.ndarray | None:
    """[coil, coil] of the noise in `image` [coil, i, j, k]; None if it shows too little.

    Second differences take out what smooth signal the darkest quarter holds.
    """
    if len(image) == 1 or max(image.shape[1:]) < 3:
        return None
    axis = 1 + int(np.argmax(image.shape[1:]))
    image = np.moveaxis(image, axis, 1)
    power = sum(np.abs(coil) ** 2 for coil in image)
    around = ndimage.uniform_filter(power, 7)[1:-1]
    i, j, k = np.nonzero(around <= np.quantile(around, 0.25))
    i, j, k = (index[:: len(index) // _MOST_VOXELS + 1] for index in (i, j, k))
    steps = (image[:, i, j, k] - 2 * image[:, i + 1, j, k] + image[:, i + 2, j, k]).astype(complex)
    if steps.shape[1] < FEWEST_SAMPLES_PER_COIL * len(image):
        return None
    sizes = (np.abs(steps) ** 2).sum(axis=0)
    if np.median(sizes) <= 1e-10 * np.mean(power):  # simulated without noise
        return None
    return _covariance_without_outliers(steps, sizes) / 6


def _covariance_without_outliers(samples: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Edges stand out by their Mahalanobis distance, which for noise is gamma-distributed."""
    middle, limit = special.gammaincinv(len(samples), [0.5, 0.99])
    for _ in range(_TRIMMING_ROUNDS):
        kept = samples[:, sizes <= np.median(sizes) * limit / middle]
        covariance = kept @ kept.conj().T / kept.shape[1]
        inverse = np.linalg.pinv(covariance, hermitian=True)
        sizes = (samples.conj() * (inverse @ samples)).sum(axis=0).real
    return covariance
