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
from MRThermSamplingLib.inputs import heating, limits, probes, tissues
from MRThermSamplingLib.inputs.reading import BODY, MODEL
from MRThermSamplingLib.inputs.scan import ENCODING, LOADED, SEQUENCE, SIMULATED, Scan
from MRThermSamplingLib.mrml import Node, markups, owned, segments, texts
from MRThermSamplingLib.mrml.colours import distinct
from MRThermSamplingLib.mrml.parameters import BOX, FIBRES, FIELDS, SERIES, VOLUME, Parameters
from MRThermSamplingLib.mrml.series import show_slider, write_series
from MRThermSamplingLib.mrml.volumes import dim, write_volume
from MRThermSamplingLib.subprocess_tasks.scans import LoadedScan

_SEGMENTATION = "vtkMRMLSegmentationNode"


def write_study(parameters: Parameters, study: Study, scans: Sequence[LoadedScan]) -> None:
    """In place of the module's earlier inputs. The user's own nodes are only deselected."""
    parameters.reset_study()
    owned.remove(parameters, SIMULATED)
    parameters.update(**_fields(study.model, MODEL), **_fields(study, BODY))
    if study.model.boundary != Boundary():
        faces = checks.instances("boundary", study.model.boundary, Boundary)
        parameters.boundary = [asdict(face) for face in faces]
    _write_series(parameters, study, scans)
    _write_sources(parameters, study)
    for probe in study.probes:
        probes.add_probe(parameters, probe)
    if study.labels is not None:
        names = {tissue.label: tissue.name for tissue in study.tissues if tissue.label}
        write_labels(parameters, "input.labels", _("Tissue labels"), study.labels, names)
    rows = [
        tissues.row_of(segments.segment_id(t.label) if study.labels and t.label else "", t)
        for t in study.tissues
    ]
    tissues.store_rows(parameters, rows)
    if study.fat_fraction is not None:
        node = owned.provide(parameters, "input.fat_fraction", VOLUME, _("Stated fat fraction"))
        parameters.fat_fraction = write_volume(node, study.fat_fraction)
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
    parameters.restore("lines", "all_lines", "lines_table", "max_sd_c")
    parameters.restore("live_logs", "live_watts", "live_te_ms", "frame_interval_s")
    if parameters.live_input == "rehearsal":
        parameters.restore("live_input")
    owned.remove(parameters, "input", LOADED, SIMULATED)


def _write_series(parameters: Parameters, study: Study, scans: Sequence[LoadedScan]) -> None:
    first_echoes = {place: echoes[0] for echoes in study.planes for place in echoes}
    members = provide_series(parameters, [first_echoes[n] for n in range(len(scans))])
    for place, (member, series) in enumerate(zip(members, study.series, strict=True)):
        used = settings_used(study, place)
        values = _fields(series.acquisition, (*ENCODING, "frame_times_s"))
        values |= _fields(series.sequence, SEQUENCE) | {"body_c": study.body_c}
        for name, value in values.items():
            origin = used[name].origin if name in used else None
            if origin == ASSUMED:
                origin, value = None, FIELDS[name].default
            adopt_unless_inherited(member, origin, **{name: value})
        member.series_name = series.name or None
        write_scan(member, LOADED, scans[place], series.acquisition.frame_times_s)


def provide_series(parameters: Parameters, first_echoes: Sequence[int]) -> list[Parameters]:
    """In place of the further series so far. Each is given by the place of its first echo."""
    for member in parameters.members(SERIES):
        member.withdraw()
    members = [parameters, *(parameters.add(SERIES) for _first in first_echoes[1:])]
    for place, (member, first) in enumerate(zip(members, first_echoes, strict=True)):
        member.echo_of = members[first].number if 0 < first < place else None
    kept = {str(member.number) for member in members}
    numbers = {key.split(".")[1] for key in owned.under(parameters, LOADED)}
    owned.remove(parameters, *(f"{LOADED}.{n}" for n in numbers - kept if n.isdigit()))
    return members


