"""Looking over the whole image for heat that neither the model nor the bumps account for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from mrtherm.fusion.hybrid.basis import SPACINGS_MM, TEMPERATURE, Lattices
from mrtherm.fusion.hybrid.context import Context
from mrtherm.fusion.hybrid.scene import Prediction, Scene

_SDS = 5.2
_LEAST_SNR = 4.0
_MOST_SPOTS = 8
_LARGEST_C = 30.0
_PER_LEVEL = 0.15  # of a spot's variance goes to each finer layer


@dataclass(frozen=True, eq=False)
class Spots:
    """`voxels` [spot, 3], and about how many °C are unaccounted for at each."""

    voxels: np.ndarray
    sizes_c: np.ndarray

    def variance(self, lattices: Lattices, n: int) -> np.ndarray | float:
        """What the spots add to a layer's map of prior variance."""
        coarsest, layer = lattices.layers[-1], lattices.layers[n]
        if layer.kind != TEMPERATURE or not len(self.voxels):
            return 0.0
        total = np.zeros(lattices.shapes[n])
        for spot, size_c in zip(self.voxels, self.sizes_c, strict=True):
            axes = zip(lattices.voxels(n), spot, coarsest.strides, strict=True)
            x, y, z = np.ix_(*[np.exp(-(((at - mid) / width) ** 2)) for at, mid, width in axes])
            total = np.maximum(total, size_c**2 * x * y * z)
        return (total * _PER_LEVEL ** (coarsest.level - layer.level)).astype(np.float32)


NO_SPOTS = Spots(np.zeros((0, 3), int), np.zeros(0))


class Search:
    """A matched filter of the residual with the coarsest bump, scaled by its own spread."""

    def __init__(self, context: Context) -> None:
        self._context, model = context, context.model
        self._layer = context.layers[len(SPACINGS_MM) - 1]
        self._lattices = Lattices([self._layer], model.everywhere, model.device)
        self._energy = self._lattices.gather(0, model.device.put(context.strength), power=2)
        self._seen = self._energy > _LEAST_SNR**2 * self._layer.energy

    def spots(self, scene: Scene, at: Prediction) -> Spots:
        if not self._seen.any():
            return NO_SPOTS
        scores = self._scores(scene, at)
        # Data with less noise than was assumed must not make every ripple a spot.
        least_spread = 0.3 * float(
            np.sqrt(np.sum(scene.weights**2) / np.prod(self._layer.image_size[1:]))
        )
        spread = max(1.4826 * float(np.median(scores[self._seen])), least_spread)
        # Undersampling repeats a spot, more faintly, all over its plane: only the best counts.
        best_nearby = ndimage.maximum_filter1d(scores.max(axis=(1, 2)), 3)[:, None, None]
        found = np.argwhere((scores > _SDS * spread) & (scores >= best_nearby))[:_MOST_SPOTS]
        places = tuple(found.T)
        radians = scores[places] / (spread**2 * np.sqrt(self._energy[places]))
        sizes_c = radians / abs(self._context.model.signal.radians_per_c)
        return Spots(found * self._layer.strides, np.minimum(sizes_c, _LARGEST_C))

    def _scores(self, scene: Scene, at: Prediction) -> np.ndarray:
        context, model = self._context, self._context.model
        back = scene.data.encoder.adjoint(
            model.device.put(at.residual * scene.weights**2), model.everywhere
        )
        image = context.images * context.drift.factor(
            at.mean[context.layout.drift], model.everywhere
        )
        image[(..., *scene.stage.window)] = at.image
        turn = (back.imag * image.real - back.real * image.imag).sum(axis=0)
        return np.abs(self._lattices.gather(0, turn)) * self._seen / np.sqrt(self._energy + 1e-9)
