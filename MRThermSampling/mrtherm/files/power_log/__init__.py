"""Power logs: a table of times and watts, as docs/power-logs.md describes it."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from pathlib import Path

from mrtherm.errors import InputError
from mrtherm.files.csv_writer import write_csv
from mrtherm.files.limits import MAX_POWER_LOG_LINES
from mrtherm.files.paths import PathLike
from mrtherm.files.power_log.columns import Column, Layout, find_layout, unused_numbers
from mrtherm.files.power_log.times import read_times
from mrtherm.files.text import Table, read_table
from mrtherm.study.heating import IDLE_W, PowerLog

_OFFSET_SHARE = 0.05
"""An idle meter may be off by this share of the log's highest power, or by `IDLE_W`."""
_NOISE_SPAN = 3.0
"""Idle readings scatter upwards by at most this many times the lowest one."""
_LEAST_DELIVERED = 0.2
"""A meter that never reaches this share of the set power was not in the beam, or was off."""


@dataclass(frozen=True)
class LaserLog:
    """All that a log says. `pullback_mm` has a (time_s, mm) pair for each move of the diffuser."""

    power: PowerLog
    pullback_mm: tuple[tuple[float, float], ...]
    warnings: tuple[str, ...]


def read_power_log(
    path: PathLike, *, clock_start: str | None = None, warnings: list[str] | None = None
) -> PowerLog:
    """Read the table at `path`, which has the columns `time_s` and `power_w`.

    If its times are times of day, `clock_start` is the one that counts as 0 s, as "14:03:10". What
    the user should know is added to `warnings`, or else goes to the logger "mrtherm".
    """
    log = read_laser_log(path, clock_start=clock_start)
    for time_s, mm in log.pullback_mm:
        raise InputError(
            f"{path} has a pull-back column (pullback_mm), which moves the diffuser to {mm:g} mm "
            f"at {time_s:g} s, and a fixed source cannot follow it. Remove the column to model "
            "all the power at the tip."
        )
    for warning in log.warnings:
        if warnings is None:
            logging.getLogger("mrtherm").warning(warning)
        else:
            warnings.append(warning)
    return log.power


def read_laser_log(path: PathLike, *, clock_start: str | None = None) -> LaserLog:
    """As `read_power_log`, for a caller that can use a pull-back column."""
    table = read_table(path, MAX_POWER_LOG_LINES, "a power log")
    layout = find_layout(table)
    warnings: list[str] = []
    values = _values(table, layout)
    power = _power_column(table, layout, values)
    watts = _without_offset(table, layout, power, values, warnings)
    times = read_times(table, layout, values.get(layout.time), watts, clock_start, warnings)
    for row, time, before in zip(layout.rows[1:], times[1:], times, strict=False):
        if time < before:
            raise table.error(row, f"times must increase, but {time:g} s follows {before:g} s.")
    steps = dict(zip(times, watts, strict=True))  # a step is often logged as two rows at one time
    try:
        log = PowerLog(tuple(steps), tuple(steps.values()))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if unused := unused_numbers(layout, power):
        warnings.append(
            f"{table.path.name}: the power is read from {power.name!r}. "
            f"The numbers in {', '.join(map(repr, unused))} are not used."
        )
    return LaserLog(log, _moves(table, layout, times), tuple(warnings))


def write_power_log(path: Path, log: PowerLog) -> None:
    write_csv(path, ["time_s", "power_w"], zip(log.times_s, log.power_w, strict=True), exact=True)


def _values(table: Table, layout: Layout) -> dict[Column, list[float]]:
    """In seconds and watts. The columns are read together, since they share a decimal mark."""
    columns = [c for c in layout.powers if c.rank == layout.powers[0].rank]
    columns += [
        c for c in layout.powers if c not in columns and table.holds_numbers(layout.rows, c.index)
    ]
    if not any(":" in row.cell(layout.time.index) for row in layout.rows):
        columns.insert(0, layout.time)
    numbers = table.numbers(layout.rows, *(column.index for column in columns))
    return {c: [n * c.factor for n in found] for c, found in zip(columns, numbers, strict=True)}


def _power_column(table: Table, layout: Layout, values: dict[Column, list[float]]) -> Column:
    """The measured power before the set one. The log must be of one fibre."""
    powers = [column for column in layout.powers if column in values]
    live = [column for column in powers if max(values[column]) > IDLE_W] or powers[:1]
    chosen = next((column for column in live if column.rank == powers[0].rank), powers[0])
    for other in live:
        if other is chosen:
            continue
        names = f"{chosen.name!r} and {other.name!r}"
        if other.rank == chosen.rank or other.fibre != chosen.fibre:
            raise InputError(
                f"{table.path}: more than one column could be the power: {names}. "
                "A log is of one fibre. Keep one column, and give each fibre its own file."
            )
        highest_w, other_w = max(values[chosen]), max(values[other])
        if highest_w < _LEAST_DELIVERED * other_w:
            raise InputError(
                f"{table.path}: {names} disagree, reaching {highest_w:g} W and {other_w:g} W. "
                "Remove the one that is not the delivered power."
            )
    return chosen


def _without_offset(
    table: Table,
    layout: Layout,
    power: Column,
    values: dict[Column, list[float]],
    warnings: list[str],
) -> list[float]:
    """The watts, with 0 for what an idle meter reads."""
    watts = values[power]
    lowest_w, allowed_w = min(watts), max(IDLE_W, _OFFSET_SHARE * max(watts))
    if lowest_w < -allowed_w:
        raise table.error(
            layout.rows[watts.index(lowest_w)],
            f"{power.name} is {lowest_w:g} W, too far below 0 for a meter's offset.",
        )
    for setting in (c for c in layout.powers if c.is_set and c is not power and c in values):
        pairs = zip(watts, values[setting], strict=True)
        watts = [0.0 if not set_w and w <= allowed_w else w for w, set_w in pairs]
    idle_w = min(allowed_w, max(0.0, -_NOISE_SPAN * lowest_w))
    if idle_w > IDLE_W:
        warnings.append(
            f"{table.path.name}: the meter reads down to {lowest_w:g} W, "
            f"so readings up to {idle_w:.2g} W count as 0 W."
        )
    return [w if w > idle_w else 0.0 for w in watts]


def _moves(table: Table, layout: Layout, times: list[float]) -> tuple[tuple[float, float], ...]:
    """The diffuser starts at the tip, and stays where it is while the column is blank."""
    if (column := layout.pullback) is None:
        return ()
    stated = [(row, t) for row, t in zip(layout.rows, times, strict=True) if row.cell(column.index)]
    (numbers,) = table.numbers([row for row, _ in stated], column.index)
    moves: list[tuple[float, float]] = []
    for time_s, number in {t: n for (_, t), n in zip(stated, numbers, strict=True)}.items():
        if number * column.factor != (moves[-1][1] if moves else 0):
            moves.append((time_s, number * column.factor))
    return tuple(moves)
