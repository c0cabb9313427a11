"""The one rule for an all-clear. Every verdict, and the look-ahead's `all_clear`, rests on it.

A point has stayed below its limit only if all of these hold:

1. The band of no fresh, reliable reading has reached the limit.
2. There were such readings for all the time that power was or may have been on, and from then on
   for as long as the point was warming (`Gaps`, `Warming`).
3. Nothing casts doubt on the run as a whole (`Trust`).
4. For the final verdict: the record lasts until the power is off and the point has stopped warming.

Whatever is lacking of 2 to 4 is a doubt: a clause, to follow "because".
"""

from __future__ import annotations

from collections.abc import Iterable

from mrtherm.dose.gaps import NO_IMAGE, Gaps
from mrtherm.dose.heating_times import HeatingTimes
from mrtherm.dose.places import PointValue
from mrtherm.dose.warming import Warming
from mrtherm.frame import Frame, PlaneMap
from mrtherm.study.geometry import Grid
from mrtherm.study.points import LimitPoint

VERDICTS = PASSED, MAY_HAVE_PASSED, NOT_KNOWN, STAYED_BELOW = (
    "passed",
    "may have passed",
    "not known",
    "stayed below",
)
"""As they are stored, the gravest first."""
EXCEEDED = {PASSED: "exceeded", MAY_HAVE_PASSED: "may have exceeded"}
"""The verdicts of a band that reached the limit, in words that cannot be taken for good news."""


def verdict_of(point: LimitPoint, reached: Iterable[str | None], *, has_doubt: bool) -> str | None:
    """From the `LimitReading.reached` of some readings. None for a point without a limit."""
    if point.limit_c is None:
        return None
    return gravest(reached) or (NOT_KNOWN if has_doubt else STAYED_BELOW)


def gravest(verdicts: Iterable[str | None]) -> str | None:
    return min(filter(None, verdicts), key=VERDICTS.index, default=None)


class Evidence:
    """What the images of one plane, from its baseline at `start_s` on, can vouch for at a point."""

    def __init__(
        self, point: LimitPoint, grid: Grid, start_s: float, heating: HeatingTimes
    ) -> None:
        self._limit_c = point.limit_c
        self._gaps, self._warming = Gaps(start_s, heating), Warming(point, grid, start_s, heating)
        self._lack: str | None = None  # why the latest frame has no sound reading
        self._was_ever_sound = False
        self._unsound_over: tuple[float, float] | None = None  # the highest °C, and its time

    def add(self, maps: Frame | PlaneMap, value: PointValue, lack: str | None) -> None:
        """The plane's next frame. `lack` says why its `value` is not fresh and reliable."""
        self._lack = lack
        self._was_ever_sound |= not lack
        self._gaps.add(maps.time_s, lack, was_warming=self._warming.is_warming)
        self._warming.add(maps, None if lack else value)
        if lack and self._limit_c is not None and value.highest_c >= self._limit_c:
            over = value.highest_c, maps.time_s
            self._unsound_over = max(over, self._unsound_over or over)

    @property
    def doubts(self) -> tuple[str, ...]:
        """Up to the latest frame, and of that frame's own reading."""
        if self._lack and not self._gaps.holds_latest:
            return self._lack, *self._lasting
        return self._lasting

    @property
    def final_doubts(self) -> tuple[str, ...]:
        """If the record ends here. A frame may be lacking once the point has stopped warming."""
        doubts = self._lasting if self._was_ever_sound else self.doubts or (NO_IMAGE,)
        if self._warming.is_warming and not self._gaps.holds_latest and not self._gaps.unfinished:
            last_s = self._gaps.last_s
            doubts += (f"the record ends at {last_s:.4g} s, before it was seen to stop warming",)
        return *doubts, *self._gaps.unfinished

    @property
    def _lasting(self) -> tuple[str, ...]:
        if self._unsound_over is None:
            return self._gaps.doubts
        over = "a doubtful or predicted reading was over the limit, with {:.1f} °C at {:.4g} s"
        return *self._gaps.doubts, over.format(*self._unsound_over)
