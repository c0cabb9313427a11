"""The frames that a live run has received, read as a finished scan is."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from mrtherm.files.frame_clock import with_dropped_frames
from mrtherm.live.arrivals import Opening
from mrtherm.live.clock_steps import LONGEST_GAP
from mrtherm.live.frame_queue import QueuedFrame
from mrtherm.pipeline.session import Acquired
from mrtherm.pipeline.timeline import Moment, in_time_order


class JournalScan:
    """The `FrameSource` of a live run that has ended. A frame that never came is a dropped one.

    Each plane's frames are numbered without gaps, and `times_s` has their times, the baseline's
    too. `load` reads a moment's frames from the journal.
    """

    takes_lines = False

    def __init__(
        self,
        opening: Opening,
        frames: Sequence[QueuedFrame],
        load: Callable[[Moment, Sequence[QueuedFrame]], Acquired],
    ) -> None:
        self._load, self.times_s = load, list[list[float]]()
        self._frames: dict[tuple[int, int], QueuedFrame] = {}
        frames = sorted(frames, key=lambda frame: frame.key)
        for plane, baseline_s in enumerate(opening.times_s):
            times_s = dict(enumerate(baseline_s))
            number = counter = len(baseline_s) - 1
            for frame in (frame for frame in frames if frame.arrival.plane == plane):
                step = frame.arrival.number - counter
                number += step if 1 <= step <= LONGEST_GAP else 1
                counter = max(number, frame.arrival.number)
                times_s[number], self._frames[plane, number] = frame.arrival.time_s, frame
            if number < len(baseline_s):  # A result has a heated frame of every plane.
                times_s[number + 1] = frames[-1].key[0]
            self.times_s.append(with_dropped_frames([*times_s], [*times_s.values()]))
        self.moments = in_time_order(
            (times_s[number], plane, number)
            for plane, times_s in enumerate(self.times_s)
            for number in range(len(opening.times_s[plane]), len(times_s))
        )

    def frames_of(self, moment: Moment) -> list[QueuedFrame]:
        return [self._frames[due] for due in moment.numbers.items() if due in self._frames]

    def read(self, moment: Moment, chosen: Mapping[int, np.ndarray]) -> Acquired:
        return self._load(moment, self.frames_of(moment))
