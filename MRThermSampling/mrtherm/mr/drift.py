"""Field drift: a phase over the whole image, constant plus linear, in the °C that it mimics."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mrtherm.bioheat.voxels import Window
from mrtherm.compute.stencil import Array
from mrtherm.mr.encoding import centred_fft
from mrtherm.mr.forward import ForwardModel
from mrtherm.mr.measurement import Measurement

SLOPE_LENGTH_MM = 100.0
_PAIRS = (slice(0, 2), slice(2, 4))


class Drift:
    """Its four terms are the offset at the image's centre and the slope along each scan axis."""

    def __init__(self, model: ForwardModel) -> None:
        self._model, grid = model, model.problem.grid
        self._radians_per_c = model.signal.radians_per_c
        self.positions = [
            (np.arange(size) - size // 2) * spacing / SLOPE_LENGTH_MM
            for size, spacing in zip(grid.size, grid.spacing_mm, strict=True)
        ]

    def factor(self, terms: np.ndarray, window: Window) -> Array:
        """What the drift multiplies the window's signal by."""
        x, y, z = (
            self._model.device.put(t[part])
            for t, part in zip(self._turns(terms), window, strict=True)
        )
        return x[:, None, None] * (y[:, None] * z)

    def most_turn_rad(self, terms: np.ndarray) -> float:
        """The largest phase that the terms give anywhere in the image."""
        farthest = [1.0, *(np.abs(position).max() for position in self.positions)]
        return abs(self._radians_per_c) * float(np.abs(terms) @ farthest)

    def lines_and_slopes(
        self, images: Array, terms: np.ndarray, data: Measurement
    ) -> tuple[np.ndarray, np.ndarray]:
        """Drifted images [coil, whole grid] on the lines, and the derivatives by the four terms."""
        turn_x, turn_y, turn_z = self._turns(terms)
        x, y, z = (position.astype(np.float32) for position in self.positions)
        weightings = [(turn_y, turn_z), (turn_y * y, turn_z), (turn_y, turn_z * z)]
        plain, by_y, by_z = (
            self._model.device.get(lines) * turn_x[:, None]
            for lines in data.encoder.encode_weighted(images, weightings)
        )
        return plain, np.complex64(1j * self._radians_per_c) * np.array(
            [plain, plain * x[:, None], by_y, by_z]
        )

    def line_factors(self, sd: np.ndarray) -> list[np.ndarray]:
        """What each phase encode tells of the terms, two at a time: factors [first, second, 2, 2]."""
        return [root * sd[pair] for root, pair in zip(self._line_roots, _PAIRS, strict=True)]

    @cached_property
    def _line_roots(self) -> list[np.ndarray]:
        model = self._model
        x, y, z = np.ix_(*[position.astype(np.float32) for position in self.positions])
        image = model.device.get(model.combined_image) * np.float32(self._radians_per_c)

        def encoded(volume: np.ndarray) -> np.ndarray:
            volume = centred_fft(volume, 1)
            return volume if model.acquisition.slice_stack else centred_fft(volume, 2)

        def overlap(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            summed = (first * second.conj()).real.sum(axis=0, dtype=float)
            return summed.sum(axis=1, keepdims=True) if model.acquisition.slice_stack else summed

        plain, roots = encoded(image), []
        for a, b in ((plain, plain * x), (encoded(image * y), encoded(image * z))):
            top = np.sqrt(overlap(a, a)) + 1e-9
            side = overlap(a, b) / top
            bottom = np.sqrt(np.maximum(overlap(b, b) - side**2, 0))
            roots.append(np.stack([top, side, 0 * top, bottom], axis=-1).reshape(*top.shape, 2, 2))
        return roots

    def _turns(self, terms: np.ndarray) -> list[np.ndarray]:
        offsets = (terms[0], 0, 0)
        return [
            np.exp(1j * self._radians_per_c * (offset + slope * position)).astype(np.complex64)
            for offset, slope, position in zip(offsets, terms[1:], self.positions, strict=True)
        ]
