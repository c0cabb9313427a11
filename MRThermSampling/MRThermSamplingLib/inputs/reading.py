"""From the scene to a `Study`."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from mrtherm.errors import InputError
from mrtherm.study.geometry import Region, Volume
from mrtherm.study.scan import PulseSequence
from mrtherm.study.series import Series
from mrtherm.study.settings import Boundary, ModelSettings
from mrtherm.study.study import Study
from MRThermSamplingLib.inputs import heating, limits, probes, readiness, tissues
from MRThermSamplingLib.inputs.origins import read_provenance, stand_ins
from MRThermSamplingLib.inputs.scan import SEQUENCE, Scan, all_scans
from MRThermSamplingLib.mrml import Node, markups, segments, tables, texts
from MRThermSamplingLib.mrml.parameters import (
    BOX,
    FIBRES,
    FIELDS,
    GROUPS,
    SERIES,
    Parameters,
    Setting,
    fields_of,
)
from MRThermSamplingLib.mrml.volumes import read_volume
from MRThermSamplingLib.subprocess_tasks.scene_study import SceneStudy

MODEL = ("cell_mm", "reach_mm", "quadrature", "quadrature_points")
_ADDED = (
    *("acquired_size", "cold_region_segment", "pullback_mm", "series_name", "echo_of"),
    *("everything_else", *GROUPS),
)
BODY = ("body_c", "blood_specific_heat_j_per_kg_k")


def read_study(parameters: Parameters, *, heated: bool, scan: Scan | None = None) -> SceneStudy:
    parameters.check_format()
    readiness.require(readiness.for_study(parameters))
    scans = (scan or Scan.picked(parameters)).with_the_rest()
    (first, *more), warnings = zip(*(_read_series(each, heated) for each in scans), strict=True)
    sources = heating.read_sources(parameters)
    warnings += tuple(map(heating.power_warnings, heating.fibres_in_use(parameters)))
    warnings += tuple(map(probes.log_warnings, parameters.probe_list))
    study = Study(
        acquisition=first.acquisition,
        sequence=first.sequence,
        series_name=first.name,
        more_series=tuple(more),
        source=sources[0] if sources else None,
        more_sources=tuple(sources[1:]),
        data=first.data,
        probes=tuple(map(probes.read_probe, parameters.probe_list)),
        warnings=tuple(dict.fromkeys(words for each in warnings for words in each)),
        provenance=read_provenance(scans),
        **read_surroundings(parameters),
    )
    packed = [
        (texts.read_text(parameters, each.key("kspace")), each.notes.get("noise_sd"))
        for each in scans
    ]
    return SceneStudy(study, tuple(packed), heated)


def read_surroundings(parameters: Parameters) -> dict[str, Any]:
    """The fields of a `Study` that depend neither on the scan nor on the sources."""
    tissue_list, labels = tissues.read_anatomy(parameters)
    fat_map = parameters.fat_fraction
    model = ModelSettings(boundary=boundaries(parameters.boundary), **parameters.pick(*MODEL))
    return parameters.pick(*BODY) | {
        "tissues": tissue_list,
        "labels": labels,
        "fat_fraction": None if fat_map is None else read_volume(fat_map),
        "target": segments.read_mask(parameters.target, parameters.target_segment),
        "limits": limits.read_limits(parameters),
        "roi": markups.read_region(parameters.roi),
        "model": model,
        "cold_region": _cold_region(parameters),
    }


def _read_series(scan: Scan, heated: bool) -> tuple[Series, tuple[str, ...]]:
    """With the warnings about it."""
    settings = scan.parameters
    try:
        data, warnings = scan.images(heated=heated)
        sequence = PulseSequence(**settings.pick(*SEQUENCE) | stand_ins(settings))
        name, acquisition = settings.series_name or "", scan.acquisition()
        return Series(name=name, acquisition=acquisition, sequence=sequence, data=data), warnings
    except InputError as error:
        if settings.group is None:
            raise
        raise InputError(f"{scan.title}: {error}") from None


def _cold_region(parameters: Parameters) -> Region | Volume | None:
    node = parameters.cold_region
    if node is not None and node.IsA(BOX):
        return markups.read_region(node)
    return segments.read_mask(node, parameters.cold_region_segment)


def boundaries(faces: Any) -> tuple[Boundary, ...]:
    try:
        return tuple(
            Boundary(**face) for face in (faces if isinstance(faces, list) else [faces or {}])
        )
    except TypeError:
        example = '{"kind": "dirichlet", "temperature_c": 20}'
        message = _("The boundary must be like {example}, or a list of six such.")
        raise InputError(message.format(example=example)) from None


def fingerprint(parameters: Parameters, *, of_images: bool) -> str:
    """Changes with any setting, table or point of the study. `voxel_sums` covers the voxels."""
    settings = [name for name, f in FIELDS.items() if f.of_study and isinstance(f, Setting)]
    # Unset, these must leave the fingerprints in scenes of earlier releases as they are.
    settings = [n for n in settings if n not in _ADDED or getattr(parameters, n) is not None]
    nodes = ["labels", "pattern", "target", "roi"] + (["magnitude", "phase"] if of_images else [])
    nodes += [] if parameters.fat_fraction is None else ["fat_fraction"]
    tissue_rows = [
        {column: text for column, text in row.items() if text or column != "fat_fraction"}
        for row in tissues.current_rows(parameters)
    ]
    state = (
        parameters.pick(*settings),
        _grid_axes(Scan.picked(parameters)),
        [
            node is not None and node.GetName().split(" [")[0]
            for node in parameters.pick(*nodes).values()
        ],
        _places(parameters.fibre) + _places(parameters.limit_points),
        [limit_c for _marker, limit_c in limits.limit_rows(parameters)],
        tissue_rows,
        heating.power_rows(parameters),
        *_further_state(parameters),
    )
    return hashlib.sha256(json.dumps(state).encode()).hexdigest()[:16]


def _further_state(parameters: Parameters) -> Iterator[Any]:
    def settings(member: Parameters, group: str) -> dict[str, Any]:
        return member.pick(*(n for n in fields_of(group) if isinstance(FIELDS[n], Setting)))

    for fibre in parameters.members(FIBRES):
        yield settings(fibre, FIBRES), _places(fibre.fibre), heating.power_rows(fibre)
    for scan in all_scans(parameters)[1:]:
        yield settings(scan.parameters, SERIES), _grid_axes(scan)
    for probe in parameters.probe_list:
        yield _places(probe.probe_point), tables.read_columns(probe.probe_table)


def _places(node: Node) -> list[list[float]]:
    return [[round(mm, 2) + 0.0 for mm in point.lps_mm] for point in markups.read_markers(node)]


def _grid_axes(scan: Scan) -> list[Any]:
    """These number the lines. Slicer reverses a left-handed sequence when it reopens a scene."""
    try:
        grid = scan.pairs[0][0] and scan.grid
    except InputError:
        return []
    return [grid.size, (np.round(grid.affine, 2) + 0.0).tolist()] if grid else []
