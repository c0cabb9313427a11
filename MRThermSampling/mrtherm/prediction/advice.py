"""What the look-ahead says after a frame, as figures and in words."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from mrtherm.study.points import LimitPoint

STOP_NOW, MAY_PASS, TIME_LEFT, NOT_KNOWN, CLEAR = (
    "stop now",
    "may pass",
    "time left",
    "not known",
    "clear",
)


@dataclass(frozen=True)
class Band:
    """An expected value, and the ends of its 95% interval."""

    mean: float
    low: float
    high: float

    def as_percent(self) -> str:
        """A share in words, such as "39% (29–57%)"."""
        return f"{self.mean:.0%} ({100 * self.low:.0f}–{self.high:.0%})"


@dataclass(frozen=True, kw_only=True)
class Course:
    """A point's temperature and its 95% band at `Outlook.times_s`.

    `peak_c` is the highest from now until it has cooled, which may come after the last of them.
    """

    temperature_c: tuple[float, ...]
    low_c: tuple[float, ...]
    high_c: tuple[float, ...]
    peak_c: Band


@dataclass(frozen=True, kw_only=True)
class LimitOutlook:
    """One of the study's limit points. Its courses are None if it cannot be predicted.

    `if_continued` has the power on for `Outlook.horizon_s`. `seconds_left` is as in `Outlook`.
    """

    point: LimitPoint
    seconds_left: float | None = None
    if_stopped: Course | None = None
    if_continued: Course | None = None
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class TargetOutlook:
    """The share of the target that will be ablated once the tissue has cooled.

    `if_continued` has the power on for `continued_s`: the seconds left, or else the horizon. The
    shares are of the `imaged_share` of the target that the maps hold.
    """

    if_stopped: Band
    if_continued: Band
    continued_s: float
    imaged_share: float
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """What lies ahead of one frame. From `LookAhead.read`.

    Args:
        time_s: The frame's time. All other times are seconds after it.
        horizon_s: How far ahead it looks.
        next_frame_s: When the next frame is due.
        power_w: The highest total that is taken to go on; None if it is unknown.
        stop_now: Whether the advice of the next frame would come too late.
        times_s: The times of the limit points' curves.
        limits: For each limit point: the `point`, its `seconds_left` and `doubts`, and its course
            `if_stopped` now and `if_continued`.
        target: The target's coverage `if_stopped` and `if_continued`; None if there is none.
    """

    time_s: float
    horizon_s: float
    next_frame_s: float
    power_w: float | None
    stop_now: bool
    times_s: tuple[float, ...]
    limits: tuple[LimitOutlook, ...]
    target: TargetOutlook | None

    @property
    def seconds_left(self) -> float | None:
        """The last moment at which the power can go off so that every limit is kept.

        That is judged by the top of each point's band. It is 0 if the moment has gone by, and None
        if it lies beyond `horizon_s`.
        """
        return None if self._first is None else self._first.seconds_left

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why a limit point may get hotter than its band. Each is a clause, to follow "because"."""
        limits, doubts = self._with_a_limit, []
        for limit in limits:
            for doubt in limit.doubts:
                is_shared = all(doubt in other.doubts for other in limits)
                doubts.append(doubt if is_shared else f"at {limit.point.name}, {doubt}")
        return tuple(dict.fromkeys(doubts))

    @property
    def advice(self) -> str | None:
        """Of "stop now", "may pass", "time left", "not known" and "clear". None with no limit."""
        if not self._with_a_limit:
            return None
        if self.stop_now:
            return STOP_NOW
        if self.seconds_left is not None:
            return TIME_LEFT if self.seconds_left else MAY_PASS
        return NOT_KNOWN if self.doubts else CLEAR

    @property
    def all_clear(self) -> bool:
        """Whether every limit can still be kept at the next frame, with no doubt about it."""
        return self.advice in (TIME_LEFT, CLEAR) and not self.doubts

    @property
    def message(self) -> str:
        """The advice as one line for a person; empty without a limit."""
        advice, because = self.advice, "; ".join(self.doubts)
        if advice is None:
            return ""
        if advice == NOT_KNOWN:
            return f"It is not known whether the limits will be kept, because {because}."
        if self._first is None:
            if self.power_w == 0:
                return "With the power off, the limits will be kept."
            return f"The limits can be kept for at least {self.horizon_s:.0f} s more."
        name, limit = self._first.point.name, f"{self._first.point.limit_c:g} °C"
        if advice == MAY_PASS:
            return f"Even with the power off, {name} may be above {limit}."
        course, limit_c = self._first.if_stopped, self._first.point.limit_c
        if advice == STOP_NOW and course and limit_c is not None and course.peak_c.high >= limit_c:
            return f"Stop now: {name} may exceed {limit} even so."
        if advice == STOP_NOW:
            return f"Stop now to keep {name} below {limit}."
        words = f"Stop within {self.seconds_left:.0f} s to keep {name} below {limit}."
        return words + f" It may be sooner, because {because}." * bool(because)

    @property
    def target_message(self) -> str:
        """The target's coverage as one line for a person; empty if there is none to give."""
        if (target := self.target) is None:
            return ""
        words = f"Target: {target.if_stopped.as_percent()} if stopped now"
        if target.if_continued != target.if_stopped:
            words += f", {target.if_continued.as_percent()} after {target.continued_s:.0f} s more"
        if target.imaged_share < 0.99:
            words += f", of the {target.imaged_share:.0%} that is imaged"
        return f"{words}."

    def as_json(self, *, curves: bool = True) -> dict[str, Any]:
        """Plain data under the same names. Without `curves`, a course is only its `peak_c`."""
        derived = ("seconds_left", "advice", "all_clear", "message", "target_message")
        plain = {name: getattr(self, name) for name in (*vars(self), *derived)}
        return plain | {
            "times_s": list(self.times_s) if curves else [],
            "doubts": list(self.doubts),
            "limits": [
                {
                    "name": limit.point.name,
                    "limit_c": limit.point.limit_c,
                    "seconds_left": limit.seconds_left,
                    "if_stopped": _course_json(limit.if_stopped, curves),
                    "if_continued": _course_json(limit.if_continued, curves),
                    "doubts": list(limit.doubts),
                }
                for limit in self.limits
            ],
            "target": self.target and asdict(self.target) | {"doubts": list(self.target.doubts)},
        }

    @property
    def _with_a_limit(self) -> list[LimitOutlook]:
        return [limit for limit in self.limits if limit.point.limit_c is not None]

    @property
    def _first(self) -> LimitOutlook | None:
        """The limit with the least time left."""
        near = (limit for limit in self.limits if limit.seconds_left is not None)
        return min(near, key=lambda limit: limit.seconds_left or 0.0, default=None)


def _course_json(course: Course | None, curves: bool) -> dict[str, Any] | None:
    if course is None:
        return None
    names = ("temperature_c", "low_c", "high_c") if curves else ()
    return {"peak_c": asdict(course.peak_c), **{n: list(getattr(course, n)) for n in names}}
