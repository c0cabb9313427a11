"""The power as far as it is known during a run: from a log, from a control, or not at all."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.clock import clock_text
from mrtherm.files.study.heating import listed_power, resting_places
from mrtherm.files.study.keys import Section
from mrtherm.frame import Finding
from mrtherm.live.frame_queue import FrameQueue
from mrtherm.live.growing_log import GrowingLog
from mrtherm.study import checks
from mrtherm.study.heating import HeatSource, Laser, PowerLog
from mrtherm.study.study import Study

POWER_SOURCES = LOG, CONTROL, UNKNOWN = "log", "control", "unknown"
_WATTS = checks.Plausible(0, 200, "W")
_NO_MODEL = (
    "The power is not known, so there is no heat model and the heat is found from the data alone. "
    "Name a log as `power` in the study, or give --power control."
)
_OTHER_CLOCK_S = 3600.0
_LATE = (
    "The power first comes on at {:g} s, after the last frame, so the model has none. The log and "
    "the scan must share one clock."
)
_EARLY = Finding(
    "power_in_baseline",
    "The power was on during the baseline, so every temperature reads too low.",
)


class Power:
    """Keeps each source's power log up to date, and says when it cannot be trusted.

    `sources` are the study's tables. `kind` is one of `POWER_SOURCES`; None takes what they allow.
    """

    def __init__(self, sources: list[Section], kind: str | None, queue: FrameQueue) -> None:
        is_logged = bool(sources) and all("power" in source for source in sources)
        self.kind = checks.choice("power", kind or (LOG if is_logged else UNKNOWN), POWER_SOURCES)
        if self.kind == LOG and not is_logged or self.kind == CONTROL and not sources:
            needs = "a `power` for each source" if self.kind == LOG else "a [laser] or [heating]"
            raise InputError(f"Power from the {self.kind} needs a study with {needs}.")
        self._sources, self._queue = sources, queue
        self._logs = [_log_of(source) for source in sources] if self.kind == LOG else []
        self._files = [log for log in self._logs if isinstance(log, GrowingLog)]
        for log in self._files:
            log.refresh()
            log.check_readable()
        self._settings: deque[tuple[float, list[float]]] = deque()
        self._baseline_s = (0.0, 0.0)
        self._last, self._is_over = (0.0, 0.0), False
        self._rows: dict[float, list[float]] = {}

    @property
    def is_known(self) -> bool:
        return self.kind != UNKNOWN

    @property
    def warnings(self) -> list[str]:
        unused = [_NO_MODEL] if self._sources and not self.is_known else []
        empty = [log.path for log in self._files if not log.power.times_s]
        on_s = min((log.power.first_on_s for log in self._files), default=np.inf)
        is_late = self._last[0] + (0 if self._is_over else _OTHER_CLOCK_S) < on_s < np.inf
        return [
            *unused,
            *(
                f"No row of {path} has been read. Until then the power counts as 0 W."
                for path in empty
            ),
            *[_LATE.format(on_s)] * is_late,
            *(warning for log in self._files for warning in log.warnings),
        ]

    def set(self, watts: float | Sequence[float], at_unix_s: float) -> None:
        """From any thread."""
        if self.kind != CONTROL:
            raise InputError("The power can only be set in a run with --power control.")
        each = list(watts) if isinstance(watts, Sequence) else [watts]
        if len(each) != len(self._sources):
            raise InputError(f"Give a power for each of the {len(self._sources)} sources.")
        self._settings.append((at_unix_s, [_WATTS("The power", value) for value in each]))

    def begin(self, study: Study, clock_start: str | None, first: tuple[float, float]) -> None:
        """`first` is an early frame's time on the scan's clock, and on this computer's."""
        self._study = study
        first_s = min(series.acquisition.frame_times_s[0] for series in study.series)
        self._baseline_s = first_s, max(series.baseline_s for series in study.series)
        self._last = self._baseline_s[1], first[1] - (first[0] - self._baseline_s[1])
        self._rows = {row.facts["time_s"]: row.facts["watts"] for row in self._queue.kept("power")}
        started = time.localtime(started_s := first[1] - first[0])
        seconds = 3600 * started.tm_hour + 60 * started.tm_min + started.tm_sec + started_s % 1
        for log in self._files:
            log.set_clock(clock_start, clock_text(seconds))

    def follow(self, time_s: float, arrived_unix_s: float) -> None:
        """A frame has come. A setting lies between two frames as it did between their arrivals."""
        (last_s, last_came_s), self._last = self._last, max(self._last, (time_s, arrived_unix_s))
        if last_s == self._baseline_s[1]:  # When the baseline came is not recorded.
            last_came_s = min(last_came_s, arrived_unix_s - (time_s - last_s))
        while self._settings and self._settings[0][0] <= arrived_unix_s and time_s > last_s:
            at_unix_s, watts = self._settings.popleft()
            at_s = float(np.interp(at_unix_s, (last_came_s, arrived_unix_s), (last_s, time_s)))
            if last_s == self._baseline_s[1] and last_came_s - at_unix_s > time_s - last_s:
                at_s -= last_came_s - at_unix_s
            self._keep_setting(at_s, watts)

    def refresh(self, *, whole: bool = False) -> None:
        """The logs are read `whole` once the scan is over."""
        self._is_over = whole
        while whole and self._settings:  # They were made after the last frame had come.
            at_unix_s, watts = self._settings.popleft()
            self._keep_setting(self._last[0] + max(at_unix_s - self._last[1], 1e-3), watts)
        for log in self._files:
            earlier = log.power, log.moves
            log.refresh(whole=whole)
            try:
                if (log.power, log.moves) != earlier:
                    self.applied(self._study)
            except InputError as error:
                log.take_back(*earlier, f"{log.path.name}: {error}")

    def logs(self) -> tuple[PowerLog, ...] | None:
        """Each source's, without any power during the baseline, which `findings` reports."""
        return tuple(map(self._after_baseline, self._as_given())) if self.is_known else None

    def standing_w(self) -> list[float] | None:
        """What the control was last set to, if that is newer than the latest frame."""
        settings = list(self._settings)
        return settings[-1][1] if settings else None

    def watts(self) -> list[float] | None:
        """At the latest frame, or as the control stands."""
        if not self.is_known:
            return None
        return self.standing_w() or [log.at(self._last[0]) for log in self._as_given()]

    def findings(self, time_s: float) -> list[Finding]:
        found = [finding for log in self._files for finding in log.findings(time_s)]
        return found + [_EARLY] * any(map(self._heats_baseline, self._as_given()))

    def applied(self, study: Study, logs: Sequence[PowerLog] | None = None) -> Study:
        """The study with the power, or these `logs`, and the pull-back that are known by now."""
        if not self.is_known:
            return study
        pairs = zip(study.sources, logs or self.logs() or (), strict=True)
        first, *more = (self._moved(n, replace(s, power=log)) for n, (s, log) in enumerate(pairs))
        return replace(study, source=first, more_sources=tuple(more))

    def _keep_setting(self, time_s: float, watts: list[float]) -> None:
        self._rows[round(time_s, 3)] = watts
        self._queue.keep("power", {"time_s": round(time_s, 3), "watts": watts})

    def _moved(self, number: int, source: HeatSource) -> HeatSource:
        log = self._logs[number] if self._logs else None
        if not isinstance(source, Laser) or not isinstance(log, GrowingLog):
            return source
        if "pullback_mm" in self._sources[number]:
            return source
        return replace(source, pullback_mm=resting_places(log.moves, log.power))

    def _as_given(self) -> list[PowerLog]:
        if self.kind != CONTROL:
            return [log.power if isinstance(log, GrowingLog) else log for log in self._logs]
        rows = sorted(self._rows.copy().items())
        times_s = tuple(time_s for time_s, _ in rows)
        return [PowerLog(times_s, tuple(w[n] for _, w in rows)) for n in range(len(self._sources))]

    def _heats_baseline(self, log: PowerLog) -> bool:
        return log.joules(self._baseline_s[0] - 1e-3, self._baseline_s[1] - 1e-6) > 0

    def _after_baseline(self, log: PowerLog) -> PowerLog:
        if not self._heats_baseline(log):
            return log
        end_s = self._baseline_s[1]
        later = [time_s for time_s in log.times_s if time_s > end_s]
        return PowerLog((end_s, *later), tuple(map(log.at, (end_s, *later))))


def _log_of(source: Section) -> GrowingLog | PowerLog:
    is_file = isinstance(source.get("power"), str)
    return GrowingLog(source.path("power")) if is_file else listed_power(source)
