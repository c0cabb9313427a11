"""The reasons why a run may read too low. While there is one, nothing is an all-clear."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from mrtherm import tuning
from mrtherm.dose.gaps import NO_IMAGE, Gaps
from mrtherm.dose.heating_times import HeatingTimes
from mrtherm.dose.history import SEEN_WITHIN_S
from mrtherm.dose.places import plane_acquisitions
from mrtherm.frame import Frame, PlaneMap
from mrtherm.study.heating import PowerLog, heated_points_by_position
from mrtherm.study.imaged import off_slices_mm
from mrtherm.study.power import Power
from mrtherm.study.study import Study

_UNTRIED_SIGN = "the phase sign is not stated, and no heating was seen that would confirm it"
_COOLING_OR_HEATING = "the phase sign is not stated, so what reads as cooling may be heating"
_WARM_START = "a burn before the baseline may have left the tissue warm"
_SOURCE_UNSEEN = "a source lies between or outside the imaged slices"
_BESIDE_A_SLICE_MM = 0.5  # A fibre is thicker than this.
_CLEAR_SDS = 6.0  # Noise passes this in one voxel of a billion.
_LOG_STOPPED = "power_log_stopped"
_SEEN = {
    "aliased": "the lines could not tell the heat from its aliases",
    "behind": "frames were passed over",
    "below_start": "tissue read below its starting temperature",
    "breathing": "a breath was unlike those of the baseline",
    "drift": "drift could not be told from wide warming or cooling",
    "frozen": "some frames only repeated an earlier one",
    "gas": "a gas bubble hid some tissue",
    "heat_without_power": "the tissue heated while the log said 0 W",
    "left_out": "data came that could not be used",
    "link_lost": "the link to the scanner broke",
    "misplaced": "the heat lay away from the source",
    "motion": "some motion could not be corrected",
    "new_series": "a new series was read against the baseline of the first",
    "not_heat": "some readings fell faster than tissue can cool",
    "numerical": "a frame could not be computed",
    "phase_sign": "the phase turned the wrong way for heating, or for fat",
    "power_in_baseline": "the power was on during the baseline",
    "power_log": "the heating did not follow the power log",
    _LOG_STOPPED: "the power log stopped",
    "power_unknown": "the power log could not be read",
    "prior_edge": "a property was fitted at the edge of its range",
    "unexplained": "the lines through the heated region did not fit",
    "unusable": "a frame could not be used",
}
"""What a finding saw, by its cause."""
_SOMETHING_SEEN = "the data raised a warning"
_AGAINST_THE_LOG = ("heat_without_power", "power_unknown", _LOG_STOPPED)


class Trust:
    """Collects the doubts about a run, from each `Frame` in turn, and keeps the power `logs`.

    A doubt is a clause, to follow "because". A finding, a stopped log and missing time are doubts
    for good. An unconfirmed phase sign and an overdue plane are doubts while they last.

    Attributes:
        heating: When the power was on.
        due: The latest frame's maps, without the first plane's if it was another plane's turn.
        believes_logs: False while the logs have stopped, or the images speak against them.
    """

    def __init__(self, study: Study) -> None:
        self._study, self.heating = study, HeatingTimes(study)
        self.due: dict[int, Frame | PlaneMap] = {}
        self.believes_logs = True
        baselines_s = [study.series[first].baseline_s for first, *_ in study.planes]
        self._gaps = [Gaps(time_s, self.heating) for time_s in baselines_s]
        self._causes: dict[str, None] = {}
        self._was_told_of_stop = False  # A live run makes it a finding, with the file's name.
        self._sign = _Sign(study)
        self._is_warm = any(log.first_on_s < max(baselines_s) - 1e-6 for log in self.logs)
        self._unseen_mm = max(_off_slices_mm(study), default=0.0)

    @property
    def logs(self) -> tuple[PowerLog, ...]:
        return self.heating.logs

    def add(self, frame: Frame, power: Power | Sequence[Power] = None) -> None:
        """Takes up the next frame. `power` is as for `Monitor.update`."""
        time_s, self.due = float(frame.time_s), self._due(frame)
        measured = {plane: maps for plane, maps in self.due.items() if len(maps.lines)}
        if time_s > self.heating.time_s:
            self.heating.advance(time_s, power, measured, min(g.last_s for g in self._gaps))
        causes = [f.cause.split(":")[0] for f in frame.findings if f.may_read_low]
        self._was_told_of_stop |= _LOG_STOPPED in causes
        causes += [_LOG_STOPPED for log in self.logs if log.has_stopped(time_s)]
        self._causes |= dict.fromkeys(causes)
        self.believes_logs = not any(cause in causes for cause in _AGAINST_THE_LOG)
        self._is_warm &= not frame.mu_per_m  # A fitted laser model allows for the earlier burn.
        for maps in measured.values():
            self._sign.add(maps, has_had_power=self.heating.has_had_power)
        for plane in self.due:
            if time_s > self._gaps[plane].last_s:
                self._gaps[plane].add(time_s, None if plane in measured else NO_IMAGE)

    @property
    def doubts(self) -> tuple[str, ...]:
        """The doubts that hold in every plane."""
        return (
            *dict.fromkeys(_SEEN.get(cause, _SOMETHING_SEEN) for cause in self._causes),
            *self._sign.doubts(has_had_power=self.heating.has_had_power),
            *[_WARM_START] * self._is_warm,
            *[_SOURCE_UNSEEN] * (self._unseen_mm > _BESIDE_A_SLICE_MM),
        )

    def doubts_in(self, plane: int | None, *, is_final: bool = False) -> tuple[str, ...]:
        """The `doubts`, and the time that a plane is missing. The volume, None, has what all miss.

        If the record `is_final`, heating that goes on after it is missing too.
        """
        missing = [
            (*gaps.doubts, *(gaps.unfinished if is_final else self.overdue(n)))
            for n, gaps in enumerate(self._gaps)
        ]
        if plane is None:
            plane = min(range(len(missing)), key=lambda n: (len(missing[n]), -self._gaps[n].last_s))
        return *self.doubts, *missing[plane]

    def overdue(self, plane: int) -> tuple[str, ...]:
        """A doubt, if other planes come and this one does not. It may wait for its turn."""
        last_s, now_s = self._gaps[plane].last_s, self.heating.time_s
        next_s = next((t for t in self._times_s(plane) if t > last_s + 1e-3), last_s)
        is_overdue = now_s > last_s + SEEN_WITHIN_S and now_s >= next_s
        return (f"{NO_IMAGE} since {last_s:.4g} s",) * is_overdue

    def final_warnings(self) -> Iterator[str]:
        """About a record that ends here."""
        # With no log that is only a guess, and stays among the dose's doubts.
        for doubt in self.heating.outlasting(self.heating.time_s) if self.logs else ():
            yield f"{doubt[0].upper()}{doubt[1:]}. The peak and the dose may be higher than shown."
        for log in self.logs:
            if log.has_stopped(self.heating.time_s) and not self._was_told_of_stop:
                yield (
                    f"A power log that is sampled regularly stops at {log.times_s[-1]:.4g} s, so "
                    "the power after that is not known. A log that lists only changes cannot stop."
                )
        if self._unseen_mm > _BESIDE_A_SLICE_MM:
            yield (
                f"A source lies between or outside the imaged slices, {self._unseen_mm:.1f} mm "
                "from the nearest. The hottest tissue is not seen, so the peak and the dose may be "
                "higher than shown."
            )

    def _times_s(self, plane: int) -> tuple[float, ...]:
        return self._study.series[self._study.planes[plane][0]].acquisition.frame_times_s

    def _due(self, frame: Frame) -> dict[int, Frame | PlaneMap]:
        """A frame always has the first plane's maps. With no lines it was dropped, or not due."""
        maps, times_s = maps_by_plane(frame), self._times_s(0)
        if len(maps) > 1 and not len(frame.lines):
            if frame.time_s <= times_s[-1]:
                is_due = frame.time_s in times_s
            else:  # A live scan lists no times. Planes that came together go on doing so.
                is_due = any(self._gaps[n].last_s == self._gaps[0].last_s for n in maps if n)
            if not is_due:
                del maps[0]
        return maps


