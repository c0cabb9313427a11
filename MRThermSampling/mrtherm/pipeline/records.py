"""What is kept of each frame besides its volumes, and what the frames add up to."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

from mrtherm.dose.limits import LimitReading
from mrtherm.frame import Estimate, Finding
from mrtherm.reference.scoring import Errors
from mrtherm.study.geometry import Point
from mrtherm.study.study import LimitPoint


@dataclass(frozen=True, kw_only=True)
class Peak:
    """The hottest voxel."""

    temperature_c: float
    sd_c: float
    frame: int
    time_s: float
    position_lps_mm: Point


@dataclass(frozen=True, kw_only=True)
class FrameRecord:
    """`errors` is by reference, "prf" or "truth", and lacks one that has nothing heated."""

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


@dataclass(frozen=True, kw_only=True)
class LimitHistory:
    """A limit point's `readings` by frame. A point that is not monitored has none."""

    point: LimitPoint
    readings: dict[int, LimitReading]

    @property
    def monitored(self) -> bool:
        return bool(self.readings)

    @property
    def flagged_frames(self) -> list[int]:
        return [frame for frame, reading in self.readings.items() if reading.may_have_passed]

    @property
    def may_have_passed(self) -> bool | None:
        return bool(self.flagged_frames) if self.monitored else None

    @property
    def hottest(self) -> LimitReading | None:
        """The reading whose band reaches highest."""
        return max(self.readings.values(), key=lambda reading: reading.high_c, default=None)


def limit_histories(
    points: Iterable[LimitPoint], records: Sequence[FrameRecord]
) -> tuple[LimitHistory, ...]:
    return tuple(
        LimitHistory(
            point=point,
            readings={
                r.frame: found for r in records for found in r.limits if found.point is point
            },
        )
        for point in points
    )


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


def limit_warnings(histories: Iterable[LimitHistory]) -> list[str]:
    warnings = []
    for history in histories:
        point, hottest = history.point, history.hottest
        if hottest is None:
            warnings.append(unmonitored_warning(point))
        elif history.may_have_passed:
            warnings.append(
                f'Limit point "{point.name}" may have passed {point.limit_c:g} °C in '
                f"{name_frames(history.flagged_frames)}. It reached {hottest.temperature_c:.1f} °C"
                f" (95% band {hottest.low_c:.1f} to {hottest.high_c:.1f})."
            )
    return warnings


def unmonitored_warning(point: LimitPoint) -> str:
    return f'Limit point "{point.name}" lies outside the imaged slices, and is not monitored.'


def name_frames(frames: Sequence[int]) -> str:
    """Such as "frames 3-7, 12"."""
    runs = (
        [frame for _, frame in run]
        for _, run in groupby(enumerate(frames), key=lambda pair: pair[1] - pair[0])
    )
    names = (f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"{'frames' if len(frames) > 1 else 'frame'} {', '.join(names)}"
