"""A result folder, read into memory."""

from __future__ import annotations

import csv
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.files.csv_writer import original_name
from mrtherm.progress import Progress
from mrtherm.study.geometry import Grid
from MRThermSamplingLib.subprocess_tasks.scans import as_stored

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Outcome:
    """`volumes`, each a list of frames, and `tables` go by their file names without the ending."""

    grid: Grid
    times_s: tuple[float, ...]
    summary: dict[str, Any]
    report: str
    volumes: dict[str, list[np.ndarray]]
    tables: dict[str, Columns]
    sd_scale_c: float


def outcome_of(result: Any, scratch: Path, progress: Progress) -> Outcome:
    from mrtherm.files.images.volumes import open_image
    from mrtherm.files.results import save_result
    from mrtherm.report.plan_page import sd_scale_c

    folder = save_result(result, scratch / "result", progress=progress)
    images = {path.name.split(".")[0]: open_image(path) for path in folder.glob("*.nii.gz")}
    volumes = {
        name: [as_stored(np.nan_to_num(image.read(frame))) for frame in range(image.count)]
        for name, image in images.items()
    }
    scales_c = [sd_scale_c(sd, volumes["baseline"][0]) for sd in volumes.get("temperature_sd", ())]
    return Outcome(
        grid=result.study.acquisition.grid,
        times_s=result.study.acquisition.frame_times_s,
        summary=json.loads((folder / "summary.json").read_text(encoding="utf-8")),
        report=(folder / "report.html").read_text(encoding="utf-8"),
        volumes=volumes,
        sd_scale_c=max(scales_c, default=0.0),
        tables={path.stem: _read_columns(path) for path in folder.glob("*.csv")},
    )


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
