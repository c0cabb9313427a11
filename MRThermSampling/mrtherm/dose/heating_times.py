"""When the power was on: by the logs, or where there are none, by the hottest tissue."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from math import inf

import numpy as np

from mrtherm import tuning
from mrtherm.dose.history import STILL_ON_SHARE
from mrtherm.frame import Frame, PlaneMap
from mrtherm.study.heating import IDLE_W, Laser, PowerLog
from mrtherm.study.power import Power, logs_in_use
from mrtherm.study.study import Study

_COOLED_SHARE = 0.15  # of the highest rise


class HeatingTimes:
    """Follows the power from frame to frame, up to `time_s`.

    Attributes:
        logs: Each source's, as last given. There are none if the power is not known.
        until_s: The latest time with power, or −∞.
        eased_s: The latest time at which the power fell, was off, or was moved by a pull-back.
    """

    def __init__(self, study: Study) -> None:
        self._study = study
        self.logs = tuple(source.power for source in study.sources)
        self.time_s = min(series.baseline_s for series in study.series)
        self._on_s = [span for log in self.logs for span in log.on_spans(-inf, self.time_s)]
        self.until_s = max((end_s for _, end_s in self._on_s), default=-inf)
        self.eased_s = -inf
        self._hottest = [_Hottest() for _ in study.planes]

    def advance(
        self,
        time_s: float,
        power: Power | Sequence[Power],
        measured: Mapping[int, Frame | PlaneMap],
        since_s: float,
    ) -> None:
        """To a frame with these `measured` planes. What lies before `since_s` is forgotten."""
        start_s, logs = self.time_s, self.logs
        if not logs and power is not None:
            logs = (PowerLog((), ()),)
        self.logs, self.time_s = logs_in_use(logs, power, start_s, time_s), time_s
        on_s = [span for log in self.logs for span in log.on_spans(start_s, time_s)]
        if not self.logs:
            for plane, maps in measured.items():
                self._hottest[plane].add(maps, self._study.body_c)
            on_s = [(start_s, time_s)] * any(hottest.is_heated for hottest in self._hottest)
        self._on_s = _merged([span for span in self._on_s if span[1] > since_s] + on_s)
        self.until_s = max([self.until_s, *(end_s for _, end_s in on_s)])
        is_off = self.until_s < time_s
        self.eased_s = time_s if is_off else max([self.eased_s, *self._falls_s(start_s, time_s)])

    @property
    def has_had_power(self) -> bool:
        return self.until_s > -inf

    def may_be_on(self, start_s: float, stop_s: float) -> bool:
        """With no log, a whole burn may lie between any two frames."""
        return not self.logs or any(a < stop_s and b > start_s for a, b in self._on_s)

    def outlasting(self, last_s: float) -> tuple[str, ...]:
        """A doubt, if there is heating after a last image at `last_s`."""
        ends = f"the record ends at {last_s:.4g} s"
        if not self.logs:
            return (f"{ends} while the heating may still be on",) * (self.until_s >= last_s)
        to_come = [span for log in self.logs for span in log.on_spans(self.time_s, inf)]
        on_s = min((a for a, b in self._on_s + to_come if b > last_s), default=inf)
        if on_s <= last_s:
            return (f"{ends} with the power on",)
        return (f"{ends}, and the power is on from {on_s:.4g} s",) * (on_s < inf)

    def _falls_s(self, start_s: float, stop_s: float) -> Iterator[float]:
        """When a source's power falls from near its top, or its diffuser moves."""
        for source in self._study.sources:
            moves = source.pullback_mm if isinstance(source, Laser) else ()
            yield from (time_s for time_s, _ in moves if start_s <= time_s < stop_s)
        for log in self.logs:
            top_w = 0.0
            for begin_s, _, watts in log.spans(start_s, stop_s):
                top_w = max(top_w, watts)
                if top_w > IDLE_W and watts < STILL_ON_SHARE * top_w:
                    yield begin_s


class _Hottest:
    """A plane `is_heated` from a clear growth of its highest sure rise until a clear fall."""

    def __init__(self) -> None:
        self.is_heated = False
        self._turn_c = 0.0  # the highest rise while it is heated, and the lowest while it is not

    def add(self, maps: Frame | PlaneMap, start_c: float) -> None:
        least_c = maps.temperature_c - np.float32(tuning.DETECTION_SDS) * maps.sd_c
        rise_c = float(least_c.max(where=maps.reliable, initial=start_c)) - start_c
        if self.is_heated:
            fall_c = max(tuning.FAINT_C, _COOLED_SHARE * self._turn_c)
            self.is_heated = rise_c > self._turn_c - fall_c
        else:
            self.is_heated = rise_c > self._turn_c + tuning.HEATED_C
        self._turn_c = max(self._turn_c, rise_c) if self.is_heated else min(self._turn_c, rise_c)


def _merged(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for begin_s, end_s in sorted(spans):
        if merged and begin_s <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end_s)
        else:
            merged.append((begin_s, end_s))
    return merged
