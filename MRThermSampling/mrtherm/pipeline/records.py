"""What is kept of each frame besides its volumes, and what the frames add up to."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

from mrtherm.dose.limits import LimitReading
from mrtherm.frame import Estimate, Finding
from mrtherm.reference.scoring import Errors
from mrtherm.study.geometry import Point


@dataclass(frozen=True, kw_only=True)
class Peak:
    """The hottest reliable reading that `is_clear` of the noise, given how many were searched.

    If none is clear, it is the one that comes nearest. `is_reliable` is False only if no voxel is.
    """

    temperature_c: float
    sd_c: float
    frame: int
    time_s: float
    position_lps_mm: Point
    is_clear: bool = True
    is_reliable: bool = True


@dataclass(frozen=True, kw_only=True)
class FrameRecord:
    """`errors` is by reference, "prf" or "truth", and lacks one that has nothing heated.

    `peak` is as the frame showed it. `seconds` is the computing since the last record.
    """

    frame: int
    time_s: float
    line_count: int
    peak: Peak
    mu_per_m: dict[str, Estimate]
    parameters: dict[str, Estimate]
    misfit: float | None
    findings: tuple[Finding, ...]
    ablated_ml: float
    limits: tuple[LimitReading, ...]
    errors: dict[str, Errors]
    seconds: float = 0.0
    drift_c: tuple[float, float] = (0.0, 0.0)


def frames_by_finding(records: Iterable[FrameRecord]) -> dict[Finding, list[int]]:
    frames: dict[Finding, list[int]] = {}
    for record in records:
        for finding in dict.fromkeys(record.findings):
            frames.setdefault(finding, []).append(record.frame)
    return frames


def finding_warnings(records: Iterable[FrameRecord]) -> list[str]:
    return [
        f"{name_frames(frames).capitalize()}: {finding.message}"
        for finding, frames in frames_by_finding(records).items()
    ]


def name_frames(frames: Sequence[int]) -> str:
    """Such as "frames 3-7, 12"."""
    runs = (
        [frame for _, frame in run]
        for _, run in groupby(enumerate(frames), key=lambda pair: pair[1] - pair[0])
    )
    names = (f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"{'frames' if len(frames) > 1 else 'frame'} {', '.join(names)}"
