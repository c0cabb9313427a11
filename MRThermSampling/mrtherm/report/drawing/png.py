"""PNG files of 8-bit colour (W3C, Portable Network Graphics, sections 5 and 9)."""

from __future__ import annotations

import struct
import zlib

import numpy as np

_TRUE_COLOUR, _MINUS_ROW_ABOVE = 2, 2


def png_bytes(rgb: np.ndarray) -> bytes:
    """`rgb` is uint8 [row from the top, column, 3]."""
    height, width, _ = rgb.shape
    rows = np.empty((height, 1 + 3 * width), np.uint8)
    rows[:, 0] = _MINUS_ROW_ABOVE
    rows[:, 1:] = flat = rgb.reshape(height, -1)
    rows[1:, 1:] -= flat[:-1]
    chunks = (
        b"IHDR" + struct.pack(">2I5B", width, height, 8, _TRUE_COLOUR, 0, 0, 0),
        b"IDAT" + zlib.compress(rows.tobytes(), 2),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
