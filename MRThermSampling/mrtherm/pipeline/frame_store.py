"""A series of volumes kept on disk, so that memory does not grow with the frames."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from mrtherm.temporary import temporary_file


class FrameStore(Sequence[np.ndarray]):
    """Index it for one volume [i, j, k]; `numpy.asarray` gives [frame, i, j, k].

    The file has no name, so it goes with the process however that ends. Of each volume it holds
    only the box that differs from the corner voxel.
    """

    def __init__(self, size: tuple[int, int, int], dtype: DTypeLike = np.float32) -> None:
        self._size, self.dtype = tuple(size), np.dtype(dtype)
        self._entries: list[tuple[int, tuple[slice, ...], float]] = []
        self._file = temporary_file()
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self), *self._size)

    def append(self, volume: np.ndarray) -> None:
        volume = np.asarray(volume, self.dtype)
        background = float(volume[0, 0, 0])
        box = bounding_box(~np.isnan(volume) if np.isnan(background) else volume != background)
        with self._lock:
            offset = self._file.seek(0, 2)
            self._file.write(volume[box].tobytes())
            self._entries.append((offset, box, background))

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, tuple):
            frames, *within = index
            if not isinstance(frames, slice):
                return self[frames][tuple(within)]
            return np.array([self[n][tuple(within)].copy() for n in range(len(self))[frames]])
        if isinstance(index, slice):
            return self[index, ...]
        offset, box, background = self._entries[index]
        volume = np.full(self._size, background, self.dtype)
        with self._lock:
            self._file.seek(offset)
            stored = self._file.read(volume[box].nbytes)
        volume[box] = np.frombuffer(stored, self.dtype).reshape(volume[box].shape)
        return volume

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        whole = np.empty(self.shape, dtype or self.dtype)
        for number, volume in enumerate(self):
            whole[number] = volume
        return whole


def bounding_box(mask: np.ndarray) -> tuple[slice, ...]:
    """The smallest box that holds every true voxel."""
    box = []
    for axis in range(mask.ndim):
        others = tuple(other for other in range(mask.ndim) if other != axis)
        found = np.flatnonzero(mask.any(axis=others))
        box.append(slice(int(found[0]), int(found[-1]) + 1) if len(found) else slice(0, 0))
    return tuple(box)
