"""Result folders, as docs/results.md describes them."""

from __future__ import annotations

import os
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from mrtherm.files.results.folder import OutputFolder
from mrtherm.progress import Progress, part, silent

if TYPE_CHECKING:
    from mrtherm.pipeline.evaluation import Evaluation
    from mrtherm.pipeline.planning import Plan
    from mrtherm.study.study import Study

_SUMMARY = "summary.json"
_FAT_FILE = "fat_fraction.nii.gz"
_PLAN_FILES = (
    "report.html",
    "lines.csv",
    "baseline.nii.gz",
    "predicted_mean.nii.gz",
    "predicted_sd.nii.gz",
    "kspace_variance.nii.gz",
    "sampling_mask.nii.gz",
)
_DAMAGE_FILES = (
    "peak_temperature.nii.gz",
    "peak_doubt.nii.gz",
    "cem43.nii.gz",
    "arrhenius.nii.gz",
    "ablation_probability.nii.gz",
    "ablation_zone.nii.gz",
    "ablation_doubtful.nii.gz",
)
_PLANE_FILES = (
    "temperature.nii.gz",
    "temperature_sd.nii.gz",
    "reliable.nii.gz",
    "doubt.nii.gz",
    *_DAMAGE_FILES,
)
FILES_BY_KIND = {
    "plan": _PLAN_FILES,
    "reconstruction": (
        *_PLAN_FILES,
        *_PLANE_FILES,
        *(f"volume/{n}" for n in (*_DAMAGE_FILES, "peak_temperature_sd.nii.gz", "seen.nii.gz")),
        "prf_temperature.nii.gz",
        "frames.csv",
        "parameters.csv",
        "limits.csv",
    ),
    "evaluation": ("report.html", "errors.csv", "mu.csv"),
}


def check_result_folder(
    folder: str | os.PathLike[str], kind: str, study: Study | None = None
) -> None:
    """Raise now the `InputError` that `save_result` would raise after the work.

    With the `study`, also for the files that only some studies give.
    """
    names = [*FILES_BY_KIND[kind]]
    if study is not None and kind != "evaluation":
        from mrtherm.files.plane_folders import plane_folders

        in_planes = ["lines.csv"]
        if kind == "reconstruction":
            in_planes += ["baseline.nii.gz", _FAT_FILE, *_PLANE_FILES]
            names += [_FAT_FILE]
            names += ["probes.csv"] * bool(study.probes)
            names += ["predicted_limits.csv"] * bool(study.limits)
        elif study.target is not None or study.limits:
            names += [f"prospect/ablation_{name}.nii.gz" for name in ("probability", "zone")]
        names += [f"{plane}/{name}" for plane in plane_folders(study) for name in in_planes]
    OutputFolder(folder, _SUMMARY).check(names)


def save_result(
    result: Plan | Evaluation, folder: str | os.PathLike[str], *, progress: Progress = silent
) -> Path:
    """Write a `result` and its report.html in place of the earlier one in `folder`.

    It is a plan, a reconstruction or an evaluation. `progress` is told the share done; if it
    cancels, the folder stays as it was.
    """
    from mrtherm.files.results import tables, volumes
    from mrtherm.pipeline.evaluation import Evaluation
    from mrtherm.pipeline.reconstruction import Reconstruction
    from mrtherm.report import report_html
    from mrtherm.report.stored_summary import summary

    output = OutputFolder(folder, _SUMMARY)
    with output.replacing(summary(result)) as partial, ExitStack() as meanwhile:
        progress(0.0, "Writing the results")
        if isinstance(result, Evaluation):
            tables.write_evaluation_tables(result, partial)
        else:
            tables.write_all_lines(result, partial)
            meanwhile.enter_context(
                volumes.writing_volumes(result, partial, part(progress, 0.8, 1))
            )
        if isinstance(result, Reconstruction):
            tables.write_reconstruction_tables(result, partial)
        progress(0.2, "Drawing the report")
        page = report_html(result)
        (partial / "report.html").write_text(page, encoding="utf-8", errors="replace")
    return Path(folder)
