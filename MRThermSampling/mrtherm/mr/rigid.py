"""Turning a band-limited image, by three shears for each angle.

Each shear is a Fourier shift of every row, so nothing is blurred (Unser et al., IEEE Trans Image
Process 1995;4:1371). A turn in the plane of axes (a, b) takes a towards b.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft

from mrtherm.compute.filters import slabs
from mrtherm.compute.threads import each
from mrtherm.study.geometry import Grid

Plane = tuple[int, int]


class Rotation:
    """Of images [..., grid] about `centre_mm`, which is along the axes from the first voxel."""

    def __init__(self, grid: Grid, centre_mm: np.ndarray, planes: Sequence[Plane]) -> None:
        self.planes, axes = planes, list(zip(grid.size, grid.spacing_mm, centre_mm, strict=True))
        self._mm = np.ix_(*[(np.arange(n) * mm - at).astype(np.float32) for n, mm, at in axes])
        self._radians_per_mm = np.ix_(
            *[(2 * np.pi * np.fft.fftfreq(n, mm)).astype(np.float32) for n, mm, _ in axes]
        )

    def turned(self, image: np.ndarray, radians: np.ndarray) -> np.ndarray:
        for (a, b), angle in zip(self.planes, radians.tolist(), strict=True):
            if angle:
                outer = -float(np.tan(angle / 2)) * self._mm[b]
                inner = float(np.sin(angle)) * self._mm[a]
                first, second = (
                    np.exp(-1j * self._radians_per_mm[axis] * mm)
                    for axis, mm in ((a, outer), (b, inner))
                )
                image = _filtered(image, [(a, first), (b, second), (a, first)])
        return image

    def derivatives(self, image: np.ndarray) -> np.ndarray:
        """[plane, ...]: the change of the image per radian."""
        gradient = {
            axis: _filtered(image, [(axis, 1j * self._radians_per_mm[axis])]).view(np.float32)
            for axis in {axis for plane in self.planes for axis in plane}
        }
        # Real and imaginary parts lie side by side along the last axis.
        doubled = (*self._mm[:2], np.repeat(self._mm[2], 2, axis=2))
        size = (*image.shape[-3:-1], 2 * image.shape[-1])
        mm = [np.broadcast_to(one, size) for one in doubled]
        changes = np.empty((len(self.planes), *image.shape), np.complex64)

        def fill(slab: slice) -> None:
            at = (..., slab, slice(None), slice(None))
            for change, (a, b) in zip(changes.view(np.float32), self.planes, strict=True):
                np.multiply(mm[b][at], gradient[a][at], out=change[at])
                change[at] -= mm[a][at] * gradient[b][at]

        each(fill, slabs(size[0], image.size // size[0]))
        return changes

    def matrix(self, radians: np.ndarray) -> np.ndarray:
        """What `turned` does to a point's offset from the centre."""
        total = np.eye(3)
        for (a, b), angle in zip(self.planes, radians, strict=True):
            turn = np.eye(3)
            turn[[a, a, b, b], [a, b, a, b]] = (
                np.cos(angle),
                -np.sin(angle),
                np.sin(angle),
                np.cos(angle),
            )
            total = turn @ total
        return total


def _filtered(image: np.ndarray, responses: list[tuple[int, np.ndarray]]) -> np.ndarray:
    """By one response after another, each along its axis. They do not vary along some other."""
    across = min({0, 1, 2} - {axis for axis, _ in responses})
    out, size = np.empty(image.shape, np.complex64), image.shape[across - 3]

    def fill(slab: slice) -> None:
        at: Any = (..., slab, *[slice(None)] * (2 - across))
        part = np.array(image[at], np.complex64)
        for axis, response in responses:
            part = fft.fft(part, axis=axis - 3, overwrite_x=True)
            part *= response
            part = fft.ifft(part, axis=axis - 3, overwrite_x=True)
        out[at] = part

    # Slabs across the last axis must be wide enough to fill a line of the cache.
    each(fill, slabs(size, image.size // size // (4 if across == 2 else 1)))
    return out
