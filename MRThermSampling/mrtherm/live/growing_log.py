"""A power log that is still being written."""

from __future__ import annotations

import time
from math import inf
from pathlib import Path

from mrtherm.errors import InputError
from mrtherm.files.limits import MAX_TITLE_ROWS
from mrtherm.files.power_log import LaserLog, read_laser_log
from mrtherm.files.text import read_text
from mrtherm.frame import Finding
from mrtherm.study.heating import SAMPLED_ROWS, PowerLog
from mrtherm.temporary import ascii_folder

Move = tuple[float, float]
_STILL_S = 1.0
"""A last row without a line end is whole once the file has been still for so long."""
_HEAD_LINES, _OVERLAP_LINES = MAX_TITLE_ROWS + 50, 100
_THIS_CLOCK = (
    "{} holds times of day, and the scan states none. Its first frame was put at {}, when it "
    "reached this computer. Set clock_start under [images] to tie the clocks exactly."
)


class GrowingLog:
    """Reads a power log while the laser's logger is still writing it.

    `power` and `moves` are as of the last `refresh`, without most rows that repeat a value.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.power = path, PowerLog((), ())
        self.moves: tuple[Move, ...] = ()
        self.warnings: tuple[str, ...] = ()
        self.problem: str | None = None
        self._clock_start: str | None = None
        self._local_start = time.strftime("%H:%M:%S")
        self._seen: object = None
        self._lines = 0

    def set_clock(self, clock_start: str | None, local_start: str) -> None:
        self._clock_start, self._local_start = clock_start, local_start
        self._seen, self._lines, self.power = None, 0, PowerLog((), ())

    def refresh(self, *, whole: bool = False) -> None:
        """What cannot be read leaves the log as it was, with a `problem`."""
        try:
            stat = self.path.stat()
            is_still = whole or abs(time.time() - stat.st_mtime) > _STILL_S
            state = stat.st_size, stat.st_mtime_ns, is_still
            if state == self._seen and not whole:
                return
            self._seen, self.problem = state, None
            *lines, last = (read_text(self.path) if stat.st_size else "").split("\n")
            self._read(lines, last if is_still else "", whole)
        except OSError as error:
            self._seen, self.problem = None, f"{self.path} cannot be read: {error.strerror}."
        except InputError as error:
            self.problem = str(error)

    def check_readable(self) -> None:
        """Before the scan: a file that is there, and is no power log, is refused."""
        if self.problem and "needs a header row" in self.problem:
            raise InputError(self.problem)

    def take_back(self, power: PowerLog, moves: tuple[Move, ...], problem: str) -> None:
        """What was last read does not fit the study."""
        self.power, self.moves, self.problem, self._lines = power, moves, problem, 0

    def findings(self, time_s: float) -> list[Finding]:
        if self.problem:
            return [Finding("power_unknown", f"The power is not known. {self.problem}")]
        if not self.power.has_stopped(time_s):
            return []
        last_s, watts = self.power.times_s[-1], self.power.power_w[-1]
        message = f"{self.path.name} stops at {last_s:g} s. Its last power, {watts:g} W, is held."
        return [Finding("power_log_stopped", message)]

    def _read(self, lines: list[str], last: str, whole: bool) -> None:
        """Of a long log, its head and its new rows, so that the time taken does not grow."""
        start = self._lines - _OVERLAP_LINES
        is_part = not whole and start > _HEAD_LINES and self._lines <= len(lines)
        rows = lines[:_HEAD_LINES] + lines[start:] if is_part else lines
        try:
            log = self._parsed([*rows, last])
        except InputError:
            if last:
                return self._read(lines, "", whole)
            if is_part:
                return self._read(lines, "", True)
            raise
        if log is None:
            return None
        since_s = self.power.times_s[-SAMPLED_ROWS:][0] if is_part and self.power.times_s else -inf
        known = zip(self.power.times_s, self.power.power_w, strict=True)
        new = zip(log.power.times_s, log.power.power_w, strict=True)
        steps = _thinned(
            [*(r for r in known if r[0] < since_s), *(r for r in new if r[0] >= since_s)]
        )
        self.power = PowerLog(tuple(t for t, _ in steps), tuple(w for _, w in steps))
        moves = [m for m in self.moves if m[0] < since_s]
        self.moves = _changes(moves + [m for m in log.pullback_mm if m[0] >= since_s])
        self._lines, self.warnings = len(lines), log.warnings
        return None

    def _parsed(self, rows: list[str]) -> LaserLog | None:
        """None while it has no row."""
        if not any(row.lstrip(' "')[:1].isdigit() for row in rows) and len(rows) < 4:
            return None
        with ascii_folder() as folder:
            copy = folder / self.path.name
            copy.write_text("\n".join(rows), encoding="utf-8")
            try:
                return self._timed(copy)
            except InputError as error:
                if "but no rows" in str(error):
                    return None
                raise InputError(str(error).replace(str(copy), str(self.path))) from None

    def _timed(self, path: Path) -> LaserLog:
        try:
            return read_laser_log(path, clock_start=self._clock_start)
        except InputError as error:
            if self._clock_start or "is a time of day" not in str(error):
                raise
        log = read_laser_log(path, clock_start=self._local_start)
        warning = _THIS_CLOCK.format(path.name, self._local_start)
        return LaserLog(log.power, log.pullback_mm, (*log.warnings, warning))


def _thinned(rows: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Keeps two rows of each run of equal powers, and the last rows, which show a sampled log."""
    return [
        row
        for n, row in enumerate(rows)
        if not 2 <= n < len(rows) - SAMPLED_ROWS or not row[1] == rows[n - 1][1] == rows[n - 2][1]
    ]


def _changes(rows: list[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    return tuple(row for n, row in enumerate(rows) if not n or row[1] != rows[n - 1][1])
