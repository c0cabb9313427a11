"""A power log's times: seconds, a stopwatch, or times of day."""

from __future__ import annotations

import re
from itertools import pairwise

from mrtherm.errors import InputError
from mrtherm.files.clock import TimeOfDay, checked_time_of_day, nearest_difference_s, time_of_day
from mrtherm.files.power_log.columns import Layout
from mrtherm.files.text import Table

_MINUTES_SECONDS = re.compile(r"(\d{1,4}):([0-5]\d(?:[.,]\d+)?)")
_HOURS_MINUTES_SECONDS = re.compile(r"\d\d?:\d\d:\d\d([.,]\d+)?")
_HOUR_S = 3600.0
_SAME_ZONE_S = 1500.0
"""Power that comes on within this of the scan's start is not a zone, of 30 min or more, away."""
_SHORTEST_LOG_S = 0.25


def read_times(
    table: Table,
    layout: Layout,
    seconds: list[float] | None,
    watts: list[float] | None,
    clock_start: str | None,
    warnings: list[str],
) -> list[float]:
    """The time of each row. `seconds` are the column's values, if they are plain numbers.

    `watts` is None for a log of anything but power.
    """
    if seconds is not None:
        if 0 < seconds[-1] - seconds[0] < _SHORTEST_LOG_S:
            raise InputError(
                f"{table.path} spans only {seconds[-1] - seconds[0]:.2g} s. Are its times a "
                "spreadsheet's day numbers? Write seconds, or hh:mm:ss."
            )
        return seconds
    if (stopwatch := _minutes_and_seconds(table, layout)) is not None:
        return stopwatch
    clocks = _clocks(table, layout)
    start = None if clock_start is None else checked_time_of_day("clock_start", str(clock_start))
    if _is_stopwatch(table, layout, clocks, start, warnings):
        return [clock.seconds for clock in clocks]
    if start is None:
        raise table.error(
            layout.rows[0],
            f"{layout.rows[0].cell(layout.time.index)} is a time of day. Set clock_start under "
            "[images] to the time of day at which frame_times_s is 0, or write the log in seconds.",
        )
    if start.utc_offset_s is not None and all(c.utc_offset_s is not None for c in clocks):
        return [_since(clock.utc_seconds, start.utc_seconds) for clock in clocks]
    times = [_since(clock.seconds, start.seconds) for clock in clocks]
    if any(clock.zone for clock in clocks):
        _check_same_zone(table, clocks, times, watts, warnings)
    return times


def _since(seconds: float, start_s: float) -> float:
    return round(nearest_difference_s(seconds - start_s), 6)


def _minutes_and_seconds(table: Table, layout: Layout) -> list[float] | None:
    """Times such as 1:44.5, which are a stopwatch's whatever the time of day."""
    cells = [row.cell(layout.time.index) for row in layout.rows]
    matches = [match for cell in cells if (match := _MINUTES_SECONDS.fullmatch(cell))]
    if len(matches) < len(cells):
        return None
    evident = layout.time.says("unit") == "mmss" or any(len(match[2]) > 2 for match in matches)
    if not evident and (int(matches[0][1]) > 0 or layout.time.says("clock")):
        raise table.error(
            layout.rows[0],
            f'{cells[0]} could be hh:mm or mm:ss. Head the column "time (mm:ss)", or write '
            "seconds, or hh:mm:ss.",
        )
    return [60 * int(match[1]) + float(match[2].replace(",", ".")) for match in matches]


def _clocks(table: Table, layout: Layout) -> list[TimeOfDay]:
    clocks, zone = [], layout.time.says("utc")
    for row in layout.rows:
        cell = row.cell(layout.time.index)
        clock = time_of_day(f"{cell} {zone}") or time_of_day(cell) if zone else time_of_day(cell)
        if clock is None:
            raise table.error(row, f"{cell[:60]!r} is not a time such as 14:03:10.")
        clocks.append(clock)
    for row, (before, clock) in zip(layout.rows[1:], pairwise(clocks), strict=True):
        if clock.date != before.date and clock.date and clock.seconds >= before.seconds:
            raise table.error(
                row, f"the date changes to {clock.date}. Keep the rows of this scan's day alone."
            )
    return clocks


def _is_stopwatch(
    table: Table,
    layout: Layout,
    clocks: list[TimeOfDay],
    start: TimeOfDay | None,
    warnings: list[str],
) -> bool:
    """00:00:10 is ten seconds on a stopwatch, and also just after midnight."""
    first, column = layout.rows[0].cell(layout.time.index), layout.time
    if not _HOURS_MINUTES_SECONDS.fullmatch(first) or column.says("clock") or column.says("utc"):
        return False
    if column.says("elapsed") or clocks[0].seconds >= _HOUR_S:
        return bool(column.says("elapsed"))
    if start is None or start.seconds == 0:
        return True
    begins_s, ends_s = (_since(clock.seconds, start.seconds) for clock in (clocks[0], clocks[-1]))
    if min(abs(begins_s), abs(ends_s)) > 2 * _HOUR_S:
        return True
    stopwatch = clocks[0].seconds == 0 or ends_s < 0 or begins_s > _HOUR_S / 2
    warnings.append(
        f"{table.path.name}: the scan is near midnight, so {first} could be a stopwatch's time or "
        f"a time of day. It is read as {'the former' if stopwatch else 'the latter'}. "
        'Head the column "elapsed" or "clock" to say which.'
    )
    return stopwatch


def _check_same_zone(
    table: Table,
    clocks: list[TimeOfDay],
    times: list[float],
    watts: list[float] | None,
    warnings: list[str],
) -> None:
    """A scanner's clock states no zone, so the log's must be taken for the scanner's."""
    zones = list(dict.fromkeys(clock.zone or "none" for clock in clocks))
    advice = (
        'Set clock_start under [images] with the scanner\'s offset from UTC, as "14:03:10+01:00"'
        + (", and write the log's offset so too." if clocks[0].utc_offset_s is None else ".")
    )
    if len({clock.utc_offset_s for clock in clocks}) > 1:
        raise InputError(f"{table.path} has the time zones {' and '.join(zones[:2])}. {advice}")
    active = times if watts is None else [t for t, w in zip(times, watts, strict=True) if w]
    on_s, what = min(active, key=abs, default=0), "readings" if watts is None else "power"
    if abs(on_s) > _SAME_ZONE_S:
        raise InputError(
            f"{table.path} is in the time zone {zones[0]}, and has {what} {abs(on_s) / 60:.0f} min "
            f"{'after' if on_s > 0 else 'before'} the scan starts. Is the scanner's clock in "
            f"another zone? {advice}"
        )
    if clocks[0].utc_offset_s == 0:
        warnings.append(
            f"{table.path.name} is in UTC, and the scanner's clock is taken to be so too. {advice}"
        )
