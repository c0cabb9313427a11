"""A long series of frames, kept on disk."""

from __future__ import annotations

import shutil
import tempfile
import threading
import weakref

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.scan import LazyFrames
from mrtherm.temporary import temporary_file


class Spool(LazyFrames[np.ndarray]):
    """Complex frames of one shape, in a temporary file that goes when the spool does."""

    def __init__(self, size_bytes: int) -> None:
        """`size_bytes` is what all its frames will take."""
        if 2 * size_bytes > shutil.disk_usage(tempfile.gettempdir()).free:
            raise _no_room(f"they take {size_bytes / 2**30:.1f} GiB, over half of what is free")
        super().__init__(self._frame, 0)
        self._file = temporary_file(buffering=0)
        self._shape: tuple[int, ...] = ()
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, frame: np.ndarray) -> None:
        try:
            with self._lock:
                self._file.seek(0, 2)
                np.ascontiguousarray(frame, np.complex64).tofile(self._file)
        except OSError as error:
            raise _no_room(str(error)) from None
        self._shape, self._count = frame.shape, self._count + 1

    def _frame(self, index: int) -> np.ndarray:
        count = int(np.prod(self._shape))
        with self._lock:
            self._file.seek(8 * count * index)
            return np.fromfile(self._file, np.complex64, count).reshape(self._shape)


def _no_room(cause: str) -> InputError:
    return InputError(
        f"There is no room for the scan's frames in {tempfile.gettempdir()}: {cause}. "
        "Free some, or set TMPDIR to another folder."
    )