class _Sign:
    """Whether heating is known to read as heating. Under the wrong sign it reads as cooling.

    Reliable heat confirms the sign once a logged source has had power. With no such source, heat
    that is seen beside cooling does not, since either of them may be the real heat.
    """

    def __init__(self, study: Study) -> None:
        self._body_c, self._has_source = study.body_c, bool(study.sources)
        self._is_sure = all(s.sequence.heating_raises_phase is not None for s in study.series)
        self._saw_heat = self._saw_cooling = False

    def add(self, maps: Frame | PlaneMap, *, has_had_power: bool) -> None:
        if self._is_sure:
            return
        change_c = maps.temperature_c - np.float32(self._body_c)
        least_c = np.maximum(tuning.HEATED_C, np.float32(_CLEAR_SDS) * maps.sd_c)
        if has_had_power or not self._has_source:
            self._saw_heat |= bool((change_c > least_c).any(where=maps.reliable))
        self._saw_cooling |= bool((change_c < -least_c).any(where=maps.reliable))
        self._is_sure = self._saw_heat and self._has_source

    def doubts(self, *, has_had_power: bool) -> tuple[str, ...]:
        if self._is_sure:
            return ()
        if self._saw_cooling:
            return (_COOLING_OR_HEATING,)
        may_have_heated = has_had_power or not self._has_source
        return (_UNTRIED_SIGN,) * (may_have_heated and not self._saw_heat)


def maps_by_plane(frame: Frame) -> dict[int, Frame | PlaneMap]:
    """A frame's maps, by their plane's place in `Study.planes`."""
    return {0: frame, **{m.plane: m for m in frame.more_planes if m.plane is not None}}


def _off_slices_mm(study: Study) -> Iterator[float]:
    """For each position of each source: how far its nearest part lies from what is imaged."""
    scans = plane_acquisitions(study)
    for source in study.sources:
        for points_mm in heated_points_by_position(source):
            yield min(float(off_slices_mm(points_mm, scan).min()) for scan in scans)
