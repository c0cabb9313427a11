"""The heat source and its power table."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from slicer.i18n import tr as _

from mrtherm.errors import InputError
from mrtherm.study.geometry import Point
from mrtherm.study.heating import HeatingPattern, HeatSource, Laser, PowerLog
from mrtherm.study.provenance import HEADERS
from MRThermSamplingLib.inputs.notation import number_text, parse_number
from MRThermSamplingLib.mrml import Node, markups, owned, tables
from MRThermSamplingLib.mrml.parameters import FIBRES, TABLE, Parameters
from MRThermSamplingLib.mrml.tables import Row
from MRThermSamplingLib.mrml.volumes import read_volume

COLUMNS = ("time_s", "power_w")
_LOG_WARNINGS = "MRThermSampling.LogWarnings"
NEXT_FIBRE = "input.next_fibre"
LASER_SETTINGS = ("diffuser_mm", "catheter_radius_mm", "coolant_c")


def _provide(fibre: Parameters, key: str, class_name: str, name: str) -> Node:
    name = f"{name} {fibre.number}" if fibre.group == FIBRES else name
    return owned.provide(fibre, fibre.numbered(key, FIBRES), class_name, name)


def power_rows(parameters: Parameters) -> list[Row]:
    rows = tables.read_rows(parameters.power_table)
    return [{column: row.get(column, "") for column in COLUMNS} for row in rows]


def store_power_rows(parameters: Parameters, rows: Iterable[Row]) -> None:
    table = _provide(parameters, "input.power", TABLE, _("Power"))
    parameters.power_table = tables.write_rows(table, COLUMNS, [r for r in rows if any(r.values())])
    table.RemoveAttribute(_LOG_WARNINGS)


def store_power(parameters: Parameters, log: PowerLog) -> None:
    rows = zip(map(number_text, log.times_s), map(number_text, log.power_w), strict=True)
    store_power_rows(parameters, (dict(zip(COLUMNS, row, strict=True)) for row in rows))


def load_power(parameters: Parameters, path: str | Path, clock_start: str | None) -> None:
    """A log's pull-backs replace the fibre's. Without any, those that were typed stay."""
    from mrtherm.files.power_log import read_laser_log, read_power_log
    from mrtherm.files.study.heating import resting_places

    warnings: list[str] = []
    if parameters.source == "pattern":
        store_power(parameters, read_power_log(path, clock_start=clock_start, warnings=warnings))
    else:
        log = read_laser_log(path, clock_start=clock_start)
        store_power(parameters, log.power)
        warnings += log.warnings
        if log.pullback_mm or parameters.origin("pullback_mm") == HEADERS:
            moves = resting_places(log.pullback_mm, log.power)
            parameters.adopt(HEADERS, pullback_mm=moves or None)
    parameters.power_table.SetAttribute(_LOG_WARNINGS, json.dumps(warnings))


def power_warnings(parameters: Parameters) -> tuple[str, ...]:
    """About the log that was loaded, until the table is edited."""
    table = parameters.power_table if has_source(parameters) else None
    return tuple(json.loads((table and table.GetAttribute(_LOG_WARNINGS)) or "[]"))


def edit_power_cell(parameters: Parameters, index: int, column: str, text: str) -> None:
    """The row after the last is new, and a row with both cells cleared goes."""
    rows = [*power_rows(parameters), dict.fromkeys(COLUMNS, "")]
    rows[index][column] = text.strip() and number_text(parse_number(column, text))
    store_power_rows(parameters, rows)


def read_power(parameters: Parameters) -> PowerLog:
    rows = list(enumerate(power_rows(parameters), start=1))
    where = _("{column} in row {row} of the power table")
    times_s, power_w = (
        tuple(parse_number(where.format(column=column, row=n), row[column]) for n, row in rows)
        for column in COLUMNS
    )
    return PowerLog(times_s, power_w)


def write_fibre(
    parameters: Parameters, entry: Point | None = None, tip: Point | None = None
) -> Node:
    """The module's own line, with these ends in LPS, or with none yet."""
    line = _provide(parameters, "input.fibre", "vtkMRMLMarkupsLineNode", _("Fibre"))
    markups.write_markers(line, [(_("entry"), entry), (_("tip"), tip)] if entry and tip else [])
    line.GetDisplayNode().SetLineThickness(0.25)
    parameters.fibre = line
    return line


