"""The study file: TOML that names the images and states everything they do not."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.paths import PathLike
from mrtherm.files.study.anatomy import read_anatomy
from mrtherm.files.study.heating import read_source, source_focus
from mrtherm.files.study.image_keys import SOURCES
from mrtherm.files.study.images import read_images
from mrtherm.files.study.keys import (
    ASSUMABLE_KEYS,
    KEYS,
    Section,
    check_top_level,
    section,
    sections,
)
from mrtherm.files.study.locating import find_document
from mrtherm.files.study.markups import read_points
from mrtherm.files.study.origins import input_file, named_files, setting_origins
from mrtherm.files.study.regions import read_box, read_cold_region
from mrtherm.files.study.writer import save_study
from mrtherm.study import checks
from mrtherm.study.geometry import Region, Volume
from mrtherm.study.provenance import Provenance, scan_checksum, stand_in_sequence
from mrtherm.study.scan import PulseSequence
from mrtherm.study.settings import Boundary, ModelSettings
from mrtherm.study.study import LimitPoint, Study

__all__ = ["load_study", "save_study"]

_TABLES = ("images", "sequence", "laser", "heating", "anatomy", "roi", "cold_region", "model")
_HOMES = {key: name for name in ("images", "sequence") for key in KEYS[name]} | {
    "body_c": "anatomy"
}
_RIVALS = {"frame_interval_s": "frame_times_s", "frame_times_s": "frame_interval_s"}


def load_study(
    path: PathLike | Sequence[PathLike],
    *,
    heated: bool = True,
    cold_region: Region | Volume | PathLike | None = None,
    cold_segment: str | int | None = None,
    **settings: Any,
) -> Study:
    """Read a study file, or the study.toml in a folder, and check it and all that it names.

    A scan needs no study file: `path` may be DICOM, a raw file, arrays or [magnitude, phase].
    `settings` are keys of [images] and [sequence], and `body_c`; they take precedence over the file
    and the headers. `cold_region` may be the path of a Slicer ROI or of a mask, of which
    `cold_segment` picks one segment. With `heated=False` the data hold the baseline frames alone,
    which is all that planning needs. A long series stays on disk and is read frame by frame.
    """
    document, file = find_document(path)
    check_top_level(document)
    folder = file.parent if file else Path.cwd()
    settings = {key: value for key, value in settings.items() if value is not None}
    tables = {name: section(name, document.get(name), folder) for name in _TABLES}
    tables |= _with_settings(tables, settings)
    if cold_region is not None:
        tables["cold_region"] = section("cold_region", _file_keys(cold_region), folder)
    if cold_segment is not None:
        tables["cold_region"].values["segment"] = cold_segment
    lists = {name: sections(name, document.get(name), folder) for name in ("tissue", "limit")}
    warnings = checks.instances("warnings", document.get("warnings", []), str)
    assumed = {
        checks.choice("An entry of assumed", key, ASSUMABLE_KEYS)
        for key in checks.instances("assumed", document.get("assumed", []), str)
    }

    study, in_headers = _study(tables, lists, warnings, heated)
    stated = tables["images"].values | tables["sequence"].values | tables["anatomy"].values
    files = named_files([*tables.values(), *lists["limit"]])
    provenance = Provenance(
        study_file=str(file.absolute()) if file else None,
        files=(input_file("study", file), *files) if file else files,
        settings=setting_origins(
            study, tables["images"], stated, in_headers, assumed - settings.keys()
        ),
        scan_checksum=scan_checksum(study.data),
    )
    if isinstance(cold_region, Region | Volume):
        return replace(study, provenance=provenance, cold_region=cold_region)
    return replace(study, provenance=provenance)


def _with_settings(tables: dict[str, Section], settings: dict[str, Any]) -> dict[str, Section]:
    changed: dict[str, dict[str, Any]] = {}
    for key, value in settings.items():
        if key not in _HOMES:
            raise InputError(f"There is no setting {key}.{checks.suggestion(key, _HOMES)}")
        values = changed.setdefault(_HOMES[key], dict(tables[_HOMES[key]].values))
        if key in _RIVALS and _RIVALS[key] not in settings:
            values.pop(_RIVALS[key], None)
        if isinstance(value, os.PathLike):
            value = str(Path(value).absolute())
        values[key] = np.asarray(value).tolist() if checks.is_list(value) else value
    return {name: section(name, values, tables[name].folder) for name, values in changed.items()}


def _file_keys(cold_region: Region | Volume | PathLike) -> dict[str, str]:
    if isinstance(cold_region, Region | Volume):
        return {}
    if not isinstance(cold_region, str | os.PathLike):
        raise InputError("cold_region must be a Region, a Volume, or the path of an ROI or a mask.")
    path = Path(cold_region).absolute()
    return {"markup" if path.suffix.lower() == ".json" else "mask": str(path)}


def _study(
    tables: dict[str, Section],
    lists: dict[str, list[Section]],
    warnings: tuple[str, ...],
    heated: bool,
) -> tuple[Study, list[str]]:
    """With the keys of [sequence] that the headers state."""
    images, sequence, laser, heating, anatomy, roi, cold, model = map(tables.__getitem__, _TABLES)
    parts: dict[str, Any] = {
        "limits": tuple(point for table in lists["limit"] for point in _limit_points(table)),
        "roi": read_box(roi),
        "cold_region": read_cold_region(cold),
        "model": _model(model),
        **anatomy.pick("body_c", "blood_specific_heat_j_per_kg_k"),
    }
    focus: Any = source_focus(laser, heating)
    body = read_anatomy(anatomy, lists["tissue"], for_heat_model=focus is not None)
    if focus is None and not images.pick(*SOURCES):
        focus = (0.0, 0.0, 0.0)  # A grid without an origin is centred there.
    te_ms = (
        checks.number("[sequence] te_ms", sequence.get("te_ms")) if "te_ms" in sequence else None
    )
    scan = read_images(images, body.labels, focus, te_ms, heated=heated)
    about_power: list[str] = []
    last_frame_s = scan.acquisition.frame_times_s[-1]
    source = read_source(laser, heating, scan.clock_start, last_frame_s, about_power)
    values = scan.sequence | sequence.values
    if source is None:
        values = stand_in_sequence(values.get("te_ms", 0.0)) | values
    pulse_sequence = sequence.build(PulseSequence, **values)
    warnings += (*scan.warnings, *body.warnings, *about_power)
    warnings += tuple(_overrides(scan.sequence, pulse_sequence))
    study = Study(
        acquisition=scan.acquisition,
        sequence=pulse_sequence,
        source=source,
        tissues=body.tissues,
        labels=body.labels,
        target=body.target,
        data=scan.data,
        warnings=tuple(dict.fromkeys(warnings)),
        **parts,
    )
    return study, list(scan.sequence)


def _overrides(stated: dict[str, Any], used: PulseSequence) -> list[str]:
    return [
        f"The study's {key} = {getattr(used, key):g} is used, but the scan's headers say {value:g}."
        for key, value in stated.items()
        if abs(getattr(used, key) - value) > 0.05 * abs(value)
    ]


def _limit_points(table: Section) -> list[LimitPoint]:
    if "points" in table:
        table.refuse(("name", "position_lps_mm", "position_ras_mm"), "beside points")
        points = read_points(table.path("points"))
        if not points:
            raise InputError(f"{table.path('points')} has no points.")
    else:
        points = [(table.need("name"), table.point("position"))]
    return [
        table.build(LimitPoint, name=name, position_lps_mm=position, **table.pick("limit_c"))
        for name, position in points
    ]


def _model(table: Section) -> ModelSettings:
    written = table.get("boundary", {})
    faces = sections(
        "model.boundary", {"kind": written} if isinstance(written, str) else written, table.folder
    )
    boundary = [face.build(Boundary, **face.values) for face in faces]
    return table.build(ModelSettings, **table.values | {"boundary": boundary})
