"""Smooth functions over a whole image, each the product of one profile along each axis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from mrtherm import tuning
from mrtherm.compute.device import Device
from mrtherm.compute.recent import Recent
from mrtherm.compute.separable import along_axes
from mrtherm.compute.stencil import Array
from mrtherm.compute.window import Window
from mrtherm.mr.operators.encoding import Encoding
from mrtherm.study.geometry import Grid

POLYNOMIAL_UNIT_MM = 100.0
_MOST_GAUSSIANS = 64  # each is a column of the Jacobian, as large as the data
_WHOLE = (slice(None),) * 3
_FACES = [(*_WHOLE[:axis], slice(1), *_WHOLE[axis + 1 :]) for axis in range(3)]


@dataclass(frozen=True, eq=False)
class SmoothBasis:
    """Function n is the product over the axes of `profiles[axis][:, orders[n, axis]]`."""

    profiles: Sequence[np.ndarray]
    orders: np.ndarray

    @classmethod
    def polynomials(cls, grid: Grid, degree: int) -> SmoothBasis:
        """Monomials in the distance from the image's centre, the constant first."""
        profiles = [
            np.vander(
                (np.arange(size) - size // 2) * mm / POLYNOMIAL_UNIT_MM,
                min(degree + 1, size),
                increasing=True,
            ).astype(np.float32)
            for size, mm in zip(grid.size, grid.spacing_mm, strict=True)
        ]
        orders = [o for o in product(*(range(p.shape[1]) for p in profiles)) if sum(o) <= degree]
        return cls(profiles, np.array(sorted(orders, key=sum)))

    @classmethod
    def gaussians(cls, grid: Grid, covered: np.ndarray, spacing_mm: float) -> SmoothBasis:
        """On a lattice over the box around the `covered` voxels, at least `spacing_mm` apart."""
        ends = np.array([(at.min(), at.max()) for at in np.nonzero(covered)])
        extent_mm = np.ptp(ends, axis=1) * grid.spacing_mm
        most = round(_MOST_GAUSSIANS ** (1 / max(1, int(np.sum(extent_mm > spacing_mm)))))
        spacing_mm, profiles = max(extent_mm.max() / (most - 1), spacing_mm), []
        for (first, last), size, voxel_mm in zip(ends, grid.size, grid.spacing_mm, strict=True):
            count, step = 1 + round((last - first) * voxel_mm / spacing_mm), spacing_mm / voxel_mm
            centres = (first + last) / 2 + (np.arange(count) - (count - 1) / 2) * step
            sds = (np.arange(size)[:, None] - centres) / (tuning.GAUSSIAN_WIDTH * step)
            profiles.append(np.exp(-0.5 * np.minimum(sds**2, 60)).astype(np.float32))
        return cls(profiles, np.argwhere(np.ones([profile.shape[1] for profile in profiles])))

    def __len__(self) -> int:
        return len(self.orders)

    @property
    def degrees(self) -> np.ndarray:
        """Of each function, if they are polynomials."""
        return self.orders.sum(axis=1)

    def at(self, voxels: np.ndarray) -> np.ndarray:
        """[function, voxel], for flat indices into the grid."""
        indices = np.unravel_index(voxels, list(map(len, self.profiles)))
        first, second, third = (
            profile.T.take(index, axis=1)[orders]
            for profile, index, orders in zip(self.profiles, indices, self.orders.T, strict=True)
        )
        return first * second * third

    def field(self, coefficients: np.ndarray, device: Device, window: Window = _WHOLE) -> Array:
        """Real coefficients [..., function] as fields [..., window]."""
        core = np.zeros((*coefficients.shape[:-1], *(p.shape[1] for p in self.profiles)), "f4")
        core[(..., *self.orders.T)] = coefficients
        matrices = [p[part] for p, part in zip(self._on(device), window, strict=True)]
        return along_axes(device.put(core), matrices)

    def exponential(self, log_size: np.ndarray, radians: np.ndarray, device: Device) -> Array:
        """exp(log size + i radians) on the whole grid, from the coefficients of both.

        If the first profiles are 1 and no function varies along all three axes, that is a product
        of three images in two dimensions, which saves a volume its sines and cosines.
        """
        both, flat_along = np.array([log_size, radians]), self.orders.argmin(axis=1)

        def on(window: Window, coefficients: np.ndarray) -> Array:
            own_size, own_radians = self.field(coefficients, device, window)
            return exponential(own_size, own_radians, device)

        if min(map(len, self.profiles)) == 1 or not self._has_flat_axes:
            return on(_WHOLE, both)
        first, second, third = (on(_FACES[axis], both * (flat_along == axis)) for axis in range(3))
        factor = first * second
        factor *= third
        return factor

    def variance(self, covariance: np.ndarray) -> np.ndarray:
        """Of the field in each voxel, on the host, given its coefficients' covariance."""
        counts = [profile.shape[1] for profile in self.profiles]
        pairs = [(p[:, :, None] * p[:, None]).reshape(len(p), -1) for p in self.profiles]
        core = np.zeros(np.square(counts), np.float32)
        core[tuple(o[:, None] * n + o for o, n in zip(self.orders.T, counts, strict=True))] = (
            covariance
        )
        return np.maximum(along_axes(core, pairs), 0)

    def encoded(self, image: Array, encoding: Encoding) -> np.ndarray:
        """E on a whole image times each function: [function, coil, position, line], on the host."""
        device, (_, firsts, seconds) = encoding.device, self._on(encoding.device)
        pairs, of_function = np.unique(self.orders[:, 1:], axis=0, return_inverse=True)
        lines = device.get(encoding.forward_weighted(image, firsts.T, seconds.T, pairs.tolist()))
        columns = lines[of_function.ravel()]
        columns *= self.profiles[0].T[self.orders[:, 0], None, :, None]
        return columns

    @cached_property
    def _has_flat_axes(self) -> bool:
        is_constant = all((profile[:, 0] == 1).all() for profile in self.profiles)
        return is_constant and not self.orders.min(axis=1).any()

    def _on(self, device: Device) -> list[Array]:
        return self._uploaded(device, None, lambda: device.put_all(*self.profiles))

    @cached_property
    def _uploaded(self) -> Recent[list[Array]]:
        return Recent()


def exponential(log_size: Array | None, radians: Array, device: Device) -> Array:
    """exp(log_size + i radians), several times as fast as the complex function."""
    xp = device.xp
    factor = xp.empty(radians.shape, np.complex64)
    cos, sin = xp.cos(radians), xp.sin(radians)
    if log_size is not None:
        size = xp.exp(log_size.clip(-5, 2))
        cos *= size
        sin *= size
    factor.real, factor.imag = cos, sin
    return factor
