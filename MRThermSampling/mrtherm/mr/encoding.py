"""Readout lines: which exist, and the Fourier encoding of an image on them.

The readout is always fully sampled, so the estimators undo its transform and work on one plane
for each readout position. Their arrays are in scan order: [readout, first phase axis, second].
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from mrtherm.bioheat.voxels import Window
from mrtherm.compute.device import Device
from mrtherm.compute.stencil import Array
from mrtherm.errors import InputError
from mrtherm.study.scan import Acquisition, KSpaceLines


def scan_axes(acquisition: Acquisition) -> tuple[int, int, int]:
    return (acquisition.readout_index, *acquisition.phase_axes)


def to_scan_order(array: np.ndarray, acquisition: Acquisition) -> np.ndarray:
    return np.moveaxis(array, [axis - 3 for axis in scan_axes(acquisition)], (-3, -2, -1))


def to_image_order(array: np.ndarray, acquisition: Acquisition) -> np.ndarray:
    return np.moveaxis(array, (-3, -2, -1), [axis - 3 for axis in scan_axes(acquisition)])


def line_indices(acquisition: Acquisition) -> tuple[np.ndarray, np.ndarray]:
    """The indices that exist along each phase axis, in ascending order."""
    first, second = (acquisition.grid.size[axis] for axis in acquisition.phase_axes)
    centre = 0 if acquisition.slice_stack else second // 2
    return np.arange(first) - first // 2, np.arange(second) - centre


def all_lines(acquisition: Acquisition) -> np.ndarray:
    return np.stack(np.meshgrid(*line_indices(acquisition), indexing="ij"), -1).reshape(-1, 2)


def check_lines(lines: np.ndarray, acquisition: Acquisition) -> np.ndarray:
    """The lines as an array, if they exist and are distinct."""
    lines = np.asarray(lines)
    if lines.ndim != 2 or lines.shape[1] != 2 or lines.dtype.kind not in "iu":
        raise InputError("Lines must be an integer array with a row of two indices for each line.")
    names = [f"k{'ijk'[axis]}" for axis in acquisition.phase_axes]
    if acquisition.slice_stack:
        names[1] = "slice"
    for name, given, existing in zip(names, lines.T, line_indices(acquisition), strict=True):
        outside = given[(given < existing[0]) | (given > existing[-1])]
        if outside.size:
            raise InputError(
                f"There is no line at {name} = {outside[0]}: "
                f"{name} runs from {existing[0]} to {existing[-1]}."
            )
    distinct, counts = np.unique(lines, axis=0, return_counts=True)
    if (counts > 1).any():
        first, second = distinct[counts.argmax()]
        raise InputError(
            f"The line {names[0]} = {first}, {names[1]} = {second} is in a frame twice."
        )
    return lines


def centred_fft(array: np.ndarray, axis: int, *, inverse: bool = False) -> np.ndarray:
    transform = fft.ifft if inverse else fft.fft
    return fft.fftshift(transform(fft.ifftshift(array, axis), axis=axis, norm="ortho"), axis)


def dft_rows(indices: np.ndarray, size: int) -> np.ndarray:
    """Rows of the centred orthonormal DFT."""
    turn = (np.exp(-2j * np.pi * np.arange(size) / size) / np.sqrt(size)).astype(np.complex64)
    return turn[np.outer(indices, np.arange(size) - size // 2) % size]


def phase_rows(acquisition: Acquisition, axis: int, indices: np.ndarray) -> np.ndarray:
    """How the first (0) or second (1) phase axis is encoded at these indices."""
    size = acquisition.grid.size[acquisition.phase_axes[axis]]
    if axis == 1 and acquisition.slice_stack:
        return np.eye(size, dtype=np.complex64)[indices]
    return dft_rows(indices, size)


class LineEncoder:
    """Takes the voxels of a window, in scan order, to [readout position, line] and back.

    The second phase axis is transformed once for each index in use. The lines that share one
    form a group, and only their rows of the first axis's transform are applied to it.
    """

    def __init__(self, acquisition: Acquisition, lines: np.ndarray, device: Device) -> None:
        self.acquisition, self.lines, self.device = acquisition, lines, device
        seconds, group, sizes = np.unique(lines[:, 1], return_inverse=True, return_counts=True)
        rank = np.empty(len(lines), int)
        rank[np.argsort(group, kind="stable")] = np.concatenate([np.arange(n) for n in sizes])
        firsts = np.zeros((len(seconds), sizes.max()), int)
        firsts[group, rank] = lines[:, 0]
        rows = phase_rows(acquisition, 0, firsts.ravel()).reshape(*firsts.shape, -1)
        self._first = device.put(rows)  # [group, rank, voxel]
        self._second = device.put(phase_rows(acquisition, 1, seconds))  # [group, voxel]
        self._group, self._rank = device.put(group), device.put(rank)

    def encode(self, volume: Array, window: Window) -> Array:
        return self._finish(
            self._begin(volume, self._second[:, window[2]]), self._first[..., window[1]], volume
        )

    def encode_weighted(
        self, volume: Array, first_profiles: Sequence[np.ndarray], second_profile: np.ndarray
    ) -> list[Array]:
        """A whole image times a profile along the second phase axis and each along the first."""
        half = self._begin(volume, self._second * self.device.put(second_profile))
        return [
            self._finish(half, self._first * self.device.put(p), volume) for p in first_profiles
        ]

    def adjoint(self, values: Array, window: Window) -> Array:
        xp, (groups, ranks, _) = self.device.xp, self._first.shape
        flat = values.reshape(-1, len(self.lines))
        grouped = xp.zeros((groups, ranks, len(flat)), np.complex64)
        grouped[self._group, self._rank] = flat.T
        half = grouped.transpose(0, 2, 1) @ self._first[..., window[1]].conj()
        volume = half.reshape(groups, -1).T @ self._second[:, window[2]].conj()
        return volume.reshape(*values.shape[:-1], half.shape[2], -1)

    def rows_by_voxel(self, axis: int) -> Array:
        """The first (0) or second (1) phase axis's encoding, [voxel, line]."""
        rows = self._second[self._group] if axis else self._first[self._group, self._rank]
        return self.device.xp.ascontiguousarray(rows.T)

    def _begin(self, volume: Array, second: Array) -> Array:
        """[group, plane, voxel along the first phase axis]."""
        half = second @ volume.reshape(-1, volume.shape[-1]).T
        return half.reshape(len(second), -1, volume.shape[-2])

    def _finish(self, half: Array, first: Array, volume: Array) -> Array:
        lines = (first @ half.transpose(0, 2, 1))[self._group, self._rank]
        return self.device.xp.ascontiguousarray(lines.T).reshape(*volume.shape[:-2], -1)


def extract_lines(image: np.ndarray, acquisition: Acquisition, lines: np.ndarray) -> KSpaceLines:
    """The lines that a scanner would have acquired of an image [i, j, k] or [coil, i, j, k]."""
    lines = check_lines(lines, acquisition)
    coils = to_scan_order(np.asarray(image).reshape(-1, *acquisition.grid.size), acquisition)
    # In double precision, so that the other lines leave no trace in these.
    kspace = centred_fft(coils.astype(np.complex128), 2)
    first, second = line_indices(acquisition)
    rows, at_row = np.unique(lines[:, 0] - first[0], return_inverse=True)
    kspace = kspace[:, :, rows]
    if not acquisition.slice_stack:
        kspace = centred_fft(kspace, 3)
    samples = centred_fft(kspace[:, :, at_row, lines[:, 1] - second[0]], 1)
    return KSpaceLines(lines, samples.transpose(0, 2, 1).astype(np.complex64))
