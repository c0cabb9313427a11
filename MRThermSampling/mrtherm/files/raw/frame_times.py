"""Frame times from the readouts' time stamps."""

from __future__ import annotations

import numpy as np

from mrtherm.files.clock import DAY_S
from mrtherm.files.raw.layout import Layout
from mrtherm.files.raw.source import Source

_USUAL_TICKS_S = (2.5e-3, 1e-3, 1e-4, 1e-6)


def frame_times_s(source: Source, layout: Layout, clock: np.ndarray) -> tuple[float, ...] | None:
    """The mean time of each frame's readouts, from the earliest of the stamps `clock`.

    None if that is unknown.
    """
    if len(source.protocol.frame_times_s) >= len(layout.complete):
        return source.protocol.frame_times_s
    stamps = source.readouts["stamp"][layout.rows]
    tick_s = tick_of(source, layout)
    if tick_s is None or not np.ptp(stamps):
        return None
    seconds, all_s = stamps * tick_s, clock * tick_s
    if np.ptp(all_s) > DAY_S / 2:  # the clock restarts at midnight
        seconds, all_s = (np.where(s < DAY_S / 2, s + DAY_S, s) for s in (seconds, all_s))
    times_s = mean_times_s(layout.frame, seconds - all_s.min())
    return times_s if (np.diff(times_s) > 0).all() else None


def mean_times_s(frames: np.ndarray, seconds: np.ndarray) -> tuple[float, ...]:
    """Of each frame's readouts. A frame that was dropped lies evenly between its neighbours."""
    counts = np.bincount(frames)
    taken = np.flatnonzero(counts)
    means = np.bincount(frames, seconds)[taken] / counts[taken]
    return tuple(np.interp(np.arange(len(counts)), taken, means).round(4).tolist())


def tick_of(source: Source, layout: Layout) -> float | None:
    """The stamps' unit in seconds, which MRD leaves open. In a slice, lines are one TR apart."""
    if source.protocol.tick_s:
        return source.protocol.tick_s
    slices, stamps = (source.readouts[key][layout.rows] for key in ("slice", "stamp"))
    own = stamps[(layout.frame == layout.frame.min()) & (slices == slices[0])]
    if not source.protocol.tr_ms or not np.ptp(own):
        return None
    tick_s = source.protocol.tr_ms / 1000 * (len(own) - 1) / np.ptp(own)
    return next((usual for usual in _USUAL_TICKS_S if abs(tick_s / usual - 1) < 0.05), None)
