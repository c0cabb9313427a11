"""Random access to the bytes of a plain or gzipped file, with no handle left open."""

from __future__ import annotations

import gzip
import zlib
from pathlib import Path
from typing import Any, BinaryIO

from mrtherm.errors import InputError

GZIP_MAGIC = b"\x1f\x8b"
_CHUNK_BYTES = 2**18
_MOST_TRAILING = 2**24
"""Bytes beyond the data that are inflated to reach the checksum."""
_BEST_DEFLATE_RATIO = 1040


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == GZIP_MAGIC


def open_plain_or_gzipped(path: Path) -> gzip.GzipFile | BinaryIO:
    return gzip.GzipFile(path) if is_gzipped(path) else path.open("rb")


class ByteStream:
    """The content that begins at byte `start`. Reading gzip in order inflates it only once."""

    _inflater: Any
    _consumed: int
    _position: int

    def __init__(self, path: Path, *, gzipped: bool, start: int = 0) -> None:
        self._path, self._gzipped, self._start = path.absolute(), gzipped, start
        self._stamp = self._current_stamp()
        self._rewind()

    def expect(self, size: int) -> None:
        """Refuse a file that is too small to hold `size` bytes."""
        stored = self._stamp[0] - self._start
        if stored * (_BEST_DEFLATE_RATIO if self._gzipped else 1) < size:
            raise self._truncated()

    def read(self, offset: int, size: int, *, last: bool = False) -> bytes:
        """Exactly `size` bytes. After the `last` ones, gzip's checksum is verified."""
        self.expect(offset + size)
        try:
            if self._current_stamp() != self._stamp:
                raise InputError(f"{self._path} changed after it was opened. Load it again.")
            with self._path.open("rb") as file:
                if self._gzipped:
                    return self._read_gzipped(file, offset, size, last)
                file.seek(self._start + offset)
                return file.read(size)
        except zlib.error:
            self._rewind()
            raise InputError(f"{self._path} is damaged: it cannot be decompressed.") from None
        except OSError as error:
            raise InputError(f"{self._path} cannot be read: {error.strerror}.") from None

    def _read_gzipped(self, file: BinaryIO, offset: int, size: int, last: bool) -> bytes:
        if offset < self._position:
            self._rewind()
        while self._position < offset:
            self._inflate(file, min(offset - self._position, 16 * _CHUNK_BYTES))
        pieces = []
        while self._position < offset + size:
            pieces.append(self._inflate(file, offset + size - self._position))
        while last and not self._inflater.eof and self._position < offset + size + _MOST_TRAILING:
            self._inflate(file, _CHUNK_BYTES)
        return b"".join(pieces)

    def _inflate(self, file: BinaryIO, at_most: int) -> bytes:
        if self._inflater.eof:  # parallel compressors write several gzip members
            self._inflater = zlib.decompressobj(31)
        file.seek(self._consumed)
        chunk = file.read(_CHUNK_BYTES)
        piece = self._inflater.decompress(chunk, at_most)
        if not chunk and not piece:
            raise self._truncated()
        inflater = self._inflater
        left = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        self._consumed += len(chunk) - len(left)
        self._position += len(piece)
        return piece

    def _rewind(self) -> None:
        self._inflater = zlib.decompressobj(31)
        self._consumed, self._position = self._start, 0

    def _current_stamp(self) -> tuple[int, int]:
        status = self._path.stat()
        return status.st_size, status.st_mtime_ns

    def _truncated(self) -> InputError:
        return InputError(f"{self._path} is truncated: it ends before its data do. Copy it again.")
