"""The study file: TOML that names the images and states everything they do not."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.paths import PathLike
from mrtherm.files.study.anatomy import read_anatomy
from mrtherm.files.study.heating import read_sources, source_focus
from mrtherm.files.study.image_keys import SOURCES
from mrtherm.files.study.images import Images
from mrtherm.files.study.keys import (
    ASSUMABLE_KEYS,
    KEYS,
    Section,
    check_top_level,
    section,
    sections,
)
from mrtherm.files.study.locating import find_document
from mrtherm.files.study.origins import input_file, named_files, setting_origins
from mrtherm.files.study.points import read_limits, read_probes
from mrtherm.files.study.regions import read_box, read_cold_region
from mrtherm.files.study.series import ReadSeries, read_series
from mrtherm.files.study.writer import save_study
from mrtherm.study import checks
from mrtherm.study.geometry import Point, Region, Volume
from mrtherm.study.provenance import scan_checksum
from mrtherm.study.provenance_record import Provenance
from mrtherm.study.settings import Boundary, ModelSettings
from mrtherm.study.study import MAX_SCANS, MAX_SOURCES, Study

__all__ = ["load_study", "save_study"]

_TABLES = ("sequence", "heating", "anatomy", "roi", "cold_region", "model")
_LISTS = ("images", "laser", "tissue", "limit", "probe")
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
    """Read a study file or a scan, and check it and all that it names.

    A long series stays on disk and is read frame by frame.

    Args:
        path: A study file, or a folder with a study.toml. Or a scan: DICOM, a raw file, arrays or
            [magnitude, phase].
        heated: With False the data hold the baseline frames alone, which is all that planning
            needs.
        cold_region: What is known to stay unheated. It may be the path of a Slicer ROI or a mask.
        cold_segment: Picks one segment of that mask, by name or label.
        settings: Keys of [images] and [sequence], and `body_c`. They take precedence over the file
            and the headers. Every plane and echo is read, unless `plane`, `echo` or `te_ms` picks
            one.
    """
    document, file = find_document(path)
    return build_study(read_tables(document, file, cold_region, cold_segment, settings), heated)


@dataclass(frozen=True, kw_only=True)
class StudyTables:
    """A study file's tables, with the caller's settings in them. Nothing they name is read yet."""

    file: Path | None
    tables: dict[str, Section]
    lists: dict[str, list[Section]]
    warnings: tuple[str, ...]
    assumed: set[str]
    cold_region: Region | Volume | None


def read_tables(
    document: dict[str, Any],
    file: Path | None,
    cold_region: Region | Volume | PathLike | None,
    cold_segment: str | int | None,
    settings: dict[str, Any],
) -> StudyTables:
    check_top_level(document)
    folder = file.parent if file else Path.cwd()
    settings = {key: value for key, value in settings.items() if value is not None}
    tables = {name: section(name, document.get(name), folder) for name in _TABLES}
    lists = {name: sections(name, document.get(name), folder) for name in _LISTS}
    lists["laser"] = [laser for laser in lists["laser"] if laser.values]
    _check_settings(settings, lists["images"])
    tables = {name: _with_settings(table, settings) for name, table in tables.items()}
    images = lists["images"] or [section("images", None, folder)]
    lists["images"] = [_with_settings(table, settings) for table in images]
    if cold_region is not None:
        tables["cold_region"] = section("cold_region", _file_keys(cold_region), folder)
    if cold_segment is not None:
        tables["cold_region"].values["segment"] = cold_segment
    warnings = checks.instances("warnings", document.get("warnings", []), str)
    assumed = {
        checks.choice("An entry of assumed", key, ASSUMABLE_KEYS)
        for key in checks.instances("assumed", document.get("assumed", []), str)
    }
    return StudyTables(
        file=file,
        tables=tables,
        lists=lists,
        warnings=warnings,
        assumed=assumed - settings.keys(),
        cold_region=cold_region if isinstance(cold_region, Region | Volume) else None,
    )


def build_study(written: StudyTables, heated: bool, scans: list[Images] | None = None) -> Study:
    """Read all that the tables name. `scans` take the place of the scan."""
    file, tables, lists, assumed = written.file, written.tables, written.lists, written.assumed
    study, read = _study(written, heated, scans)
    shared = tables["sequence"].values | tables["anatomy"].values
    origins = [
        setting_origins(
            study, n, scan.table, shared | scan.table.values, scan.images.sequence, assumed
        )
        for n, scan in enumerate(read)
    ]
    files = named_files(
        [*lists["images"], *lists["laser"], *tables.values(), *lists["limit"], *lists["probe"]]
    )
    provenance = Provenance(
        study_file=str(file.absolute()) if file else None,
        files=(input_file("study", file), *files) if file else files,
        settings=origins[0],
        more_settings=tuple(origins[1:]),
        scan_checksum=scan_checksum(*(series.data for series in study.series)),
    )
    return replace(
        study, provenance=provenance, cold_region=written.cold_region or study.cold_region
    )


def _check_settings(settings: dict[str, Any], images: list[Section]) -> None:
    for key in settings:
        if key not in _HOMES:
            raise InputError(f"There is no setting {key}.{checks.suggestion(key, _HOMES)}")
    if "te_ms" in settings and len({str(table.get("te_ms")) for table in images}) > 1:
        raise InputError("The study's [[images]] have different te_ms, so one cannot replace them.")


def _with_settings(table: Section, settings: dict[str, Any]) -> Section:
    values = {key: value for key, value in table.values.items() if key not in settings}
    for key, value in settings.items():
        if _HOMES[key] != table.name:
            continue
        if key in _RIVALS and _RIVALS[key] not in settings:
            values.pop(_RIVALS[key], None)
        if isinstance(value, os.PathLike):
            value = str(Path(value).absolute())
        values[key] = np.asarray(value).tolist() if checks.is_list(value) else value
    return section(table.name, values, table.folder)


def _file_keys(cold_region: Region | Volume | PathLike) -> dict[str, str]:
    if isinstance(cold_region, Region | Volume):
        return {}
    if not isinstance(cold_region, str | os.PathLike):
        raise InputError("cold_region must be a Region, a Volume, or the path of an ROI or a mask.")
    path = Path(cold_region).absolute()
    return {"markup" if path.suffix.lower() == ".json" else "mask": str(path)}


def parts_without_scan(written: StudyTables) -> tuple[dict[str, Any], Point | None]:
    """The fields of a `Study` that need no scan, and where the heating will be strongest."""
    _, heating, anatomy, roi, cold, model = map(written.tables.__getitem__, _TABLES)
    lists = written.lists
    if len(lists["images"]) > MAX_SCANS or len(lists["laser"]) > MAX_SOURCES:
        raise InputError(f"The limits are {MAX_SOURCES} fibres and {MAX_SCANS} series.")
    parts: dict[str, Any] = {
        "limits": read_limits(lists["limit"]),
        "roi": read_box(roi),
        "cold_region": read_cold_region(cold),
        "model": _model(model),
        **anatomy.pick("body_c", "blood_specific_heat_j_per_kg_k"),
    }
    focus = source_focus(lists["laser"], heating)
    body = read_anatomy(anatomy, lists["tissue"], for_heat_model=focus is not None)
    of_body = ("tissues", "labels", "target", "warnings", "fat_fraction")
    return parts | {name: getattr(body, name) for name in of_body}, focus


def _study(
    written: StudyTables, heated: bool, scans: list[Images] | None
) -> tuple[Study, list[ReadSeries]]:
    lists, warnings = written.lists, written.warnings
    images, lasers = lists["images"], lists["laser"]
    sequence, heating = written.tables["sequence"], written.tables["heating"]
    focus: Any
    parts, focus = parts_without_scan(written)
    modelled, about_body = focus is not None, parts.pop("warnings")
    if focus is None and not any(table.pick(*SOURCES) for table in images):
        focus = (0.0, 0.0, 0.0)  # A grid without an origin is centred there.
    read = read_series(
        images,
        sequence,
        parts["labels"],
        focus,
        heated=heated,
        for_heat_model=modelled,
        given=scans,
    )
    first, *more = (each.series for each in read)
    times_s = [time_s for each in read for time_s in each.series.acquisition.frame_times_s]
    clock_start, about_logs = read[0].images.clock_start, list[str]()
    sources = read_sources(lasers, heating, clock_start, max(times_s), about_logs)
    probes = read_probes(lists["probe"], clock_start, (min(times_s), max(times_s)), about_logs)
    warnings += tuple(warning for each in read for warning in each.images.warnings)
    study = Study(
        acquisition=first.acquisition,
        sequence=first.sequence,
        data=first.data,
        series_name=first.name,
        more_series=tuple(more),
        source=sources[0] if sources else None,
        more_sources=tuple(sources[1:]),
        probes=probes,
        warnings=tuple(dict.fromkeys((*warnings, *about_body, *about_logs))),
        **parts,
    )
    return study, read


def _model(table: Section) -> ModelSettings:
    written = table.get("boundary", {})
    faces = sections(
        "model.boundary", {"kind": written} if isinstance(written, str) else written, table.folder
    )
    boundary = [face.build(Boundary, **face.values) for face in faces]
    return table.build(ModelSettings, **table.values | {"boundary": boundary})
