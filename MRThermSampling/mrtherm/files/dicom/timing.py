"""The order and the times of frames, from clocks and counters that may stand still or disagree."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.clock import DAY_S
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.dicom.stamps import (
    CLOCKS,
    COUNTERS,
    INSTANCE,
    RTIA,
    SERIALS,
    STORED,
    TIMERS,
    TRIGGER,
)
from mrtherm.files.images.rules import LONGEST_HEARTBEAT_S

BY_TRUST = (*COUNTERS[:2], *CLOCKS, *TIMERS, *COUNTERS[2:], *SERIALS)
"""The stamps that can order frames, the most exact first."""
_LONGEST_FRAME_S = 500.0
"""A timer that takes larger steps is not in seconds."""
_CLOCK_STEP_S = 1.0
"""Some clocks are stored in whole seconds."""


@dataclass(frozen=True)
class Timing:
    """`times_s` count from the first frame, which began at the time of day `clock_s`.

    `start_s` is that moment as far as it can be compared with another plane's. Where the clock
    stands still, the timer tells the planes apart.
    """

    times_s: tuple[float, ...] | None
    clock_s: float | None
    warnings: tuple[str, ...] = ()
    start_s: float | None = None


def in_order(images: list[Slice]) -> tuple[list[Slice], list[str]]:
    """The images of one slice in time, and warnings. Each series keeps its own counters."""
    by_series: dict[str, list[Slice]] = defaultdict(list)
    for image in images:
        by_series[image.series_uid].append(image)
    runs, warnings = zip(*map(_voted_order, by_series.values()), strict=True)
    firsts = [run[0] for run in runs]
    keys = [
        *(_values(firsts, name) for name in (*CLOCKS, COUNTERS[0])),
        np.array([image.series_number for image in firsts]),
        *(_values(firsts, name) for name in BY_TRUST),
    ]
    key = next(filter(_tells_apart, keys), None)
    if key is None:
        raise _unordered(firsts)
    return [image for n in np.argsort(key) for image in runs[n]], sum(warnings, [])


def _voted_order(images: list[Slice]) -> tuple[list[Slice], list[str]]:
    """The order that most stamps give, and between equals the more trusted."""
    if len(images) == 1:
        return images, []
    stamps = {name: _values(images, name) for name in BY_TRUST}
    telling = [name for name, values in stamps.items() if _tells_apart(values)]
    if not set(telling) - set(SERIALS):
        _check_one_image_a_moment(images, stamps)
    if not telling:
        raise _unordered(images)
    # These need not follow time, so they speak only if nothing else does.
    weak = {*SERIALS[2:], *([INSTANCE] if images[0].vendor == "philips" else [])}
    camps: dict[tuple[int, ...], list[str]] = defaultdict(list)
    for name in [name for name in telling if name not in weak] or telling[:1]:
        camps[tuple(np.argsort(stamps[name]))].append(name)
    # The clocks are one vote: what spoils one, such as de-identification, spoils all.
    order = max(camps, key=lambda o: len({"clock" if n in CLOCKS else n for n in camps[o]}))
    followed, others = camps.pop(order), [name for names in camps.values() for name in names]
    warnings = []
    if others:
        warnings.append(
            f"The headers disagree on the order of the frames. It follows the {_and(followed)}, "
            f"against the {_and(others)}. Check it."
        )
    elif followed[0] in (STORED, INSTANCE) and followed[0] in weak:
        warnings.append(f"Only the {followed[0]} orders the frames, and it may not follow time.")
    return [images[n] for n in order], warnings


def _check_one_image_a_moment(images: list[Slice], stamps: dict[str, np.ndarray]) -> None:
    """A stamp that runs, but repeats each value, shows coils or echoes that have no name."""
    for name in (*COUNTERS, *CLOCKS, *TIMERS):
        values, repeats = np.unique(stamps[name], return_counts=True)
        if len(values) < 2 or np.isnan(values).any() or repeats[:-1].min() < 2:
            continue
        if name in CLOCKS and (np.diff(values) == _CLOCK_STEP_S).all():
            continue
        raise InputError(
            f"Series {images[0].series_number} has {repeats.max()} images of a slice for each "
            f"{name}. They may be coils or echoes, but the headers do not tell them apart. "
            "Export one combined image for each frame."
        )


def _unordered(images: list[Slice]) -> InputError:
    return InputError(
        f"{images[0].pixels.path} and {len(images) - 1} more show the same slice, and their "
        "headers do not say which came first."
    )


def frame_timing(frames: Sequence[Sequence[Slice]]) -> Timing:
    """A frame's time is that of its earliest slice."""
    images = [image for frame in frames for image in frame]
    starts = {
        name: np.fmin.reduce(_values(images, name).reshape(len(frames), -1), axis=1)
        for name in (*CLOCKS, *TIMERS)
    }
    clock = next((starts[name] for name in CLOCKS if not np.isnan(starts[name]).any()), None)
    timer_starts_s = {name: starts[name][0] for name in TIMERS}
    for name in TIMERS:
        starts[name] = _across_series(starts[name], clock, [f[0].series_uid for f in frames])
    running = {name: times for name, times in starts.items() if _increases(times)}
    start_s = clock[0] if clock is not None and (np.diff(clock) >= 0).all() else None
    if not running:
        return Timing(None, start_s, _untimed_warnings([frame[0] for frame in frames]))
    name, times = next(iter(running.items()))
    start_s = times[0] if name in CLOCKS else start_s
    shared_s = times[0] if name in CLOCKS else (start_s or 0) + timer_starts_s[name]
    apart_s = {n: np.abs(t - t[0] - times + times[0]).max() for n, t in running.items()}
    warnings = tuple(
        f"The {name} gives the frame times, but the {other} differs from it by up to {gap:.3g} s."
        for other, gap in apart_s.items()
        if gap > _CLOCK_STEP_S
    )
    agreeing = (running[other] for other in running if apart_s[other] <= _CLOCK_STEP_S)
    times = next((finer for finer in agreeing if (finer % _CLOCK_STEP_S).any()), times)
    return Timing(tuple((times - times[0]).round(6).tolist()), start_s, warnings, shared_s)


