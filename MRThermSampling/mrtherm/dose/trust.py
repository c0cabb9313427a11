"""The reasons why a run may read too low. While there is one, nothing is an all-clear."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from mrtherm.dose.history import SEEN_WITHIN_S, STILL_ON_SHARE
from mrtherm.frame import Frame, PlaneMap
from mrtherm.study.heating import Laser, PowerLog
from mrtherm.study.power import Power, logs_in_use
from mrtherm.study.study import Study

UNSEEN_PEAK = f"the heating peaked over {SEEN_WITHIN_S:g} s from any frame"
_UNLOGGED_GAP = f"frames lie over {2 * SEEN_WITHIN_S:g} s apart, with no log of when it was hottest"
_NO_LINES = f"no lines have come for over {SEEN_WITHIN_S:g} s"
_UNTRIED_SIGN = "the phase sign is not stated, and no heating was seen that would confirm it"
_WARM_START = "a burn before the baseline may have left the tissue warm"
_CLEAR_RISE_C, _CLEAR_SDS = 2.0, 6.0
_SEEN = {
    "numerical": "a frame could not be computed",
    "below_start": "tissue read below its starting temperature",
    "drift": "the phase changed all over the image",
    "gas": "a gas bubble hid some tissue",
    "misplaced": "the heat lay away from the source",
    "left_out": "data came that could not be used",
    "link_lost": "the link to the scanner broke",
    "new_series": "a new series was read against the baseline of the first",
    "motion": "some motion could not be corrected",
    "not_heat": "some voxels changed as no heat can",
    "phase_sign": "the phase turned the wrong way for heating",
    "power_log": "the heating did not follow the power log",
    "prior_edge": "a property was fitted at the edge of its range",
    "unexplained": "the lines through the heated region did not fit",
}
"""What a finding saw, by its cause."""
_SOMETHING_SEEN = "the data raised a warning"


class Trust:
    """Collects the doubts about a run, from each `Frame` in turn, and keeps the power `logs`.

    A doubt is a clause, to follow "because". A finding and a missed peak are doubts for good. An
    unconfirmed phase sign and a lack of lines are doubts while they last.
    """

    def __init__(self, study: Study) -> None:
        self._study = study
        self.logs = tuple(source.power for source in study.sources)
        self._seen_s = [study.series[first].baseline_s for first, *_ in study.planes]
        self._time_s = min(self._seen_s)
        self._peaks_s: list[float] = []
        self._causes: dict[str, None] = {}
        self._gaps: list[dict[str, None]] = [{} for _ in study.planes]
        self._is_sign_sure = all(s.sequence.heating_raises_phase is not None for s in study.series)
        self._may_have_heated = not study.sources
        self._is_warm = any(log.first_on_s < max(self._seen_s) - 1e-6 for log in self.logs)

    def add(self, frame: Frame, power: Power | Sequence[Power] = None) -> None:
        """Takes up the next frame. `power` is as for `Monitor.update`."""
        if frame.time_s > self._time_s:
            self._follow_power(frame.time_s, power)
        self._causes |= {f.cause.split(":")[0]: None for f in frame.findings if f.may_read_low}
        self._is_warm &= not frame.mu_per_m  # A fitted laser model allows for the earlier burn.
        for plane, maps in maps_by_plane(frame).items():
            self._is_sign_sure = self._is_sign_sure or self._shows_heat(maps)
            if len(maps.lines):
                self._close_gap(plane, frame.time_s)
        self._peaks_s = [time_s for time_s in self._peaks_s if time_s > min(self._seen_s)]

    @property
    def doubts(self) -> tuple[str, ...]:
        """The doubts that hold in every plane."""
        doubts = list(dict.fromkeys(_SEEN.get(cause, _SOMETHING_SEEN) for cause in self._causes))
        if self._may_have_heated and not self._is_sign_sure:
            doubts.append(_UNTRIED_SIGN)
        if self._is_warm:
            doubts.append(_WARM_START)
        return tuple(doubts)

    def doubts_in(self, plane: int | None) -> tuple[str, ...]:
        """The `doubts`, and those of a plane's gaps. The volume, None, has what all share."""
        gaps = [[*past, *[_NO_LINES] * self._is_overdue(n)] for n, past in enumerate(self._gaps)]
        shared = [doubt for doubt in gaps[0] if all(doubt in of_plane for of_plane in gaps)]
        return *self.doubts, *(shared if plane is None else gaps[plane])

    def _is_overdue(self, plane: int) -> bool:
        """A plane that merely waits for its turn is not."""
        seen_s, (first, *_) = self._seen_s[plane], self._study.planes[plane]
        times_s = self._study.series[first].acquisition.frame_times_s
        next_s = next((t for t in times_s if t > seen_s + 1e-3), seen_s)
        return bool(self._time_s > seen_s + SEEN_WITHIN_S and self._time_s >= next_s)

    def _follow_power(self, time_s: float, power: Power | Sequence[Power]) -> None:
        if not self.logs and power is not None:
            self.logs = (PowerLog((), ()),)
        start_s, self.logs = self._time_s, logs_in_use(self.logs, power, self._time_s, time_s)
        self._time_s = time_s
        for source, log in zip(self._study.sources or [None], self.logs, strict=False):
            moves = source.pullback_mm if isinstance(source, Laser) else ()
            self._peaks_s += _falls_s(log, start_s, time_s)
            self._peaks_s += [t for t, _ in moves if start_s <= t < time_s and log.at(t) > 0]
            self._may_have_heated |= log.joules(start_s, time_s) > 0

    def _close_gap(self, plane: int, time_s: float) -> None:
        seen_s, self._seen_s[plane] = self._seen_s[plane], time_s
        if any(min(t - seen_s, time_s - t) > SEEN_WITHIN_S for t in self._peaks_s):
            self._gaps[plane][UNSEEN_PEAK] = None
        if not self.logs and time_s - seen_s > 2 * SEEN_WITHIN_S:
            self._gaps[plane][_UNLOGGED_GAP] = None

    def _shows_heat(self, maps: Frame | PlaneMap) -> bool:
        clear_c = np.maximum(_CLEAR_RISE_C, _CLEAR_SDS * maps.sd_c)
        return bool((maps.temperature_c - self._study.body_c > clear_c).any(where=maps.known))


def maps_by_plane(frame: Frame) -> dict[int, Frame | PlaneMap]:
    """A frame's maps, by their plane's place in `Study.planes`."""
    return {0: frame, **{m.plane: m for m in frame.more_planes if m.plane is not None}}


def _falls_s(log: PowerLog, start_s: float, stop_s: float) -> Iterator[float]:
    """When the power falls from near its top, as at the end of a burn."""
    spans = log.spans(start_s, stop_s)
    top_w = max(watts for _, _, watts in spans)
    for (_, end_s, before_w), (_, _, after_w) in pairwise(spans):
        if before_w >= STILL_ON_SHARE * top_w > after_w or before_w > after_w == 0:
            yield end_s
    # A burn that ends with a frame counts too, since that frame may have been dropped.
    if log.at(stop_s) < STILL_ON_SHARE * spans[-1][2]:
        yield stop_s
