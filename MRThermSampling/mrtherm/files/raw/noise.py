"""The coils' noise covariance, and the mixing of coils that makes it white."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from mrtherm.files.raw.gathering import slabs
from mrtherm.files.raw.layout import Layout
from mrtherm.files.raw.readout import to_image
from mrtherm.files.raw.source import NOISE, Source

_FEWEST_SAMPLES, _FEWEST_PER_COIL = 100, 12
_MOST_VOXELS = 50_000
_TRIMMING_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class Whitening:
    """`mixing` [virtual coil, coil] keeps the scale. `sd` is that of a readout's real part."""

    mixing: np.ndarray
    sd: float | None


def whitening(source: Source, layout: Layout, image: np.ndarray) -> Whitening:
    """From the noise scans, or else from the darkest part of `image` [coil, i, j, k]."""
    unchanged = np.eye(layout.coils, dtype=np.complex64)
    if source.protocol.white_noise:
        return Whitening(unchanged, source.protocol.noise_sd)
    covariance, to_scale = _from_noise_scans(source, layout)
    if covariance is None:
        covariance = _from_image(image)
    if covariance is None:
        return Whitening(unchanged, None)
    powers, vectors = np.linalg.eigh(covariance)
    level = powers.mean()
    live = powers > 1e-6 * powers[-1]
    mixing = (vectors[:, live] * np.sqrt(level / powers[live])).conj().T
    if live.all():
        mixing = vectors @ mixing  # the whitening that changes each coil least
    return Whitening(mixing.astype(np.complex64), float(np.sqrt(level / 2)) if to_scale else None)


def _from_noise_scans(source: Source, layout: Layout) -> tuple[np.ndarray | None, bool]:
    """The covariance, and whether the dwell times were there to bring it to the image's scale."""
    table = source.readouts
    scans = (table["role"] == NOISE) & (table["samples"] > 0)
    usable = scans & (table["coils"] == layout.coils)
    if scans.any() and not usable.any():
        source.warn("has a noise scan of other coils. The noise was estimated from the image.")
    image_dwell_us = table["dwell_us"][layout.rows[0]]
    to_scale = bool(image_dwell_us > 0 and (table["dwell_us"][usable] > 0).all())
    total, count = np.zeros((layout.coils, layout.coils), complex), 0
    for length in np.unique(table["samples"][usable]):
        rows = np.flatnonzero(usable & (table["samples"] == length))
        # The receiver's filter weakens the edges of the band, which oversampling cuts away.
        edge = int(length * (1 - layout.readout.count / layout.readout.padded) / 2)
        for part, samples in slabs(source, rows):
            band = to_image(samples.astype(complex), (-1,))[..., edge : length - edge]
            if to_scale:
                band *= np.sqrt(table["dwell_us"][rows[part]] / image_dwell_us)[:, None, None]
            flat = band.transpose(1, 0, 2).reshape(layout.coils, -1)
            total += flat @ flat.conj().T
            count += flat.shape[1]
    if count < max(_FEWEST_SAMPLES, _FEWEST_PER_COIL * layout.coils) or not total.any():
        return None, False
    return total / count, to_scale


def _from_image(image: np.ndarray) -> np.ndarray | None:
    """Second differences take out what smooth signal the darkest quarter holds."""
    if len(image) == 1 or max(image.shape[1:]) < 3:
        return None
    axis = 1 + int(np.argmax(image.shape[1:]))
    image = np.moveaxis(image, axis, 1)
    power = sum(np.abs(coil) ** 2 for coil in image)
    around = ndimage.uniform_filter(power, 7)[1:-1]
    i, j, k = np.nonzero(around <= np.quantile(around, 0.25))
    i, j, k = (index[:: len(index) // _MOST_VOXELS + 1] for index in (i, j, k))
    steps = (image[:, i, j, k] - 2 * image[:, i + 1, j, k] + image[:, i + 2, j, k]).astype(complex)
    if steps.shape[1] < _FEWEST_PER_COIL * len(image):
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
