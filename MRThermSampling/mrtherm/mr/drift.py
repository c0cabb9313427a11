"""Field drift: a phase over the whole image, constant plus linear, in the °C that it mimics."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mrtherm.bioheat.voxels import Window
from mrtherm.compute.stencil import Array
from mrtherm.mr.encoding import centred_fft, line_indices
from mrtherm.mr.forward import ForwardModel
from mrtherm.mr.measurement import Measurement

SLOPE_LENGTH_MM = 100.0
_PAIRS = (slice(0, 2), slice(2, 4))
_LINEAR_RAD = 0.015


class Drift:
    """Its four terms are the offset at the image's centre and the slope along each scan axis."""

    def __init__(self, model: ForwardModel) -> None:
        self.model, grid = model, model.problem.grid
        self.radians_per_c = model.signal.radians_per_c
        self.positions = [
            ((np.arange(size) - size // 2) * spacing / SLOPE_LENGTH_MM).astype(np.float32)
            for size, spacing in zip(grid.size, grid.spacing_mm, strict=True)
        ]

    @classmethod
    def of(cls, model: ForwardModel) -> Drift:
        """The one that all users of a model share, as it keeps the baseline's k-space."""
        if cls not in model.shared:
            model.shared[cls] = cls(model)
        return model.shared[cls]

    def turns(self, terms: np.ndarray) -> list[np.ndarray]:
        """The drift's factor along each axis; the offset is in the first."""
        return [
            np.exp(1j * self.radians_per_c * (offset + slope * position)).astype(np.complex64)
            for offset, slope, position in zip(
                (terms[0], 0, 0), terms[1:], self.positions, strict=True
            )
        ]

    def factor(self, terms: np.ndarray, window: Window) -> Array:
        """What the drift multiplies the window's signal by."""
        parts = zip(self.turns(terms), window, strict=True)
        x, y, z = (self.model.device.put(turn[part]) for turn, part in parts)
        return x[:, None, None] * (y[:, None] * z)

    def slopes(self, images: Array, window: Window, data: Measurement) -> np.ndarray:
        """The derivatives by the four terms of the lines of images [coil, window]."""
        y, z = (self.model.device.put(self.positions[axis][window[axis]]) for axis in (1, 2))
        encoded = [
            data.encode(image, window) for image in (images, images * y[:, None], images * z)
        ]
        return self.as_slopes(encoded, window[0])

    def as_slopes(self, encoded: list[np.ndarray], planes: slice = slice(None)) -> np.ndarray:
        """From the lines of an image, plain and times its position along each phase axis."""
        plain, by_y, by_z = encoded
        by_x = plain * self.positions[0][planes, None]
        return np.complex64(1j * self.radians_per_c) * np.array([plain, by_x, by_y, by_z])

    def baseline_lines(self, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The undrifted baseline's lines [coil, plane, line], and their derivatives."""
        first, second = line_indices(self.model.acquisition)
        at = lines[:, 0] - first[0], lines[:, 1] - second[0]
        encoded = [kspace[(..., *at)] for kspace in self._baseline_kspaces]
        return encoded[0], self.as_slopes(encoded)

    def line_factors(self, sd: np.ndarray) -> list[np.ndarray]:
        """What each phase encode tells of the terms, by pairs: factors [first, second, 2, 2]."""
        return [root * sd[pair] for root, pair in zip(self._line_roots, _PAIRS, strict=True)]

    @cached_property
    def _baseline_kspaces(self) -> list[np.ndarray]:
        images = self.model.device.get(self.model.coil_images)
        kspaces = []
        for weighted in (1, self.positions[1][:, None], self.positions[2]):
            kspace = centred_fft(images * weighted, 2)
            kspaces.append(kspace if self.model.acquisition.slice_stack else centred_fft(kspace, 3))
        return kspaces

    @cached_property
    def _line_roots(self) -> list[np.ndarray]:
        def overlap(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            summed = (first * second.conj()).real.sum(axis=(0, 1), dtype=float)
            if self.model.acquisition.slice_stack:
                summed = summed.sum(axis=1, keepdims=True)
            return self.radians_per_c**2 * summed

        plain, by_y, by_z = self._baseline_kspaces
        roots = []
        for a, b in ((plain, plain * self.positions[0][:, None, None]), (by_y, by_z)):
            top = np.sqrt(overlap(a, a)) + 1e-9
            side = overlap(a, b) / top
            bottom = np.sqrt(np.maximum(overlap(b, b) - side**2, 0))
            roots.append(np.stack([top, side, 0 * top, bottom], axis=-1).reshape(*top.shape, 2, 2))
        return roots


class DriftedLines:
    """One frame's lines of whole images [coil, grid], for any drift.

    Along the readout the drift is a plain factor. Across it, the images are encoded anew only
    when the slopes have changed by more than a linear term can follow.
    """

    def __init__(self, drift: Drift, images: Array, data: Measurement) -> None:
        self._drift, self._images, self._data = drift, images, data
        self._reach = np.array([np.abs(position).max() for position in drift.positions[1:]])
        self._encoded: list[np.ndarray] = []
        self._encoded_at = np.zeros(2)

    def at(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lines [coil, plane, line], and their derivatives by the four terms."""
        drift, device = self._drift, self._drift.model.device
        turn_x, turn_y, turn_z = drift.turns(terms)
        moved = drift.radians_per_c * (terms[2:] - self._encoded_at)
        if not self._encoded or np.abs(moved) @ self._reach > _LINEAR_RAD:
            _, y, z = drift.positions
            encoded = self._data.encoder.encode_weighted(self._images, [turn_y, turn_y * y], turn_z)
            encoded += self._data.encoder.encode_weighted(self._images, [turn_y], turn_z * z)
            self._encoded, self._encoded_at = list(map(device.get, encoded)), terms[2:].copy()
            moved = np.zeros(2)
        plain, by_y, by_z = (lines * turn_x[:, None] for lines in self._encoded)
        plain += 1j * (float(moved[0]) * by_y + float(moved[1]) * by_z)
        return plain, drift.as_slopes([plain, by_y, by_z])
