"""The [[limit]] and [[probe]] tables of a study file."""

from __future__ import annotations

from mrtherm.errors import InputError
from mrtherm.files.power_log.probe import read_probe_log
from mrtherm.files.study.keys import Section, naming
from mrtherm.files.study.markups import read_points
from mrtherm.study import checks
from mrtherm.study.geometry import Point
from mrtherm.study.points import LimitPoint, Probe


def read_limits(tables: list[Section]) -> tuple[LimitPoint, ...]:
    return tuple(
        table.build(LimitPoint, name=name, position_lps_mm=position, **table.pick("limit_c"))
        for table in tables
        for name, position in _places(table)
    )


def read_probes(
    tables: list[Section],
    clock_start: str | None,
    scan_s: tuple[float, float],
    warnings: list[str],
) -> tuple[Probe, ...]:
    """`scan_s` has the times of the first frame and the last."""
    probes = []
    for table in tables:
        with naming(table, tables):
            probes.append(_probe(table, clock_start, warnings))
            first_s, last_s = probes[-1].times_s[0], probes[-1].times_s[-1]
            if last_s < scan_s[0] or first_s > scan_s[1]:
                raise InputError(
                    f"The probe's log runs from {first_s:g} to {last_s:g} s, and the scan from "
                    f"{scan_s[0]:g} to {scan_s[1]:g} s. They must share one clock, in seconds."
                )
    return tuple(probes)


def _places(table: Section) -> list[tuple[str, Point]]:
    if "points" not in table:
        return [(table.need("name"), table.point("position"))]
    table.refuse(("name", "position_lps_mm", "position_ras_mm"), "beside points")
    if not (points := read_points(table.path("points"))):
        raise InputError(f"{table.path('points')} has no points.")
    return points


def _probe(table: Section, clock_start: str | None, warnings: list[str]) -> Probe:
    (name, position), *others = _places(table)
    if others:
        raise InputError(f"{table.path('points')} has {1 + len(others)} points; a probe has one.")
    if isinstance(table.need("temperature"), str):
        column = checks.text("[probe] column", table.get("column")) if "column" in table else None
        times_s, readings_c = read_probe_log(
            table.path("temperature"), column=column, clock_start=clock_start, warnings=warnings
        )
    else:
        table.refuse(["column"], "without a CSV file")
        times_s, readings_c = table.pairs("temperature", "temperature_c", "[[0, 37], [60, 45.2]]")
    return table.build(
        Probe, name=name, position_lps_mm=position, times_s=times_s, temperature_c=readings_c
    )
