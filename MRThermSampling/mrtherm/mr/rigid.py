"""Turning a band-limited image, by three shears for each angle.

Each shear is a Fourier shift of every row, so nothing is blurred (Unser et al., IEEE Trans Image
Process 1995;4:1371). A turn in the plane of axes (a, b) takes a towards b.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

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
                for axis, mm in ((a, outer), (b, inner), (a, outer)):
                    shift = np.exp(-1j * self._radians_per_mm[axis] * mm)
                    image = self._filtered(image, axis, shift)
        return image

    def derivatives(self, image: np.ndarray) -> np.ndarray:
        """[plane, ...]: the change of the image per radian."""
        gradient = {
            axis: self._filtered(image, axis, 1j * self._radians_per_mm[axis])
            for axis in {axis for plane in self.planes for axis in plane}
        }
        changes = [self._mm[b] * gradient[a] - self._mm[a] * gradient[b] for a, b in self.planes]
        return np.array(changes, np.complex64).reshape(len(changes), *image.shape)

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

    @staticmethod
    def _filtered(image: np.ndarray, axis: int, response: np.ndarray) -> np.ndarray:
        spectrum = fft.fft(image, axis=axis - 3)
        spectrum *= response
        return fft.ifft(spectrum, axis=axis - 3, overwrite_x=True)
