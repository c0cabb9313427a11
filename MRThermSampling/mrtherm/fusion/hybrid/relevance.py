"""Learning where the residual lives, and at which scale, from the bumps estimated so far.

A bump's prior variance is the mean square of its neighbours as far as data have settled them
(MacKay's update), drawn towards what the model's rise and the next coarser layer suggest. The
weights of those two suggestions are learnt in the same way.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mrtherm.compute.separable import along_axes
from mrtherm.fusion.hybrid.basis import MAGNITUDE, SPACINGS_MM, Bumps, Lattices
from mrtherm.fusion.hybrid.belief import HybridBelief, Scales

FIRST_SCALES = Scales(np.array([0.02, 0.03, 0.04, 0.01, 0.01, 0.01]), np.full(6, 0.2), 1.0)
_CALM = 0.2  # of the first roughness: what is expected where the data show nothing
_FINEST_FOLLOWS = 1.3  # few lines cannot see the finest layer, so it is expected to follow the next
_MAGNITUDE_FOLLOWS = 0.1  # steep temperature dephases a voxel
_FALL_OFF = 0.4  # errors fall off as this power of the rise
_SCALE_WEIGHT = 5.0  # an expected scale counts as much as this many settled bumps
_SUGGESTION_WEIGHT = 4.0  # and a suggested variance as this many
_NEIGHBOUR_WEIGHT = 0.35
_LEAST_ERROR_C2 = 2e-3
_LOYALTY = 3.0


class Relevance:
    """`variance` holds a map for each layer, and `scales` what has been learnt with them."""

    def __init__(
        self,
        lattices: Lattices,
        belief: HybridBelief,
        rise_c: np.ndarray,
        *,
        with_magnitude: bool = True,
    ) -> None:
        self._lattices, self._belief = lattices, belief
        self._squares = lattices.to_maps(belief.bumps, belief.heights**2)
        self._settled = lattices.to_maps(belief.bumps, belief.settled)
        scales = belief.scales
        self.scales = replace(
            scales, roughness=scales.roughness.copy(), inheritance=scales.inheritance.copy()
        )
        size_c = np.abs(rise_c)
        envelope = (size_c**_FALL_OFF * size_c.max() ** (1 - _FALL_OFF) + 0.5) ** 2
        count = len(lattices.layers) if with_magnitude else len(SPACINGS_MM)
        coarsest_first = [self._learn(n, envelope) for n in reversed(range(count))]
        self.variance = coarsest_first[::-1]

    def most_relevant(self, count: int, visible: np.ndarray) -> Bumps:
        """The bumps that stand for most error. Those already estimated are slow to be dropped."""
        lattices, bumps = self._lattices, self._belief.bumps
        scores = []
        for n, layer in enumerate(lattices.layers):
            score = np.maximum(self.variance[n], self._squares[n]) * lattices.sample(n, visible)
            score.ravel()[lattices.places(bumps, n)] *= _LOYALTY
            scores.append(score * np.float32(layer.energy))
        flat = np.concatenate([score[score > _LEAST_ERROR_C2] for score in scores])
        least = np.partition(flat, -count - 1)[-count - 1] if len(flat) > count else _LEAST_ERROR_C2
        points = [
            np.argwhere(score > least) + [part.start for part in box]
            for score, box in zip(scores, lattices.boxes, strict=True)
        ]
        return Bumps(lattices.layers, points)

    def _learn(self, n: int, envelope: np.ndarray) -> np.ndarray:
        roughness, inheritance = self.scales.roughness, self.scales.inheritance
        shape, inherited = self._lattices.sample(n, envelope), self._inherited(n)
        seen, known = _neighbourhood(self._squares[n]), _neighbourhood(self._settled[n])
        maps = (shape, inherited, seen, known, self._squares[n], self._settled[n])
        if self._belief.is_tracking:
            places = self._lattices.places(self._belief.bumps, n)
            self._learn_scales(n, *(values.ravel()[places].astype(float) for values in maps))
        suggested = np.float32(roughness[n] ** 2) * shape + np.float32(inheritance[n]) * inherited
        return np.ascontiguousarray(_blend(seen, known, suggested))

    def _learn_scales(
        self,
        n: int,
        shape: np.ndarray,
        inherited: np.ndarray,
        seen: np.ndarray,
        known: np.ndarray,
        squares: np.ndarray,
        settled: np.ndarray,
    ) -> None:
        """Each bump speaks for a scale as far as that scale made its suggestion."""
        roughness, inheritance = self.scales.roughness, self.scales.inheritance
        expected = _CALM * FIRST_SCALES.roughness[n]
        if self._lattices.layers[n].level == 0:
            expected = max(expected, _FINEST_FOLLOWS * roughness[n + 1])
        learnt = np.array([roughness[n] ** 2, inheritance[n]])
        wanted = np.array([expected**2, FIRST_SCALES.inheritance[n]])
        for _ in range(2):
            terms = learnt[:, None] * [shape, inherited]
            shares = terms / terms.sum(axis=0)
            used = shares @ (squares / _blend(seen, known, terms.sum(axis=0)))
            learnt = (learnt * used + _SCALE_WEIGHT * wanted) / (shares @ settled + _SCALE_WEIGHT)
        roughness[n], inheritance[n] = learnt[0] ** 0.5, learnt[1]

    def _inherited(self, n: int) -> np.ndarray:
        """The next coarser layer's squares on this lattice; for magnitude, temperature's too."""
        lattices, layer = self._lattices, self._lattices.layers[n]
        total = np.zeros(lattices.shapes[n], np.float32)
        if layer.kind == MAGNITUDE:
            total += _MAGNITUDE_FOLLOWS * _neighbourhood(self._squares[n - len(SPACINGS_MM)])
        if layer.level + 1 < len(SPACINGS_MM):
            axes = zip(
                lattices.voxels(n),
                lattices.voxels(n + 1),
                lattices.layers[n + 1].strides,
                strict=True,
            )
            tents = [
                np.maximum(1 - np.abs(fine[:, None] - coarse) / stride, 0).astype(np.float32)
                for fine, coarse, stride in axes
            ]
            total += along_axes(self._squares[n + 1], tents)
        return total


def _blend(seen: np.ndarray, known: np.ndarray, suggested: np.ndarray) -> np.ndarray:
    return (seen + _SUGGESTION_WEIGHT * suggested) / (known + _SUGGESTION_WEIGHT)


def _neighbourhood(values: np.ndarray) -> np.ndarray:
    for axis in np.flatnonzero(np.greater(values.shape, 1)):
        total, share = values.copy(), np.moveaxis(_NEIGHBOUR_WEIGHT * values, axis, 0)
        np.moveaxis(total, axis, 0)[1:] += share[:-1]
        np.moveaxis(total, axis, 0)[:-1] += share[1:]
        values = total
    return values
