"""The time of a frame whose counter went on while the scanner's clock stepped back."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

LONGEST_GAP = 1000
"""A counter that skips more than this has been reset, and has not lost so many frames."""
RECENT_FRAMES = 6
"""So many give the scan's pace."""


def due_s(earlier: Sequence[tuple[float, float]], count: float) -> float | None:
    """When frame `count` follows the `earlier` (count, time). None if they show no pace."""
    pairs = pairwise(earlier[-RECENT_FRAMES:])
    rates = [(b_s - a_s) / (b - a) for (a, a_s), (b, b_s) in pairs if b > a]
    if not rates or min(rates) <= 0:
        return None
    last, last_s = earlier[-1]
    return last_s + median(rates) * (count - last)


def step_warning(step_s: float) -> str:
    return (
        f"The scanner's clock stepped back by about {step_s:.0f} s. Frames were ordered by their "
        "counters, and the one after the step was taken to follow at the usual interval. If the "
        "scan paused there, or the power log's clock stepped too, later times are wrong."
    )
