"""Keeps each reconstructed frame: its volumes on disk, and its dose, limits and errors."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from mrtherm.dose.accumulation import Dose
from mrtherm.dose.limits import LimitWatch
from mrtherm.frame import Finding
from mrtherm.pipeline.frame_store import FrameStore
from mrtherm.pipeline.records import FrameRecord, Peak
from mrtherm.pipeline.references import PrfReference, TruthReference
from mrtherm.pipeline.replay import Step
from mrtherm.reference.scoring import Errors, Score
from mrtherm.study.study import Study

_PRF_STEPS_PER_C = 128  # Far below its noise; the zeroed bits halve the file and its writing.
_DROPPED = Finding("dropped", "No lines were acquired, so the temperature is only a prediction.")


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """`errors` is None if nothing is heated. `mu_per_m` is the true, or the globally best, μ."""

    errors: Errors | None
    mu_per_m: dict[str, float]


class Recorder:
    def __init__(self, study: Study, dose_measure: str) -> None:
        self._grid = study.acquisition.grid
        self._watch = LimitWatch(study)
        self._scores: dict[str, Score] = defaultdict(Score)
        self.references: dict[str, PrfReference | TruthReference] = {}
        self.dose = Dose(study, measure=dose_measure)
        self.temperature_c, self.sd_c, self.prf_c = (FrameStore(self._grid.size) for _ in range(3))
        self.peak_temperature_c = np.full(self._grid.size, -np.inf, np.float32)
        self.lines: dict[int, np.ndarray] = {}
        self.records: list[FrameRecord] = []
        self.seconds: list[float] = []

    def add(self, step: Step) -> None:
        frame = step.frame
        self.temperature_c.append(frame.temperature_c)
        self.sd_c.append(frame.sd_c)
        np.maximum(self.peak_temperature_c, frame.temperature_c, out=self.peak_temperature_c)
        self.dose.add(frame)
        self.seconds.append(step.seconds)
        findings = frame.findings
        if len(frame.lines):
            self.lines[step.number] = frame.lines
        elif all(finding.cause != _DROPPED.cause for finding in findings):
            findings = (*findings, _DROPPED)
        self.records.append(
            FrameRecord(
                frame=step.number,
                time_s=frame.time_s,
                line_count=len(frame.lines),
                peak=self._peak(step),
                mu_per_m=frame.mu_per_m,
                parameters=frame.parameters,
                misfit=frame.misfit,
                findings=findings,
                ablated_ml=self.dose.ablated_ml,
                limits=self._watch.read(frame),
                errors=self._compare(step),
            )
        )

    def comparisons(self) -> dict[str, Comparison]:
        return {
            name: Comparison(errors=self._scores[name].total(), mu_per_m=reference.mu_per_m())
            for name, reference in self.references.items()
        }

    def _peak(self, step: Step) -> Peak:
        frame = step.frame
        voxel = np.unravel_index(np.argmax(frame.temperature_c), self._grid.size)
        return Peak(
            temperature_c=float(frame.temperature_c[voxel]),
            sd_c=float(frame.sd_c[voxel]),
            frame=step.number,
            time_s=frame.time_s,
            position_lps_mm=tuple(self._grid.to_lps(voxel).tolist()),
        )

    def _compare(self, step: Step) -> dict[str, Errors]:
        errors = {}
        for name, source in self.references.items():
            reference = source.read(step.number, step.image)
            if isinstance(source, PrfReference):
                steps = np.rint(reference.temperature_c * _PRF_STEPS_PER_C)
                self.prf_c.append(steps / _PRF_STEPS_PER_C)
            if found := self._scores[name].add(step.frame, reference):
                errors[name] = found
        return errors
