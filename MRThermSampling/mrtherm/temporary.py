"""Temporary files and folders.

Those of `tempfile` will not do: on Windows they try again without end where they may not write.
"""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


def temporary_file(buffering: int = -1) -> BinaryIO:
    """An open file that goes with the process, however that ends."""
    path = _new_name(tempfile.gettempdir())
    flags = os.O_RDWR | os.O_CREAT | os.O_EXCL
    if sys.platform == "win32":
        descriptor = os.open(path, flags | os.O_BINARY | os.O_TEMPORARY, 0o600)
    else:
        descriptor = os.open(path, flags, 0o600)
        path.unlink()
    return os.fdopen(descriptor, "w+b", buffering)


@contextmanager
def ascii_folder() -> Iterator[Path]:
    """An empty, private folder for SimpleITK, which on Windows opens no path outside ASCII.

    The usual temporary folder lies in the user's profile, whose name may be in any script. Copy
    results out of it: on Windows a file that is moved stays readable by its owner alone.
    """
    for parent in filter(str.isascii, _places()):
        folder = _new_name(parent)
        with suppress(OSError):
            folder.mkdir(0o700)
            break
    else:
        raise OSError(
            "SimpleITK needs a temporary folder with no accents or other scripts in its path, and "
            "none can be written to. Set the environment variable TMPDIR to one."
        )
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _new_name(parent: str) -> Path:
    return Path(parent, f"mrtherm-{os.urandom(8).hex()}")


def _places() -> Iterator[str]:
    yield (usual := tempfile.gettempdir())
    if sys.platform == "win32":
        import ctypes

        short = ctypes.create_unicode_buffer(2**15)
        if ctypes.windll.kernel32.GetShortPathNameW(usual, short, len(short)):
            yield short.value
        yield from (os.environ[name] for name in ("PROGRAMDATA", "PUBLIC") if name in os.environ)
    else:
        yield from ("/tmp", "/var/tmp")
