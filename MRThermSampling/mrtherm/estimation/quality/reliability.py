"""Which voxels of a map can be trusted, judged from the data. No reading is changed.

The baseline marks the voxels with too little signal, and those that varied. Each frame marks those
whose magnitude heat cannot explain, and those that break the `laws_of_heat`. A voxel amid many such
faults shares them. A frame's mark lasts for two breaths, since its cause may come back.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrtherm import tuning
from mrtherm.compute.window import Window, around
from mrtherm.constants import BREATH_S, DARKENING_PER_C, HOT_C, SDS_95
from mrtherm.doubt import Doubt
from mrtherm.estimation.estimator import RiseMap
from mrtherm.estimation.quality.laws_of_heat import Readings
from mrtherm.estimation.quality.neighbours import Neighbours
from mrtherm.mr.noise import tissue_mask
from mrtherm.mr.scan import Scan

_GAINS = 0.3, 3.0  # a voxel that changes by more counts no more, so it does not mark all around it


@dataclass(frozen=True, eq=False)
class Reliability:
    """Of one plane, after the frame at `time_s`. Maps are [i, j, k].

    Args:
        snr: Of the baseline's echoes together, against the noise of a voxel that does not vary.
        by_baseline, by_frames: The `Doubt` that each gives.
        left_s: How much longer that of the frames lasts.
        was_hot: Whether a reliable reading has been hot.
        excess_c, trusted_c: The last rise beyond the heat model's, and the last reliable one.
        jump_c: The size of a recent change that was too fast or too sharp for heat.
        has_fallen: Whether tissue that was reliable has just fallen too fast.
    """

    scan: Scan
    near: Neighbours
    time_s: float
    snr: np.ndarray
    by_baseline: np.ndarray
    by_frames: np.ndarray
    was_hot: np.ndarray
    left_s: np.ndarray
    excess_c: np.ndarray
    trusted_c: np.ndarray
    jump_c: np.ndarray
    has_fallen: bool = False

    @classmethod
    def of(cls, echoes: Sequence[Scan], *, has_heat_model: bool) -> Reliability:
        """Before the first frame."""
        scan = echoes[0]
        own_snr = scan.in_image_order(np.sqrt(np.sum([echo.own_snr2 for echo in echoes], axis=0)))
        snr = scan.in_image_order(np.sqrt(np.sum([echo.quiet_snr2 for echo in echoes], axis=0)))
        doubt, zero = np.zeros(snr.shape, np.uint8), np.zeros(snr.shape, np.float32)
        if scan.baseline_model.frames > 1:
            doubt[own_snr < np.minimum(tuning.DETECTION_SDS, snr / 2)] = Doubt.VARIED
        near, start_s = Neighbours(scan.acquisition.grid), scan.series.baseline_s
        # A heat model carries the temperature into voxels that are as weak as the noise.
        is_dark = (
            near.mean(snr) < tuning.LEAST_SNR / 2 if has_heat_model else snr < tuning.LEAST_SNR
        )
        doubt[is_dark] = Doubt.NO_SIGNAL
        return cls(scan, near, start_s, snr, doubt, 0 * doubt, zero > 0, zero, zero, zero, zero)

    @property
    def doubt(self) -> np.ndarray:
        """Each voxel's `Doubt`. The baseline's comes first."""
        return self.by_baseline + self.by_frames * (self.by_baseline == 0)

    def after(self, found: RiseMap, time_s: float) -> Reliability:
        """With the map of the next frame that had lines."""
        is_read = self.by_baseline != Doubt.NO_SIGNAL
        if found.known is not None:
            is_read &= found.known
        rise_c, interval_s = found.rise_c * is_read, time_s - self.time_s
        excess_c = rise_c - found.modelled_c * is_read
        watched = np.maximum(np.maximum(abs(excess_c), self.excess_c), rise_c) > tuning.HEATED_C
        watched |= self.by_frames > 0
        if found.gain is not None:
            watched |= is_read & (abs(found.gain - 1) > tuning.GAIN_WITHIN)
        if (at := around(watched, tuning.NEIGHBOURHOOD_VOXELS)) is None:
            return replace(
                self, time_s=time_s, excess_c=excess_c, trusted_c=excess_c, has_fallen=False
            )
        readings = Readings(self.near, rise_c[at], excess_c[at], found.sd_c[at], is_read[at])
        too_fast = readings.fell_too_fast(self.excess_c[at], interval_s)
        too_sharp = readings.too_sharp()
        seen = self._faults(readings, too_fast, too_sharp, found.gain, at, interval_s)
        fall_c = (self.excess_c[at] - readings.excess_c) * too_fast
        jump_c = np.maximum(fall_c, abs(readings.excess_c) * too_sharp)
        after = replace(
            self,
            time_s=time_s,
            excess_c=excess_c,
            trusted_c=excess_c.copy(),
            has_fallen=self._was_reliable_tissue(too_fast, at),
            **{
                name: getattr(self, name).copy()
                for name in ("by_frames", "was_hot", "left_s", "jump_c")
            },
        )
        after.left_s[at] = np.where(seen > 0, 2 * BREATH_S, self.left_s[at] - interval_s)
        lasts = after.left_s[at] > 0
        after.by_frames[at] = np.where(seen > 0, seen, self.by_frames[at] * lasts)
        after.jump_c[at] = np.maximum(jump_c, self.jump_c[at] * lasts)
        np.copyto(after.trusted_c[at], self.trusted_c[at], where=lasts)
        least_c = readings.rise_c - tuning.NOISE_SDS * readings.sd_c
        after.was_hot[at] |= ~lasts & (least_c > HOT_C / 2)
        return after

    def _was_reliable_tissue(self, voxels: np.ndarray, at: Window) -> bool:
        """Whether any of some voxels in a window was. The dim halo around a body is no tissue."""
        voxels = voxels & (self.by_frames[at] == 0) & (self.by_baseline[at] == 0)
        return bool(voxels.any() and (voxels & tissue_mask(self.snr)[at]).any())

    def _faults(
        self,
        readings: Readings,
        too_fast: np.ndarray,
        too_sharp: np.ndarray,
        gain: np.ndarray | None,
        at: Window,
        interval_s: float,
    ) -> np.ndarray:
        """This frame's `Doubt` in a window."""
        near, is_read, by_baseline = self.near, readings.is_read, self.by_baseline[at]
        half_turn_c = np.pi / abs(self.scan.radians_per_c)
        since_c = abs(readings.excess_c - self.trusted_c[at])
        # A voxel that could not be followed may have slipped by a turn meanwhile.
        slipped = (self.by_frames[at] > 0) & (since_c > half_turn_c)
        seen = np.zeros(is_read.shape, np.uint8)
        seen[too_fast] = Doubt.ERRATIC
        seen[slipped | readings.may_have_wrapped(half_turn_c)] = Doubt.WRAP
        seen[too_sharp] = Doubt.ROUGH
        if gain is not None:
            seen[self._is_beyond_heat(gain[at], readings, at)] = Doubt.MAGNITUDE
        faults = np.maximum(seen, by_baseline) * is_read
        if faults.any():
            faulty, read = near.mean(np.array([faults > 0, is_read]), near.CLOSE)
            is_amid = (seen == 0) & (faulty > tuning.MINOR_SHARE * read + 1e-3)
            seen[is_amid] = near.most(faults, near.CLOSE)[is_amid]
        is_sound = is_read & (seen == 0) & (by_baseline == 0)
        is_whole = self.snr[at] > tuning.MINOR_SHARE * near.most(self.snr[at])
        is_rough = readings.only_at_an_edge(is_sound & is_whole & (self.left_s[at] <= interval_s))
        if faults.any():
            # Cooling from the surface is strongest at the edge too, but it comes gradually.
            is_sudden = since_c > tuning.HEATED_C + SDS_95 * readings.sd_c
            is_rough |= readings.from_outside(is_read & ~is_sound, is_sudden & ~self.was_hot[at])
        seen[is_sound & is_rough] = Doubt.ROUGH
        return seen * is_read

    def _is_beyond_heat(self, gain: np.ndarray, readings: Readings, at: Window) -> np.ndarray:
        """Whether a magnitude is lost, or has changed as temperature cannot explain.

        Warming darkens, and cooling brightens. Motion changes many voxels a little, so their RMS
        counts too. Hot tissue may coagulate or boil, and is doubted only if its signal is lost.
        """
        near, snr, rise_c = self.near, np.maximum(self.snr[at], 1), readings.rise_c
        noise = np.float32(1 + 1 / self.scan.baseline_model.frames) ** 0.5 / snr
        is_lost = gain < np.minimum(tuning.LEAST_SNR / snr, 1 - tuning.NOISE_SDS * noise)
        # A steep flank of heat dephases the voxels beside it too.
        least = np.exp(-DARKENING_PER_C * near.most(rise_c.clip(0, HOT_C * 5)))
        most = np.exp(-DARKENING_PER_C * rise_c.clip(-HOT_C * 5, 0))
        unexplained = abs(np.log((gain / gain.clip(least, most)).clip(*_GAINS)))
        if not (unexplained > tuning.GAIN_WITHIN).any():
            return is_lost
        is_hot = near.most(self.was_hot[at]) | readings.amid_heat()
        # The halo of a bright object varies much, and says nothing of the object.
        halo_snr = tuning.TISSUE_SHARE**2 * near.most(snr, near.WIDE)
        counts = readings.is_read & ~is_hot & (snr > np.maximum(tuning.DETECTION_SDS, halo_snr))
        excess = near.mean((unexplained**2 - noise**2 - tuning.GAIN_WITHIN**2) * counts, near.WIDE)
        is_far_off = counts & (unexplained > tuning.GAIN_WITHIN + tuning.DETECTION_SDS * noise)
        return is_lost | is_far_off | (excess > 1e-6) & ~is_hot
