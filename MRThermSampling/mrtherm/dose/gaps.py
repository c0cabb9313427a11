"""The times at which an image was needed and is missing."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from mrtherm.dose.heating_times import HeatingTimes
from mrtherm.dose.history import SEEN_WITHIN_S

NO_IMAGE = "there is no fresh image"
_FAR_APART = "the wait between frames is too long"
_BRIEF_S = SEEN_WITHIN_S / 2
_USUAL_WAITS = 2.5  # One frame that never came is bridged by `History`, and two are not.


class _Missing(NamedTuple):
    first_s: float
    last_s: float
    seconds: float

    def words(self) -> str:
        if self.seconds > self.last_s - self.first_s - 1e-3:
            return f"from {self.first_s:.4g} to {self.last_s:.4g} s"
        return f"for {self.seconds:.4g} s between {self.first_s:.4g} and {self.last_s:.4g} s"


class Gaps:
    """Of one plane, or of one point in it, from the baseline at `start_s` on.

    A frame stands for the time since the one before. That time is missing if the tissue was heated
    or warming, and the frame is not sound or came after too long a wait.
    """

    def __init__(self, start_s: float, heating: HeatingTimes) -> None:
        self.last_s, self._heating = start_s, heating
        self._wait_s = inf
        self._missing: dict[str, _Missing] = {}  # by the reason

    def add(self, time_s: float, lack: str | None, *, was_warming: bool = False) -> None:
        """The next frame. `lack` says why it is not sound, and `was_warming` is of the last."""
        start_s = self.last_s
        if lack is None:
            reason = _FAR_APART if self._hides_heat(time_s, was_warming) else None
        else:
            reason = lack if was_warming or self._heating.may_be_on(start_s, time_s) else None
        if reason:
            first_s, _, seconds = self._missing.get(reason, (start_s, start_s, 0.0))
            self._missing[reason] = _Missing(first_s, time_s, seconds + time_s - start_s)
        self.last_s, self._wait_s = float(time_s), time_s - start_s

    @property
    def doubts(self) -> tuple[str, ...]:
        return tuple(f"{reason} {missing.words()}" for reason, missing in self._missing.items())

    @property
    def holds_latest(self) -> bool:
        """Whether the time up to the latest frame is among what is missing."""
        return any(missing.last_s == self.last_s for missing in self._missing.values())

    @property
    def unfinished(self) -> tuple[str, ...]:
        """The doubt, if the record were to end here and the heating does not."""
        return self._heating.outlasting(self.last_s)

    def _hides_heat(self, time_s: float, was_warming: bool) -> bool:
        """Whether a wait is too long for any heat, or for the peak that follows a fall in power."""
        start_s, heating, wait_s = self.last_s, self._heating, time_s - self.last_s
        is_long = wait_s > 2 * SEEN_WITHIN_S + 1e-3
        if is_long and (was_warming or heating.may_be_on(start_s, time_s - SEEN_WITHIN_S)):
            return True
        is_unusual = wait_s > max(_BRIEF_S, _USUAL_WAITS * self._wait_s)
        may_peak = (was_warming or heating.until_s > start_s) and heating.eased_s > start_s
        return is_unusual and may_peak