def _across_series(timer: np.ndarray, clock: np.ndarray | None, series: list[str]) -> np.ndarray:
    """A timer starts anew with each series, so a clock must join them."""
    first_of = {uid: n for n, uid in reversed(list(enumerate(series)))}
    firsts = [first_of[uid] for uid in series]
    if len(first_of) == 1 or (len(first_of) == len(series) and _increases(timer)):
        return timer
    return timer - timer[firsts] + (np.nan if clock is None else clock[firsts])


def _untimed_warnings(images: list[Slice]) -> tuple[str, ...]:
    warning = "The headers give no time for each frame, so counters set their order."
    for name in (*COUNTERS, INSTANCE):
        if _increases(values := _values(images, name)):
            if len(set(np.diff(values))) > 1:
                return warning, f"The {name} skips, so frames may be missing. Check their times."
            break
    return (warning,)


def lack_only_the_last_frame(tracks: Sequence[Sequence[Slice]]) -> bool:
    """Whether, of some ordered lists of images, the shorter ones just end a frame early."""
    count = min(map(len, tracks))
    longest = max(tracks, key=len)
    if len(longest) != count + 1:
        return False
    for name in (*COUNTERS, *CLOCKS, *TIMERS, *SERIALS):
        each = _values_of_each(tracks, name)
        if not all(map(_increases, each)):
            continue
        step = np.median(np.diff(max(each, key=len)))
        from_start = np.array([track[:count] for track in each])
        from_end = np.array([track[-count:] for track in each])
        spread, other_spread = (np.ptp(v, axis=0).mean() for v in (from_start, from_end))
        if min(spread, other_spread) >= step and name not in (*CLOCKS, *TIMERS):
            continue  # it counts through one slice's frames before the next slice's
        in_step = np.ptp(from_start - from_start[0], axis=1).max() < step / 2
        return bool(in_step and spread < min(step, other_spread + step / 10))
    return False


def taken_in_turn(tracks: Sequence[Sequence[Slice]]) -> str | None:
    """The stamp by which one of some ordered lists of images begins after another has ended."""
    if len(tracks) < 2 or max(map(len, tracks)) < 2:
        return None
    for name in (*CLOCKS, *TIMERS, *COUNTERS):
        each = _values_of_each(tracks, name)
        if all(map(_increases, each)):
            ends = [values[-1] for values in each if len(values) > 1 or name in COUNTERS]
            return name if max(values[0] for values in each) > min(ends) else None
    return None


def _values_of_each(tracks: Sequence[Sequence[Slice]], name: str) -> list[np.ndarray]:
    values = _values([image for track in tracks for image in track], name)
    return np.split(values, np.cumsum([len(track) for track in tracks])[:-1])


def count_alike(first: Sequence[Slice], second: Sequence[Slice]) -> bool:
    """Whether no counter shows that two equally long lists lack different frames."""
    for name in (*COUNTERS, INSTANCE):
        one, other = _values(first, name), _values(second, name)
        if _increases(one) and _increases(other):
            return not np.ptp(one - other)
    return True


def _values(images: Sequence[Slice], name: str) -> np.ndarray:
    """NaN where an image lacks the stamp."""
    values = np.array([image.stamps.get(name, np.nan) for image in images])
    known = values[~np.isnan(values)]
    if len(known) and name in CLOCKS:  # a run may cross midnight
        return values - DAY_S * np.round((values - known[0]) / DAY_S)
    if len(known) > 1 and name == TRIGGER and np.ptp(known) < LONGEST_HEARTBEAT_S:
        return np.full(len(values), np.nan)  # gating that the header does not declare
    if len(known) and name == RTIA and not (known % 1).any():
        frames = len(images) / len({image.position for image in images})
        if np.ptp(known) / max(frames - 1, 1) > _LONGEST_FRAME_S:
            return values / 1e4
    return values


def _tells_apart(values: np.ndarray) -> bool:
    return not np.isnan(values).any() and len(np.unique(values)) == len(values)


def _increases(values: np.ndarray) -> bool:
    return not np.isnan(values).any() and bool((np.diff(values) > 0).all())


def _and(names: Iterable[str]) -> str:
    *most, last = names
    return f"{', '.join(most)} and {last}" if most else last
