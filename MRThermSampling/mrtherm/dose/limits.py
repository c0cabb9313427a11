"""Places that must stay cool, read frame by frame and judged by the rule in `all_clear`.

A point is read from the reliable voxels around it (`places.read_point`). If its own voxel is
doubtful, the reading decides nothing. If only a neighbour is, the reading can show that the limit
was exceeded but not that it was kept, since that neighbour may be the hotter one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrtherm.constants import SDS_95
from mrtherm.dose.all_clear import (
    MAY_HAVE_PASSED,
    PASSED,
    STAYED_BELOW,
    Evidence,
    gravest,
    verdict_of,
)
from mrtherm.dose.gaps import NO_IMAGE
from mrtherm.dose.history import History, Knot
from mrtherm.dose.places import PointValue, plane_acquisitions, plane_of, read_point
from mrtherm.dose.trust import Trust
from mrtherm.doubt import Doubt
from mrtherm.errors import InputError
from mrtherm.frame import Frame, PlaneMap
from mrtherm.study.geometry import Grid
from mrtherm.study.imaged import beyond_mm
from mrtherm.study.power import Power, summed
from mrtherm.study.study import LimitPoint, Study

BAND_SD = SDS_95
OFF_PLANE = "it lies outside the imaged slices"
_OUT_OF_ORDER = "this frame came after a later one"


@dataclass(frozen=True)
class LimitReading:
    """One point at `time_s`, with a 95% band from `low_c` to `high_c`.

    Args:
        plane: A place in `Study.planes`, or None for a prediction off the planes.
        between_high_c: The band's top at a peak since the frame before.
        doubts: Why the truth may lie above the band, now or earlier.
        not_heat: Is False, since no reading is taken back.
        is_known: If False, the figures are no measurement, and `sd_c` is 100.
        is_reliable: False in a doubtful voxel, and in a frame that had no lines.
        reached_before: The gravest `reached` of the earlier readings.
    """

    point: LimitPoint
    temperature_c: float
    sd_c: float
    time_s: float = 0.0
    plane: int | None = 0
    between_high_c: float = -np.inf
    doubts: tuple[str, ...] = ()
    not_heat: bool = False
    is_known: bool = True
    is_reliable: bool = True
    reached_before: str | None = None

    @property
    def low_c(self) -> float:
        """The bottom of the 95% band."""
        return self.temperature_c - BAND_SD * self.sd_c

    @property
    def high_c(self) -> float:
        """The top of the 95% band."""
        return self.temperature_c + BAND_SD * self.sd_c

    @property
    def predicted(self) -> bool:
        """Whether it is read from the modelled volume, since it lies in no plane."""
        return self.plane is None

    @property
    def reached(self) -> str | None:
        """Is "passed" or "may have passed" if it is reliable and its band reaches the limit."""
        if (limit_c := self.point.limit_c) is None or not self.is_reliable:
            return None
        if self.low_c >= limit_c and not self.predicted:
            return PASSED
        return MAY_HAVE_PASSED if max(self.high_c, self.between_high_c) >= limit_c else None

    @property
    def verdict(self) -> str | None:
        """For this moment: one of `VERDICTS`, or None for a point without a limit."""
        return verdict_of(self.point, [self.reached], has_doubt=self._has_doubt)

    @property
    def worst(self) -> str | None:
        """The same for all the time up to this moment."""
        return verdict_of(
            self.point, [self.reached, self.reached_before], has_doubt=self._has_doubt
        )

    @property
    def may_have_passed(self) -> bool:
        """False is an all-clear, so what is not known may have passed."""
        return self.verdict not in (STAYED_BELOW, None)

    @property
    def _has_doubt(self) -> bool:
        return bool(self.doubts) or not (self.is_known and self.is_reliable)


class LimitWatch:
    """Reads limit points frame by frame, each in the first plane that holds it.

    Args:
        study: Gives the planes and the points.
        volume_grid: `Monitor.volume_grid`, to have points off the planes predicted.
        points: To watch in place of the study's.

    Attributes:
        monitored, unmonitored: The points that lie in a plane, and the others.
        predicted: The unmonitored points that lie within the volume.
        trust: Its `doubts` say why the frames so far may read too low.
    """

    def __init__(
        self,
        study: Study,
        *,
        volume_grid: Grid | None = None,
        points: Sequence[LimitPoint] | None = None,
    ) -> None:
        points = study.limits if points is None else points
        self.trust, scans = Trust(study), plane_acquisitions(study)
        self._watched: list[_Watched] = []
        for point in points:
            at_mm = point.position_lps_mm
            plane = plane_of(at_mm, scans)
            if plane is not None:
                self._watched.append(_Watched(study, point, plane, scans[plane].grid, self.trust))
            elif volume_grid is not None and not beyond_mm(at_mm, volume_grid):
                self._watched.append(_Watched(study, point, None, volume_grid, self.trust))
        self.monitored = tuple(w.point for w in self._watched if w.plane is not None)
        self.predicted = tuple(w.point for w in self._watched if w.plane is None)
        self.unmonitored = tuple(point for point in points if point not in self.monitored)

    def read(
        self,
        frame: Frame,
        *,
        volume: PlaneMap | None = None,
        power: Power | Sequence[Power] = None,
    ) -> tuple[LimitReading, ...]:
        """The latest reading of each monitored and predicted point, interpolated between voxels.

        Hand it every `frame`, since a finding in one casts doubt on all later ones. `volume` is
        `Monitor.volume()`, and `power` is as for `Monitor.update`. A reading has its `point`,
        `temperature_c`, `sd_c`, a `verdict` for that moment, the `worst` one so far, and its
        `doubts`. Its `may_have_passed` is False only for "stayed below", so it is True where
        nothing is known.
        """
        if self.predicted and volume is None:
            raise InputError("To predict points off the planes, give volume=monitor.volume().")
        self.trust.add(frame, power)
        for watched in self._watched:
            latest = volume if watched.plane is None else self.trust.due.get(watched.plane)
            if latest is not None:
                watched.read(latest)
        return tuple(replace(w.last, doubts=w.doubts(is_final=False)) for w in self._watched)

    def final_verdict(self, point: LimitPoint) -> tuple[str | None, tuple[str, ...]]:
        """A point's verdict and its doubts, if the record ends with the latest frame.

        Beyond what `read` asks, the power must be off, and the `point` have stopped warming.
        """
        for watched in self._watched:
            if watched.point == point:
                last, doubts = watched.last, watched.doubts(is_final=True)
                reached = last.reached, last.reached_before
                return verdict_of(point, reached, has_doubt=bool(doubts)), doubts
        return verdict_of(point, [], has_doubt=True), (OFF_PLANE,)


class _Watched:
    """One point, and its `last` reading."""

    def __init__(
        self, study: Study, point: LimitPoint, plane: int | None, grid: Grid, trust: Trust
    ) -> None:
        self.point, self.plane = point, plane
        self._grid, self._trust = grid, trust
        start_s = study.series[study.planes[plane or 0][0]].baseline_s
        self._history = History(Knot(start_s, np.array([study.body_c]), np.zeros(1)))
        self._evidence = Evidence(point, grid, start_s, trust.heating)
        self.last = LimitReading(point, study.body_c, 0.0, start_s, plane)

    def doubts(self, *, is_final: bool) -> tuple[str, ...]:
        trust = self._trust
        if self.plane is None:
            return OFF_PLANE, *trust.doubts_in(None, is_final=is_final)
        if is_final:
            return *self._evidence.final_doubts, *trust.doubts
        is_late = bool(self.last.time_s < self._history.last.time_s)
        own = *self._evidence.doubts, *[_OUT_OF_ORDER] * is_late
        return *own, *trust.doubts, *trust.overdue(self.plane)

    def read(self, maps: Frame | PlaneMap) -> None:
        """Takes the point's next reading from its plane's maps."""
        value, last = read_point(maps, self._grid, self.point.position_lps_mm), self.last
        is_fresh = self.plane is None or len(maps.lines) > 0
        is_reliable, between_high_c = is_fresh and not value.doubt, -np.inf
        if maps.time_s > self._history.last.time_s:
            peak_high_c = self._peak_high_c(maps.time_s, value)
            between_high_c = peak_high_c if is_reliable and last.is_reliable else -np.inf
            if self.plane is not None:
                self._evidence.add(maps, value, _lack(value) if is_fresh else NO_IMAGE)
        self.last = LimitReading(
            self.point,
            value.temperature_c,
            value.sd_c,
            maps.time_s,
            self.plane,
            between_high_c=between_high_c,
            is_known=value.is_known,
            is_reliable=is_reliable,
            reached_before=gravest([last.reached, last.reached_before]),
        )

    def _peak_high_c(self, time_s: float, value: PointValue) -> float:
        """The band's top where the power fell since the last frame, or −∞ if it did not."""
        now = Knot(time_s, np.array([value.temperature_c]), np.array([value.sd_c * value.is_known]))
        power = summed(self._trust.logs, self._history.last.time_s, time_s)
        peaks = self._history.advance(now, power)[1:-1]
        return max(((k.temperature_c + BAND_SD * k.sd_c).item() for k in peaks), default=-np.inf)


def _lack(value: PointValue) -> str | None:
    """Why a measured value cannot show that a limit is kept."""
    if value.doubt == Doubt.FAT:
        return "it lies in fat, with too little water to be read"
    if value.doubt:
        return f"its voxel is doubtful ({value.doubt.words})"
    return (
        f"it borders on a doubtful voxel ({value.doubt_beside.words})"
        if value.doubt_beside
        else None
    )
