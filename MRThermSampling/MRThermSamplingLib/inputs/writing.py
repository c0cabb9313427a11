"""From a `Study`, a scan or labels to the scene."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from mrtherm.study import checks
from mrtherm.study.geometry import Region, Volume
from mrtherm.study.heating import Laser
from mrtherm.study.provenance import ASSUMED, settings_used
from mrtherm.study.settings import Boundary
from mrtherm.study.study import Study
from MRThermSamplingLib.inputs import heating, limits, tissues
from MRThermSamplingLib.inputs.reading import BODY, MODEL
from MRThermSamplingLib.inputs.scan import ENCODING, LOADED, SEQUENCE, SIMULATED
from MRThermSamplingLib.mrml import Node, markups, owned, segments, texts
from MRThermSamplingLib.mrml.colours import distinct
from MRThermSamplingLib.mrml.parameters import BOX, VOLUME, Parameters
from MRThermSamplingLib.mrml.series import show_slider, write_series
from MRThermSamplingLib.mrml.volumes import write_volume
from MRThermSamplingLib.subprocess_tasks.scans import LoadedScan

_SEGMENTATION = "vtkMRMLSegmentationNode"


def write_study(parameters: Parameters, study: Study, scan: LoadedScan) -> None:
    """In place of the module's earlier inputs. The user's own nodes are only deselected."""
    parameters.reset_study()
    owned.remove(parameters, SIMULATED)
    parameters.update(
        **_fields(study.acquisition, (*ENCODING, "frame_times_s")),
        **_fields(study.sequence, SEQUENCE),
        **_fields(study.model, MODEL),
        **_fields(study, BODY),
    )
    _note_origins(parameters, study)
    if study.model.boundary != Boundary():
        faces = checks.instances("boundary", study.model.boundary, Boundary)
        parameters.boundary = [asdict(face) for face in faces]
    write_scan(parameters, LOADED, scan, study.acquisition.frame_times_s)
    _write_source(parameters, study)
    if study.labels is not None:
        names = {tissue.label: tissue.name for tissue in study.tissues if tissue.label}
        write_labels(parameters, "input.labels", _("Tissue labels"), study.labels, names)
    rows = [
        tissues.row_of(segments.segment_id(t.label) if study.labels and t.label else "", t)
        for t in study.tissues
    ]
    tissues.store_rows(parameters, rows)
    if study.target is not None:
        node = owned.provide(parameters, "input.target", _SEGMENTATION, _("Target"))
        mask = Volume(study.target.array > 0, study.target.grid)
        parameters.target = segments.write_segments(node, mask, {1: (_("target"), (0.4, 1, 0.4))})
    if study.limits:
        limits.write_limits(parameters, study.limits)
    if study.roi is not None:
        node = owned.provide(parameters, "input.roi", BOX, _("Region"))
        parameters.roi = markups.write_region(node, study.roi)
    _write_cold_region(parameters, study.cold_region)
    _remove_unused(parameters)


def clear_study(parameters: Parameters) -> None:
    """The user's own nodes are only deselected."""
    parameters.reset_study()
    parameters.restore("lines", "all_lines", "lines_table")
    owned.remove(parameters, "input", LOADED, SIMULATED)


def _note_origins(parameters: Parameters, study: Study) -> None:
    for name, (_value, origin) in settings_used(study).items():
        if name == "phase_units":
            continue
        if origin == ASSUMED:
            parameters.restore(name)
        else:
            parameters.adopt(origin, **parameters.pick(name))


def _write_cold_region(parameters: Parameters, cold: Region | Volume | None) -> None:
    if isinstance(cold, Region):
        node = owned.provide(parameters, "input.cold_box", BOX, _("Cold region"))
        parameters.cold_region = markups.write_region(node, cold)
    elif cold is not None:
        node = owned.provide(parameters, "input.cold_mask", _SEGMENTATION, _("Cold region"))
        mask = Volume(cold.array > 0, cold.grid)
        parameters.cold_region = segments.write_segments(
            node, mask, {1: (_("cold"), (0.4, 0.7, 1))}
        )


def _fields(part: object, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(part, name) for name in names}


def _remove_unused(parameters: Parameters) -> None:
    roles = ("labels", "fibre", "pattern", "target", "limit_points", "roi", "cold_region")
    used = parameters.pick(*roles, "tissue_table", "power_table").values()
    inputs = owned.under(parameters, "input")
    owned.remove(parameters, *(key for key, node in inputs.items() if node not in used))


def _write_source(parameters: Parameters, study: Study) -> None:
    if (source := study.source) is None:
        return
    heating.store_power(parameters, source.power)
    if isinstance(source, Laser):
        heating.write_fibre(parameters, source.entry_lps_mm, source.tip_lps_mm)
        parameters.update(**_fields(source, heating.LASER_SETTINGS))
    else:
        node = owned.provide(parameters, "input.pattern", VOLUME, _("Heating pattern"))
        write_volume(node, source.pattern_per_m3)
        parameters.update(source="pattern", pattern=node, gain=source.gain)


def write_labels(
    parameters: Parameters, key: str, name: str, labels: Volume, names: Mapping[int, str]
) -> Node:
    node = owned.provide(parameters, key, _SEGMENTATION, name)
    styled = {label: (names[label], distinct(index)) for index, label in enumerate(names)}
    parameters.labels = segments.write_segments(node, labels, styled)
    node.GetDisplayNode().SetOpacity2DOutline(0.6)
    return node


def write_scan(
    parameters: Parameters, key: str, scan: LoadedScan, times_s: Sequence[float] | None
) -> Node:
    """Make it the picked scan, and return its magnitude."""
    names = {"magnitude": _("Magnitude"), "phase": _("Phase")}
    if key == SIMULATED:
        names = {"magnitude": _("Simulated magnitude"), "phase": _("Simulated phase")}
    frames = {"magnitude": scan.magnitude, "phase": scan.phase, "truth": _truth(parameters, scan)}
    nodes: dict[str, Node] = {}
    for part, name in (names | {"truth": _("True temperature")}).items():
        if frames[part]:
            arguments = (f"{key}.{part}", name, frames[part], scan.grid, times_s)
            nodes[part] = write_series(parameters, *arguments, beside=[nodes.get("magnitude")])
        else:
            owned.remove(parameters, f"{key}.{part}")
    if scan.packed is None:
        owned.remove(parameters, f"{key}.kspace")
    else:
        texts.write_text(parameters, f"{key}.kspace", _("Packed k-space"), scan.packed)
    texts.write_text(parameters, f"{key}.notes", _("Scan notes"), json.dumps(scan.notes))
    # Dimmer than Slicer would make it, so that colours and white legends stand out.
    nodes["magnitude"].GetDisplayNode().AutoWindowLevelOff()
    brightest = float(np.percentile(scan.magnitude[0], 99.5)) or 1.0
    nodes["magnitude"].GetDisplayNode().SetWindowLevelMinMax(0, 1.6 * brightest)
    parameters.update(magnitude=nodes["magnitude"], phase=nodes.get("phase"))
    parameters.update(heated_magnitude=None, heated_phase=None)
    show_slider(nodes["magnitude"])
    return nodes["magnitude"]


def _truth(parameters: Parameters, scan: LoadedScan) -> list[np.ndarray]:
    if scan.truth is None:
        return []
    unheated = np.full_like(scan.truth.temperature_c[0], parameters.body_c)
    return [*[unheated] * parameters.baseline_frames, *scan.truth.temperature_c]
