"""Filters of volumes on the host, several times as fast as `scipy.ndimage`'s of the same kind.

They act on the last three axes, and mirror a volume at its edges.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import product
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_SLAB_VALUES = 70_000  # a dozen arrays of this size stay in a core's cache
_BLOCK_ROWS, _BLOCK_COLUMNS = 16, 512


class Band:
    """A square matrix [out, in] that is 0 away from its diagonal."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix

    @cached_property
    def blocks(self) -> list[tuple[slice, slice, np.ndarray, np.ndarray]]:
        """The rows and columns of each block that is not 0, the block, and its transpose."""
        size, blocks = len(self.matrix), []
        step = _BLOCK_ROWS if size > 4 * _BLOCK_ROWS else size
        for rows in (slice(first, first + step) for first in range(0, size, step)):
            used = np.flatnonzero(self.matrix[rows].any(axis=0))
            columns = slice(used[0], used[-1] + 1)
            block = self.matrix[rows, columns]
            blocks.append((rows, columns, block.copy(), block.T.copy()))
        return blocks


def slabs(planes: int, values_each: int) -> list[slice]:
    """Runs of planes that are small enough for the cache."""
    step = max(1, _SLAB_VALUES // max(values_each, 1))
    return [slice(first, min(first + step, planes)) for first in range(0, planes, step)]


def blurred(volume: np.ndarray, sigmas: ArrayLike) -> np.ndarray:
    """By a Gaussian, whose SD along each axis is in voxels."""
    axes = zip(volume.shape[-3:], np.broadcast_to(sigmas, 3).tolist(), strict=True)
    return banded(volume, [gaussian(n, sigma) if n > 1 and sigma else None for n, sigma in axes])


def box_mean(volume: np.ndarray, widths: Sequence[int]) -> np.ndarray:
    axes = zip(volume.shape[-3:], widths, strict=True)
    return banded(volume, [_box(n, width) if min(n, width) > 1 else None for n, width in axes])


def widened(values: np.ndarray, reach: ArrayLike) -> np.ndarray:
    """The maximum within `reach` voxels along each axis."""
    for axis, wanted in enumerate(np.broadcast_to(reach, 3).tolist()):
        reached, after = 0, (slice(None),) * (2 - axis)
        while reached < min(wanted, values.shape[axis - 3] - 1):
            step = min(reached + 1, wanted - reached)
            low: Any = (..., slice(None, -step), *after)
            high: Any = (..., slice(step, None), *after)
            wider = values.copy()
            np.maximum(wider[low], values[high], out=wider[low])
            np.maximum(wider[high], values[low], out=wider[high])
            values, reached = wider, reached + step
    return values


@lru_cache(64)
def gaussian(size: int, sigma: float) -> Band:
    """Cut off at 4 SD."""
    radius = int(4 * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / max(sigma, 1e-9)) ** 2)
    return _mirrored(size, weights / weights.sum())


# On AVX-512, OpenBLAS at times flags a correct product as invalid.
@np.errstate(invalid="ignore")
def banded(volume: np.ndarray, bands: Sequence[Band | None]) -> np.ndarray:
    """As `along_axes`, without the work for the zeros."""
    volume = np.ascontiguousarray(volume, np.float32)
    for axis, band in enumerate(bands, volume.ndim - 3):
        if band is None:
            continue
        source = volume.reshape(-1, volume.shape[axis], prod(volume.shape[axis + 1 :]))
        out, after = np.empty_like(source), source.shape[2]
        for part, first in product(
            slabs(len(source), source[0].size), range(0, after, _BLOCK_COLUMNS)
        ):
            some = slice(first, first + _BLOCK_COLUMNS)
            for rows, columns, block, transposed in band.blocks:
                if after == 1:
                    np.matmul(source[part, columns, 0], transposed, out=out[part, rows, 0])
                else:
                    np.matmul(block, source[part, columns, some], out=out[part, rows, some])
        volume = out.reshape(volume.shape)
    return volume


@lru_cache(16)
def _box(size: int, width: int) -> Band:
    return _mirrored(size, np.full(width, 1 / width))


def _mirrored(size: int, weights: np.ndarray) -> Band:
    rows = np.arange(size)[:, None]
    places = (rows + np.arange(len(weights)) - len(weights) // 2) % (2 * size)
    matrix = np.zeros((size, size), np.float32)
    np.add.at(matrix, (rows, np.minimum(places, 2 * size - 1 - places)), weights.astype(np.float32))
    return Band(matrix)
