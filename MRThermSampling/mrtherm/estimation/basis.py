"""The residual's dictionary: Gaussians on lattices 1, 2 and 4 mm apart, or more in large voxels.

There is one set for temperature, and one for changes of magnitude that no other term knows of, so
that these cannot pass for temperature. One kind on one lattice is a `Layer`. Only the few hundred
functions that matter are ever estimated, and they are a `Basis`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from mrtherm import tuning
from mrtherm.compute.device import Device
from mrtherm.compute.recent import Recent
from mrtherm.compute.stencil import Array
from mrtherm.compute.window import Window, shape_of, window_of
from mrtherm.estimation.state import end_to_end
from mrtherm.study.geometry import Grid

TEMPERATURE, MAGNITUDE = 0, 1
_FIELDS: Recent[list[Array]] = Recent(3)
_CUT_OFF_SDS = 2.7  # where a Gaussian is under 3% of its peak


@dataclass(frozen=True, eq=False)
class Layer:
    """Function (i, j, k) lies on voxel (i, j, k) × `strides`, and is the product of `profiles`.

    `level` counts from the finest lattice.
    """

    kind: int
    level: int
    image_size: tuple[int, ...]
    strides: tuple[int, ...]
    profiles: tuple[np.ndarray, ...]

    @property
    def reach(self) -> np.ndarray:
        """How many voxels a function extends from its centre, along each axis."""
        return np.array([len(profile) // 2 for profile in self.profiles])

    @property
    def energy(self) -> float:
        """A function's sum of squares."""
        return float(np.prod([profile @ profile for profile in self.profiles]))

    def spectrum(self, size: Sequence[int]) -> np.ndarray:
        """The share of a function's energy in each line [first, second] of a centred k-space."""
        first, second = (
            np.fft.fftshift(abs(np.fft.fft(profile, count)) ** 2)
            for profile, count in zip(self.profiles[1:], size, strict=True)
        )
        return np.outer(first / first.sum(), second / second.sum())

    def voxels_in(self, window: Window) -> list[np.ndarray]:
        """For each axis, the centres of the functions within a window or at the image's edge."""
        centres = []
        for part, size, stride, reach in zip(
            window, self.image_size, self.strides, self.reach, strict=True
        ):
            first = part.start + reach if part.start else 0
            stop = part.stop - reach if part.stop < size else size
            centres.append(np.arange(-(-first // stride) * stride, stop, stride))
        return centres

    def along(self, axis: int, centres: np.ndarray, part: slice) -> np.ndarray:
        """[function, voxel]: the profiles with these centres, on some voxels along one axis."""
        padded = np.concatenate([[0], self.profiles[axis], [0]], dtype=np.float32)
        offsets = np.arange(part.start, part.stop) - centres[:, None]
        return padded.take(offsets + len(padded) // 2, mode="clip")

    def matrices(self, window: Window) -> list[np.ndarray]:
        """For each axis, `along` for all functions in a window."""
        return list(map(self.along, range(3), self.voxels_in(window), window))


def make_layers(grid: Grid, is_encoded: Sequence[bool]) -> list[Layer]:
    """Those of temperature from the finest on, and then those of magnitude."""
    layers, finest_mm = [], max(tuning.FINEST_MM, min(grid.spacing_mm))
    for kind in (TEMPERATURE, MAGNITUDE):
        for level in range(tuning.LEVELS):
            strides, profiles, spacing_mm = [], [], finest_mm * 2**level
            for voxel_mm, is_spanned in zip(grid.spacing_mm, is_encoded, strict=True):
                stride = max(1, round(spacing_mm / voxel_mm)) if is_spanned else 1
                sigma = tuning.GAUSSIAN_WIDTH * (stride if stride > 1 else spacing_mm / voxel_mm)
                reach = int(_CUT_OFF_SDS * sigma) if is_spanned and (stride > 1 or level) else 0
                strides.append(stride)
                offsets = np.arange(-reach, reach + 1)
                profiles.append(np.exp(-0.5 * (offsets / sigma) ** 2).astype(np.float32))
            layers.append(Layer(kind, level, grid.size, tuple(strides), tuple(profiles)))
    return layers


@dataclass(frozen=True, eq=False)
class Basis:
    """A choice of functions: for each layer, their `centres` [function, 3] in ascending order."""

    layers: list[Layer]
    centres: list[np.ndarray]
    device: Device

    @classmethod
    def none(cls, layers: list[Layer], device: Device) -> Basis:
        return cls(layers, [np.zeros((0, 3), int) for _ in layers], device)

    def __len__(self) -> int:
        return len(self.voxels)

    @cached_property
    def parts(self) -> list[slice]:
        """Where each layer's functions lie in a vector over all."""
        return list(end_to_end(dict(enumerate(map(len, self.centres)))).values())

    @cached_property
    def voxels(self) -> np.ndarray:
        """The centres of all, [function, 3]."""
        return np.concatenate(self.centres)

    @cached_property
    def keys(self) -> np.ndarray:
        """A number for each function, which is the same in every basis."""
        layer = self.each(np.arange(len(self.layers)))
        size = (len(self.layers), *self.layers[0].image_size)
        return np.ravel_multi_index((layer, *self.voxels.T), size)

    @cached_property
    def window(self) -> Window:
        """The smallest that holds all of them. There must be some."""
        reach = self.each([layer.reach for layer in self.layers])
        ends = (self.voxels - reach).min(axis=0), (self.voxels + reach).max(axis=0)
        return window_of(*ends, self.layers[0].image_size)

    def each(self, by_layer: ArrayLike) -> np.ndarray:
        """A value for each layer as one for each function."""
        return np.repeat(by_layer, list(map(len, self.centres)), axis=0)

    def fields(self, coefficients: np.ndarray) -> list[Array]:
        """Σ coefficient × function in `window`, for temperature and magnitude, on the device."""

        def summed() -> list[Array]:
            (along, across), shape = self._factors, shape_of(self.window)
            weighted = along * self.device.put(coefficients.astype(np.float32))[:, None]
            return [(weighted[kind].T @ across[kind]).reshape(shape) for kind in self._kinds]

        return _FIELDS(self, coefficients.tobytes(), summed)

    def coefficients(self, fields: Sequence[Array]) -> np.ndarray:
        """The adjoint of `fields`, on the host."""
        along, across = self._factors
        sums = [
            ((across[kind] @ field.reshape(len(field), -1).T) * along[kind]).sum(axis=1)
            for kind, field in zip(self._kinds, fields, strict=True)
        ]
        return self.device.get(self.device.xp.concatenate(sums))

    def largest_c(self, coefficients: np.ndarray) -> float:
        """The size of the temperature that some coefficients give, where it is greatest."""
        return float(abs(self.fields(coefficients)[TEMPERATURE]).max())

    def temperature_functions(self, window: Window) -> Callable[[Window], tuple[np.ndarray, Array]]:
        """For any tile within a window: which functions reach it, and those [function, voxel]."""
        profiles = [along[self._kinds[TEMPERATURE]] for along in self._profiles(window)]

        def in_tile(tile: Window) -> tuple[np.ndarray, Array]:
            cut = [along[:, part] for along, part in zip(profiles, tile, strict=True)]
            used = np.flatnonzero(np.all([along.any(axis=1) for along in cut], axis=0))
            x, y, z = self.device.put_all(*(along[used] for along in cut))
            across = (y[:, :, None] * z[:, None]).reshape(len(used), 1, y.shape[1] * z.shape[1])
            return used, (x[:, :, None] * across).reshape(len(used), prod(shape_of(tile)))

        return in_tile

    @cached_property
    def _kinds(self) -> tuple[slice, slice]:
        count = self.parts[len(self.layers) // 2].start
        return slice(count), slice(count, None)

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """Each function along the readout [function, position], and across [function, voxel]."""
        first, second, third = self.device.put_all(*self._profiles(self.window))
        return first, (second[:, :, None] * third[:, None]).reshape(len(self), -1)

    def _profiles(self, window: Window) -> list[np.ndarray]:
        """For each axis, [function, voxel of the window]."""
        pairs = list(zip(self.layers, self.centres, strict=True))
        return [
            np.concatenate([layer.along(axis, centres[:, axis], part) for layer, centres in pairs])
            for axis, part in enumerate(window)
        ]
