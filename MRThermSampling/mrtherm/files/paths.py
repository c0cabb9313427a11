"""Finding input files and replacing output files."""

from __future__ import annotations

import os
import re
from pathlib import Path

from mrtherm.errors import InputError
from mrtherm.files.output.staging import staged
from mrtherm.study.checks import suggestion

__all__ = ["PathLike", "existing_file", "locate", "staged"]

PathLike = str | os.PathLike[str]
_LONGEST_PATH, _LONGEST_NAME, _DEEPEST_PATH = 4096, 255, 100


def existing_file(path: PathLike) -> Path:
    """The path of a file that is there, can be read and is not empty."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a file is needed.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a device or a pipe, where a file is needed.")
        with path.open("rb") as file:
            empty = not file.read(1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.{_near_miss(path)}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if empty:
        raise InputError(f"{path} is empty.")
    return path


def locate(written: str, folder: Path) -> Path:
    """Where a path in a study file leads, also if the study was written on Windows."""
    text = written.strip().replace("\\", "/")
    if len(text) > _LONGEST_PATH or text.count("/") > _DEEPEST_PATH:
        raise InputError(
            f"{text[:60]}... is too long for a path. The limits are {_LONGEST_PATH:,} characters "
            f"and {_DEEPEST_PATH} folders."
        )
    if "\0" in text:
        raise InputError(f"{written!r} is not a path.")
    if os.name != "nt" and re.match(r"[A-Za-z]:/", text):
        raise InputError(
            f"{written} is on a Windows drive, which this computer does not have. "
            "Give the path relative to the study file."
        )
    path = folder / os.path.expanduser(text)  # noqa: PTH111 (Path's raises on an unknown user)
    if any(len(part) > _LONGEST_NAME for part in path.parts):
        raise InputError(f"{text[:60]}... has a name over the limit of {_LONGEST_NAME} characters.")
    return _in_any_case(path).absolute()


def _in_any_case(path: Path) -> Path:
    if os.path.lexists(path) or path.parent == path:
        return path
    parent = _in_any_case(path.parent)
    matches = [name for name in _names_in(parent) if name.lower() == path.name.lower()]
    return parent / (matches[0] if len(matches) == 1 else path.name)


def _near_miss(path: Path) -> str:
    return suggestion(path.name, _names_in(path.parent)[:1000])


def _names_in(folder: Path) -> list[str]:
    try:
        return [entry.name for entry in folder.iterdir()]
    except OSError:
        return []
