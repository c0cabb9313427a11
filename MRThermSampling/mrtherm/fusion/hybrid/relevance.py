"""Learning where the residual lives, and at which scale, from the bumps estimated so far.

A bump's prior variance is the mean square of its neighbours as far as data have settled them
(MacKay's update), drawn towards what the model's rise and the next coarser layer suggest.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from mrtherm.compute.separable import along_axes
from mrtherm.fusion.hybrid.basis import Bumps, Lattices
from mrtherm.fusion.hybrid.belief import HybridBelief
from mrtherm.fusion.hybrid.knobs import K

FIRST_ROUGHNESS = np.array([0.02, 0.03, 0.04, 0.01, 0.01, 0.01])


def envelope_c(rise_c: np.ndarray) -> np.ndarray:
    """How large errors tend to be: they fall off more slowly than the rise itself."""
    rise_c = np.abs(rise_c)
    return rise_c ** np.float32(K.env) * rise_c.max() ** np.float32(1 - K.env) + np.float32(
        K.envfloor
    )


class Relevance:
    """`variance` holds a map for each layer, and `roughness` the newly learnt scales."""

    def __init__(self, lattices: Lattices, belief: HybridBelief, envelope: np.ndarray) -> None:
        self.lattices, bumps = lattices, belief.bumps
        squares = lattices.to_maps(bumps, belief.heights**2)
        settled = lattices.to_maps(bumps, belief.settled)
        self.variance: list[np.ndarray] = []
        self.roughness = belief.scales.roughness.copy()
        for n, layer in enumerate(lattices.layers):
            shape = lattices.sample(n, envelope) ** 2
            places = lattices.places(bumps, n)
            part = bumps.parts[n]
            share = self.roughness[n] ** 2 * shape.ravel()[places] / belief.variance[part]
            weight = np.minimum(share, 1)
            seen = weight @ (belief.heights[part] ** 2 / belief.variance[part])
            prior = K.nu0 * (FIRST_ROUGHNESS[n] * K.low / self.roughness[n]) ** 2
            self.roughness[n] *= np.sqrt((seen + prior) / (weight @ belief.settled[part] + K.nu0))
            suggested = np.float32(self.roughness[n] ** 2) * shape
            if n + 1 < len(squares) and lattices.layers[n + 1].kind == layer.kind:
                suggested += np.float32(K.beta) * self._handed_down(n, squares[n + 1])
            if layer.kind:
                twin = n - len(squares) // 2
                suggested += np.float32(K.twin) * _neighbourhood(squares[twin])
            self.variance.append(
                (_neighbourhood(squares[n]) + np.float32(K.nu) * suggested)
                / (_neighbourhood(settled[n]) + np.float32(K.nu))
            )

    def most_relevant(self, belief: HybridBelief, count: int, visible: np.ndarray) -> Bumps:
        """The bumps that stand for most error. Those already estimated are slow to be dropped."""
        lattices = self.lattices
        held = lattices.to_maps(belief.bumps, np.ones(len(belief.bumps)))
        squares = lattices.to_maps(belief.bumps, belief.heights**2)
        scores = [
            (
                np.maximum(variance, squares[n])
                * (1 + K.hold * held[n])
                * np.float32(layer.energy**K.en)
                * lattices.sample(n, visible)
            )
            for n, (layer, variance) in enumerate(zip(lattices.layers, self.variance, strict=True))
        ]
        flat = np.concatenate([score[score > K.least] for score in scores])
        least = np.partition(flat, -count - 1)[-count - 1] if len(flat) > count else K.least
        points = [
            np.argwhere(score > least) + [part.start for part in box]
            for score, box in zip(scores, lattices.boxes, strict=True)
        ]
        return Bumps(lattices.layers, points)

    def _handed_down(self, layer: int, coarser: np.ndarray) -> np.ndarray:
        """A coarser layer's map, interpolated to this layer's lattice."""
        lattices, matrices = self.lattices, []
        for axis in range(3):
            fine, coarse = (
                np.arange(lattices.boxes[n][axis].start, lattices.boxes[n][axis].stop)
                * lattices.layers[n].strides[axis]
                for n in (layer, layer + 1)
            )
            distance = np.abs(fine[:, None] - coarse) / lattices.layers[layer + 1].strides[axis]
            matrices.append(np.maximum(1 - distance, 0).astype(np.float32))
        return along_axes(coarser, matrices)


def _neighbourhood(values: np.ndarray) -> np.ndarray:
    for axis in np.flatnonzero(np.array(values.shape) > 1):
        values = ndimage.correlate1d(values, [K.nb, 1.0, K.nb], axis=axis, mode="constant")
    return values
