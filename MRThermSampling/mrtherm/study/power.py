"""The power that was really delivered, given frame by frame."""

from __future__ import annotations

from collections.abc import Sequence

from mrtherm.errors import InputError
from mrtherm.study.heating import PowerLog

Power = PowerLog | float | None
"""A log, watts since the last frame, or None for the log in use."""


def logs_in_use(
    logs: tuple[PowerLog, ...], given: Power | Sequence[Power], start_s: float, stop_s: float
) -> tuple[PowerLog, ...]:
    """Each source's log, once `given` has had its say from `start_s` to `stop_s`."""
    if given is None:
        return logs
    each = list(given) if isinstance(given, Sequence) else [given]
    if len(each) != len(logs):
        raise InputError(f"power has {len(each)} entries, but the study has {len(logs)} sources.")
    return tuple(_updated(*pair, start_s, stop_s) for pair in zip(logs, each, strict=True))


def summed(logs: Sequence[PowerLog], start_s: float, stop_s: float) -> PowerLog:
    """The power of all sources together, over an interval."""
    times_s = sorted({begin for log in logs for begin, _, _ in log.spans(start_s, stop_s)})
    return PowerLog(tuple(times_s), tuple(sum(log.at(t) for log in logs) for t in times_s))


def _updated(log: PowerLog, given: Power, start_s: float, stop_s: float) -> PowerLog:
    """Watts hold from `start_s` until the log's next row from `stop_s` on. The past is dropped."""
    if given is None or isinstance(given, PowerLog):
        return given or log
    later = [(t, w) for t, w in zip(log.times_s, log.power_w, strict=True) if t >= stop_s]
    times_s, power_w = zip((start_s, float(given)), *later, strict=True)
    return PowerLog(times_s, power_w)
