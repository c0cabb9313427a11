"""Tells which of some NIfTI or NRRD files is which component of which echo."""

from __future__ import annotations

import re
from collections import defaultdict
from pathlib import Path

from mrtherm.errors import InputError
from mrtherm.files.images import series as image_series
from mrtherm.files.images.sidecar import read_sidecar
from mrtherm.files.images.volumes import is_image, open_image
from mrtherm.files.scan import Echo

# The first match wins: dcm2niix adds _ph to a name that may already hold "mag".
_NAME_WORDS = {
    "phase": {"ph", "pha", "phase", "phasediff"},
    "imaginary": {"imag", "imaginary"},
    "real": {"real"},
    "magnitude": {"mag", "magn", "magnitude"},
}


def images_among(paths: list[Path]) -> list[Path]:
    files = (
        file for path in paths for file in (sorted(path.iterdir()) if path.is_dir() else [path])
    )
    return [file for file in files if is_image(file) and not file.name.startswith(".")]


def image_echoes(paths: list[Path], phase_units: str | None = None) -> list[Echo]:
    """By each file's sidecar, or else by its name. A file that neither tells is passed over."""
    echoes: dict[float, dict[str, Path]] = defaultdict(dict)
    for path in paths:
        kind, echo = _identity(path)
        if kind and echoes[echo].setdefault(kind, path) != path:
            raise InputError(
                f"Both {echoes[echo][kind]} and {path} are {kind} images. Name the files to use."
            )
    if not echoes:
        raise InputError(
            f"Cannot tell what {paths[0]} holds. "
            "Put magnitude, phase, real or imaginary in its name."
        )
    return [_echo(echoes[echo], phase_units) for echo in sorted(echoes)]


def _identity(path: Path) -> tuple[str | None, float]:
    """The component, and a number that sorts the echoes."""
    image, name = open_image(path), path.name.lower()
    sidecar, words = read_sidecar(path, image.grid), set(re.split(r"[^a-z]+", name))
    named = next((kind for kind, marks in _NAME_WORDS.items() if words & marks), None)
    kind = "complex" if image.read(0).dtype.kind == "c" else sidecar.component or named
    number = re.search(r"_e(?:cho-)?(\d+)", name)
    return kind, int(number[1]) if number else 1


def _echo(files: dict[str, Path], phase_units: str | None) -> Echo:
    if "real" in files and "imaginary" in files:
        return Echo.of(image_series.read_parts([files["real"]], [files["imaginary"]]))
    if "complex" in files:
        return Echo.of(image_series.read_complex([files["complex"]]))
    magnitude, phase = ([files[kind]] if kind in files else [] for kind in ("magnitude", "phase"))
    if not (magnitude or phase):
        raise InputError(f"{next(iter(files.values()))} needs both a real and an imaginary part.")
    return image_series.read_polar(magnitude, phase, phase_units)
