"""Private folders for a job's files."""

from __future__ import annotations

import os
from pathlib import Path

from mrtherm.errors import InputError


def new_folder(parent: str | Path) -> Path:
    """Not `tempfile.mkdtemp`, which on Windows retries without end where it may not write."""
    folder = Path(parent, f"mrtherm-{os.urandom(6).hex()}")
    try:
        folder.mkdir(0o700, parents=True)
    except OSError as error:
        raise InputError(
            f"Cannot write to Slicer's temporary folder, {parent}: {error.strerror}. "
            "Choose another under Edit → Application Settings → Modules."
        ) from None
    return folder
