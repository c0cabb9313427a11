"""What a belief leaves unknown about the next image, to choose its lines by."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mrtherm.compute.window import Window
from mrtherm.fusion.hybrid.belief import Belief
from mrtherm.fusion.hybrid.maps import Maps
from mrtherm.fusion.hybrid.term import Term
from mrtherm.mr.scan import Scan
from mrtherm.mr.smooth_basis import exponential
from mrtherm.selection.request import CovarianceFactors
from mrtherm.uncertainty.surrogate import Snapshot

_RIM = 0.015
_DRAWS_TO_CHOOSE_IN_A_SLICE, _DRAWS_TO_CHOOSE_IN_A_VOLUME = 64, 24


def covariance_factors(
    terms: Sequence[Term], belief: Belief, now: Snapshot, scan: Scan, rng: np.random.Generator
) -> CovarianceFactors | None:
    """Random errors of the next image, as far as they are errors of temperature."""
    maps, xp, is_volume = Maps(terms, now, scan), scan.device.xp, min(scan.grid.size) > 1
    window = maps.window(belief)
    if window is None:
        return None
    count = _DRAWS_TO_CHOOSE_IN_A_VOLUME if is_volume else _DRAWS_TO_CHOOSE_IN_A_SLICE
    errors = maps.errors_c(belief, window, count, rng)
    core: Window = tuple(slice(0, size) for size in errors.shape[1:])
    if is_volume:
        core = _holding_most(scan.device.get(xp.einsum("dijk,dijk->ijk", errors, errors)))
    turn = maps.rise_c(belief, window) * np.float32(scan.radians_per_c)
    variance = belief.noise[scan.number].factor * float(scan.variation.line_factor.mean())
    weight = (variance * scan.variation.voxel_variance[window]) ** -0.5 * scan.radians_per_c
    per_c = 1j * scan.combined_image[window] * exponential(None, turn, scan.device)
    per_c *= scan.device.put(weight.astype(np.float32))
    inner = (slice(a.start + b.start, a.start + b.stop) for a, b in zip(window, core, strict=True))
    return CovarianceFactors(errors[(..., *core)] * per_c[core], tuple(inner), is_sampled=True)


def _holding_most(variance: np.ndarray) -> Window:
    """A box without the thin rim of the variance, which in a volume costs much time.

    A slice must keep its rim: its lines are enough to tell of it, and are chosen worse without.
    """
    box = []
    for axis in range(3):
        before = np.cumsum(variance.sum(axis=tuple({0, 1, 2} - {axis}), dtype=float))
        first, last = np.searchsorted(before, before[-1] * np.array([_RIM, 1 - _RIM])).tolist()
        box.append(slice(first, last + 1))
    return tuple(box)
