"""The target's dose so far, and what the heat to come will add to it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mrtherm.dose.ablation import target_samples
from mrtherm.dose.accumulation import Dose
from mrtherm.dose.damage import MODELS, DamageModel
from mrtherm.frame import Frame, PlaneMap
from mrtherm.prediction.advice import Band
from mrtherm.prediction.local_predictor import Future, misread
from mrtherm.prediction.spread import spread_c
from mrtherm.study.geometry import Grid, Volume
from mrtherm.study.power import Power
from mrtherm.study.study import Study

_MOST_VOXELS = 1000
_BAND_SDS = 0, -2, 2
_ON_STEP_S, _COOLING_STEPS = 3.0, 12
_HARMLESS_C = 43.0


def target_voxels(target: Volume, grid: Grid, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The voxels [voxel, 3] of a grid that a target on any grid fills, and each one's share of it.

    If there are over `most`, a fixed random sample stands for all. The shares add up to the part of
    the target that lies in the grid.
    """
    samples, total = target_samples(target, grid)
    voxels = np.argwhere(samples)
    voxels = voxels[np.sort(np.random.default_rng(0).permutation(len(voxels))[:most])]
    counts = samples[tuple(voxels.T)]
    return voxels, counts / max(counts.sum(), 1) * samples.sum() / max(total, 1)


def step_rates_per_s(model: DamageModel, course_c: np.ndarray) -> np.ndarray:
    """The mean damage rate between the rows of [time, place].

    By Simpson's rule with the rate exponential in each step, which is cheap.
    """
    rates = model.rate_per_s(course_c)
    roots = np.sqrt(rates)
    return (rates[1:] + rates[:-1] + 4 * roots[1:] * roots[:-1]) / 6


class TargetDose:
    """The dose in the target's `voxels` on the maps' grid, which hold its `imaged_share`."""

    def __init__(self, study: Study, grid: Grid, measure: str) -> None:
        assert study.target is not None
        voxels, self._shares = target_voxels(study.target, grid, _MOST_VOXELS)
        self.voxels, self.imaged_share = voxels, float(self._shares.sum())
        self._body_c, self._index = study.body_c, tuple(voxels.T[:, :, None, None])
        row = Grid((max(1, len(voxels)), 1, 1), grid.spacing_mm)
        self._dose = Dose(study, measure=measure, grid=row)
        self._now_c, self._sd_c = np.full(len(voxels), study.body_c), np.zeros(len(voxels))
        self._is_read = np.ones(len(voxels), bool)
        self._was_misread = np.zeros(len(voxels), bool)

    def add(self, maps: Frame | PlaneMap, power: Power | Sequence[Power]) -> None:
        """Adds a frame."""
        inside = PlaneMap(
            time_s=maps.time_s,
            plane=None,
            lines=maps.lines,
            temperature_c=maps.temperature_c[self._index],
            sd_c=maps.sd_c[self._index],
            doubt=maps.doubt[self._index],
            known=maps.known[self._index],
        )
        self._dose.add(inside, power=power)
        is_misread = misread(inside, (slice(None),)).ravel()
        self._is_read = inside.known.ravel() & ~is_misread
        self._was_misread |= is_misread
        self._now_c = inside.temperature_c.ravel()
        self._sd_c = np.where(self._is_read, inside.sd_c.ravel(), 0)

    @property
    def doubts(self) -> tuple[str, ...]:
        """The dose so far leaves out the time in which a voxel was doubtful."""
        share = self._shares[self._was_misread].sum() / self.imaged_share
        return (f"{share:.0%} of the target has been doubtful",) * bool(share >= 0.005)

    def coverage(
        self,
        future: Future,
        unseen_change_c: np.ndarray,
        stand_in_c: np.ndarray,
        stop_s: float,
        cooling_s: float,
        *,
        is_modelled: bool,
    ) -> Band:
        """The share that is ablated after `cooling_s`, if the power goes on until `stop_s`.

        `future` and `unseen_change_c` are of the target's voxels, and one with no sound reading
        starts from `stand_in_c`. The band's ends are for past and future temperatures that are all
        2 SDs cooler, or all 2 SDs hotter.
        """
        model = MODELS[self._dose.measure]
        so_far = np.array([self._dose.if_off_by(sds).ravel() for sds in _BAND_SDS], float)
        living = np.flatnonzero(so_far.min(axis=0) < model.lethal)
        on_s = np.linspace(0, stop_s, int(np.ceil(stop_s / _ON_STEP_S)), endpoint=False)
        times_s = np.append(on_s, stop_s + cooling_s * np.linspace(0, 1, _COOLING_STEPS + 1) ** 2)
        now_c = np.where(self._is_read, self._now_c + unseen_change_c, stand_in_c)[living]
        future = future.at(living)
        changes_c = future.unheated_c(times_s), future.heated_c(times_s, stop_s)
        sd_c = spread_c(
            self._sd_c[living], now_c - self._body_c, *changes_c, is_modelled=is_modelled
        )
        mean_c, seconds = now_c + sum(changes_c), np.diff(times_s)
        for total, sds in zip(so_far, _BAND_SDS, strict=True):
            course_c = mean_c + sds * sd_c
            open_ = (total[living] < model.lethal) & (course_c.max(axis=0) > _HARMLESS_C)
            total[living[open_]] += seconds @ step_rates_per_s(
                model, course_c[:, open_].clip(0, 100)
            )
        covered = (so_far >= model.lethal) @ self._shares / self.imaged_share
        return Band(*np.round(covered, 4).tolist())
