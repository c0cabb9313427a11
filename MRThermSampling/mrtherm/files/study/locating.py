"""Finds what `load_study` was given: a study file, or a scan that stands in for one."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mrtherm.errors import InputError
from mrtherm.files.images.matrices import is_matrix_file
from mrtherm.files.images.volumes import is_image, open_image
from mrtherm.files.paths import PathLike, existing_file
from mrtherm.files.study.toml_text import read_toml


def find_document(given: PathLike | Sequence[PathLike]) -> tuple[dict[str, Any], Path | None]:
    """The study's tables, and its file. A scan gives an [images] table that names it."""
    names = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    paths = [Path(name) if Path(name).is_dir() else existing_file(name) for name in names]
    if not paths:
        raise InputError("Name a study file or a scan.")
    first = paths[0]
    if len(paths) == 1 and (first / "study.toml").exists():
        first = existing_file(first / "study.toml")
    if len(paths) > 1 or first.suffix.lower() != ".toml":
        if images := _scan_keys([path.absolute() for path in paths]):
            return {"images": images}, None
        if len(paths) > 1:
            raise InputError(
                f"{len(paths)} inputs were named. Name one study file, one raw file, DICOM "
                "folders, or a magnitude series and then its phase."
            )
        if first.is_dir():
            raise InputError(
                f"{first} holds no study.toml, no DICOM, and no pair of images named magnitude "
                "and phase."
            )
    return read_toml(first), first


def _scan_keys(paths: list[Path]) -> dict[str, Any]:
    names = list(map(str, paths))
    if all(path.is_file() and is_image(path) for path in paths):
        if len(paths) == 1 and open_image(paths[0]).read(0).dtype.kind != "c":
            raise InputError(
                f"{paths[0]} is not complex. Name a magnitude series and then its phase."
            )
        keys = {1: ("complex",), 2: ("magnitude", "phase")}.get(len(paths), ())
        return dict(zip(keys, names, strict=False))
    if all(path.is_file() and is_matrix_file(path) for path in paths):
        return {"arrays": names}
    from mrtherm.files import dicom, raw  # pydicom is slow to import

    if all(dicom.holds_dicom([path]) for path in paths):
        return {"dicom": names}
    if len(paths) > 1:
        return {}
    if paths[0].is_file():
        return {"raw": names[0]} if raw.is_raw(paths[0]) else {}
    pair = [list(filter(is_image, paths[0].glob(f"{name}.*"))) for name in ("magnitude", "phase")]
    return _scan_keys([*pair[0], *pair[1]]) if [*map(len, pair)] == [1, 1] else {}
