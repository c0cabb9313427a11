"""The study file: TOML that names the images and states everything they do not."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from mrtherm.errors import InputError
from mrtherm.files.paths import PathLike, existing_file
from mrtherm.files.study.anatomy import read_anatomy
from mrtherm.files.study.heating import read_source, source_focus
from mrtherm.files.study.images import read_images
from mrtherm.files.study.keys import Section, check_top_level, section, sections
from mrtherm.files.study.markups import read_points, read_region
from mrtherm.files.study.toml_text import read_toml
from mrtherm.files.study.writer import save_study
from mrtherm.study import checks
from mrtherm.study.geometry import Region
from mrtherm.study.scan import PulseSequence
from mrtherm.study.settings import Boundary, ModelSettings
from mrtherm.study.study import LimitPoint, Study

__all__ = ["load_study", "save_study"]


def load_study(path: PathLike, *, heated: bool = True) -> Study:
    """Read a study file, or the study.toml in a folder, and check it and all that it names.

    With `heated=False` the data hold the baseline frames alone, which is all that planning needs.
    A long series stays on disk and is read frame by frame.
    """
    path = existing_file(Path(path) / "study.toml" if Path(path).is_dir() else path)
    document = read_toml(path)
    check_top_level(document)
    images, sequence, laser, heating, anatomy, roi, model = (
        section(name, document.get(name), path.parent)
        for name in ("images", "sequence", "laser", "heating", "anatomy", "roi", "model")
    )
    tissues, limits = (sections(n, document.get(n), path.parent) for n in ("tissue", "limit"))
    parts: dict[str, Any] = {
        "limits": tuple(point for table in limits for point in _limit_points(table)),
        "roi": _region(roi),
        "model": _model(model),
        **anatomy.pick("body_c", "blood_specific_heat_j_per_kg_k"),
    }
    body = read_anatomy(anatomy, tissues)
    focus = source_focus(laser, heating)
    te_ms = (
        checks.number("[sequence] te_ms", sequence.get("te_ms")) if "te_ms" in sequence else None
    )
    scan = read_images(images, body.labels, focus, te_ms, heated=heated)
    source = read_source(laser, heating, scan.clock_start, scan.acquisition.frame_times_s[-1])
    warnings = (
        *checks.instances("warnings", document.get("warnings", []), str),
        *scan.warnings,
        *body.warnings,
    )
    pulse_sequence = sequence.build(PulseSequence, **scan.sequence | sequence.values)
    return Study(
        acquisition=scan.acquisition,
        sequence=pulse_sequence,
        source=source,
        tissues=body.tissues,
        labels=body.labels,
        target=body.target,
        data=scan.data,
        warnings=tuple(dict.fromkeys((*warnings, *_overrides(scan.sequence, pulse_sequence)))),
        **parts,
    )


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


def _region(table: Section) -> Region | None:
    if "markup" in table:
        table.refuse(table.values.keys() - {"markup"}, "beside markup")
        return read_region(table.path("markup"))
    if not table.values:
        return None
    edges = table.pick("size_mm", "direction")
    return table.build(Region, centre_lps_mm=table.point("centre"), **edges)


def _model(table: Section) -> ModelSettings:
    written = table.get("boundary", {})
    faces = sections(
        "model.boundary", {"kind": written} if isinstance(written, str) else written, table.folder
    )
    boundary = [face.build(Boundary, **face.values) for face in faces]
    return table.build(ModelSettings, **table.values | {"boundary": boundary})
