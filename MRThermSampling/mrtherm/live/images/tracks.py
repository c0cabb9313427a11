"""Which images belong to one frame, when they come in any order and some never do.

A track is the images of one slice, echo, component and coil. Some stamp runs along every track,
and the images of a frame are equally far from the start of theirs.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from mrtherm.errors import InputError
from mrtherm.files.clock import nearest_difference_s
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.dicom.stamps import CLOCKS, COUNTERS, TIMERS
from mrtherm.files.dicom.timing import BY_TRUST, in_order
from mrtherm.files.images.rules import MAGNITUDE, Origin

Track = tuple[object, ...]
Tracks = dict[Track, list[Slice]]
EACH_SERIES = "series"
_NEXT_SERIES = 1e9
"""Counters and timers start anew with a series, which therefore counts for so many."""
_JITTER_S, _WHOLE_SECOND_S, _ROUNDING = 0.25, 1.01, 1e-4


def track_of(image: Slice) -> Track:
    """Of an image that has been through `Places`."""
    place = *image.position, *image.cosines, *image.spacing_mm
    content = image.te_ms, image.component, image.coil, image.origin
    return image.study_uid, image.shape, *place, *content


def has_phase(image: Slice) -> bool:
    """Whether it may be of a thermometry scan: a phase, or a real or imaginary part."""
    return image.component != MAGNITUDE and image.origin < Origin.MAP


def identity_of(image: Slice) -> tuple[object, ...]:
    """Within its track. A second copy has the same."""
    return image.series_uid, *image.stamps.items()


def by_track(images: Iterable[Slice]) -> Tracks:
    tracks = defaultdict(list)
    for image in images:
        tracks[track_of(image)].append(image)
    return {track: in_order(images)[0] for track, images in tracks.items()}


def clock_of(image: Slice) -> float | None:
    return next((image.stamps[name] for name in CLOCKS if name in image.stamps), None)


@dataclass(frozen=True)
class Ruler:
    """Measures along the stamp `name`. Frames are at least `step` apart, as far as is known."""

    name: str
    step: float = 1.0
    tolerance: float = 0.25

    @classmethod
    def of(cls, tracks: Sequence[list[Slice]]) -> Ruler:
        """At least one of the tracks has two images."""
        pairs = [pair for track in tracks for pair in pairwise(track)]
        each_series = any(t[0].series_uid != t[1].series_uid for t in tracks if len(t) > 1)
        for name in (EACH_SERIES,) if each_series else BY_TRUST:
            gaps = [cls(name).between(*pair) or 0.0 for pair in pairs]
            if (step := min(gaps)) <= 0:
                continue
            stamps = (image.stamps.get(name, 0.5) for track in tracks for image in track)
            is_coarse = name in CLOCKS and step > 2 and not any(stamp % 1 for stamp in stamps)
            return cls(name, step, _WHOLE_SECOND_S if is_coarse else min(_JITTER_S, 0.4 * step))
        raise InputError("The headers do not say which of two images of a slice came first.")

    @property
    def is_time(self) -> bool:
        return self.name in (*CLOCKS, *TIMERS)

    def between(self, first: Slice, image: Slice) -> float | None:
        """None if either lacks the stamp."""
        series = image.series_number - first.series_number
        if self.name == EACH_SERIES:
            clocks = clock_of(first), clock_of(image)
            timer = next(filter(None, (_apart(name, first, image) for name in TIMERS)), 0.0)
            if clocks[0] is None or clocks[1] is None:
                return series
            return nearest_difference_s(clocks[1] - clocks[0]) + timer or series
        apart = _apart(self.name, first, image)
        return apart if apart is None or self.name in CLOCKS else apart + series * _NEXT_SERIES

    def count_in(self, distance: float) -> int | None:
        """How many frames lie in it, if the stamp counts them."""
        if self.is_time or self.name == EACH_SERIES or abs(distance) >= _NEXT_SERIES / 2:
            return None
        step = 1.0 if self.name in COUNTERS[:2] and self.step <= 2 else self.step
        return None if distance % step else int(distance / step)


def late_starters(tracks: Tracks) -> set[Track]:
    """Of one plane's tracks, those that lack its first frame: they begin with another's second."""
    long = [track for track in tracks.values() if len(track) > 1]
    verdicts = []
    for name in (*COUNTERS, *CLOCKS, *TIMERS):
        if long and all(
            (_apart(name, *pair) or 0) > 0 for images in long for pair in pairwise(images)
        ):
            step = min(_apart(name, *pair) or 0 for track in long for pair in pairwise(track))
            starts = {
                key: _apart(name, long[0][0], images[0]) or 0 for key, images in tracks.items()
            }
            second = min(starts.values()) + step - _ROUNDING
            verdicts.append({key for key, start in starts.items() if start >= second})
    return min(verdicts, key=len, default=set())


def _apart(name: str, first: Slice, image: Slice) -> float | None:
    if name not in first.stamps or name not in image.stamps:
        return None
    difference = image.stamps[name] - first.stamps[name]
    return nearest_difference_s(difference) if name in CLOCKS else difference
