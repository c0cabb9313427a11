"""The lines that say most about what is still unknown, allowing for noise and for each other."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.fft import dct

from mrtherm.compute.separable import along_axes
from mrtherm.mr.ensemble import line_power
from mrtherm.mr.line_encoding import Encoding
from mrtherm.selection import poisson
from mrtherm.selection.greedy import Channel, most_informative
from mrtherm.selection.request import CovarianceFactors, Request

USES_BELIEF = True
_LEAST_CANDIDATES = 512
_CANDIDATES_PER_LINE = 2.5
_MOST_GREEDY = 1000  # beyond this, the rest go by their information alone
_PLANES_PER_BAND, _PLANES_PER_BAND_OF_MANY_LINES = 384, 224
_BAND_EDGES = (0.0, 0.15, 0.4, 1.0)  # of the highest readout frequency


def choose(request: Request) -> np.ndarray:
    if request.count == np.prod(request.shape):
        return np.argsort(request.radius(), kind="stable")
    factors = request.covariance()
    if factors is None:
        return poisson.choose(request)
    ranked = _ranked_candidates(request, factors)
    greedy = min(request.count, _MOST_GREEDY)
    pool = ranked[: max(_LEAST_CANDIDATES, int(_CANDIDATES_PER_LINE * greedy))]
    pool = pool[np.argsort(request.radius()[pool], kind="stable")]
    encoding = Encoding(request.acquisition, request.lines(pool), request.device)
    build = _pooled_channels if factors.is_sampled else _exact_channels
    channels = build(request, factors, encoding, len(pool))
    widths = np.divide(factors.images.shape[2:], request.shape)
    places = request.signed(pool) * widths / 1.5 if factors.is_sampled else None
    chosen = pool[most_informative(channels, greedy, places)]
    return np.concatenate([chosen, ranked[~np.isin(ranked, chosen)]])[: request.count]


def _ranked_candidates(request: Request, factors: CovarianceFactors) -> np.ndarray:
    """All encodes, the most promising first. A large matrix is only searched through the first."""
    radius = request.radius()
    if len(radius) <= _LEAST_CANDIDATES:
        return np.argsort(radius, kind="stable")
    images = factors.images[:3] if factors.is_sampled else factors.images
    power = line_power(iter([images]), factors.window, request.acquisition, request.device)
    planes = factors.images.shape[1]
    promise = np.log1p(
        request.per_encode(power) * len(factors.images) / max(len(images), 1) / planes
    )
    if factors.is_sampled:
        # Neighbours tell nearly the same, so the pool is a random thinning, not the very top.
        promise = promise / request.rng.exponential(size=len(promise))
    return np.lexsort((radius, -promise))


def _exact_channels(
    request: Request, factors: CovarianceFactors, encoding: Encoding, pool: int
) -> list[Channel]:
    """With few unknowns, each line's samples reduce to a square factor without loss."""
    unknowns = len(factors.images)
    if not unknowns:
        return [Channel(np.zeros((pool, 1, 1)))]
    encoded = request.device.get(encoding.forward(factors.images, factors.window))
    by_encode = encoded.reshape(unknowns, -1, pool, len(encoding.lines) // pool).transpose(
        2, 1, 3, 0
    )
    rows = by_encode.reshape(pool, -1, unknowns).astype(np.complex128)
    stacked = np.concatenate([rows.real, rows.imag], axis=1)
    return [Channel(np.asarray(np.linalg.qr(stacked, mode="r")))]


def _pooled_channels(
    request: Request, factors: CovarianceFactors, encoding: Encoding, pool: int
) -> list[Channel]:
    """A field has too many unknowns for that. Its readout frequencies are taken as independent,
    and those of a band as alike, so that all their draws estimate one plane's covariance."""
    device, (draws, planes) = request.device, factors.images.shape[:2]
    cosines = device.put(dct(np.eye(planes), axis=0, norm="ortho").astype(np.float32))
    slices = len(encoding.lines) // pool
    per_band = _PLANES_PER_BAND if pool < _LEAST_CANDIDATES else _PLANES_PER_BAND_OF_MANY_LINES
    channels = []
    for low, high in pairwise(np.unique(np.ceil(np.multiply(_BAND_EDGES, planes)).astype(int))):
        images = factors.images[: -(-per_band // (high - low))]
        band = along_axes(images.view(np.float32), [cosines[low:high], None, None])
        encoded = device.get(encoding.forward(band.view(np.complex64), factors.window))
        encoded = encoded.reshape(-1, pool, slices) * np.float32(
            (draws / len(images) / (high - low)) ** 0.5
        )
        for one in encoded.transpose(2, 1, 0):
            if one.any():
                channels.append(Channel(np.stack([one.real, one.imag], axis=1), high - low))
    return channels or [Channel(np.zeros((pool, 1, 1)))]
