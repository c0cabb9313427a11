"""The peak temperature and the dose on one grid: a plane's, or the 3D one around the heating."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrtherm.dose.ablation import Ablation
from mrtherm.dose.accumulation import Dose
from mrtherm.dose.peak import Extreme, Search
from mrtherm.frame import Frame, PlaneMap
from mrtherm.pipeline.frame_store import FrameStore
from mrtherm.pipeline.records import Peak
from mrtherm.study.geometry import Grid
from mrtherm.study.power import Power
from mrtherm.study.study import Study


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """Arrays are [i, j, k] on `grid`. `coldest` is the `peak`'s counterpart for cooling.

    A voxel's peak is its highest reliable reading, or if it has none, its highest. `peak_sd_c` and
    `peak_doubt` are that reading's. `detectable_rise_c` is the least rise that would have stood
    out in a typical voxel of a typical frame; None if nothing was reliable.
    """

    grid: Grid
    peak: Peak
    coldest: Peak
    detectable_rise_c: float | None
    peak_temperature_c: np.ndarray
    peak_sd_c: np.ndarray
    peak_doubt: np.ndarray
    cem43_min: np.ndarray
    arrhenius: np.ndarray
    ablation: Ablation


@dataclass(frozen=True, kw_only=True, eq=False)
class PlaneOutcome(Outcome):
    """Of a further plane, whose first echo is `Study.series[series]`. Frames are its own."""

    series: int
    baseline: np.ndarray
    fat_fraction: np.ndarray | None
    temperature_c: FrameStore
    sd_c: FrameStore
    doubt: FrameStore
    reliable: FrameStore
    lines: dict[int, np.ndarray]


@dataclass(frozen=True, kw_only=True, eq=False)
class VolumeOutcome(Outcome):
    """`seen` marks the voxels within an imaged slice. The rest are inferred by the heat model.

    The peak's `frame` is the first plane's latest.
    """

    seen: np.ndarray

    @property
    def seen_share(self) -> float | None:
        """Of the ablation zone; None if there is none."""
        return float(self.seen[self.ablation.zone].mean()) if self.ablation.zone.any() else None


class History:
    """Follows each voxel's peak temperature and thermal dose on one grid, frame by frame.

    `latest` is the last frame's own peak, and `latest_coldest` its coldest reading.
    """

    latest: Peak
    latest_coldest: Peak

    def __init__(self, study: Study, grid: Grid, dose_measure: str) -> None:
        self.grid, self.dose = grid, Dose(study, measure=dose_measure, grid=grid)
        self._body_c = study.body_c
        self._extremes: dict[int, tuple[Extreme, Peak]] = {}  # by the sign of the change
        self._detectable_c: list[float | None] = []
        self._peak_c = np.full(grid.size, -np.inf, np.float32)
        self._peak_sd_c = np.zeros(grid.size, np.float32)
        self._peak_doubt, self._peak_rank = np.zeros((2, *grid.size), np.uint8)

    def add(
        self, number: int, frame: Frame | PlaneMap, power: Power | Sequence[Power] = None
    ) -> None:
        # A reliable reading outranks a doubtful one, and that outranks one that is not known.
        rank = np.add(frame.known, frame.reliable, dtype=np.uint8)
        is_higher = (rank == self._peak_rank) & (frame.temperature_c > self._peak_c)
        is_higher |= rank > self._peak_rank
        np.copyto(self._peak_c, frame.temperature_c, where=is_higher)
        np.copyto(self._peak_sd_c, frame.sd_c, where=is_higher)
        np.copyto(self._peak_doubt, frame.doubt, where=is_higher)
        np.maximum(self._peak_rank, rank, out=self._peak_rank)
        search = Search.of(frame, self._body_c, frames=len(self._detectable_c) + 1)
        self._detectable_c.append(search.detectable_c())
        self.latest_coldest = self._keep_extreme(number, search, -1)
        self.latest = self._keep_extreme(number, search, 1)
        self.dose.add(frame, power=power)

    @property
    def latest_detectable_c(self) -> float | None:
        return self._detectable_c[-1]

    def outcome(self, doubts: Sequence[str]) -> dict[str, Any]:
        """The fields of an `Outcome`."""
        detectable_c = [rise_c for rise_c in self._detectable_c if rise_c is not None]
        return {
            "grid": self.grid,
            "peak": self._extremes[1][1],
            "coldest": self._extremes[-1][1],
            "detectable_rise_c": float(np.median(detectable_c)) if detectable_c else None,
            "peak_temperature_c": self._peak_c,
            "peak_sd_c": self._peak_sd_c,
            "peak_doubt": self._peak_doubt,
            "cem43_min": self.dose.cem43_min,
            "arrhenius": self.dose.arrhenius,
            "ablation": self.dose.ablation(doubts),
        }

    def _keep_extreme(self, number: int, search: Search, sign: int) -> Peak:
        """The frame's own, which is kept if it outranks those of all earlier frames."""
        found, maps = search.extreme(sign), search.maps
        peak = Peak(
            temperature_c=float(maps.temperature_c[found.voxel]),
            sd_c=float(maps.sd_c[found.voxel]),
            frame=number,
            time_s=maps.time_s,
            position_lps_mm=tuple(self.grid.to_lps(found.voxel).tolist()),
            is_clear=found.is_clear,
            is_reliable=found.is_reliable,
        )
        if sign not in self._extremes or found > self._extremes[sign][0]:
            self._extremes[sign] = found, peak
        return peak


class PlaneHistory(History):
    """A plane's `History`, which also keeps every frame's maps on disk, and its lines."""

    def __init__(self, study: Study, series: int, dose_measure: str) -> None:
        super().__init__(study, study.series[series].acquisition.grid, dose_measure)
        self.series = series
        self.temperature_c, self.sd_c = FrameStore(self.grid.size), FrameStore(self.grid.size)
        self.doubt = FrameStore(self.grid.size, np.uint8)
        self.reliable = FrameStore(self.grid.size, bool)
        self.lines: dict[int, np.ndarray] = {}

    def keep(
        self, number: int, frame: Frame | PlaneMap, power: Power | Sequence[Power] = None
    ) -> None:
        self.add(number, frame, power)
        self.temperature_c.append(frame.temperature_c)
        self.sd_c.append(frame.sd_c)
        self.doubt.append(frame.doubt)
        self.reliable.append(frame.reliable)
        if len(frame.lines):
            self.lines[number] = frame.lines

    def plane_outcome(
        self, baseline: np.ndarray, fat_fraction: np.ndarray | None, doubts: Sequence[str]
    ) -> PlaneOutcome:
        stored: dict[str, Any] = {
            "fat_fraction": fat_fraction,
            "temperature_c": self.temperature_c,
            "sd_c": self.sd_c,
            "doubt": self.doubt,
            "reliable": self.reliable,
            "lines": self.lines,
        }
        return PlaneOutcome(series=self.series, baseline=baseline, **stored, **self.outcome(doubts))
