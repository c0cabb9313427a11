"""What is shown of a frame: its figures for the status, and its maps."""

from __future__ import annotations

import time
from dataclasses import asdict
from typing import Any

import numpy as np

from mrtherm.dose.ablation import target_coverage
from mrtherm.dose.limits import NOT_KNOWN, VERDICTS, LimitReading
from mrtherm.dose.trust import maps_by_plane
from mrtherm.live.course import Course, Shown
from mrtherm.mr.baseline import Baseline
from mrtherm.pipeline.histories import History, hottest_voxel


class Display:
    """Hand it each frame once the course's recorder has it."""

    def __init__(self, course: Course) -> None:
        self.course, study = course, course.study
        self._baselines = [Baseline.of(study, first).magnitude for first, *_ in study.planes]
        self._worst: dict[str, str] = {}

    def figures(self, shown: Shown, arrived_unix_s: float) -> dict[str, Any]:
        recorder, frame = self.course.recorder, shown.step.frame
        plane, number = min(shown.step.numbers.items())
        own, history = maps_by_plane(frame)[plane], recorder.planes[plane]
        voxel = hottest_voxel(own.temperature_c, own.sd_c)
        whole = recorder.volume or recorder.planes[0]
        covered = target_coverage(whole.dose.zone, whole.grid, self.course.study.target)
        return {
            "number": number,
            "time_s": frame.time_s,
            "plane": plane,
            "lines": len(own.lines),
            "arrived_unix_s": arrived_unix_s,
            "latency_s": time.time() - arrived_unix_s,
            "peak_c": float(own.temperature_c[voxel]),
            "peak_sd_c": float(own.sd_c[voxel]),
            "peak_lps_mm": history.grid.to_lps(voxel).tolist(),
            "ablated_ml": whole.dose.ablated_ml,
            "target_covered": covered and covered.coverage,
            "limits": list(map(self._limit, recorder.points.latest)),
            "findings": list(map(asdict, frame.findings)),
            "doubts": list(recorder.points.watch.trust.doubts_in(plane)),
        }

    def maps(self, shown: Shown) -> dict[Any, dict[str, Any]]:
        recorder, planes = self.course.recorder, maps_by_plane(shown.step.frame)
        found: dict[Any, dict[str, Any]] = {
            plane: _arrays(planes[plane], recorder.planes[plane], number)
            | {"baseline": self._baselines[plane].astype(np.float32, copy=False)}
            for plane, number in shown.step.numbers.items()
        }
        if recorder.volume is not None and shown.volume is not None:
            number = min(shown.step.numbers.items())[1]
            found["volume"] = _arrays(shown.volume, recorder.volume, number)
        return found

    def _limit(self, reading: LimitReading) -> dict[str, Any]:
        """A doubt may end, as a late plane's does, so it stays in `worst` only while it lasts."""
        name, verdict = reading.point.name, reading.verdict
        worst = verdict and min(verdict, self._worst.get(name, verdict), key=VERDICTS.index)
        if worst and worst != NOT_KNOWN:
            self._worst[name] = worst
        own = ("temperature_c", "sd_c", "low_c", "high_c", "predicted", "verdict", "doubts")
        return {"name": name, "limit_c": reading.point.limit_c, "worst": worst} | {
            key: getattr(reading, key) for key in own
        }


def _arrays(shown: Any, history: History, number: int) -> dict[str, Any]:
    return {
        "temperature_c": shown.temperature_c,
        "sd_c": shown.sd_c,
        "ablated": history.dose.zone.astype(np.uint8),
        "ijk_to_lps": history.grid.affine,
        "frame": number,
        "time_s": shown.time_s,
    }
