"""Power logs: a table of times and watts."""

from __future__ import annotations

import re
from pathlib import Path

from mrtherm.errors import InputError
from mrtherm.files.clock import checked_clock_seconds, clock_seconds, nearest_difference_s
from mrtherm.files.paths import PathLike
from mrtherm.files.text import Row, Table, read_table
from mrtherm.study.heating import PowerLog

_TIME_NAMES = r"timestamp|elapsedtime|elapsed|clocktime|clock|time|t"
_POWER_NAMES = r"laserpower|power|p"
_SECONDS = dict.fromkeys(["", "s", "sec", "secs", "seconds", "hhmmss", "mmss"], 1.0)
_SECONDS |= {"ms": 0.001, "min": 60.0, "minutes": 60.0}
_WATTS = {"": 1.0, "w": 1.0, "watt": 1.0, "watts": 1.0, "mw": 0.001}


def read_power_log(path: PathLike, *, clock_start: str | None = None) -> PowerLog:
    """Read a table with the columns `time_s` and `power_w`.

    If its times are times of day, `clock_start` is the one that counts as 0 s, as "14:03:10".
    """
    table = read_table(path)
    rows, (time_column, seconds), (power_column, watts) = _layout(table)
    if any(":" in row.cell(time_column) for row in rows):
        times = _clock_times(table, rows, time_column, clock_start)
        (powers,) = table.numbers(rows, power_column)
    else:
        times, powers = table.numbers(rows, time_column, power_column)
        times = [time * seconds for time in times]
        if 0 < times[-1] - times[0] < 0.25:
            raise InputError(
                f"{path} spans only {times[-1] - times[0]:.2g} s. Are its times a spreadsheet's "
                "day numbers? Write seconds, or hh:mm:ss."
            )
    log: dict[float, float] = {}
    for row, time, before, power in zip(rows, times, [times[0], *times], powers, strict=False):
        if time < before:
            raise table.error(row, f"times must increase, but {time:g} s follows {before:g} s.")
        log[time] = power * watts  # a step is often logged as two rows at one time
    try:
        return PowerLog(tuple(log), tuple(log.values()))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_power_log(path: Path, log: PowerLog) -> None:
    rows = (f"{time!r},{power!r}\n" for time, power in zip(log.times_s, log.power_w, strict=True))
    path.write_text("time_s,power_w\n" + "".join(rows), encoding="utf-8")


def _layout(table: Table) -> tuple[list[Row], tuple[int, float], tuple[int, float]]:
    """The rows of data, and the column and the factor to SI of time and of power."""
    for index, header in enumerate(table.rows):
        for below in filter(_holds_units, table.rows[index + 1 : index + 2]):
            header, index = _with_units(header, below), index + 1
        time, power = (
            _columns(header, _TIME_NAMES, _SECONDS),
            _columns(header, _POWER_NAMES, _WATTS),
        )
        if not (time and power):
            continue
        if len(time) > 1 or len(power) > 1:
            raise table.error(header, "more than one column could be the time or the power.")
        rows = [row for row in table.rows[index + 1 :] if row.cells != header.cells]
        if not rows:
            raise InputError(f"{table.path} has a header but no rows.")
        for row in rows:
            if any(row.cells[_width(header) :]):
                raise table.error(
                    row, "there are more values than columns. Is a comma both mark and separator?"
                )
        return rows, time[0], power[0]
    if table.rows and all(
        _width(row) == 2 and row.cells[0][:1] in "-0123456789" for row in table.rows
    ):
        return list(table.rows), (0, 1.0), (1, 1.0)
    raise InputError(f"{table.path} needs a header row with the columns time_s and power_w.")


def _holds_units(row: Row) -> bool:
    return any(_plain(cell) in _WATTS for cell in row.cells if _plain(cell))


def _with_units(header: Row, units: Row) -> Row:
    cells = ((name, units.cell(column)) for column, name in enumerate(header.cells))
    joined = (n if n.lower().endswith(f"_{_plain(u)}") else f"{n} {u}" for n, u in cells)
    return Row(header.line, tuple(joined))


def _plain(cell: str) -> str:
    """Only punctuation is dropped, so that an unknown unit such as % or µs matches nothing."""
    return re.sub(r"[\s_\-:./()\[\]]", "", cell.lower())


def _width(row: Row) -> int:
    return max(index for index, cell in enumerate(row.cells) if cell) + 1


def _columns(row: Row, names: str, units: dict[str, float]) -> list[tuple[int, float]]:
    pattern = f"(?:{names})(?:in)?({'|'.join(units)})"
    matches = (re.fullmatch(pattern, _plain(cell)) for cell in row.cells)
    return [(column, units[match[1]]) for column, match in enumerate(matches) if match]


def _clock_times(table: Table, rows: list[Row], column: int, start: str | None) -> list[float]:
    cells = [row.cell(column) for row in rows]
    if all(re.fullmatch(r"\d+:\d\d([.,]\d+)?", cell) for cell in cells):
        if int(cells[0].split(":")[0]) > 0 and not any(re.search("[.,]", cell) for cell in cells):
            raise table.error(
                rows[0], f"{cells[0]} could be hh:mm or mm:ss. Write seconds, or hh:mm:ss."
            )
        cells = [f"{int(cell[: cell.index(':')]) // 60}:{_within_hour(cell)}" for cell in cells]
    times = []
    for row, cell in zip(rows, cells, strict=True):
        seconds = clock_seconds(cell)
        if seconds is None:
            raise table.error(row, f"{row.cell(column)!r} is not a time such as 14:03:10.")
        times.append(seconds)
    zero = None if start is None else checked_clock_seconds("clock_start", str(start))
    in_first_hour = times[0] < 3600 and re.fullmatch(r"[\d:.,]+", cells[0])
    if zero is not None and (
        not in_first_hour or abs(nearest_difference_s(times[0] - zero)) < 7200
    ):
        return [round(nearest_difference_s(time - zero), 6) for time in times]
    if in_first_hour:  # a stopwatch
        return times
    raise table.error(
        rows[0],
        f"{rows[0].cell(column)} is a time of day. Set clock_start under [images] to the time of "
        "day at which frame_times_s is 0, or write the log in seconds.",
    )


def _within_hour(minutes_seconds: str) -> str:
    minutes, seconds = minutes_seconds.split(":")
    return f"{int(minutes) % 60:02}:{seconds}"