def begin_fibre(parameters: Parameters) -> Node:
    """The line for the next two clicks. A fibre that is there stays until both have been made."""
    if len(markups.read_markers(parameters.fibre)) < 2:
        return write_fibre(parameters)
    line = _provide(parameters, NEXT_FIBRE, "vtkMRMLMarkupsLineNode", _("New fibre"))
    return markups.write_markers(line, [])


def next_fibre(parameters: Parameters) -> Node:
    return owned.find(parameters, parameters.numbered(NEXT_FIBRE, FIBRES))


def adopt_placed_fibre(parameters: Parameters) -> None:
    for fibre in parameters.fibres:
        if len(ends := markups.read_markers(line := next_fibre(fibre))) == 2:
            write_fibre(fibre, ends[0].lps_mm, ends[1].lps_mm)
            owned.remove_node(line)


def remove_fibre(fibre: Parameters) -> None:
    """A further one. The user's own nodes stay."""
    keys = ("input.fibre", "input.power", NEXT_FIBRE)
    fibre.withdraw()
    owned.remove(fibre, *(fibre.numbered(key, FIBRES) for key in keys))


def fibre_ends(parameters: Parameters) -> list[Point]:
    """Entry and tip: the line's points in order, unless their labels say otherwise."""
    ends = markups.read_markers(parameters.fibre)
    names = [end.name.lower().removeprefix(parameters.fibre.GetName().lower()) for end in ends]
    if len(ends) == 2 and (re.search(r"\b(tip|target)\b", names[0]) or "entry" in names[1]):
        ends.reverse()
    return [end.lps_mm for end in ends]


def swap_fibre_ends(parameters: Parameters) -> None:
    line = parameters.fibre
    if len(markups.read_markers(line)) == 2:
        first, second = line.GetNthControlPointPosition(0), line.GetNthControlPointPosition(1)
        first, second = tuple(first), tuple(second)
        line.SetNthControlPointPosition(0, second)
        line.SetNthControlPointPosition(1, first)


def has_source(parameters: Parameters) -> bool:
    """Until something of a source has been entered, there is no heat model."""
    if parameters.source != "laser":
        return bool(parameters.source != "none")
    return any(markups.read_markers(each.fibre) or power_rows(each) for each in parameters.fibres)


def fibres_in_use(parameters: Parameters) -> list[Parameters]:
    return parameters.fibres if parameters.source == "laser" else [parameters]


def read_sources(parameters: Parameters, *, powered: bool = True) -> list[HeatSource]:
    """Unless `powered`, their power tables are not read, and they stay off."""
    if not has_source(parameters):
        return []
    if parameters.source == "pattern":
        power = read_power(parameters) if powered else PowerLog((), ())
        pattern = read_volume(parameters.pattern)
        return [HeatingPattern(pattern_per_m3=pattern, power=power, gain=parameters.gain)]
    if parameters.source != "laser":
        raise InputError(_("source must be laser, pattern or none."))
    return [_read_laser(fibre, powered) for fibre in parameters.fibres]


def _read_laser(fibre: Parameters, powered: bool) -> Laser:
    entry, tip = fibre_ends(fibre)
    settings = fibre.pick(*LASER_SETTINGS)
    settings["pullback_mm"] = fibre.pullback_mm or ()
    try:
        power = read_power(fibre) if powered else PowerLog((), ())
        return Laser(tip_lps_mm=tip, entry_lps_mm=entry, power=power, **settings)
    except InputError as error:
        if not fibre.more_fibres:
            raise
        raise InputError(f"{fibre_title(fibre)}: {error}") from None


def fibre_title(fibre: Parameters) -> str:
    return str(_("Fibre {0}").format(fibre.number or 1))


def focus(parameters: Parameters) -> Point | None:
    """Where the heat goes in: the middle of the diffuser, or the pattern's peak."""
    if not has_source(parameters):
        return None
    if parameters.source == "pattern":
        if parameters.pattern is None:
            return None
        pattern = read_volume(parameters.pattern)
        place = pattern.grid.to_lps(np.unravel_index(pattern.array.argmax(), pattern.array.shape))
    elif len(ends := fibre_ends(parameters)) == 2:
        entry, tip = np.array(ends)
        back = (entry - tip) / max(float(np.linalg.norm(entry - tip)), 1e-9)
        place = tip + back * parameters.diffuser_mm / 2
    else:
        return None
    return float(place[0]), float(place[1]), float(place[2])
