"""What the limit points and the probes went through."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mrtherm.dose.all_clear import EXCEEDED, NOT_KNOWN, PASSED, STAYED_BELOW, verdict_of
from mrtherm.dose.limits import BAND_SD, LimitReading, LimitWatch
from mrtherm.frame import Frame, PlaneMap
from mrtherm.pipeline.records import name_frames
from mrtherm.study.geometry import Grid
from mrtherm.study.points import LimitPoint, Probe
from mrtherm.study.power import Power
from mrtherm.study.study import Study


@dataclass(frozen=True, kw_only=True)
class LimitHistory:
    """A limit point's `readings`, by the frames of its plane. Off the planes it has none, and
    within the 3D volume it has `predictions` instead.

    `doubts` say why the truth may have been hotter. `taken_back_s` is empty, since no reading is
    taken back.
    """

    point: LimitPoint
    readings: dict[int, LimitReading]
    predictions: tuple[LimitReading, ...] = ()
    doubts: tuple[str, ...] = ()
    taken_back_s: frozenset[float] = frozenset()

    @property
    def monitored(self) -> bool:
        return bool(self.readings)

    @property
    def course(self) -> tuple[LimitReading, ...]:
        """The readings or the predictions."""
        return tuple(self.readings.values()) or self.predictions

    @property
    def plane(self) -> int | None:
        """Its place in `Study.planes`, if it is monitored."""
        return self.course[0].plane if self.course else None

    @property
    def standing(self) -> list[LimitReading]:
        """The reliable part of the course."""
        return [reading for reading in self.course if reading.is_reliable]

    @property
    def flagged_frames(self) -> list[int]:
        """Those in which the band reached the limit."""
        return [frame for frame, reading in self.readings.items() if reading.reached]

    @property
    def verdict(self) -> str | None:
        """Is "passed", "may have passed", "stayed below" or "not known"; None without a limit."""
        reached = (reading.reached for reading in self.course)
        return verdict_of(self.point, reached, has_doubt=bool(self.doubts) or not self.monitored)

    @property
    def may_have_passed(self) -> bool | None:
        """False only if it stayed below. None without a limit, and for a point that is not
        monitored unless its prediction reaches the limit."""
        if self.verdict is None or (self.verdict == NOT_KNOWN and not self.monitored):
            return None
        return self.verdict != STAYED_BELOW

    @property
    def hottest(self) -> LimitReading | None:
        """The reading whose band reaches highest."""
        return max(self.standing or self.course, key=lambda reading: reading.high_c, default=None)

    @property
    def peak_c(self) -> float | None:
        return max((r.temperature_c for r in self.standing or self.course), default=None)


@dataclass(frozen=True, kw_only=True)
class ProbeHistory:
    """Our readings at a probe, against its log. The figures are None if the two share no time."""

    probe: Probe
    ours: LimitHistory

    @property
    def probe_c(self) -> np.ndarray:
        """The log, interpolated to the times of our course; NaN beyond its ends."""
        times_s = [reading.time_s for reading in self.ours.course]
        return np.interp(times_s, self.probe.times_s, self.probe.temperature_c, np.nan, np.nan)

    @property
    def compared(self) -> int:
        """How many of our readings the figures rest on."""
        return len(self._differences()[0])

    @property
    def bias_c(self) -> float | None:
        """The mean of ours minus the probe's."""
        return float(self._differences()[0].mean()) if self.compared else None

    @property
    def rms_c(self) -> float | None:
        return float(np.mean(self._differences()[0] ** 2) ** 0.5) if self.compared else None

    @property
    def covered(self) -> float | None:
        """The share of the probe's values that lie within our band."""
        differences_c, sds_c = self._differences()
        return float(np.mean(abs(differences_c) <= BAND_SD * sds_c)) if len(sds_c) else None

    def _differences(self) -> np.ndarray:
        pairs = zip(self.ours.course, self.probe_c, strict=True)
        rows = [(r.temperature_c - c, r.sd_c) for r, c in pairs if r.is_reliable and np.isfinite(c)]
        return np.reshape(rows, (-1, 2)).T


