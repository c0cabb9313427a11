"""Readout lines: which exist, and the conventions of their Fourier transform.

The estimators undo the transform along the readout, and work on each position along it by itself.
Their arrays are in scan order: [readout, first phase axis, second].
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from mrtherm.compute.filters import slabs
from mrtherm.compute.threads import each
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


def acquired_indices(acquisition: Acquisition) -> tuple[np.ndarray, np.ndarray]:
    """The same without those that zero-filling added."""
    size = acquisition.acquired_size or acquisition.grid.size
    first, second = (size[axis] for axis in acquisition.phase_axes)
    centre = 0 if acquisition.slice_stack else second // 2
    return np.arange(first) - first // 2, np.arange(second) - centre


def acquired_samples(acquisition: Acquisition) -> np.ndarray:
    """Which samples of a readout zero-filling did not add."""
    axis, size = acquisition.readout_index, acquisition.grid.size
    count = (acquisition.acquired_size or size)[axis]
    signed = np.arange(size[axis]) - size[axis] // 2
    return (signed >= -(count // 2)) & (signed <= (count - 1) // 2)


def acquired_share(acquisition: Acquisition) -> float:
    """Of k-space. Zero-filling lowers a voxel's noise variance by as much."""
    size = acquisition.grid.size
    return float(np.prod(np.divide(acquisition.acquired_size or size, size)))


def every_line(acquisition: Acquisition) -> np.ndarray:
    """[line, 2]: those of the whole matrix, with any that zero-filling added."""
    return np.stack(np.meshgrid(*line_indices(acquisition), indexing="ij"), -1).reshape(-1, 2)


def all_lines(acquisition: Acquisition) -> np.ndarray:
    """The same of those that were acquired."""
    return np.stack(np.meshgrid(*acquired_indices(acquisition), indexing="ij"), -1).reshape(-1, 2)


def check_lines(lines: np.ndarray, acquisition: Acquisition) -> np.ndarray:
    """The lines as an array, if they exist and are distinct."""
    lines = np.asarray(lines)
    if lines.ndim != 2 or lines.shape[1] != 2 or lines.dtype.kind not in "iu":
        raise InputError("Lines must be an integer array with a row of two indices for each line.")
    names = [f"k{'ijk'[axis]}" for axis in acquisition.phase_axes]
    if acquisition.slice_stack:
        names[1] = "slice"
    for name, given, existing in zip(names, lines.T, acquired_indices(acquisition), strict=True):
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
    shifted = fft.ifftshift(array, axis)
    return fft.fftshift(transform(shifted, axis=axis, norm="ortho", overwrite_x=True), axis)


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


def extract_lines(image: np.ndarray, acquisition: Acquisition, lines: np.ndarray) -> KSpaceLines:
    """The lines that a scanner would have acquired of an image [i, j, k] or [coil, i, j, k]."""
    lines = check_lines(lines, acquisition)
    coils = to_scan_order(np.asarray(image).reshape(-1, *acquisition.grid.size), acquisition)
    # In double precision, so that the other lines leave no trace in these.
    samples = centred_fft(lines_of(coils, acquisition, lines, np.complex128), 1)
    return KSpaceLines(lines, samples.transpose(0, 2, 1).astype(np.complex64))


def lines_of(
    images: np.ndarray, acquisition: Acquisition, lines: np.ndarray, dtype: type = np.complex64
) -> np.ndarray:
    """Host images [coil, scan order] on some lines, by FFTs: [coil, position, line]."""
    coils, positions, *size = images.shape
    rows, at_row = np.unique(lines[:, 0] % size[0], return_inverse=True)
    is_encoded = np.array([True, not acquisition.slice_stack])
    # An FFT counts voxels from the corner, and the encoding from the centre.
    turns = lines @ (is_encoded * (np.array(size) // 2 / size))
    centring = np.exp(2j * np.pi * turns).astype(dtype)
    out: np.ndarray = np.empty((coils, positions, len(lines)), dtype)

    def fill(slab: slice) -> None:
        kspace = fft.fft(images[:, slab].astype(dtype), axis=2, norm="ortho", overwrite_x=True)
        kspace = kspace[:, :, rows]
        if is_encoded[1] and size[1] > 1:
            kspace = fft.fft(kspace, axis=3, norm="ortho", overwrite_x=True)
        np.multiply(kspace[:, :, at_row, lines[:, 1]], centring, out=out[:, slab])

    each(fill, slabs(positions, images[:, 0].size))
    return out
