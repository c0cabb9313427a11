"""A belief as fields: the temperature, its error bars, and the covariance that chooses lines."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from mrtherm import tuning
from mrtherm.compute.stencil import Array
from mrtherm.compute.window import Window, shape_of, union
from mrtherm.fusion.hybrid.belief import Belief, State
from mrtherm.fusion.hybrid.term import Term
from mrtherm.mr.measurement import Measurement
from mrtherm.mr.scan import Scan
from mrtherm.mr.smooth_basis import exponential
from mrtherm.selection.request import CovarianceFactors
from mrtherm.uncertainty.surrogate import Snapshot

_RIM = 0.015
_DRAWS_IN_A_SLICE, _DRAWS_IN_A_VOLUME = 128, 32
_DRAWS_TO_CHOOSE_IN_A_SLICE, _DRAWS_TO_CHOOSE_IN_A_VOLUME = 64, 24


class Maps:
    """On one scan, in scan order."""

    def __init__(self, terms: Sequence[Term], now: Snapshot, scan: Scan) -> None:
        self._terms = [term for term in terms if scan in term.scans]
        self._now, self._scan, self._device = now, scan, scan.device
        self._is_volume = min(scan.grid.size) > 1

    def window(self, state: State) -> Window | None:
        windows = [term.heated_window(state, self._now, self._scan) for term in self._terms]
        found = [window for window in windows if window is not None]
        return reduce(union, found) if found else None

    def rises_c(self, state: State, window: Window) -> dict[Term, Array]:
        each = {term: term.rise_c(state, self._now, self._scan, window) for term in self._terms}
        return {term: rise_c for term, rise_c in each.items() if rise_c is not None}

    def rise_c(self, state: State, window: Window) -> Array:
        zero = self._device.xp.zeros(shape_of(window), np.float32)
        return sum(self.rises_c(state, window).values(), zero)

    def variance_c2(self, belief: Belief) -> np.ndarray:
        """Of each voxel's temperature, on the whole grid and on the host."""
        window = self.window(belief)
        variance = np.full(self._scan.grid.size, tuning.MESH_SD_C**2, np.float32)
        for term in self._terms:
            variance += term.other_variance_c2(belief, self._now, self._scan, window)
        if window is not None:
            count = _DRAWS_IN_A_VOLUME if self._is_volume else _DRAWS_IN_A_SLICE
            errors = self.errors_c(belief, window, count, None)
            squares = self._device.xp.einsum("dijk,dijk->ijk", errors, errors)
            variance[window] += self._device.get(squares)
        return variance

    def covariance(self, belief: Belief, rng: np.random.Generator) -> CovarianceFactors | None:
        """Random errors of the next image, as far as they are errors of temperature."""
        window, scan, xp = self.window(belief), self._scan, self._device.xp
        if window is None:
            return None
        count = _DRAWS_TO_CHOOSE_IN_A_VOLUME if self._is_volume else _DRAWS_TO_CHOOSE_IN_A_SLICE
        errors = self.errors_c(belief, window, count, rng)
        core: Window = tuple(slice(0, size) for size in errors.shape[1:])
        if self._is_volume:
            core = _holding_most(self._device.get(xp.einsum("dijk,dijk->ijk", errors, errors)))
        turn = self.rise_c(belief, window) * np.float32(scan.radians_per_c)
        variance = belief.noise[scan.number].factor * float(scan.variation.line_factor.mean())
        weight = (variance * scan.variation.voxel_variance[window]) ** -0.5 * scan.radians_per_c
        per_c = 1j * scan.combined_image[window] * exponential(None, turn, self._device)
        per_c *= self._device.put(weight.astype(np.float32))
        inner = (
            slice(a.start + b.start, a.start + b.stop) for a, b in zip(window, core, strict=True)
        )
        return CovarianceFactors(errors[(..., *core)] * per_c[core], tuple(inner), is_sampled=True)

    def to_baseline_pose(self, state: State, maps: np.ndarray) -> np.ndarray:
        for term in self._terms:
            maps = term.to_baseline_pose(state, self._scan, maps)
        return maps

    def errors_c(
        self, belief: Belief, window: Window, count: int, rng: np.random.Generator | None
    ) -> Array:
        """[draw, window], whose squares sum to the variance."""
        total = None
        for term in self._terms:
            draws = belief.draws[:count, belief.parts[term]] / count**0.5
            errors = term.errors_c(belief, self._now, self._scan, window, draws, rng)
            if errors is not None:
                total = errors if total is None else self._device.xp.add(total, errors, out=total)
        return total


def largest_change_c(
    terms: Sequence[Term], first: State, second: State, now: Snapshot, frame: Sequence[Measurement]
) -> float:
    """The most that any voxel's temperature differs between two states."""
    largest = 0.0
    for scan in {data.scan.plane: data.scan for data in frame}.values():
        maps = Maps(terms, now, scan)
        windows = [window for state in (first, second) if (window := maps.window(state))]
        if windows:
            window = reduce(union, windows)
            change = maps.rise_c(second, window) - maps.rise_c(first, window)
            largest = max(largest, float(abs(change).max()))
    return largest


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
