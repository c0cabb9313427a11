"""Smooth functions over a whole image, each the product of one profile along each axis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from mrtherm.compute.device import Device
from mrtherm.compute.separable import along_axes
from mrtherm.compute.stencil import Array
from mrtherm.compute.window import Window
from mrtherm.mr.line_encoding import Encoding
from mrtherm.study.geometry import Grid

POLYNOMIAL_UNIT_MM = 100.0
_WHOLE = (slice(None),) * 3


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

    def __len__(self) -> int:
        return len(self.orders)

    def field(self, coefficients: np.ndarray, device: Device, window: Window = _WHOLE) -> Array:
        """Real coefficients [..., function] as fields [..., window]."""
        core = np.zeros((*coefficients.shape[:-1], *(p.shape[1] for p in self.profiles)), "f4")
        core[(..., *self.orders.T)] = coefficients
        matrices = [device.put(p[part]) for p, part in zip(self.profiles, window, strict=True)]
        return along_axes(device.put(core), matrices)

    def variance(self, covariance: np.ndarray) -> np.ndarray:
        """Of the field in each voxel, on the host, given its coefficients' covariance."""
        counts = [profile.shape[1] for profile in self.profiles]
        pairs = [(p[:, :, None] * p[:, None]).reshape(len(p), -1) for p in self.profiles]
        core = np.zeros(np.square(counts), np.float32)
        core[tuple(o[:, None] * n + o for o, n in zip(self.orders.T, counts, strict=True))] = (
            covariance
        )
        return np.maximum(along_axes(core, pairs), 0)

    def at(self, voxels: Sequence[np.ndarray]) -> np.ndarray:
        """[voxel, function], at three arrays of indices."""
        axes = zip(self.profiles, voxels, self.orders.T, strict=True)
        return np.prod([profile[index][:, orders] for profile, index, orders in axes], axis=0)

    def encoded(self, image: Array, encoding: Encoding) -> np.ndarray:
        """E on a whole image times each function: [function, coil, plane, line], on the host."""
        along_readout, first, second = self.profiles
        columns = np.empty((len(self), *image.shape[:2], len(encoding.lines)), np.complex64)
        for c in np.unique(self.orders[:, 2]):
            used = np.unique(self.orders[self.orders[:, 2] == c, 1])
            weighted = encoding.forward_weighted(image, first.T[used], second[:, c])
            for b, lines in zip(used, map(encoding.device.get, weighted), strict=True):
                for n in np.flatnonzero((self.orders[:, 1:] == (b, c)).all(axis=1)):
                    columns[n] = lines * along_readout[:, self.orders[n, 0], None]
        return columns


def exponential(log_size: Array | None, radians: Array, device: Device) -> Array:
    """exp(log_size + i radians), several times as fast as the complex function."""
    xp = device.xp
    factor = xp.empty(radians.shape, np.complex64)
    factor.real, factor.imag = xp.cos(radians), xp.sin(radians)
    if log_size is not None:
        factor *= xp.exp(log_size.clip(-5, 2))
    return factor
