"""Complex frames and scan settings from DICOM."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mrtherm.errors import InputError
from mrtherm.files.dicom.choice import choose_scan
from mrtherm.files.dicom.echoes import assemble_echo, sequence_of, units_of
from mrtherm.files.dicom.search import find_slices
from mrtherm.files.dicom.vendors import MAGNITUDE, PHASE
from mrtherm.files.paths import PathLike
from mrtherm.files.scan import Echo, Scan
from mrtherm.progress import Progress, silent
from mrtherm.study import checks
from mrtherm.study.phase_units import PHASE_UNITS, PhaseScale


def phase_scale(dicom_path: PathLike) -> PhaseScale:
    """How the rescaled values of a DICOM phase image, as Slicer loads them, become radians."""
    phases = [image for image in find_slices([Path(dicom_path)]) if image.component == PHASE]
    if not phases:
        raise InputError(f"The header of {dicom_path} does not mark it as a phase image.")
    return PHASE_UNITS[units_of(phases[0], None)]


def stated_sequence(dicom_path: PathLike) -> dict[str, float]:
    """The keys of `PulseSequence` that a file states. TE is left out if it holds several echoes."""
    images = find_slices([Path(dicom_path)])
    several = len({image.te_ms for image in images}) > 1
    return {k: v for k, v in sequence_of(images[0]).items() if not (several and k == "te_ms")}


def open_echoes(
    paths: Sequence[Path],
    *,
    series: Any = None,
    plane: str | None = None,
    phase_units: str | None = None,
    progress: Progress = silent,
) -> list[Echo]:
    """The echoes of the one scan in these files and folders, the shortest first."""
    parts = choose_scan(find_slices(paths, progress), series, plane)
    return [
        assemble_echo(
            {kind: images for (te, kind), images in parts.items() if te == te_ms}, phase_units
        )
        for te_ms in sorted({te_ms for te_ms, _ in parts})
    ]


def read_dicom(
    paths: Sequence[Path], *, echo: int | None = None, te_ms: float | None = None, **choices: Any
) -> Scan:
    """Echo number `echo`, from 1; or else the one at `te_ms`; or else the longest with phase."""
    echoes = open_echoes(paths, **choices)
    if echo is not None:
        echoes = [echoes[checks.whole("echo", echo, 1, len(echoes)) - 1]]
    complete = [each for each in echoes if each.magnitude and each.phase]
    if not complete:
        missing = MAGNITUDE if any(each.phase for each in echoes) else PHASE
        raise InputError(
            f"There are no {missing} images{f' for echo {echo}' if echo else ''} in {paths[0]}. "
            "Thermometry needs magnitude and phase, or real and imaginary. They may be separate "
            "series: name a folder that holds both."
        )
    if len(complete) == 1:
        return complete[0].scan()
    for each in complete:
        if te_ms and abs(each.sequence.get("te_ms", 0) / te_ms - 1) < 0.02:
            return each.scan()
    times = ", ".join(f"{each.sequence.get('te_ms', 0):g}" for each in echoes)
    return complete[-1].scan(
        f"Of the echoes at {times} ms, the longest with phase is used. Set echo to choose."
    )
