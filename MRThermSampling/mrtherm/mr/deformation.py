"""A warp that is not rigid: each voxel's tissue has a displacement of its own."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

_INVERSION_STEPS = 4  # each lowers the error by the strain, which is about a tenth


@dataclass(frozen=True, eq=False)
class Deformation:
    """The tissue that rests at x lies at x + `voxels`(x), which is [axis, grid].

    Images are [..., grid] on the host. They are read by cubic splines, and go on beyond their edge.
    """

    voxels: np.ndarray

    def moved(self, at_rest: np.ndarray, order: int = 3) -> np.ndarray:
        """An image of the tissue at rest, as it lies now."""
        return read_at(at_rest, self._origins, order)

    def at_rest(self, moved: np.ndarray, order: int = 3) -> np.ndarray:
        """The inverse of `moved`."""
        return read_at(moved, self._places, order)

    @property
    def has_left(self) -> np.ndarray:
        """[grid]: the tissue that now lies outside the image."""
        size = np.reshape(self.voxels.shape[1:], (3, 1, 1, 1))
        return ((self._places < -0.5) | (self._places > size - 0.5)).any(axis=0)

    @cached_property
    def _places(self) -> np.ndarray:
        return np.indices(self.voxels.shape[1:], np.float32) + self.voxels

    @cached_property
    def _origins(self) -> np.ndarray:
        """Solves x + voxels(x) = y for each voxel y, by fixed-point iteration."""
        here, moving = self._places - self.voxels, self.voxels.any(axis=(1, 2, 3))
        origins = here - self.voxels
        for _ in range(_INVERSION_STEPS):
            origins[moving] = here[moving] - read_at(self.voxels[moving], origins, 1)
        return origins


def read_at(images: np.ndarray, places: np.ndarray, order: int) -> np.ndarray:
    """Images [..., grid] at `places` [axis, any grid] in voxels, by splines of that `order`."""
    size = np.array(images.shape[-3:])
    flat = images.reshape(-1, *size[size > 1])
    read = [ndimage.map_coordinates(i, places[size > 1], order=order, mode="nearest") for i in flat]
    return np.array(read, images.dtype).reshape(*images.shape[:-3], *places.shape[1:])


def slopes(images: np.ndarray, axes: list[int]) -> np.ndarray:
    """[axis, ..., grid]: the change from voxel to voxel along some axes, to fourth order."""
    taps = np.array([1, -8, 0, 8, -1]) / 12
    return np.array([ndimage.correlate1d(images, taps, a - 3, mode="nearest") for a in axes])
