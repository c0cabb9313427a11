"""Progress reporting. A callback cancels the run by raising `Cancelled`."""

from __future__ import annotations

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Called with the share done, 0 to 1, and what is being done."""


def silent(share: float, activity: str) -> None:
    """The callback of a caller who does not watch."""


def part(progress: Progress, start: float, stop: float) -> Progress:
    """A callback for a step that takes the whole from `start` to `stop`."""
    return lambda share, activity: progress(start + share * (stop - start), activity)
