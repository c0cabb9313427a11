"""A recorded scan played to a `Monitor` as a scanner would: a few lines of one frame at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from mrtherm.errors import InputError
from mrtherm.frame import Frame
from mrtherm.monitor import Monitor
from mrtherm.mr.encoding import extract_lines
from mrtherm.pipeline.request import checked_count, checked_lines, heated_data
from mrtherm.progress import Progress
from mrtherm.study.scan import ImageSeries, KSpaceLines, RawSeries
from mrtherm.study.study import Study


@dataclass(frozen=True, eq=False)
class Step:
    """`image` is the whole frame, if there is one. `seconds` is the monitor's time alone."""

    number: int
    frame: Frame
    data: KSpaceLines | None
    image: np.ndarray | None
    seconds: float


def without_heated_frames(study: Study) -> Study:
    """What a monitor is built from, so that it cannot see the lines that it did not get."""
    data = study.data
    if isinstance(data, ImageSeries):
        baseline = [data.frames[number] for number in range(study.acquisition.baseline_frames)]
        return replace(study, data=replace(data, frames=baseline))
    if isinstance(data, RawSeries):
        return replace(study, data=ImageSeries(data.baseline, data.noise_sd))
    return study


class Replay:
    """`lines` is a count for the monitor to choose, the lines by frame, or None for those acquired.

    Afterwards `count` is the count, or None if the lines are given.
    """

    def __init__(self, study: Study, lines: int | Mapping[int, ArrayLike] | None) -> None:
        self._acquisition, self._data = study.acquisition, heated_data(study)
        self.count: int | None = None
        self._given: dict[int, np.ndarray] | None = None
        if isinstance(lines, Mapping):
            self._given = checked_lines(lines, study.acquisition)
            if isinstance(self._data, RawSeries):
                for number, rows in self._given.items():
                    _pick(self._acquired(number), rows, number)
        elif isinstance(self._data, RawSeries):
            if lines is not None:
                raise InputError(
                    "These raw data are already undersampled, so the lines cannot be chosen. "
                    "Leave out the number of lines (--lines) to use the acquired ones."
                )
            if all(frame is None for frame in self._data.frames):
                raise InputError("The raw data hold no lines in any heated frame.")
        elif lines is None:
            raise InputError(
                "These data are fully sampled, so say which lines to use (--lines): a number up "
                f"to {study.acquisition.full_line_count}, or the lines of a plan."
            )
        else:
            self.count = checked_count(lines, study.acquisition)

    def next_lines(self, monitor: Monitor, number: int) -> np.ndarray | None:
        """For a frame; None if it has none, or the acquired ones are used."""
        if self._given is not None:
            return self._given.get(number)
        if self.count is None or number not in self._acquisition.heated_frames:
            return None
        return monitor.next_lines(self._acquisition.frame_times_s[number])

    def steps(
        self, monitor: Monitor, lines: np.ndarray | None, progress: Progress
    ) -> Iterator[Step]:
        """Every heated frame in turn, starting with the first frame's `lines`."""
        heated = self._acquisition.heated_frames
        for done, number in enumerate(heated):
            progress(done / len(heated), f"Frame {done + 1} of {len(heated)}")
            image, data = self._read(number, lines)
            started = perf_counter()
            frame = monitor.update(self._acquisition.frame_times_s[number], data)
            lines = self.next_lines(monitor, number + 1)
            yield Step(number, frame, data, image, perf_counter() - started)

    def _read(
        self, number: int, lines: np.ndarray | None
    ) -> tuple[np.ndarray | None, KSpaceLines | None]:
        if isinstance(self._data, ImageSeries):
            image = np.asarray(self._data.frames[number])
            return image, None if lines is None else extract_lines(image, self._acquisition, lines)
        if self._given is None:
            return None, self._acquired(number)
        return None, None if lines is None else _pick(self._acquired(number), lines, number)

    def _acquired(self, number: int) -> KSpaceLines | None:
        assert isinstance(self._data, RawSeries)
        return self._data.frames[number - self._acquisition.baseline_frames]


def _pick(acquired: KSpaceLines | None, lines: np.ndarray, number: int) -> KSpaceLines:
    have = [] if acquired is None else acquired.lines.tolist()
    places = {tuple(line): place for place, line in enumerate(have)}
    wanted = [tuple(line) for line in lines.tolist()]
    missing = [line for line in wanted if line not in places]
    if missing or acquired is None:
        raise InputError(f"Line {missing[0]} of frame {number} is not in the raw data.")
    rows = [places[line] for line in wanted]
    return replace(acquired, lines=lines, samples=acquired.samples[:, rows])
