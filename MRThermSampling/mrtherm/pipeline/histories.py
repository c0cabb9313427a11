"""The course of the temperature on one grid: a plane's, or the 3D one around the heating."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mrtherm.dose.ablation import Ablation
from mrtherm.dose.accumulation import Dose
from mrtherm.frame import Frame, PlaneMap
from mrtherm.pipeline.frame_store import FrameStore
from mrtherm.study.geometry import Grid
from mrtherm.study.study import Study


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """Arrays are [i, j, k] on `grid`. `peak_sd_c` is the SD at each voxel's peak."""

    grid: Grid
    peak_temperature_c: np.ndarray
    peak_sd_c: np.ndarray
    cem43_min: np.ndarray
    arrhenius: np.ndarray
    ablation: Ablation


@dataclass(frozen=True, kw_only=True, eq=False)
class PlaneOutcome(Outcome):
    """Of a further plane, whose first echo is `Study.series[series]`. Frames are its own."""

    series: int
    temperature_c: FrameStore
    sd_c: FrameStore
    lines: dict[int, np.ndarray]


@dataclass(frozen=True, kw_only=True, eq=False)
class VolumeOutcome(Outcome):
    """`seen` marks the voxels within an imaged slice. The rest are inferred by the heat model."""

    seen: np.ndarray

    @property
    def seen_share(self) -> float | None:
        """Of the ablation zone; None if there is none."""
        return float(self.seen[self.ablation.zone].mean()) if self.ablation.zone.any() else None


class History:
    """The peak and the dose so far."""

    def __init__(self, study: Study, grid: Grid, dose_measure: str) -> None:
        self.grid, self.dose = grid, Dose(study, measure=dose_measure, grid=grid)
        self.peak_temperature_c = np.full(grid.size, -np.inf, np.float32)
        self.peak_sd_c = np.zeros(grid.size, np.float32)

    def add(self, frame: Frame | PlaneMap) -> None:
        is_higher = frame.temperature_c > self.peak_temperature_c
        np.copyto(self.peak_temperature_c, frame.temperature_c, where=is_higher)
        np.copyto(self.peak_sd_c, frame.sd_c, where=is_higher)
        self.dose.add(frame)

    def outcome(self) -> dict[str, Any]:
        """The fields of an `Outcome`."""
        return {
            "grid": self.grid,
            "peak_temperature_c": self.peak_temperature_c,
            "peak_sd_c": self.peak_sd_c,
            "cem43_min": self.dose.cem43_min,
            "arrhenius": self.dose.arrhenius,
            "ablation": self.dose.ablation(),
        }


class PlaneHistory(History):
    """With every frame's volumes on disk, and its lines."""

    def __init__(self, study: Study, series: int, dose_measure: str) -> None:
        super().__init__(study, study.series[series].acquisition.grid, dose_measure)
        self.series = series
        self.temperature_c, self.sd_c = FrameStore(self.grid.size), FrameStore(self.grid.size)
        self.lines: dict[int, np.ndarray] = {}

    def keep(self, number: int, frame: Frame | PlaneMap) -> None:
        self.add(frame)
        self.temperature_c.append(frame.temperature_c)
        self.sd_c.append(frame.sd_c)
        if len(frame.lines):
            self.lines[number] = frame.lines

    def plane_outcome(self) -> PlaneOutcome:
        stored: dict[str, Any] = {
            "temperature_c": self.temperature_c,
            "sd_c": self.sd_c,
            "lines": self.lines,
        }
        return PlaneOutcome(series=self.series, **stored, **self.outcome())
