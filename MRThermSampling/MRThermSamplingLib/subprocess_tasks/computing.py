"""Tasks that run a study."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

import mrtherm
from mrtherm.errors import InputError
from mrtherm.files.csv_writer import write_csv
from mrtherm.files.paths import staged
from mrtherm.progress import Progress, part
from mrtherm.study.study import Study
from MRThermSamplingLib.subprocess_tasks.outcome import Outcome, outcome_of
from MRThermSamplingLib.subprocess_tasks.scene_study import SceneStudy

Options = dict[str, Any]
"""Keywords of the mrtherm function. `lines` may be the columns of a table node."""


def run(
    function: str, scene: SceneStudy, options: Options, scratch: Path, progress: Progress
) -> Outcome:
    progress(0.0, "Checking the study")
    study = scene.load(scratch)
    if isinstance(options["lines"], dict):
        options = options | {"lines": _read_lines(options["lines"], study, scratch)}
    result = getattr(mrtherm, function)(study, **options, progress=part(progress, 0.02, 0.88))
    return outcome_of(result, scratch, part(progress, 0.88, 1.0))


def export_study(
    scene: SceneStudy, folder: Path, lines: Options | None, scratch: Path, progress: Progress
) -> Path:
    progress(0.2, "Writing the study")
    with staged(folder) as partial:
        path = scene.save(partial, scratch)
        if lines is not None:
            _write_table(partial / "lines.csv", lines)
    return folder / path.name


def export_sequence(
    scene: SceneStudy, path: Path, options: Options, scratch: Path, progress: Progress
) -> str:
    from mrtherm.cli.sequence import described
    from mrtherm.files.pulseq.export import one_series_note
    from mrtherm.files.pulseq.scan_study import study_file

    study = scene.load(scratch)
    rest = {key: value for key, value in options.items() if key not in ("lines", "limits")}
    lines = _read_lines(options["lines"], study, scratch)
    limits = mrtherm.ScannerLimits(**options["limits"])
    timing = mrtherm.export_sequence(path, study, lines, limits, **rest, progress=progress)
    note = f"{one_series_note(study)}\n" if study.more_series else ""
    return (
        f"{note}{described(timing, study.acquisition)}\n"
        f"Save the scan as {path.with_suffix('.dat')}, and then open {study_file(path)}"
    )


def _write_table(path: Path, columns: Options) -> None:
    write_csv(path, list(columns), zip(*columns.values(), strict=True), exact=True)


def _read_lines(columns: Options, study: Study, scratch: Path) -> dict[int, np.ndarray]:
    from mrtherm.files.lines import read_lines

    path = scratch / "lines.csv"
    _write_table(path, columns)
    try:
        return read_lines(path, study.acquisition)
    except InputError as error:
        raise InputError(str(error).replace(str(path), "The table of lines")) from None
