"""A thermometer's log: a table of times and °C, whose times are read as a power log's are."""

from __future__ import annotations

import re
from pathlib import Path

from mrtherm.errors import InputError
from mrtherm.files.csv_writer import write_csv
from mrtherm.files.limits import MAX_POWER_LOG_LINES, MAX_TITLE_ROWS
from mrtherm.files.paths import PathLike
from mrtherm.files.power_log.columns import Column, Layout, plain_heading, time_columns
from mrtherm.files.power_log.times import read_times
from mrtherm.files.text import Row, Table, read_table
from mrtherm.study.points import Probe

_OTHER_SCALE = re.compile(r"(?i)(°|deg ?|[\s_(\[/])[FK][)\]]?$|fahrenheit|kelvin")
_TEMPERATURE = re.compile(r"(?i)temp|°C|deg ?C|celsius|[\s_(\[/]C[)\]]?$")
_NO_READING = re.compile(r"(?i)|nan|n/?a|-+\.?-*")


def read_probe_log(
    path: PathLike,
    *,
    column: str | None = None,
    clock_start: str | None = None,
    warnings: list[str],
) -> tuple[list[float], list[float]]:
    """The times and °C of the rows that hold a reading. `column` heads one of several channels."""
    table = read_table(path, MAX_POWER_LOG_LINES, "a probe's log")
    header, rows, time = _layout(table)
    index = _channel(table, header, time, column)
    rows = [row for row in rows if not _NO_READING.fullmatch(row.cell(index))]
    if not rows:
        raise InputError(f"{path} has no readings under {header.cells[index]!r}.")
    if any(":" in row.cell(time.index) for row in rows):
        seconds, (readings_c,) = None, table.numbers(rows, index)
    else:
        stated, readings_c = table.numbers(rows, time.index, index)
        seconds = [number * time.factor for number in stated]
    times = read_times(table, Layout(header, rows, time, []), seconds, None, clock_start, warnings)
    for row, time_s, before_s in zip(rows[1:], times[1:], times, strict=False):
        if time_s < before_s:
            raise table.error(row, f"times must increase, but {time_s:g} s follows {before_s:g} s.")
    # A logger may sample faster than it stamps.
    by_time: dict[float, list[float]] = {}
    for time_s, reading_c in zip(times, readings_c, strict=True):
        by_time.setdefault(time_s, []).append(reading_c)
    return list(by_time), [sum(each) / len(each) for each in by_time.values()]


def write_probe_log(path: Path, probe: Probe) -> None:
    rows = zip(probe.times_s, probe.temperature_c, strict=True)
    write_csv(path, ["time_s", "temperature_c"], rows, exact=True)


def _layout(table: Table) -> tuple[Row, list[Row], Column]:
    for index, header in enumerate(table.rows[:MAX_TITLE_ROWS]):
        times = time_columns(header)
        if len(times) > 1:
            names = " and ".join(repr(column.name) for column in times[:2])
            raise table.error(header, f"more than one column could be the time: {names}. Keep one.")
        if times and sum(map(bool, header.cells)) > 1:
            rows = [row for row in table.rows[index + 1 :] if row.cells != header.cells]
            for row in rows:
                if any(row.cells[len(header.cells) :]):
                    raise table.error(row, "there are more values than columns.")
            return header, rows, times[0]
    raise InputError(f"{table.path} needs a header row with the columns time_s and temperature_c.")


def _channel(table: Table, header: Row, time: Column, wanted: str | None) -> int:
    names = {n: name for n, name in enumerate(header.cells) if name and n != time.index}
    if wanted is not None:
        fitting = [n for n, name in names.items() if plain_heading(name) == plain_heading(wanted)]
    else:
        fitting = [n for n, name in names.items() if _TEMPERATURE.search(name)] or list(names)
    if len(fitting) != 1:
        listed = ", ".join(repr(name[:40]) for name in list(names.values())[:12])
        raise InputError(f"{table.path} has the columns {listed}. Set column to the probe's one.")
    if _OTHER_SCALE.search(names[fitting[0]]):
        raise InputError(f"{table.path}: {names[fitting[0]]!r} is not in °C. Convert it.")
    return fitting[0]
