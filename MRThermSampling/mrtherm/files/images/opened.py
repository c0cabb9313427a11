"""An image file of any format, opened but not yet read."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import prod
from pathlib import Path

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.images.stream import ByteStream
from mrtherm.study.geometry import Grid


@dataclass(frozen=True, eq=False)
class ImageFile:
    """`read(n)` gives volume n of `count` (frames, classes or layers) as [i, j, k]."""

    path: Path
    grid: Grid
    count: int
    read: Callable[[int], np.ndarray]
    metadata: Mapping[str, str] = field(default_factory=dict)


def grid_of(path: Path, size: tuple[int, ...], affine_lps_mm: np.ndarray) -> Grid:
    """The grid of a header's index-to-patient matrix."""
    spacing = np.linalg.norm(affine_lps_mm[:3, :3], axis=0)
    if not (np.isfinite(affine_lps_mm).all() and spacing.all()):
        raise InputError(f"{path} is damaged: its header gives no valid voxel size or position.")
    try:
        return Grid(
            (size[0], size[1], size[2]),
            tuple(spacing),
            tuple(affine_lps_mm[:3, 3] + 0.0),
            affine_lps_mm[:3, :3] / spacing + 0.0,
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def stored_volumes(
    stream: ByteStream, offset: int, dtype: np.dtype, size: tuple[int, ...], count: int
) -> Callable[[int], np.ndarray]:
    """A reader of volumes that are stored one after another, i fastest."""
    length = prod(size) * dtype.itemsize
    stream.expect(offset + count * length)

    def read(index: int) -> np.ndarray:
        stored = stream.read(offset + index * length, length, last=index == count - 1)
        volume = np.frombuffer(stored, dtype).reshape(size, order="F")
        return volume.astype(dtype.newbyteorder("="))

    return read
