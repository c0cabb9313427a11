"""Writes a study as a commented study.toml and the files that it names."""

from __future__ import annotations

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.arrays import write_arrays
from mrtherm.files.images.volumes import write_series, write_volume
from mrtherm.files.paths import PathLike, staged
from mrtherm.files.power_log import write_power_log
from mrtherm.files.power_log.probe import write_probe_log
from mrtherm.files.study.keys import ASSUMABLE_KEYS, FORMAT
from mrtherm.files.study.toml_text import toml_value
from mrtherm.study import checks
from mrtherm.study.geometry import Volume
from mrtherm.study.heating import HeatingPattern, Laser
from mrtherm.study.provenance import ASSUMED, assumed_keys, settings_used
from mrtherm.study.scan import ImageSeries
from mrtherm.study.series import Series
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
    "pullback_mm": "[time_s, mm]: from then on the diffuser lies so far back from the tip",
    "temperature": "time_s,temperature_c, on the frames' clock",
    "pattern_per_m3": "W/m³ for each watt",
    "labels": "on any grid; 0 is background, unless a tissue has label 0",
    "label": "0 is everything else: all voxels whose label has no tissue of its own",
    "mu_per_m": "[low, high] is a uniform prior, and one number a nominal value",
    "fat_fraction": "from 0 to 1, for a scan with too few echoes to show fat",
    "t1_change_per_c": "T1 = t1_ms × (1 + this × rise)",
}


def save_study(study: Study, folder: PathLike, *, raw: str | None = None) -> Path:
    """Write a `study` into `folder` as study.toml and every file it needs, and return its path.

    Only mrtherm's own unchanged files are replaced, and only once all the new ones are complete.
    With `raw`, the study names that MRD or twix file, and the data of its first series are not
    written.
    """
    checks.instance("study", study, Study)
    for source in study.sources:
        if type(source) not in (Laser, HeatingPattern):
            kind = type(source).__name__
            raise InputError(f"A study file has no keys for a source of type {kind}.")
    sequences = [_sequence(study, n) for n in range(len(study.series))]
    shared = {k: v for k, v in sequences[0].items() if all(s.get(k) == v for s in sequences)}
    left_out = {"tr_ms", "flip_deg"} - {key for sequence in sequences for key in sequence}
    listed = [key for key in assumed_keys(study) if key in ASSUMABLE_KEYS and key not in left_out]
    needs_tissues = study.source is not None or study.tissues != (Tissue(),)
    with staged(folder) as scratch:
        tables = [
            ("", {"format": FORMAT, "warnings": study.warnings, "assumed": listed}),
            *_series(study, sequences, shared, scratch, raw),
            ("[sequence]", shared),
            *_sources(study, scratch),
            ("[anatomy]", _anatomy(study, scratch)),
            *(("[[tissue]]", _values(tissue)) for tissue in study.tissues if needs_tissues),
            *(("[[limit]]", _values(limit)) for limit in study.limits),
            *_probes(study, scratch),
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


def _sequence(study: Study, place: int) -> dict[str, Any]:
    """The sign, and with no heat model TR and the flip angle, stay assumed by being left out."""
    used = settings_used(study, place)
    unknown = [k for k in ("tr_ms", "flip_deg") if used[k].origin == ASSUMED and not study.sources]
    return _values(study.series[place].sequence, *unknown)


def _series(
    study: Study,
    sequences: list[dict[str, Any]],
    shared: dict[str, Any],
    folder: Path,
    raw: str | None,
) -> list[tuple[str, dict[str, Any]]]:
    tables = []
    for n, (series, sequence) in enumerate(zip(study.series, sequences, strict=True)):
        images = _images(series, folder, f"_{n + 1}" if n else "", None if n else raw)
        if "raw" in images and len(study.planes) > 1:
            images["plane"] = 1
        unshared = {key: value for key, value in sequence.items() if key not in shared}
        heading = "[[images]]" if study.more_series else "[images]"
        tables.append((heading, {"name": series.name or None} | images | unshared))
    return tables


def _images(series: Series, folder: Path, suffix: str, raw: str | None) -> dict[str, Any]:
    data, grid = series.data, series.acquisition.grid
    rest = _values(series.acquisition, "grid")
    if raw is not None:
        return {"raw": raw} | rest
    rest["noise_sd"] = data.noise_sd if data else None
    if data is None:
        return _values(grid) | rest
    if not isinstance(data, ImageSeries) or data.frames[0].ndim == 4:
        write_arrays(folder / f"scan{suffix}.npz", data)
        return {"arrays": f"scan{suffix}.npz"} | _values(grid) | rest
    names = {kind: f"{kind}{suffix}.nii" for kind in ("magnitude", "phase")}
    write_series(folder / names["magnitude"], map(np.abs, data.frames), grid, len(data.frames))
    write_series(folder / names["phase"], map(np.angle, data.frames), grid, len(data.frames))
    return names | {"phase_units": "radians"} | rest


def _sources(study: Study, folder: Path) -> list[tuple[str, dict[str, Any]]]:
    tables = []
    for n, source in enumerate(study.sources):
        log = f"power-{n + 1}.csv" if n else "power.csv"
        write_power_log(folder / log, source.power)
        values = _values(source, "power") | {"power": log}
        if not source.power.times_s:
            values["power"] = [[study.acquisition.frame_times_s[0], 0.0]]
        if isinstance(source, Laser):
            tables.append(("[[laser]]" if study.more_sources else "[laser]", values))
        else:
            pattern = _volume(folder / "pattern.nrrd", source.pattern_per_m3)
            tables.append(("[heating]", values | {"pattern_per_m3": pattern}))
    return tables


def _probes(study: Study, folder: Path) -> list[tuple[str, dict[str, Any]]]:
    tables = []
    for number, probe in enumerate(study.probes, start=1):
        write_probe_log(folder / (log := f"probe-{number}.csv"), probe)
        place = _values(probe, "times_s", "temperature_c")
        tables.append(("[[probe]]", place | {"temperature": log}))
    return tables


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
        "fat_fraction": _volume(folder / "fat_fraction.nrrd", study.fat_fraction),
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
