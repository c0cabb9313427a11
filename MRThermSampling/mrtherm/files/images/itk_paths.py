"""Stand-ins with ASCII paths for the files that SimpleITK reads and writes.

On Windows it cannot open any other, or writes under a garbled name. All systems take this way.
"""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mrtherm.temporary import ascii_folder

_DETACHED = (".nhdr", ".mhd")
_DATA_FILE = re.compile(rb"^((?:data ?file:|ElementDataFile *=) *)([^\r\n]*[^\s])", re.M | re.I)
_MOST_HEADER_BYTES = 2**22
_STEM = "image"


@contextmanager
def readable(path: Path, *, first_bytes: int | None = None) -> Iterator[str]:
    """The name to read `path` by, or only its `first_bytes`, within the block."""
    header = _head(path, _MOST_HEADER_BYTES) if path.suffix.lower() in _DETACHED else b""
    named = _DATA_FILE.search(header)
    data = None
    if named and named[2].upper() != b"LOCAL":
        data = path.parent / _decoded(named[2])
    is_plain = str(path.absolute()).isascii() and str(data).isascii()
    if is_plain or (data and not os.path.lexists(data)):  # ITK alone reads lists of data files.
        yield str(path)
        return
    with ascii_folder() as folder:
        stand_in = folder / f"{_STEM}{path.suffix}"
        if named and data:
            _link_or_copy(data, folder / "data.raw")
            stand_in.write_bytes(header[: named.start(2)] + b"data.raw" + header[named.end(2) :])
        elif first_bytes is not None:
            stand_in.write_bytes(_head(path, first_bytes))
        else:
            _link_or_copy(path, stand_in)
        yield str(stand_in)


@contextmanager
def writable(path: Path) -> Iterator[str]:
    """The name to write `path` by. It is in place after the block, with its data file if any."""
    if str(path.absolute()).isascii():
        yield str(path)
        return
    with ascii_folder() as folder:
        yield str(folder / f"{_STEM}{path.suffix}")
        for written in folder.iterdir():
            target = path.with_name(path.stem + written.name.removeprefix(_STEM))
            if written.suffix.lower() in _DETACHED:
                before, _, after = written.read_bytes().rpartition(_STEM.encode())
                target.write_bytes(before + os.fsencode(path.stem) + after)
            else:
                shutil.copyfile(written, target)


def _head(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def _decoded(name: bytes) -> str:
    """A header that was written on Windows may be in its western code page."""
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", errors="replace")


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        target.symlink_to(source.absolute())
    except OSError:  # Windows lets few users make links.
        shutil.copyfile(source, target)
