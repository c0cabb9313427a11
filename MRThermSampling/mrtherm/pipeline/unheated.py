"""Finds the frames before the heating, where a study does not say how many there are."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from mrtherm.compute.device import Device
from mrtherm.constants import BREATH_S
from mrtherm.mr.breathing import Breathing, shows_motion
from mrtherm.mr.onset import frames_before_change
from mrtherm.mr.scan import Scan, most_baseline_frames
from mrtherm.study.provenance import ASSUMED, settings_used
from mrtherm.study.scan import ImageSeries
from mrtherm.study.study import Study

Unheated = dict[int, list[np.ndarray]]
"""By place in `Study.series`: the frames after the baseline that still hold no heat."""
_FEWEST = 3  # fewer frames cannot show how a scan varies


class LaterFrames(NamedTuple):
    """Those of one series after its baseline. `read` gives the nth, or None if it is not whole."""

    times_s: Sequence[float]
    read: Callable[[int], np.ndarray | None]


def unheated_frames(study: Study, later: Mapping[int, LaterFrames] | None = None) -> Unheated:
    """Among the `later` frames of each series, which by default are the study's own.

    There are none if the baseline's length was stated. Power logs say where to stop looking, but
    may be late, so the images must agree.
    """
    later = _own_frames(study) if later is None else later
    found: Unheated = {}
    for echoes in study.planes:
        longest = max(echoes, key=lambda n: study.series[n].sequence.te_ms)
        if is_unstated(study, longest) and all(n in later for n in echoes):
            numbers = range(_count(study, longest, later[longest]) - 1)
            frames = {n: [f for f in map(later[n].read, numbers) if f is not None] for n in echoes}
            found |= {n: some for n, some in frames.items() if len(some) + 1 >= _FEWEST}
    return found


def is_unstated(study: Study, series: int) -> bool:
    """Whether a series' baseline is one frame only because nobody said how long it is."""
    return tuple(settings_used(study, series)["baseline_frames"]) == (1, ASSUMED)


def _own_frames(study: Study) -> dict[int, LaterFrames]:
    def after_first(data: ImageSeries, number: int) -> np.ndarray:
        return np.asarray(data.frames[number + 1])

    return {
        n: LaterFrames(
            series.acquisition.frame_times_s[1 : len(data.frames)], partial(after_first, data)
        )
        for n, series in enumerate(study.series)
        if isinstance(data := series.data, ImageSeries)
    }


def _count(study: Study, series: int, later: LaterFrames) -> int:
    """With the baseline's one frame."""
    first_on_s = min((source.power.first_on_s for source in study.sources), default=np.inf)
    times_s = [study.series[series].baseline_s, *(t for t in later.times_s if t <= first_on_s)]
    if len(times_s) < _FEWEST:
        return 1
    scan = Scan(study, series, Device())
    most = most_baseline_frames(scan.baseline.image.nbytes)
    searched_s, read = times_s[: 2 * most], later.read
    if frames := _at_rest(scan, searched_s, read):
        scan = scan.with_unheated_images(scan.in_noise_units(frames[0])[None])
        searched_s, read = searched_s[: len(frames)], frames[1:].__getitem__
    count, has_changed = frames_before_change(scan, searched_s, read)
    is_logged = len(times_s) <= len(later.times_s)
    # With no sign of a start, the later half can then show what was too slow to be found.
    return min(count if has_changed or is_logged else count // 2, most)


def _at_rest(
    scan: Scan, times_s: Sequence[float], read: Callable[[int], np.ndarray | None]
) -> list[np.ndarray]:
    """The first frames without their breaths, whose edges would pass for a change; if any move."""

    def with_later(count: int) -> Scan:
        frames = takewhile(lambda f: f is not None and f.any(), map(read, range(count - 1)))
        later = [frame for frame in frames if frame is not None]
        return Scan(scan.study, scan.number, scan.device, unheated=later)

    if not shows_motion(with_later(max(_FEWEST, bisect(times_s, times_s[0] + BREATH_S)))):
        return []
    moving = with_later(min(len(times_s), most_baseline_frames(scan.baseline.image.nbytes)))
    if (breathing := Breathing.learnt([moving])) is None:
        return []
    return [*scan.in_image_order(breathing.at_rest(moving) * np.float32(scan.baseline.noise_sd))]
