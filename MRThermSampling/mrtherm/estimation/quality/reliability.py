"""Which voxels of a map can be trusted, judged from the data. No reading is changed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrtherm import tuning
from mrtherm.compute.filters import blurred, box_mean, gaussian, widened
from mrtherm.compute.window import Window, around
from mrtherm.constants import TISSUE_DIFFUSIVITY_MM2_PER_S
from mrtherm.doubt import Doubt
from mrtherm.estimation.estimator import RiseMap
from mrtherm.estimation.quality.source_position import coolant_rise_c
from mrtherm.mr.scan import Scan


@dataclass(frozen=True, eq=False)
class Reliability:
    """Of one plane, after the frame at `time_s`. Maps are [i, j, k]."""

    scan: Scan
    time_s: float
    snr: np.ndarray
    by_baseline: np.ndarray
    excess_c: np.ndarray
    hottest_c: np.ndarray
    lasting: np.ndarray
    until_s: np.ndarray
    jump_c: np.ndarray

    @classmethod
    def of(cls, echoes: Sequence[Scan]) -> Reliability:
        scan = echoes[0]
        snr, quiet_snr = (
            scan.in_image_order(np.sqrt(sum(getattr(echo, name) for echo in echoes)))
            for name in ("snr2", "quiet_snr2")
        )
        doubt = np.zeros(snr.shape, np.uint8)
        if scan.baseline_model.is_noise_known:
            doubt[(snr < tuning.VAR_SNR) & (snr < quiet_snr / 2)] = Doubt.VARIED
        doubt[quiet_snr < tuning.LEAST_SNR] = Doubt.NO_SIGNAL
        zero = np.zeros(snr.shape, np.float32)
        return cls(
            scan, scan.series.baseline_s, quiet_snr, doubt, zero, zero, 0 * doubt, zero, zero
        )

    def after(self, found: RiseMap, time_s: float) -> Reliability:
        gain = found.gain
        is_read = self.by_baseline != Doubt.NO_SIGNAL
        if found.known is not None:
            is_read &= found.known
        excess_c = (found.rise_c - found.modelled_c) * is_read
        changed = abs(excess_c) > tuning.HEATED_C
        changed |= self.excess_c > tuning.HEATED_C
        changed |= self.lasting > 0
        if gain is not None:
            changed |= is_read & (abs(gain - 1) > tuning.GAIN_WITHIN)
        hottest_c, lasting = np.maximum(self.hottest_c, found.rise_c), np.zeros_like(self.lasting)
        until_s, jump_c = self.until_s.copy(), np.zeros_like(self.jump_c)
        if (at := around(changed, tuning.NEIGHBOURHOOD_VOXELS)) is not None:
            seen, jump_c[at] = self._faults(
                found, at, is_read[at], hottest_c[at], time_s - self.time_s
            )
            until_s[at][seen > 0] = time_s - self.scan.series.baseline_s + tuning.DOUBT_LASTS_S
            goes_on = until_s[at] > time_s - self.scan.series.baseline_s
            lasting[at] = np.where(seen > 0, seen, self.lasting[at] * goes_on)
            np.maximum(jump_c[at], self.jump_c[at] * goes_on, out=jump_c[at])
            np.copyto(hottest_c[at], self.hottest_c[at], where=lasting[at] > 0)
        return replace(
            self,
            time_s=time_s,
            excess_c=excess_c,
            hottest_c=hottest_c,
            lasting=lasting,
            until_s=until_s,
            jump_c=jump_c,
        )

    @property
    def doubt(self) -> np.ndarray:
        return np.where(self.by_baseline > 0, self.by_baseline, self.lasting)

    def _faults(self, found, at: Window, is_read, hottest_c, interval_s):
        rise_c, sd_c = found.rise_c[at] * is_read, found.sd_c[at]
        excess_c = rise_c - found.modelled_c[at] * is_read
        margin_c = tuning.HEATED_C + tuning.DETECTION_SDS * sd_c
        seen = np.zeros(rise_c.shape, np.uint8)
        near = self._reach(1)

        fall_c = self._least_left_c(self.excess_c[at], interval_s) - np.maximum(rise_c, 0)
        is_erratic = is_read & (fall_c > margin_c)
        seen[is_erratic] = Doubt.ERRATIC

        half_turn_c = np.pi / abs(self.scan.radians_per_c)
        highest_c, lowest_c = (
            widened(np.where(is_read, excess_c, -np.inf), near),
            -widened(np.where(is_read, -excess_c, -np.inf), near),
        )
        seen[np.maximum(highest_c - excess_c, excess_c - lowest_c) > half_turn_c] = Doubt.WRAP

        is_speck = np.minimum(abs(excess_c), abs(rise_c)) > margin_c
        if is_speck.any():
            is_speck &= abs(rise_c) > self._sharpest_c(rise_c) + tuning.HEATED_C
        is_warm = np.minimum(excess_c, rise_c) > margin_c
        is_cold = np.maximum(excess_c, rise_c - coolant_rise_c(self.scan.study)) < -margin_c
        is_rough = is_speck | is_warm & widened(is_cold, near) | is_cold & widened(is_warm, near)
        seen[is_rough] = Doubt.ROUGH

        if found.gain is not None:
            gain, snr = found.gain[at], np.maximum(self.snr[at], 1)
            within = tuning.GAIN_WITHIN + tuning.GSD / snr
            hot_c = widened(hottest_c, near)
            least = np.exp(-tuning.DARKENING_PER_C * hot_c) - within
            most = np.exp(tuning.DARKENING_PER_C * np.maximum(-rise_c, self.hottest_c[at])) + within
            is_lost = (gain * snr < tuning.LEAST_SNR) & (gain < 1 - within)
            seen[(gain < least) | (gain > most) | is_lost] = Doubt.MAGNITUDE
        seen *= is_read
        faulty = (seen > 0) | (self.by_baseline[at] == Doubt.VARIED)
        if faulty.any():
            width = [2 * n + 1 for n in self._reach(tuning.NEIGHBOURHOOD_VOXELS // 2)]
            is_amid = box_mean(faulty, width) > tuning.AMID * box_mean(is_read, width) + 1e-3
            reason = widened(np.maximum(seen, self.by_baseline[at] * faulty), np.array(width) // 2)
            seen = np.where(seen > 0, seen, reason * (is_amid & is_read))
        return seen, np.maximum(
            (self.excess_c[at] - excess_c) * is_erratic, abs(excess_c) * is_speck
        )

    def _reach(self, voxels: int) -> list[int]:
        spacing_mm = np.array(self.scan.acquisition.grid.spacing_mm)
        return np.rint(voxels * spacing_mm.min() / spacing_mm - 0.1).astype(int).tolist()

    def _in_voxels(self, mm: float) -> np.ndarray:
        return mm / np.array(self.scan.acquisition.grid.spacing_mm)

    def _least_left_c(self, excess_c: np.ndarray, interval_s: float) -> np.ndarray:
        """Of the last frame's excess, if it was heat and spread and cooled as fast as can be."""
        spread_mm = (2 * TISSUE_DIFFUSIVITY_MM2_PER_S * interval_s) ** 0.5
        spread_c = blurred(np.maximum(excess_c, 0), self._in_voxels(spread_mm))
        return spread_c * np.float32(np.exp(-interval_s / tuning.FASTEST_COOLING_S))

    def _sharpest_c(self, rise_c: np.ndarray) -> np.ndarray:
        """The largest size of each voxel's rise that conduction allows, given its surroundings.

        The sharpest spot is the Gaussian of variance D τ, which cools in the time τ. A blur by that
        same Gaussian g leaves Σg² / g(0) of its peak, and more of anything wider.
        """
        sigmas = self._in_voxels((TISSUE_DIFFUSIVITY_MM2_PER_S * tuning.FASTEST_COOLING_S) ** 0.5)
        kept = 1.0
        for size, sigma in zip(rise_c.shape, sigmas.tolist(), strict=True):
            kernel = gaussian(size, sigma).matrix[size // 2]
            kept *= float(kernel @ kernel / kernel.max())
        return np.maximum(blurred(rise_c, sigmas) * np.sign(rise_c), 0) / kept
