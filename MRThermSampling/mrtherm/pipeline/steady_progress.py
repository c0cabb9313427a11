"""Progress that only goes forwards."""

from __future__ import annotations

from mrtherm.progress import Progress


def steady(progress: Progress) -> Progress:
    """A monitor reports each solve from 0 again. That still calls back, so a run can be cancelled
    there, but with the furthest share and activity so far."""
    furthest = (0.0, "")

    def report(share: float, activity: str) -> None:
        nonlocal furthest
        if share >= furthest[0]:
            furthest = (share, activity)
        progress(*furthest)

    return report
