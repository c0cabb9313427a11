"""Looking over the whole image for heat that neither the model nor the bumps account for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm.bioheat.voxels import Window
from mrtherm.fusion.hybrid.basis import TEMPERATURE, Lattices
from mrtherm.fusion.hybrid.context import Context
from mrtherm.fusion.hybrid.knobs import K
from mrtherm.fusion.hybrid.scene import Prediction
from mrtherm.mr.measurement import Measurement

_GHOST_SHARE = 0.75  # undersampling repeats a spot, more faintly, elsewhere in its plane
_MOST_SPOTS = 12


@dataclass(frozen=True, eq=False)
class Spots:
    """`voxels` [spot, 3], and about how many °C are unaccounted for at each."""

    voxels: np.ndarray
    sizes_c: np.ndarray

    def variance(self, lattices: Lattices, layer: int) -> np.ndarray | float:
        """What the spots add to a layer's map of prior variance."""
        coarsest, this = lattices.layers[-1], lattices.layers[layer]
        if this.kind != TEMPERATURE or not len(self.voxels):
            return 0.0
        total = np.zeros(lattices.shapes[layer], np.float32)
        for voxel, size_c in zip(self.voxels, self.sizes_c, strict=True):
            axes = zip(lattices.boxes[layer], this.strides, voxel, coarsest.strides, strict=True)
            x, y, z = np.ix_(
                *[
                    np.exp(-(((np.arange(box.start, box.stop) * stride - at) / width) ** 2))
                    for box, stride, at, width in axes
                ]
            )
            total = np.maximum(total, size_c**2 * 0.15 ** (coarsest.level - this.level) * x * y * z)
        return total.astype(np.float32)


class Search:
    """A matched filter of the residual with the coarsest bump, scaled by its own spread."""

    def __init__(self, context: Context) -> None:
        model = context.model
        self._context = context
        self._layer = context.layers[len(context.layers) // 2 - 1]
        self._lattices = Lattices([self._layer], model.everywhere, model.device)
        self._energy = self._lattices.gather(0, model.device.put(context.strength), power=2)
        # Where the signal is at least 4 noise SDs.
        self._seen = self._energy > 16 * self._layer.energy

    def spots(
        self, at: Prediction, window: Window, data: Measurement, weights: np.ndarray
    ) -> Spots:
        context, model = self._context, self._context.model
        if not self._seen.any():
            return NO_SPOTS
        back = data.encoder.adjoint(model.device.put(at.residual * weights**2), model.everywhere)
        image = context.images * context.drift.factor(
            at.mean[context.layout.drift], model.everywhere
        )
        image[(..., *window)] = at.image
        turn = model.device.xp.ascontiguousarray((back * image.conj()).imag.sum(axis=0))
        scores = np.abs(self._lattices.gather(0, turn)) * self._seen / np.sqrt(self._energy + 1e-9)
        spread = 1.4826 * float(np.median(scores[self._seen])) + 1e-9
        least = max(K.z * spread, _GHOST_SHARE * scores.max())
        found = np.argwhere(scores > least)
        found = found[np.argsort(-scores[tuple(found.T)])[:_MOST_SPOTS]]
        at_found = tuple(found.T)
        sizes_c = scores[at_found] / (
            spread**2 * np.sqrt(self._energy[at_found]) * abs(model.signal.radians_per_c)
        )
        return Spots(found * self._layer.strides, np.minimum(sizes_c, 30.0))


NO_SPOTS = Spots(np.zeros((0, 3), int), np.zeros(0))
