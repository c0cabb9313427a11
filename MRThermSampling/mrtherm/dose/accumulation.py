"""Thermal dose, added up frame by frame in constant memory.

    dose = ∫ rate(T(t)) dt

The rates are those of `damage`, and T runs straight between the knots of `history`. The dose is
also kept for T + s × SD, with s from −3 to 3, as if each voxel's error were the same number of SDs
in every frame. If s* is the shift at which the dose is just lethal, the voxel's probability of
ablation is Φ(−s*).

The dose maps hold every known reading. The zone and its probability count only the time between
reliable ones, and the doubtful voxels that touch the heating widen the volume's band.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from mrtherm.dose.ablation import Ablation, reaches_edge, target_coverage, voxel_ml
from mrtherm.dose.damage import MODELS, check_measure
from mrtherm.dose.doubtful import DoubtfulVoxels, patches_with
from mrtherm.dose.history import SEEN_WITHIN_S, History, Knot
from mrtherm.dose.peak import Search
from mrtherm.dose.trust import Trust
from mrtherm.errors import InputError
from mrtherm.frame import Frame, PlaneMap
from mrtherm.study.geometry import Grid
from mrtherm.study.heating import PowerLog
from mrtherm.study.power import Power, logs_in_use, summed
from mrtherm.study.study import Study

_SHIFTS_SD = np.arange(-3.0, 4.0)
_HARMLESS_C = 41.0  # Lethal only after days.
_STILL_HOT_C = 50.0
_UNCHANGED_C = 0.01
_CAP = 1e12
_SPARSE_GROWTH, _SPARSE_VOXELS = 0.2, 8
_HIDDEN = "doubtful voxels touch the heating"
_IN_FAT = "fat touches the heating, and may be ablated unseen"


class Dose:
    """The thermal dose so far. Hand it each `Frame` in turn; its memory does not grow.

    Args:
        study: Gives the body temperature, the power and the target.
        measure: What defines ablation: "arrhenius" or "cem43".
        grid: That of the maps, if they are of another plane or of `Monitor.volume`.
    """

    def __init__(
        self, study: Study, *, measure: str = "arrhenius", grid: Grid | None = None
    ) -> None:
        check_measure(measure)
        self.measure = measure
        self._study = study
        self._grid = grid or study.acquisition.grid
        count = int(np.prod(self._grid.size))
        start_s = min(series.baseline_s for series in study.series)
        body = np.full(count, study.body_c, np.float32)
        self._history = History(Knot(start_s, body, np.zeros(count, np.float32)))
        self._totals = {name: np.zeros(count) for name in MODELS}
        self._shifted = np.zeros((len(_SHIFTS_SD), count), np.float32)
        self._if_hotter = np.zeros(count, np.float32)
        self._trust = Trust(study)
        self._doubtful = DoubtfulVoxels(self._grid, study.body_c, start_s)
        self._frames, self._was_clear = 0, np.zeros(self._grid.size, bool)
        self._was_reliable = np.ones(count, bool)

    def add(self, frame: Frame | PlaneMap, *, power: Power | Sequence[Power] = None) -> None:
        """Integrate up to this `frame`. `power` is as for `Monitor.update`."""
        last_s = self._history.last.time_s
        if not frame.time_s > last_s:
            raise InputError(f"A frame at {frame.time_s:g} s cannot follow one at {last_s:g} s.")
        stated = tuple(source.power for source in self._study.sources)
        if not stated and power is not None:
            stated = (PowerLog((), ()),)
        total = summed(logs_in_use(stated, power, last_s, frame.time_s), last_s, frame.time_s)
        if isinstance(frame, Frame):
            self._trust.add(frame, power)
        self._frames += 1
        start_c = min(self._study.body_c, _HARMLESS_C)
        self._was_clear |= Search.of(frame, start_c, self._frames).clear(1)
        # Such voxels leave the zone for its band. The dose maps keep what they read.
        was_brief = np.flatnonzero(self._doubtful.add(frame))
        self._shifted[:, was_brief] = self._if_hotter[was_brief] = 0
        known, reliable = frame.known.ravel(), frame.reliable.ravel()
        now = Knot(
            frame.time_s,
            np.where(known, frame.temperature_c.ravel(), self._history.last.temperature_c),
            np.where(known, frame.sd_c.ravel(), np.float32(0)),
        )
        for start, stop in pairwise(self._history.advance(now, total)):
            self._add_totals(start, stop)
            self._add_alternatives(start, stop, reliable & self._was_reliable)
        self._was_reliable = reliable

    @property
    def cem43_min(self) -> np.ndarray:
        """Equivalent minutes at 43 °C, [i, j, k]."""
        return self._as_volume(self._totals["cem43"])

    @property
    def arrhenius(self) -> np.ndarray:
        """The damage integral Ω, [i, j, k]."""
        return self._as_volume(self._totals["arrhenius"])

    @property
    def zone(self) -> np.ndarray:
        """The voxels [i, j, k] that are ablated so far, by their reliable readings."""
        is_sure = self._shifted[len(_SHIFTS_SD) // 2] >= MODELS[self.measure].lethal
        zone = self._reads_lethal & (~self._doubtful.ever | is_sure.reshape(self._grid.size))
        # Among many noisy voxels, some reach a lethal dose by chance.
        return patches_with(zone, self._was_clear)

    @property
    def ablated_ml(self) -> float:
        """The volume of the `zone`."""
        return self._ml(self.zone)

    @property
    def doubtful(self) -> np.ndarray:
        """The doubtful voxels [i, j, k] that touch the heating so far, and may be ablated too."""
        return self._doubtful.touching(self.zone, self._reads_lethal, self._was_clear)

    def if_off_by(self, sds: int) -> np.ndarray:
        """The dose by `measure` [i, j, k], had every frame been `sds` SDs hotter, from −3 to 3."""
        return self._as_volume(self._shifted[_SHIFTS_SD.tolist().index(sds)])

    def ablation(self, doubts: Sequence[str] = ()) -> Ablation:
        """The zone so far, how sure it is, and what to bear in mind when reading it.

        `doubts` say why the maps may read too low. A `Frame` brings its own along; with other maps,
        give `LimitWatch.trust.doubts`. The result is as `Reconstruction.ablation`.
        """
        study, lethal = self._study, MODELS[self.measure].lethal
        zone = self.zone
        probability = self._as_volume(self._probability())
        doubtful = self.doubtful
        probability[doubtful] = 0.5
        # A wide SD alone, far from any heat, is no sign of ablation.
        possible = patches_with(probability >= 0.025, self._was_clear | (probability >= 0.5))
        if_hotter = zone.ravel() | (self._if_hotter >= lethal)
        sparse_notes = self._sparse_notes(zone, if_hotter)
        fat = self._doubtful.fat
        hidden = [_IN_FAT] if (doubtful & fat).any() else []
        # A catheter's track alone is too little to matter.
        hidden += [_HIDDEN] if (doubtful & ~fat).sum() > _SPARSE_GROWTH * zone.sum() else []
        doubts = tuple(dict.fromkeys((*self._trust.doubts_in(0), *doubts, *hidden)))
        caution = [f"More may be ablated than is shown, because {'; '.join(doubts)}."]
        return Ablation(
            measure=self.measure,
            zone=zone,
            probability=probability,
            volume_ml=self._ml(zone),
            volume_low_ml=self._ml(zone & (probability >= 0.975)),
            volume_high_ml=self._ml(possible),
            volume_if_hotter_between_frames_ml=self._ml(if_hotter),
            target=target_coverage(zone, self._grid, study.target),
            too_sparse=bool(sparse_notes),
            notes=(*caution[: len(doubts)], *sparse_notes, *self._extent_notes(zone)),
            doubts=doubts,
            may_read_low=bool(doubts or sparse_notes),
            doubtful=doubtful,
            doubtful_ml=self._ml(doubtful),
        )

    @property
    def _reads_lethal(self) -> np.ndarray:
        return (self._totals[self.measure] >= MODELS[self.measure].lethal).reshape(self._grid.size)

    def _add_totals(self, start: Knot, stop: Knot) -> None:
        body_c, seconds = self._study.body_c, stop.time_s - start.time_s
        changed = np.flatnonzero(
            (np.abs(start.temperature_c - body_c) > _UNCHANGED_C)
            | (np.abs(stop.temperature_c - body_c) > _UNCHANGED_C)
        )
        start_c, stop_c = start.temperature_c[changed], stop.temperature_c[changed]
        for name, total in self._totals.items():
            earlier = total[changed]
            total += seconds * MODELS[name].rate_per_s(np.array(body_c))
            total[changed] = earlier + seconds * MODELS[name].mean_rate_per_s(start_c, stop_c)

    def _add_alternatives(self, start: Knot, stop: Knot, reliable: np.ndarray) -> None:
        """The dose of each shifted history, and of the hotter reading between frames."""
        model, seconds = MODELS[self.measure], stop.time_s - start.time_s
        highest_c = np.maximum(*(k.temperature_c + _SHIFTS_SD[-1] * k.sd_c for k in (start, stop)))
        warm = np.flatnonzero(reliable & (highest_c > _HARMLESS_C))
        start_c, stop_c = start.temperature_c[warm], stop.temperature_c[warm]
        start_sd, stop_sd = start.sd_c[warm], stop.sd_c[warm]
        for total, shift in zip(self._shifted, _SHIFTS_SD, strict=True):
            rate = model.mean_rate_per_s(start_c + shift * start_sd, stop_c + shift * stop_sd)
            total[warm] += np.minimum(seconds * rate, 1e30)
        hotter_c = np.maximum(start_c, stop_c)
        rate = model.mean_rate_per_s(hotter_c, hotter_c)
        self._if_hotter[warm] += np.minimum(seconds * rate, 1e30)

    def _probability(self) -> np.ndarray:
        """Log dose is all but linear in the shift, so the lethal shift can be interpolated."""
        lethal = MODELS[self.measure].lethal
        probability = (self._shifted[0] >= lethal).astype(np.float32)
        unsure = np.flatnonzero((self._shifted[0] < lethal) & (self._shifted[-1] >= lethal))
        margin = np.log(np.maximum(self._shifted[:, unsure].astype(float), 1e-300) / lethal)
        first = np.argmax(margin >= 0, axis=0)
        below, above = (margin[level, np.arange(len(unsure))] for level in (first - 1, first))
        step = _SHIFTS_SD[1] - _SHIFTS_SD[0]
        probability[unsure] = ndtr(-(_SHIFTS_SD[first] - step * above / (above - below)))
        return probability

    def _sparse_notes(self, zone: np.ndarray, if_hotter: np.ndarray) -> list[str]:
        notes = []
        if if_hotter.sum() - zone.sum() > max(_SPARSE_GROWTH * zone.sum(), _SPARSE_VOXELS):
            notes.append(
                "The frames are too far apart for a reliable dose: depending on the temperature "
                f"between them, the ablated volume may be as much as {self._ml(if_hotter):.3g} ml."
            )
        if self._history.unseen_peak_s > SEEN_WITHIN_S:
            notes.append(
                f"The heating peaked {self._history.unseen_peak_s:.0f} s from the nearest frame, "
                "so the peak temperature, the dose and the limit points may all read too low."
            )
        return notes

    def _extent_notes(self, zone: np.ndarray) -> list[str]:
        notes = []
        hottest_c = self._history.last.temperature_c.max(where=self._was_reliable, initial=0)
        if hottest_c >= _STILL_HOT_C:
            notes.append(
                f"Tissue is still at {hottest_c:.0f} °C in the last frame: the zone may yet grow."
            )
        if reaches_edge(zone):
            notes.append("The zone goes on beyond the image. Only the imaged part is counted.")
        return notes

    def _ml(self, voxels: np.ndarray) -> float:
        return int(np.count_nonzero(voxels)) * voxel_ml(self._grid)

    def _as_volume(self, flat: np.ndarray) -> np.ndarray:
        return np.minimum(flat, _CAP).astype(np.float32).reshape(self._grid.size)
