"""Writes a study as a commented study.toml and the files that it names."""

from __future__ import annotations

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.files.arrays import write_arrays
from mrtherm.files.images.volumes import write_series, write_volume
from mrtherm.files.paths import PathLike, staged
from mrtherm.files.power_log import write_power_log
from mrtherm.files.study.keys import ASSUMABLE_KEYS, FORMAT
from mrtherm.files.study.toml_text import toml_value
from mrtherm.study import checks
from mrtherm.study.geometry import Volume
from mrtherm.study.heating import Laser
from mrtherm.study.provenance import assumed_keys
from mrtherm.study.scan import ImageSeries
from mrtherm.study.settings import Boundary, ModelSettings
from mrtherm.study.study import Study
from mrtherm.study.tissue import Tissue

_COMMENTS = {
    "assumed": "defaults that nobody stated, until you change them or strike them here",
    "magnitude": "unheated frames first; or real + imaginary, dicom or raw",
    "arrays": "coil images or k-space lines, on the grid below",
    "frame_times_s": "every frame, on the power log's clock",
    "baseline_frames": "frames before the power comes on",
    "readout_axis": "i, j or k of the file as stored",
    "slice_stack": "true if each k slice has its own 2D k-space",
    "snr": "leave it out to estimate the noise",
    "origin_lps_mm": "the centre of the first voxel",
    "direction": "column n is axis n",
    "heating_raises_phase": "differs between scanners",
    "entry_lps_mm": "any other point on the fibre, towards where it enters",
    "diffuser_mm": "back from the tip; 0 is a point source",
    "catheter_radius_mm": "0 is an uncooled fibre",
    "power": "time_s,power_w; each row holds until the next",
    "pattern_per_m3": "W/m³ for each watt",
    "labels": "on any grid; 0 is background",
    "mu_per_m": "[low, high] is a uniform prior, and one number a nominal value",
    "t1_change_per_c": "T1 = t1_ms × (1 + this × rise)",
}


def save_study(study: Study, folder: PathLike, *, raw: str | None = None) -> Path:
    """Write study.toml and every file it needs into `folder`, and return the path of the former.

    Only mrtherm's own unchanged files are replaced, and only once all the new ones are complete.
    With `raw`, the study names that MRD or twix file, and its own data are not written.
    """
    checks.instance("study", study, Study)
    assumed = assumed_keys(study)
    # The sign, and with no heat model TR and the flip angle, stay assumed by being left out.
    left_out = [key for key in assumed if key in ("tr_ms", "flip_deg") and study.source is None]
    listed = [key for key in assumed if key in ASSUMABLE_KEYS and key not in left_out]
    needs_tissues = study.source is not None or study.tissues != (Tissue(),)
    with staged(folder) as scratch:
        tables = [
            ("", {"format": FORMAT, "warnings": study.warnings, "assumed": listed}),
            ("[images]", _images(study, scratch, raw)),
            ("[sequence]", _values(study.sequence, *left_out)),
            *_source(study, scratch),
            ("[anatomy]", _anatomy(study, scratch)),
            *(("[[tissue]]", _values(tissue)) for tissue in study.tissues if needs_tissues),
            *(("[[limit]]", _values(limit)) for limit in study.limits),
            *([("[roi]", _values(study.roi))] if study.roi else []),
            *_cold_region(study, scratch),
            *_model(study.model),
        ]
        head = "# An mrtherm study. Paths are relative to this file, and keys carry their units."
        text = head + "\n".join(_table_text(*table) for table in tables)
        (scratch / "study.toml").write_text(text, encoding="utf-8")
    return Path(folder) / "study.toml"


def _values(part: Any, *without: str) -> dict[str, Any]:
    return {f.name: getattr(part, f.name) for f in fields(part) if f.name not in without}


def _table_text(heading: str, values: dict[str, Any]) -> str:
    lines = [heading]
    for key, value in values.items():
        if value is not None and toml_value(value) != "[]":
            comment = f"  # {_COMMENTS[key]}" if key in _COMMENTS else ""
            lines.append(f"{key} = {toml_value(value)}{comment}")
    return "\n".join(lines) + "\n"


def _images(study: Study, folder: Path, raw: str | None) -> dict[str, Any]:
    data, grid = study.data, study.acquisition.grid
    rest = _values(study.acquisition, "grid")
    if raw is not None:
        return {"raw": raw} | rest
    rest["noise_sd"] = data.noise_sd if data else None
    if data is None:
        return _values(grid) | rest
    if not isinstance(data, ImageSeries) or data.frames[0].ndim == 4:
        write_arrays(folder / "scan.npz", data)
        return {"arrays": "scan.npz"} | _values(grid) | rest
    for name, part in (("magnitude", np.abs), ("phase", np.angle)):
        write_series(folder / f"{name}.nii", map(part, data.frames), grid, len(data.frames))
    return {"magnitude": "magnitude.nii", "phase": "phase.nii", "phase_units": "radians"} | rest


def _source(study: Study, folder: Path) -> list[tuple[str, dict[str, Any]]]:
    if study.source is None:
        return []
    write_power_log(folder / "power.csv", study.source.power)
    values = _values(study.source, "power") | {"power": "power.csv"}
    if not study.source.power.times_s:
        values["power"] = [[study.acquisition.frame_times_s[0], 0.0]]
    if isinstance(study.source, Laser):
        return [("[laser]", values)]
    pattern = _volume(folder / "pattern.nrrd", study.source.pattern_per_m3)
    return [("[heating]", values | {"pattern_per_m3": pattern})]


def _cold_region(study: Study, folder: Path) -> list[tuple[str, dict[str, Any]]]:
    cold = study.cold_region
    if isinstance(cold, Volume):
        mask = _volume(folder / "cold_region.nrrd", Volume(cold.array > 0, cold.grid))
        return [("[cold_region]", {"mask": mask})]
    return [("[cold_region]", _values(cold))] if cold else []


def _anatomy(study: Study, folder: Path) -> dict[str, Any]:
    target = study.target and Volume(study.target.array > 0, study.target.grid)
    return {
        "labels": _volume(folder / "labels.nrrd", study.labels),
        "target": _volume(folder / "target.nrrd", target),
        "body_c": study.body_c,
        "blood_specific_heat_j_per_kg_k": study.blood_specific_heat_j_per_kg_k,
    }


def _volume(path: Path, volume: Volume | None) -> str | None:
    if volume is None:
        return None
    write_volume(path, volume)
    return path.name


def _model(model: ModelSettings) -> list[tuple[str, dict[str, Any]]]:
    if model == ModelSettings():
        return []
    faces = checks.instances("boundary", model.boundary, Boundary)
    heading = "[model.boundary]" if len(faces) == 1 else "[[model.boundary]]"
    return [("[model]", _values(model, "boundary")), *((heading, _values(f)) for f in faces)]
