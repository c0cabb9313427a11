"""Thermometer probes: each is a list of one point, and a table of its readings."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

from slicer.i18n import tr as _

from mrtherm.errors import InputError
from mrtherm.study.geometry import Point
from mrtherm.study.points import Probe
from MRThermSamplingLib.inputs.notation import number_text, parse_number
from MRThermSamplingLib.mrml import Node, markups, owned, tables
from MRThermSamplingLib.mrml.parameters import POINTS, PROBES, TABLE, Parameters

COLUMNS = ("time_s", "temperature_c")
_POINT, _LOG = "input.probe_point", "input.probe_log"
_NEXT_POINT = "input.next_probe_point"
_LOG_WARNINGS = "MRThermSampling.LogWarnings"


def title(probe: Parameters) -> str:
    """The name of its list of points."""
    point = probe.probe_point
    return str(_("Probe {0}").format(probe.number) if point is None else point.GetName())


def write_point(probe: Parameters, name: str | None = None, lps_mm: Point | None = None) -> Node:
    """The module's own list, with this point or with none yet."""
    name = name or title(probe)
    node = owned.provide(probe, probe.numbered(_POINT, PROBES), POINTS, name)
    node.SetName(name)
    node.SetControlPointLabelFormat("%N")
    probe.probe_point = markups.write_markers(node, [(name, lps_mm)] if lps_mm else [])
    return node


def begin_point(probe: Parameters) -> Node:
    """The list for the next click. A position that is there stays until it has been made."""
    if not markups.read_markers(probe.probe_point):
        return write_point(probe)
    node = owned.provide(probe, probe.numbered(_NEXT_POINT, PROBES), POINTS, _("New position"))
    return markups.write_markers(node, [])


def next_point(probe: Parameters) -> Node:
    return owned.find(probe, probe.numbered(_NEXT_POINT, PROBES))


def adopt_placed_points(parameters: Parameters) -> None:
    for probe in parameters.probe_list:
        if placed := markups.read_markers(node := next_point(probe)):
            write_point(probe, lps_mm=placed[0].lps_mm)
            owned.remove_node(node)


def store_log(probe: Parameters, times_s: Sequence[float], readings_c: Sequence[float]) -> None:
    name = _("{name}, log").format(name=title(probe))
    table = owned.provide(probe, probe.numbered(_LOG, PROBES), TABLE, name)
    rows = zip(map(number_text, times_s), map(number_text, readings_c), strict=True)
    cells = [dict(zip(COLUMNS, row, strict=True)) for row in rows]
    probe.probe_table = tables.write_rows(table, COLUMNS, cells)


def load_log(probe: Parameters, path: str | Path, clock_start: str | None) -> None:
    from mrtherm.files.power_log.probe import read_probe_log

    warnings: list[str] = []
    column = probe.probe_column
    store_log(
        probe, *read_probe_log(path, column=column, clock_start=clock_start, warnings=warnings)
    )
    probe.probe_table.SetAttribute(_LOG_WARNINGS, json.dumps(warnings))


def log_warnings(probe: Parameters) -> tuple[str, ...]:
    table = probe.probe_table
    return tuple(json.loads((table and table.GetAttribute(_LOG_WARNINGS)) or "[]"))


def add_probe(parameters: Parameters, probe: Probe) -> Parameters:
    member = parameters.add(PROBES)
    write_point(member, probe.name, probe.position_lps_mm)
    store_log(member, probe.times_s, probe.temperature_c)
    return member


def remove_probe(probe: Parameters) -> None:
    """The user's own nodes stay."""
    probe.withdraw()
    owned.remove(probe, *(probe.numbered(key, PROBES) for key in (_POINT, _NEXT_POINT, _LOG)))


def read_probe(probe: Parameters) -> Probe:
    name, markers = title(probe), markups.read_markers(probe.probe_point)
    if len(markers) != 1:
        message = _("{name} has {count} points, and a probe has one.")
        raise InputError(message.format(name=name, count=len(markers)))
    rows = tables.read_rows(probe.probe_table)
    where = _("{column} in the log of {name}")
    times_s, readings_c = (
        tuple(parse_number(where.format(column=key, name=name), row.get(key, "")) for row in rows)
        for key in COLUMNS
    )
    return Probe(name, markers[0].lps_mm, times_s, readings_c)