class PointRecorder:
    """Keeps each point's readings at its own plane's frames."""

    def __init__(self, study: Study, volume_grid: Grid | None) -> None:
        self._study = study
        self._at_probes = [
            LimitPoint(name=probe.name, position_lps_mm=probe.position_lps_mm)
            for probe in study.probes
        ]
        points = [*study.limits, *self._at_probes]
        self.watch = LimitWatch(study, volume_grid=volume_grid, points=points)
        self._frames: list[tuple[Mapping[int, int], tuple[LimitReading, ...]]] = []

    def add(
        self,
        frame: Frame,
        volume: PlaneMap | None,
        numbers: Mapping[int, int],
        power: Power | Sequence[Power] = None,
    ) -> tuple[LimitReading, ...]:
        """`numbers` is the frame of each plane that is due. Gives the monitored limit points."""
        readings = self.watch.read(frame, volume=volume, power=power)
        self._frames.append((numbers, readings))
        return tuple(reading for reading in self.latest if not reading.predicted)

    @property
    def latest(self) -> tuple[LimitReading, ...]:
        """The last frame's readings at the limit points, the predicted ones too."""
        is_limit = {id(point) for point in self._study.limits}
        return tuple(
            r for _, readings in self._frames[-1:] for r in readings if id(r.point) in is_limit
        )

    def limits(self) -> tuple[LimitHistory, ...]:
        return tuple(map(self._history, self._study.limits))

    def probes(self) -> tuple[ProbeHistory, ...]:
        pairs = zip(self._study.probes, self._at_probes, strict=True)
        return tuple(ProbeHistory(probe=probe, ours=self._history(at)) for probe, at in pairs)

    def _history(self, point: LimitPoint) -> LimitHistory:
        found = [(due, r) for due, readings in self._frames for r in readings if r.point is point]
        _, doubts = self.watch.final_verdict(point)
        return LimitHistory(
            point=point,
            readings={
                due[r.plane]: r for due, r in found if r.plane is not None and r.plane in due
            },
            predictions=tuple(r for _, r in found if r.predicted),
            doubts=doubts,
        )


def limit_warnings(histories: Iterable[LimitHistory]) -> list[str]:
    return [warning for warning in map(_limit_warning, histories) if warning]


def probe_warnings(histories: Iterable[ProbeHistory]) -> list[str]:
    warnings = []
    for history in (history for history in histories if not history.compared):
        course, times_s = history.ours.course, history.probe.times_s
        if not course:
            cause = "it lies outside the imaged slices and the modelled volume"
        elif np.isfinite(history.probe_c).any():
            cause = "there is no reliable reading there"
        else:
            cause = (
                f"its log runs from {times_s[0]:g} to {times_s[-1]:g} s, and the frames from "
                f"{course[0].time_s:g} to {course[-1].time_s:g} s. Check that they share a clock"
            )
        warnings.append(f'Probe "{history.probe.name}" is not compared: {cause}.')
    return warnings


def unmonitored_warning(point: LimitPoint) -> str:
    return f'Limit point "{point.name}" lies outside the imaged slices, and is not monitored.'


def _limit_warning(history: LimitHistory) -> str | None:
    point, hottest, verdict = history.point, history.hottest, history.verdict
    if hottest is None:
        return unmonitored_warning(point)
    if verdict is None or verdict == STAYED_BELOW:
        return None
    name, limit = f'Limit point "{point.name}"', f"{point.limit_c:g} °C"
    peak = f"{hottest.temperature_c:.1f} °C (95% band {hottest.low_c:.1f} to {hottest.high_c:.1f})"
    if not history.monitored:
        outcome = "It may have exceeded" if verdict in EXCEEDED else "That is no all-clear for"
        return f"{unmonitored_warning(point)} The model predicts {peak}. {outcome} {limit}."
    if verdict == NOT_KNOWN:
        because = "; ".join(history.doubts)
        return f"{name} is not known to have stayed below {limit}, because {because}."
    outcome = f"{name} {EXCEEDED[verdict]} {limit}"
    between = hottest.high_c < (point.limit_c or 0)
    frames = name_frames(history.flagged_frames)
    frames += f" of plane {hottest.plane + 1}" if hottest.plane else ""
    if between:
        return f"{outcome} at a peak before {frames}. The frames show {peak}."
    if verdict == PASSED:
        return f"{outcome}. It reached {peak}, and is flagged in {frames}."
    return f"{outcome} in {frames}. It reached {peak}."
