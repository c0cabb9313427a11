"""The time of day along one track, which may step back, or be repeated by a second series."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, field, replace
from itertools import pairwise

from mrtherm.files.clock import DAY_S, nearest_difference_s
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.dicom.stamps import CLOCKS, COUNTERS, INSTANCE
from mrtherm.live.clock_steps import LONGEST_GAP, RECENT_FRAMES, due_s
from mrtherm.live.images.tracks import clock_of

_SAME_S = 0.1
_COARSE_S = 2.0
"""Frames that are closer may share a time, since some clocks are stored in whole seconds."""


@dataclass(order=True)
class _Reading:
    """`shift_s` is what must be added to the clock, for all its steps so far.

    `turn` is the place of its series in the order in which they began to arrive.
    """

    series: int
    counters: tuple[float, ...]
    clock_s: float
    turn: int = field(compare=False)
    shift_s: float = field(default=0.0, compare=False)

    @property
    def time_s(self) -> float:
        return self.clock_s + self.shift_s


class TrackClock:
    """Holds a track's times in the order of its series and counters, and makes them run forward.

    A twin is a series that holds the same acquisitions as another, such as the distortion-corrected
    one that Siemens XA saves beside the uncorrected.
    """

    def __init__(self) -> None:
        self._readings: list[_Reading] = []
        self._start_s: float | None = None
        self._series_at: dict[object, str] = {}
        self._twins: set[str] = set()
        self._turns: dict[int, int] = {}
        self._runs = False

    @property
    def has_twins(self) -> bool:
        """Many series with one time are frames whose clock was erased. Two may be either."""
        return len(self._twins) == 1 or self._runs and bool(self._twins)

    @property
    def steps_s(self) -> list[float]:
        """By how much the clock stepped back, each time."""
        if not self._readings or not self._readings[-1].shift_s:
            return []
        shifts_s = [0.0, *dict.fromkeys(reading.shift_s for reading in self._readings)]
        return [b - a for a, b in pairwise(shifts_s) if b - a > _SAME_S]

    def is_twin(self, image: Slice) -> bool:
        if (clock_s := clock_of(image)) is None:
            return False
        self._start_s = clock_s if self._start_s is None else self._start_s
        self._runs |= clock_s != self._start_s
        for key in (image.moment, *["start"] * (clock_s == self._start_s)):
            if self._series_at.setdefault(key, image.series_uid) != image.series_uid:
                self._twins.add(image.series_uid)
        return self._runs and image.series_uid in self._twins

    def add(self, image: Slice) -> bool:
        """Whether that changes the time of another image."""
        if (new := self._reading(image)) is None:
            return False
        readings, changes = self._readings, False
        place = bisect_left(readings, new)
        if readings[place : place + 1] == [new]:
            return False
        readings.insert(place, new)
        for n in range(place, len(readings)):
            shift_s = _shift_s(readings[max(0, n - RECENT_FRAMES) : n], readings[n])
            if n == place or abs(shift_s - readings[n].shift_s) > _SAME_S:
                readings[n].shift_s, changes = shift_s, n > place
            elif n > place + RECENT_FRAMES:
                break
        return changes

    def steadied(self, image: Slice) -> Slice:
        """An image that was added, with the time that the clock would show without its steps."""
        if (reading := self._reading(image)) is None:
            return image
        if not (shift_s := self._readings[bisect_left(self._readings, reading)].shift_s):
            return image
        clocks = {name: (s + shift_s) % DAY_S for name, s in image.stamps.items() if name in CLOCKS}
        return replace(image, stamps=image.stamps | clocks)

    def _reading(self, image: Slice) -> _Reading | None:
        if (clock_s := clock_of(image)) is None:
            return None
        self._start_s = clock_s if self._start_s is None else self._start_s
        # Philips's instance number need not follow time.
        instance = image.stamps.get(INSTANCE, 0.0) * (image.vendor != "philips")
        counters = (*(image.stamps.get(name, 0.0) for name in COUNTERS), instance)
        turn = self._turns.setdefault(image.series_number, len(self._turns))
        clock_s = nearest_difference_s(clock_s - self._start_s)
        return _Reading(image.series_number, counters, clock_s, turn)


def _shift_s(earlier: list[_Reading], new: _Reading) -> float:
    if not earlier:
        return 0.0
    last = earlier[-1]
    if new.clock_s > last.clock_s:
        return last.shift_s
    if new.series != last.series:
        counts, count = list(map(float, range(len(earlier)))), float(len(earlier))
        is_step = new.clock_s < last.clock_s and new.turn > last.turn
    else:
        earlier = [reading for reading in earlier if reading.series == new.series]
        which = next(n for n, value in enumerate(new.counters) if value != last.counters[n])
        counts, count = [reading.counters[which] for reading in earlier], new.counters[which]
        # An instance number counts frames only if it takes even steps.
        is_even = len(counts) > 1 and count - counts[-1] == counts[-1] - counts[-2]
        is_step = is_even or which < len(COUNTERS) and count - counts[-1] <= LONGEST_GAP
    time_s = due_s([(n, each.time_s) for n, each in zip(counts, earlier, strict=True)], count)
    if not is_step or time_s is None:
        return last.shift_s
    if new.clock_s == last.clock_s and time_s - last.time_s <= _COARSE_S:
        return last.shift_s
    return time_s - new.clock_s
