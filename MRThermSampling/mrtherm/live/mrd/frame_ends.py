"""Tells from a readout whether it is the last of its frame, so that no time is lost waiting."""

from __future__ import annotations

from collections import Counter

import numpy as np

from mrtherm.files.raw.mrd_heads import LAST_IN_REPETITION, LAST_IN_SLICE


class FrameEnds:
    """Senders differ in what they flag, so a flag counts only if it ended the `first` frame."""

    def __init__(self, first: np.ndarray) -> None:
        self._full = len(first)
        self._parts = {_part(head) for head in first}
        self._averages = max(int(head["idx"]["average"]) for head in first)
        ends = np.flatnonzero(first["flags"] & np.uint64(LAST_IN_REPETITION))
        self._sure_flag = LAST_IN_REPETITION * (ends.tolist() == [self._full - 1])
        for self._flags in (LAST_IN_SLICE | LAST_IN_REPETITION, LAST_IN_REPETITION, 0):
            self.begin()
            if [*map(self._is_flagged_end, first)] == [False] * (self._full - 1) + [True]:
                break
        self.begin()

    @property
    def is_flagged(self) -> bool:
        return bool(self._flags)

    def begin(self) -> None:
        self._counts, self._ended = Counter[tuple[int, int]](), set[tuple[int, int]]()

    def is_last(self, head: np.void) -> bool:
        return self._is_flagged_end(head) or self._counts.total() == self._full

    def _is_flagged_end(self, head: np.void) -> bool:
        """Of flags that every slice and echo has: all have come, or they are equally long."""
        self._counts[_part(head)] += 1
        if int(head["flags"]) & self._sure_flag:
            return True
        if not int(head["flags"]) & self._flags or head["idx"]["average"] != self._averages:
            return False
        self._ended.add(_part(head))
        is_even = len(self._counts) == len(self._parts) and len(set(self._counts.values())) == 1
        return is_even or self._ended >= self._parts


def _part(head: np.void) -> tuple[int, int]:
    return int(head["idx"]["slice"]), int(head["idx"]["contrast"])
