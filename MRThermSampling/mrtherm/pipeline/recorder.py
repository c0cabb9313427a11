"""Keeps each reconstructed frame: its volumes on disk, and its dose, limits and errors."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from mrtherm.constants import STILL_MM_OR_DEG
from mrtherm.dose.limits import LimitReading
from mrtherm.dose.trust import maps_by_plane
from mrtherm.frame import Finding, Frame
from mrtherm.pipeline.frame_store import FrameStore
from mrtherm.pipeline.histories import History, PlaneHistory
from mrtherm.pipeline.points import PointRecorder
from mrtherm.pipeline.records import FrameRecord
from mrtherm.pipeline.references import PrfReference, TruthReference
from mrtherm.pipeline.session import Step
from mrtherm.reference.scoring import Errors, Score
from mrtherm.study.geometry import Grid
from mrtherm.study.study import Study

_PRF_STEPS_PER_C = 128  # Far below its noise; the zeroed bits halve the file and its writing.
# `Gaps` judges whether the frame was needed.
_DROPPED = Finding(
    "dropped",
    "No lines were used, so the temperature is only a prediction.",
    may_read_low=False,
)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """`errors` is None if nothing is heated. `mu_per_m` is the true, or the globally best, μ."""

    errors: Errors | None
    mu_per_m: dict[str, float]


class Recorder:
    """Adds up a session's steps: the maps, peaks and dose of each plane, and the points' readings.

    There is a record for each frame of the first plane. It holds the findings since the last.
    """

    def __init__(self, study: Study, dose_measure: str, volume_grid: Grid | None) -> None:
        self._study, self._grid = study, study.acquisition.grid
        self.points = PointRecorder(study, volume_grid)
        self._unrecorded_s = 0.0
        self._scores: dict[str, Score] = defaultdict(Score)
        self._findings: tuple[Finding, ...] = ()
        self.references: dict[str, PrfReference | TruthReference] = {}
        self.planes = [PlaneHistory(study, first, dose_measure) for first, *_ in study.planes]
        self.volume = None if volume_grid is None else History(study, volume_grid, dose_measure)
        self.prf_c = FrameStore(self._grid.size)
        self.records: list[FrameRecord] = []
        self.seconds: list[float] = []

    def add(self, step: Step) -> None:
        frame, volume, maps = step.frame, step.volume, maps_by_plane(step.frame)
        for plane, number in step.numbers.items():
            self.planes[plane].keep(number, maps[plane], step.power)
            if not len(maps[plane].lines) and maps[plane].known.any():
                self._findings += (_DROPPED,)
        if self.volume is not None and volume is not None:
            latest = (
                self.records[-1].frame
                if self.records
                else self._study.acquisition.baseline_frames - 1
            )
            self.volume.add(step.numbers.get(0, latest), volume, step.power)
        limits = self.points.add(frame, volume, step.numbers, step.power)
        self.seconds.append(step.seconds)
        self._unrecorded_s += step.seconds
        self._findings = tuple(dict.fromkeys((*self._findings, *frame.findings)))
        if 0 in step.numbers:
            self._record(step, limits)

    def finish(self, study: Study) -> None:
        """What other planes found after the first one's last frame goes into its record.

        The `study` has the power logs to their ends, which a live run knows only now.
        """
        self.points.watch.trust.heating.logs = tuple(source.power for source in study.sources)
        last = self.records[-1]
        findings = tuple(dict.fromkeys((*last.findings, *self._findings)))
        self.records[-1] = replace(last, findings=findings)

    def _record(self, step: Step, limits: tuple[LimitReading, ...]) -> None:
        seconds, self._unrecorded_s = self._unrecorded_s, 0.0
        frame, findings, self._findings = step.frame, self._findings, ()
        self.records.append(
            FrameRecord(
                frame=step.numbers[0],
                time_s=frame.time_s,
                line_count=len(frame.lines),
                peak=self.planes[0].latest,
                mu_per_m=frame.mu_per_m,
                parameters=frame.parameters,
                misfit=frame.misfit,
                findings=findings,
                ablated_ml=self.planes[0].dose.ablated_ml,
                limits=limits,
                seconds=seconds,
                drift_c=frame.drift_c,
                errors=self._compare(step),
            )
        )

    def comparisons(self) -> dict[str, Comparison]:
        return {
            name: Comparison(errors=self._scores[name].total(), mu_per_m=reference.mu_per_m())
            for name, reference in self.references.items()
        }

    def _compare(self, step: Step) -> dict[str, Errors]:
        errors = {}
        for name, source in self.references.items():
            reference = source.read(step.numbers[0], step.acquired.image)
            if isinstance(source, PrfReference):
                steps = np.rint(reference.temperature_c * _PRF_STEPS_PER_C)
                self.prf_c.append(steps / _PRF_STEPS_PER_C)
                if not _is_plain(step.frame):
                    continue
            if found := self._scores[name].add(step.frame, reference):
                errors[name] = found
        return errors


def _is_plain(frame: Frame) -> bool:
    """Whether the PRF map can serve as a reference: it follows neither motion nor gas."""
    moved = (
        abs(e.mean)
        for name, e in frame.parameters.items()
        if name.startswith(("motion_", "rotation_"))
    )
    return max(moved, default=0) < STILL_MM_OR_DEG and "bubble_radius_mm" not in frame.parameters
