"""Locks between runs. The operating system holds them, so a killed run leaves none behind."""

from __future__ import annotations

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_HELD_ELSEWHERE = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
_POLL_S = 0.02


class BusyError(OSError):
    """Another run holds the lock."""


@contextmanager
def locked(path: Path, wait_s: float = 0.0) -> Iterator[bool]:
    """Hold the lock file `path` for the block. Gives False on a file system without locks."""
    deadline = time.monotonic() + wait_s
    while (taken := _take(path)) is None:
        if time.monotonic() >= deadline:
            raise BusyError(errno.EBUSY, "another run is writing there")
        time.sleep(_POLL_S)
    descriptor, enforced = taken
    try:
        yield enforced
    finally:
        if sys.platform == "win32":  # An open file cannot be removed there.
            os.close(descriptor)
        with suppress(OSError):
            path.unlink()
        if sys.platform != "win32":
            os.close(descriptor)


def _take(path: Path) -> tuple[int, bool] | None:
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        _lock(descriptor)
    except OSError as error:
        if error.errno not in _HELD_ELSEWHERE:
            return descriptor, False
    else:
        with suppress(FileNotFoundError):  # Its last holder may have removed it meanwhile.
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor, True
    os.close(descriptor)
    return None


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