def adopt_unless_inherited(member: Parameters, origin: str | None, **values: Any) -> None:
    """So that a later change to the first fibre or series reaches the others."""
    for name, value in values.items():
        if member.group is None or not np.array_equal(value, getattr(member, name)):
            member.adopt(origin, **{name: value})


def _write_cold_region(parameters: Parameters, cold: Region | Volume | None) -> None:
    if isinstance(cold, Region):
        node = owned.provide(parameters, "input.cold_box", BOX, _("Reference ROI"))
        parameters.cold_region = markups.write_region(node, cold)
    elif cold is not None:
        node = owned.provide(parameters, "input.cold_mask", _SEGMENTATION, _("Reference ROI"))
        mask = Volume(cold.array > 0, cold.grid)
        parameters.cold_region = segments.write_segments(
            node, mask, {1: (_("cold"), (0.4, 0.7, 1))}
        )


def _fields(part: object, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(part, name) for name in names}


def _remove_unused(parameters: Parameters) -> None:
    roles: tuple[str, ...] = (
        "labels",
        "fat_fraction",
        "fibre",
        "pattern",
        "target",
        "limit_points",
        "roi",
        "cold_region",
    )
    roles += ("tissue_table", "power_table", "probe_point", "probe_table")
    members = [*parameters.fibres, *parameters.probe_list]
    used = [node for member in members for node in member.pick(*roles).values()]
    for node in owned.under(parameters, "input").values():
        if node not in used:
            owned.remove_node(node)


def _write_sources(parameters: Parameters, study: Study) -> None:
    for place, source in enumerate(study.sources):
        fibre = parameters.add(FIBRES) if place else parameters
        heating.store_power(fibre, source.power)
        if isinstance(source, Laser):
            heating.write_fibre(fibre, source.entry_lps_mm, source.tip_lps_mm)
            adopt_unless_inherited(fibre, None, **_fields(source, heating.LASER_SETTINGS))
            fibre.pullback_mm = source.pullback_mm or None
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
    parameters.restore("everything_else")
    node.GetDisplayNode().SetOpacity2DOutline(0.6)
    return node


def write_scan(
    parameters: Parameters, key: str, scan: LoadedScan, times_s: Sequence[float] | None
) -> Node:
    """Make it the picked scan, and return its magnitude."""
    names = {"magnitude": _("Magnitude"), "phase": _("Phase")}
    if key == SIMULATED:
        names = {"magnitude": _("Simulated magnitude"), "phase": _("Simulated phase")}
    key, suffix = parameters.numbered(key, SERIES), ""
    if parameters.group == SERIES:
        suffix = f", {Scan.picked(parameters).title}"
    first = parameters.first.magnitude if parameters.group == SERIES else None
    frames = {"magnitude": scan.magnitude, "phase": scan.phase, "truth": _truth(parameters, scan)}
    nodes: dict[str, Node] = {}
    for part, name in (names | {"truth": _("True temperature")}).items():
        if frames[part]:
            arguments = (f"{key}.{part}", name + suffix, frames[part], scan.grid, times_s)
            beside = [nodes.get("magnitude"), first]
            nodes[part] = write_series(parameters, *arguments, beside=beside)
            if suffix:  # It may have held another series before.
                nodes[part].SetName(name + suffix)
        else:
            owned.remove(parameters, f"{key}.{part}")
    if scan.packed is None:
        owned.remove(parameters, f"{key}.kspace")
    else:
        texts.write_text(parameters, f"{key}.kspace", _("Packed k-space") + suffix, scan.packed)
    texts.write_text(parameters, f"{key}.notes", _("Scan notes") + suffix, json.dumps(scan.notes))
    dim(nodes["magnitude"], scan.magnitude[0])
    parameters.update(magnitude=nodes["magnitude"], phase=nodes.get("phase"))
    parameters.update(heated_magnitude=None, heated_phase=None)
    show_slider(first or nodes["magnitude"])
    return nodes["magnitude"]


def _truth(parameters: Parameters, scan: LoadedScan) -> list[np.ndarray]:
    if scan.truth is None:
        return []
    unheated = np.full_like(scan.truth.temperature_c[0], parameters.body_c)
    return [*[unheated] * parameters.baseline_frames, *scan.truth.temperature_c]
