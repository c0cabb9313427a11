"""From the scene to a `Study`."""

from __future__ import annotations

import hashlib
import json
from dataclasses import replace
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from mrtherm.errors import InputError
from mrtherm.study import checks, provenance
from mrtherm.study.geometry import Region, Volume
from mrtherm.study.scan import PulseSequence
from mrtherm.study.settings import Boundary, ModelSettings
from mrtherm.study.study import Study
from MRThermSamplingLib.inputs import heating, limits, readiness, tissues
from MRThermSamplingLib.inputs.origins import read_provenance
from MRThermSamplingLib.inputs.scan import SEQUENCE, Scan
from MRThermSamplingLib.mrml import markups, segments, texts
from MRThermSamplingLib.mrml.parameters import BOX, FIELDS, Parameters, Setting
from MRThermSamplingLib.subprocess_tasks.scene_study import SceneStudy

MODEL = ("cell_mm", "reach_mm", "quadrature", "quadrature_points")
_ADDED = ("acquired_size", "cold_region_segment")
BODY = ("body_c", "blood_specific_heat_j_per_kg_k")


def read_study(parameters: Parameters, *, heated: bool, scan: Scan | None = None) -> SceneStudy:
    parameters.check_format()
    readiness.require(readiness.for_study(parameters))
    scan = scan or Scan.picked(parameters)
    data, warnings = scan.images(heated=heated)
    tissue_list, labels = tissues.read_anatomy(parameters)
    sequence, origins = parameters.pick(*SEQUENCE), read_provenance(parameters, scan)
    stand_ins = provenance.stand_in_sequence(checks.number("te_ms", sequence["te_ms"]))
    stand_ins = {key: value for key, value in stand_ins.items() if sequence[key] is None}
    sequence |= stand_ins
    assumed = {
        key: provenance.Setting(value, provenance.ASSUMED) for key, value in stand_ins.items()
    }
    study = Study(
        acquisition=scan.acquisition(),
        sequence=PulseSequence(**sequence),
        source=heating.read_source(parameters),
        tissues=tissue_list,
        labels=labels,
        data=data,
        target=segments.read_mask(parameters.target, parameters.target_segment),
        limits=limits.read_limits(parameters),
        roi=markups.read_region(parameters.roi),
        model=ModelSettings(boundary=boundaries(parameters.boundary), **parameters.pick(*MODEL)),
        cold_region=_cold_region(parameters),
        warnings=warnings + heating.power_warnings(parameters),
        provenance=replace(origins, settings={**origins.settings, **assumed}),
        **parameters.pick(*BODY),
    )
    packed = texts.read_text(parameters, f"{scan.origin}.kspace")
    return SceneStudy(study, packed, scan.notes.get("noise_sd"), heated)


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
    # Unset, these must leave the fingerprints in scenes of format 1 as they are.
    settings = [n for n in settings if n not in _ADDED or getattr(parameters, n) is not None]
    nodes = ["labels", "pattern", "target", "roi"] + (["magnitude", "phase"] if of_images else [])
    points = markups.read_markers(parameters.fibre) + markups.read_markers(parameters.limit_points)
    state = (
        parameters.pick(*settings),
        _grid_axes(parameters),
        [
            node is not None and node.GetName().split(" [")[0]
            for node in parameters.pick(*nodes).values()
        ],
        [[round(mm, 2) + 0.0 for mm in point.lps_mm] for point in points],
        [limit_c for _marker, limit_c in limits.limit_rows(parameters)],
        tissues.current_rows(parameters),
        heating.power_rows(parameters),
    )
    return hashlib.sha256(json.dumps(state).encode()).hexdigest()[:16]


def _grid_axes(parameters: Parameters) -> list[Any]:
    """These number the lines. Slicer reverses a left-handed sequence when it reopens a scene."""
    try:
        grid = parameters.magnitude and Scan.picked(parameters).grid
    except InputError:
        return []
    return [grid.size, (np.round(grid.affine, 2) + 0.0).tolist()] if grid else []
