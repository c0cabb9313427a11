"""The lines that say most about what is still unknown, allowing for noise and for each other.

A few unknowns are known exactly, and get the greedy choice. A field's errors are local, so
neighbouring lines tell nearly the same, and only their density in k-space matters.
"""

from __future__ import annotations

import numpy as np

from mrtherm.mr.ensemble import line_power
from mrtherm.mr.line_encoding import Encoding
from mrtherm.selection import poisson
from mrtherm.selection.greedy import most_informative
from mrtherm.selection.request import CovarianceFactors, Request
from mrtherm.selection.spectrum import error_spectrum
from mrtherm.selection.spread import inclusion_chances, spread

USES_BELIEF = True
_TRUSTED_WIDTHS = 2.4  # a belief overstates fine detail, by a factor e for so many disk widths
_SATURATION = 70.0  # lines × power over noise, beyond which more power earns few more lines
_BLIND_SHARE = 0.1  # of the lines follow the Poisson disk's density: for field, pose and new heat
_TURNS_POWER = 1 / 3  # a line's chance is at most this power of the share of lines acquired
_LONE_FRAME_POWER = 2.0  # sharpens the density where no other frame fills the gaps in the centre
_LEAST_CANDIDATES = 512
_CANDIDATES_PER_LINE = 2.5
_MOST_GREEDY = 1000  # beyond this, the rest go by their information alone


def choose(request: Request) -> np.ndarray:
    if request.count == np.prod(request.shape):
        return np.argsort(request.radius(), kind="stable")
    factors = request.covariance()
    if factors is None:
        return poisson.choose(request)
    if not factors.is_sampled:
        return _greedy(request, factors)
    density = _density(request, factors)
    if len(request.acquisition.heated_frames) == 1:
        density = density**_LONE_FRAME_POWER
    else:
        density = _with_turns(density, request.count)
    # In even tissue only the centre of k-space sees a drift, so that line is certain.
    density[request.radius().argmin()] = 1e12 * density.max()
    return spread(density, request.shape, request.count, request.rng)


def _with_turns(density: np.ndarray, count: int) -> np.ndarray:
    """With its top cut off, so that the lines take turns.

    What the baseline has wrong on a line is the same each time, and only other lines average it.
    """
    most_chance = (count / len(density)) ** _TURNS_POWER
    return inclusion_chances(density, count / most_chance)


def _density(request: Request, factors: CovarianceFactors) -> np.ndarray:
    """In proportion to the information log(1 + signal / noise) at each place."""
    blind = poisson.density(request)
    trust = np.exp(-request.radius() / (_TRUSTED_WIDTHS * poisson.width(request)))
    power = trust * error_spectrum(request, factors)
    nats = np.log1p(request.count * power / _SATURATION)
    if not nats.sum() > 0:
        return blind
    return (1 - _BLIND_SHARE) * nats / nats.sum() + _BLIND_SHARE * blind / blind.sum()


def _greedy(request: Request, factors: CovarianceFactors) -> np.ndarray:
    """A large matrix is only searched through its lines of most power."""
    radius, unknowns = request.radius(), len(factors.images)
    ranked = np.argsort(radius, kind="stable")
    if not unknowns:
        return ranked[: request.count]
    if len(radius) > _LEAST_CANDIDATES:
        batches = iter([factors.images])
        power = line_power(batches, factors.window, request.acquisition, request.device)
        ranked = np.lexsort((radius, -request.per_encode(power)))
    count = min(request.count, _MOST_GREEDY)
    pool = ranked[: max(_LEAST_CANDIDATES, int(_CANDIDATES_PER_LINE * count))]
    pool = pool[np.argsort(radius[pool], kind="stable")]
    chosen = pool[most_informative(_precisions(request, factors, pool), count)]
    return np.concatenate([chosen, ranked[~np.isin(ranked, chosen)]])[: request.count]


def _precisions(request: Request, factors: CovarianceFactors, pool: np.ndarray) -> np.ndarray:
    """Re(Jᴴ J) of each encode's samples, [encode, unknown, unknown]."""
    unknowns = len(factors.images)
    encoding = Encoding(request.acquisition, request.lines(pool), request.device)
    encoded = request.device.get(encoding.forward(factors.images, factors.window))
    by_encode = encoded.reshape(unknowns, -1, len(pool), len(encoding.lines) // len(pool))
    rows = by_encode.transpose(2, 1, 3, 0).reshape(len(pool), -1, unknowns).astype(np.complex128)
    return (rows.conj().transpose(0, 2, 1) @ rows).real
