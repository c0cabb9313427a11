"""With each frame: where the limit points and the target are heading, and how long is left."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrtherm.compute.threads import one_blas_thread
from mrtherm.dose.all_clear import EXCEEDED
from mrtherm.dose.damage import check_measure
from mrtherm.dose.limits import BAND_SD, OFF_PLANE, LimitReading, LimitWatch
from mrtherm.dose.places import read_point
from mrtherm.dose.trust import maps_by_plane
from mrtherm.errors import InputError
from mrtherm.frame import Frame, PlaneMap
from mrtherm.prediction.advice import LimitOutlook, Outlook, TargetOutlook
from mrtherm.prediction.fitted import FitReader, FittedModel
from mrtherm.prediction.local_predictor import Future
from mrtherm.prediction.parts import Part, are_far, parts_of
from mrtherm.prediction.points import HORIZON_S, cooling_s, doubts_around, point_outlook
from mrtherm.prediction.powers import going_on
from mrtherm.prediction.spread import start_sd_c
from mrtherm.study.checks import Plausible
from mrtherm.study.geometry import Grid
from mrtherm.study.heating import PowerLog
from mrtherm.study.power import Power, summed
from mrtherm.study.study import LimitPoint, Study

NO_MODEL = "no heat model is fitted, so the prediction only follows the measured trend"
_DELAY, _INTERVAL = Plausible(0, HORIZON_S / 2, "s"), Plausible(0, 1e6, "s")


class LookAhead:
    """Predicts the limit points and the target's coverage. Hand it each `Frame` in turn.

    `study` names them, and `volume_grid` is `Monitor.volume_grid`. `measure`, "arrhenius" or
    "cem43", defines ablation. `delay_s` is how long after a frame's time the power can be off:
    the computing and the operator's reaction. It only advises.
    """

    def __init__(
        self,
        study: Study,
        *,
        volume_grid: Grid | None = None,
        measure: str = "arrhenius",
        delay_s: float = 0.0,
    ) -> None:
        self._study, self._delay_s = study, _DELAY("delay_s", delay_s)
        check_measure(measure)
        self._watch = LimitWatch(study, volume_grid=volume_grid)
        self._parts = parts_of(study, volume_grid, measure)
        self._fits, self._cooling_s = FitReader(study), cooling_s(study)
        self._time_s = min(series.baseline_s for series in study.series)
        self._frame_times_s = np.unique(
            [t for s in study.series for t in s.acquisition.frame_times_s]
        )

    @one_blas_thread()
    def read(
        self,
        frame: Frame,
        *,
        volume: PlaneMap | None = None,
        power: Power | Sequence[Power] = None,
        next_power: Power | Sequence[Power] = None,
        next_frame_s: float | None = None,
    ) -> Outlook:
        """The outlook after `frame`. `volume` is `Monitor.volume()`, and `power` is what was
        delivered, as for `Monitor.update`.

        `next_power` is what would go on: watts or a log, in a list for several fibres. By default
        it is the present power, or more where the log plans more. `next_frame_s` is the wait for
        the next frame: by default the study's, or else the last one.
        """
        now_s = frame.time_s
        wait_s = (
            self._wait_s(now_s) if next_frame_s is None else _INTERVAL("next_frame_s", next_frame_s)
        )
        trust = self._watch.trust
        if not trust.logs and power is None:
            next_power = None  # Heat per watt cannot be learnt from an unknown power.
        # A bad next_power is refused before anything is changed.
        going_on(trust.logs or [PowerLog((), ())], now_s, next_power)
        readings = self._take_up(frame, self._fits.read(frame), volume, power)
        coming = going_on(trust.logs, now_s, next_power) if trust.believes_logs else []
        limits, futures = {}, []
        for part in self._parts:
            futures.append(part.predictor.future(coming, HORIZON_S, HORIZON_S + self._cooling_s))
            for n, point in enumerate(part.points):
                limits[point] = self._limit(part, n, readings[point], futures[-1])
        left = [limit.seconds_left for limit in limits.values() if limit.seconds_left is not None]
        on_s, target = max(min(left, default=HORIZON_S), self._delay_s), None
        for part, future in zip(self._parts, futures, strict=True):
            target = target or self._target(part, future, on_s)
        total, too_late_s = summed(coming, now_s, now_s + HORIZON_S), wait_s + self._delay_s
        is_on = not coming or total.joules(now_s, now_s + too_late_s + 1e-3) > 0
        return Outlook(
            time_s=float(now_s),
            horizon_s=HORIZON_S,
            next_frame_s=float(wait_s),
            power_w=float(max(total.power_w)) if coming else None,
            stop_now=bool(is_on and left and min(left) < too_late_s),
            times_s=tuple(np.arange(HORIZON_S + 1).tolist()),
            limits=tuple(
                _with_long_wait(
                    limits.get(p, LimitOutlook(point=p, doubts=(OFF_PLANE,))), is_on, too_late_s
                )
                for p in self._study.limits
            ),
            target=target,
        )

    @one_blas_thread()
    def follow(
        self, frame: Frame, *, volume: PlaneMap | None = None, power: Power | Sequence[Power] = None
    ) -> None:
        """Takes up a frame whose outlook is not wanted, which is quicker than `read`.

        Args:
            frame, volume, power: As for `read`.
        """
        self._take_up(frame, self._fits.read(frame, may_predate_pullbacks=True), volume, power)

    def _take_up(
        self,
        frame: Frame,
        fitted: FittedModel,
        volume: PlaneMap | None,
        power: Power | Sequence[Power],
    ) -> dict[LimitPoint, LimitReading]:
        if not frame.time_s > self._time_s:
            raise InputError(
                f"A frame at {frame.time_s:g} s cannot follow one at {self._time_s:g} s."
            )
        if volume is None and any(part.plane is None for part in self._parts):
            raise InputError("To look ahead in 3D, give volume=monitor.volume().")
        readings = self._watch.read(frame, volume=volume, power=power)
        self._time_s = frame.time_s
        for part in self._parts:
            self._follow(part, frame, volume, fitted)
        return {reading.point: reading for reading in readings}

    def _wait_s(self, now_s: float) -> float:
        later_s = self._frame_times_s[self._frame_times_s > now_s - 1e-3]
        is_listed = len(later_s) > 1 and later_s[0] < now_s + 1e-3
        return float(later_s[1] - now_s if is_listed else now_s - self._time_s)

    def _follow(
        self, part: Part, frame: Frame, volume: PlaneMap | None, fitted: FittedModel
    ) -> None:
        planes, logs = maps_by_plane(frame), self._watch.trust.logs
        believed = logs if self._watch.trust.believes_logs else ()
        measured = [plane for plane, maps in planes.items() if len(maps.lines)]
        is_measured = bool(measured) if part.plane is None else part.plane in measured
        maps = volume if part.plane is None else planes.get(part.plane)
        if not is_measured and not (part.is_modelled and believed):
            maps = None  # Without a model, a map that had no lines only repeats the last.
        part.predictor.follow(frame.time_s, maps, fitted, believed, is_measured=is_measured)
        if maps is not None:
            part.last_maps = maps
            if part.target is not None:
                part.target.add(maps, list(logs) or None)

    def _limit(self, part: Part, n: int, reading: LimitReading, future: Future) -> LimitOutlook:
        now_c, sd_c = _start_c(part, n, reading)
        doubts = [*reading.doubts, *self._lacks_model(part)]
        if part.last_maps is not None:
            doubts += doubts_around(reading.point, part.last_maps, part.grid)
        if reading.reached_before:
            doubts.append(f"it {EXCEEDED[reading.reached_before]} its limit earlier")
        return point_outlook(
            replace(reading, temperature_c=now_c, sd_c=sd_c, doubts=tuple(doubts)),
            future.at(slice(n, n + 1)),
            self._study.body_c,
            self._delay_s,
            self._cooling_s,
            is_modelled=part.predictor.has_model,
        )

    def _target(self, part: Part, future: Future, on_s: float) -> TargetOutlook | None:
        if part.target is None:
            return None
        places = slice(len(part.points), None)
        future, change_c = future.at(places), part.predictor.unseen_change_c[places]
        stand_in_c, has_model = part.predictor.temperature_c[places], part.predictor.has_model
        stopped, continued = (
            part.target.coverage(
                future, change_c, stand_in_c, s, self._cooling_s, is_modelled=has_model
            )
            for s in (self._delay_s, on_s)
        )
        doubts = self._watch.trust.doubts_in(part.plane)
        return TargetOutlook(
            if_stopped=stopped,
            if_continued=continued,
            continued_s=on_s,
            imaged_share=round(part.target.imaged_share, 4),
            doubts=(*doubts, *part.target.doubts, *self._lacks_model(part)),
        )

    def _lacks_model(self, part: Part) -> tuple[str, ...]:
        """A point that is merely far from the sources is no cause for doubt."""
        is_far = (
            bool(self._study.sources) and part.target is None and are_far(self._study, part.points)
        )
        return () if part.is_modelled or is_far else (NO_MODEL,)


def _start_c(part: Part, n: int, reading: LimitReading) -> tuple[float, float]:
    """A point's temperature and SD: the slice's reading, or the point itself if that is hotter.

    A doubtful reading gives way to the predictor's own field, but the band still reaches up to it.
    """
    predictor, now_c, sd_c = part.predictor, reading.temperature_c, reading.sd_c
    if part.last_maps is not None:
        there = read_point(part.last_maps, part.grid, reading.point.position_lps_mm)
        if there.doubt:
            now_c = float(predictor.temperature_c[n])
            sd_c = max(sd_c, (reading.high_c - now_c) / BAND_SD)
        else:
            now_c = max(now_c, there.temperature_c + predictor.unseen_change_c[n])
    return now_c, start_sd_c(sd_c, predictor.unmodelled_c_per_s[n])


def _with_long_wait(limit: LimitOutlook, is_on: bool, too_late_s: float) -> LimitOutlook:
    if not is_on or too_late_s <= HORIZON_S or limit.seconds_left is not None:
        return limit
    doubt = f"the next frame is further off than the {HORIZON_S:.0f} s that are predicted"
    return replace(limit, doubts=(*limit.doubts, doubt))
