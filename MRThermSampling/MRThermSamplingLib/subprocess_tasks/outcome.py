"""A result folder, read into memory."""

from __future__ import annotations

import csv
import json
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.files.csv_writer import original_name
from mrtherm.progress import Progress
from mrtherm.study.geometry import Grid
from MRThermSamplingLib.subprocess_tasks.scans import as_stored

Columns = dict[str, np.ndarray]
PROSPECT = "prospect"
_DOUBTS = {"doubt": "temperature", "peak_doubt": "peak_temperature"}
"""The maps of `Doubt`, and what they are of."""


@dataclass(frozen=True)
class Outcome:
    """`volumes`, each a list of frames, and `tables` go by their file names without the ending.

    `parts` are the further planes, as "plane_2" and so on, the 3D "volume", and a plan's
    `PROSPECT`. Each has its own part of the summary. The doubts leave the air unmarked, and
    `sd_scale_c` is the highest SD of a reliable voxel.
    """

    grid: Grid
    times_s: tuple[float, ...]
    summary: dict[str, Any]
    report: str
    volumes: dict[str, list[np.ndarray]]
    tables: dict[str, Columns]
    sd_scale_c: float
    parts: dict[str, Outcome] = field(default_factory=dict)


def outcome_of(result: Any, scratch: Path, progress: Progress) -> Outcome:
    from mrtherm.files.results import save_result

    return read_outcome(result, save_result(result, scratch / "result", progress=progress))


def read_outcome(result: Any, folder: Path) -> Outcome:
    """Of a result that has been saved in `folder`."""
    from mrtherm.report.summary import shown_summary

    study = result.study
    stored = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    summary = json.loads(json.dumps(shown_summary(result, stored), default=float))
    read = partial(_read, study.body_c)
    first, *more = (study.series[echoes[0]].acquisition for echoes in study.planes)
    planes = [read(folder, first.grid, first.frame_times_s, summary)] + [
        read(folder / plane["folder"], scan.grid, scan.frame_times_s, plane)
        for plane, scan in zip(summary.get("more_planes", ()), more, strict=False)
    ]
    if summary["kind"] == "reconstruction":
        _add_motion(planes, result)
    parts = {f"plane_{number}": plane for number, plane in enumerate(planes[1:], start=2)}
    if summary.get("volume"):
        parts["volume"] = read(folder / "volume", result.volume.grid, (), summary["volume"])
    if summary.get(PROSPECT):
        parts[PROSPECT] = read(folder / PROSPECT, result.prospect.grid, (), summary[PROSPECT])
    report = (folder / "report.html").read_text(encoding="utf-8")
    return replace(planes[0], report=report, parts=parts)


def _read(
    body_c: float, folder: Path, grid: Grid, times_s: tuple[float, ...], summary: dict[str, Any]
) -> Outcome:
    from mrtherm.files.images.volumes import open_image
    from mrtherm.report.doubt_maps import air_around, marks_over
    from mrtherm.report.layers import sd_scale_c

    images = {path.name.split(".")[0]: open_image(path) for path in folder.glob("*.nii.gz")}
    images.pop("reliable", None)  # The doubts say the same.
    volumes = {
        name: [as_stored(np.nan_to_num(image.read(frame))) for frame in range(image.count)]
        for name, image in images.items()
        if name not in _DOUBTS
    }
    anatomy = volumes.get("baseline", [np.ones(grid.size)])[0]
    air, scales_c = air_around(anatomy), []
    for name, of in ((name, of) for name, of in _DOUBTS.items() if name in images):
        doubts = list(map(images[name].read, range(images[name].count)))
        frames = zip(volumes[of], doubts, strict=True)
        volumes[name] = [np.asfortranarray(marks_over(t, body_c, d, air)) for t, d in frames]
        frames = zip(volumes.get(f"{of}_sd", ()), doubts, strict=False)
        scales_c += [sd_scale_c(sd_c, anatomy, doubt) for sd_c, doubt in frames]
    return Outcome(
        grid=grid,
        times_s=times_s,
        summary=summary,
        report="",
        volumes=volumes,
        sd_scale_c=max(scales_c, default=0.0),
        tables={path.stem: _read_columns(path) for path in folder.glob("*.csv")},
    )


def _add_motion(planes: list[Outcome], result: Any) -> None:
    from mrtherm.pipeline.events import breathing, motions

    def add(name: str, of: Any, **vectors: np.ndarray) -> None:
        planes[of.plane].tables[name] = {"time_s": np.array(of.times_s)} | {
            f"{vector}_{axis}": values[:, n, 0]
            for vector, values in vectors.items()
            for n, axis in enumerate("lps")
        }

    for motion in motions(result.frames, len(planes)):
        if not motion.is_still:
            add("motion", motion, shift_mm=motion.shift_mm, rotation_deg=motion.rotation_deg)
    for organ in breathing(result.frames, len(planes)):
        add("breathing", organ, shift_mm=organ.shift_mm)


def _read_columns(path: Path) -> Columns:
    with path.open(encoding="utf-8", newline="") as file:
        names, *rows = csv.reader(file)
    return {name: _typed(name, [row[n] for row in rows]) for n, name in enumerate(names)}


def _typed(name: str, cells: list[str]) -> np.ndarray:
    if name in ("name", "tissue", "strategy", "method"):
        return np.array(list(map(original_name, cells)), str)
    if all(cell.lstrip("-").isdigit() for cell in cells):
        return np.array(cells, int)
    return np.array([cell or "nan" for cell in cells], float)
