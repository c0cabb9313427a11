"""Sizes beyond which a file is refused, from its header and before anything is allocated."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod
from pathlib import Path

from mrtherm.errors import InputError
from mrtherm.study.geometry import MAX_VOXELS
from mrtherm.study.scan import MAX_FRAMES

MAX_TEXT_BYTES = 64 * 2**20
MAX_JSON_BYTES = 4 * 2**20
MAX_TABLE_LINES = 4_000_000
MAX_POWER_LOG_LINES = 1_000_000
MAX_TABLE_CELLS = 16_000_000
MAX_COLUMNS = 1000
MAX_ROW_CHARACTERS = 10_000
MAX_TITLE_ROWS = 200
MAX_MARKUP_POINTS = 1000
MAX_LOADED_BYTES = 4 * 2**30
MAX_FOLDER_FILES = 500_000


def check_size(path: Path, size: Sequence[int], frames: int = 1) -> None:
    """Refuse a header that describes an empty or an absurdly large image."""
    shape = " × ".join(map(str, size))
    if min(*size, frames) < 1:
        raise InputError(f"{path} is damaged: its header gives {frames} frames of {shape} voxels.")
    if prod(size) > MAX_VOXELS:
        raise InputError(f"{path} has {shape} voxels a frame; the limit is {MAX_VOXELS:,}.")
    if frames > MAX_FRAMES:
        raise InputError(f"{path} has {frames:,} frames; the limit is {MAX_FRAMES:,}.")


def check_loadable(path: Path, size_bytes: int) -> None:
    """Refuse a file that can only be read whole and would not fit."""
    if size_bytes > MAX_LOADED_BYTES:
        raise InputError(
            f"{path} would take {size_bytes / 2**30:.1f} GiB of memory, and the limit for a file "
            f"that must be read whole is {MAX_LOADED_BYTES / 2**30:.0f} GiB. NIfTI series and "
            "DICOM with a file a slice are read frame by frame."
        )
