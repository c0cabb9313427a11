"""What is shown of a frame: its figures for the status, and its maps."""

from __future__ import annotations

import math
import time
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from mrtherm.dose.ablation import target_coverage, voxel_ml
from mrtherm.dose.limits import LimitReading
from mrtherm.dose.trust import maps_by_plane
from mrtherm.frame import Frame, PlaneMap
from mrtherm.monitor import Monitor
from mrtherm.mr.baseline import Baseline
from mrtherm.mr.noise import tissue_mask
from mrtherm.pipeline.events import organ_shift_mm
from mrtherm.pipeline.histories import History
from mrtherm.pipeline.recorder import Recorder
from mrtherm.pipeline.session import Step
from mrtherm.report.doubt_maps import air_around, doubt_shares, fat_figures, marks_over, reliability
from mrtherm.study.study import Study

_OF_A_READING = ("temperature_c", "sd_c", "low_c", "high_c", "predicted", "verdict", "doubts")


class Display:
    """Makes the status's "frame" and the viewer's maps of a step, once the `recorder` has it."""

    def __init__(self, study: Study, recorder: Recorder, monitor: Monitor) -> None:
        self._study, self._recorder = study, recorder
        self._drift = {"order": monitor.drift, "fitted_to": monitor.drift_reference}
        self._fat_fractions, self._breaths = monitor.fat_fractions, monitor.baseline_breaths
        self._doubtful: dict[History, np.ndarray] = {}
        self._baselines = [Baseline.of(study, first).magnitude for first, *_ in study.planes]

    @cached_property
    def _tissues(self) -> list[np.ndarray]:
        return list(map(tissue_mask, self._baselines))

    @cached_property
    def _airs(self) -> list[np.ndarray]:
        return list(map(air_around, self._baselines))

    def figures(self, step: Step, arrived_unix_s: float) -> dict[str, Any]:
        recorder, frame = self._recorder, step.frame
        plane, number = min(step.numbers.items())
        maps, history = maps_by_plane(frame)[plane], recorder.planes[plane]
        whole = recorder.volume or recorder.planes[0]
        covered = target_coverage(whole.dose.zone, whole.grid, self._study.target)
        for changed in {whole, *(recorder.planes[n] for n in step.numbers)}:
            self._doubtful[changed] = changed.dose.doubtful
        coldest, tissue = history.latest_coldest, self._tissues[plane]
        shares = doubt_shares(maps.doubt, tissue)
        return {
            "number": number,
            "time_s": frame.time_s,
            "plane": plane,
            "lines": len(maps.lines),
            "arrived_unix_s": arrived_unix_s,
            "latency_s": time.time() - arrived_unix_s,
            "peak_c": history.latest.temperature_c,
            "peak_sd_c": history.latest.sd_c,
            "peak_lps_mm": list(history.latest.position_lps_mm),
            "peak_is_clear": history.latest.is_clear,
            "detectable_rise_c": history.latest_detectable_c,
            "coldest_c": coldest.temperature_c if coldest.is_clear else None,
            "coldest_lps_mm": list(coldest.position_lps_mm) if coldest.is_clear else None,
            "reliability": reliability(shares),
            "fat": fat_figures(shares, self._fat_fractions[plane], tissue),
            "breathing": self._breathing(frame, plane),
            "drift": self._drift | dict(zip(("mean_c", "largest_c"), maps.drift_c, strict=True)),
            "ablated_ml": whole.dose.ablated_ml,
            "doubtful_ml": int(self._doubtful[whole].sum()) * voxel_ml(whole.grid),
            "target_covered": covered and covered.coverage,
            "limits": list(map(_limit, recorder.points.latest)),
            "findings": list(map(asdict, frame.findings)),
            "doubts": list(recorder.points.watch.trust.doubts_in(plane)),
        }

    def maps(self, step: Step) -> dict[Any, dict[str, Any]]:
        recorder, planes = self._recorder, maps_by_plane(step.frame)
        found: dict[Any, dict[str, Any]] = {
            plane: self._arrays(planes[plane], recorder.planes[plane], number)
            | {"baseline": self._baselines[plane].astype(np.float32, copy=False)}
            | {"marked": self._marks(planes[plane], plane)}
            for plane, number in step.numbers.items()
        }
        if recorder.volume is not None and step.volume is not None:
            number = min(step.numbers.items())[1]
            found["volume"] = self._arrays(step.volume, recorder.volume, number)
        return found

    def _breathing(self, frame: Frame, plane: int) -> dict[str, Any] | None:
        if (shift_mm := organ_shift_mm(frame.parameters, plane)) is None:
            return None
        return {
            "displacement_mm": math.hypot(*shift_mm),
            "displacement_lps_mm": shift_mm,
            "baseline_breaths": self._breaths[plane],
        }

    def _marks(self, maps: Frame | PlaneMap, plane: int) -> np.ndarray:
        return marks_over(maps.temperature_c, self._study.body_c, maps.doubt, self._airs[plane])

    def _arrays(self, maps: Frame | PlaneMap, history: History, number: int) -> dict[str, Any]:
        return {
            "temperature_c": maps.temperature_c,
            "sd_c": maps.sd_c,
            "known": maps.known,
            "reliable": maps.reliable,
            "doubt": maps.doubt,
            "ablated": history.dose.zone.astype(np.uint8),
            "doubtful": self._doubtful[history],
            "ijk_to_lps": history.grid.affine,
            "frame": number,
            "time_s": maps.time_s,
        }


def _limit(reading: LimitReading) -> dict[str, Any]:
    point = reading.point
    return {"name": point.name, "limit_c": point.limit_c, "worst": reading.worst} | {
        "known": reading.is_known,
        "reliable": reading.is_reliable,
        **{key: getattr(reading, key) for key in _OF_A_READING},
    }
