"""The PRF temperature map of fully sampled frames, by phase subtraction.

    rise = unwrap(arg(image × conj(baseline × field))) / β

with β the radians per °C (Ishihara et al., Magn Reson Med 1995;34:814). The baseline's modes and
the smooth field are fitted in every frame, to the cold region or else to all tissue away from the
heat. The change since the last frame is unwrapped in space, and added up in time. A voxel's SD is
1 / (β × SNR), with the baseline's noise and the field's own SD added.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from mrtherm import tuning
from mrtherm.compute.device import Device
from mrtherm.compute.filters import box_mean, slabs, widened
from mrtherm.compute.threads import each
from mrtherm.compute.window import around
from mrtherm.constants import BOILING_C
from mrtherm.mr.encoding import acquired_share
from mrtherm.mr.field_fit import FieldFit, fit_field
from mrtherm.mr.noise import magnitude_of
from mrtherm.mr.scan import Scan
from mrtherm.mr.unwrapping import unwrap, wrap

_FINITE_LOG_GAIN = -5, 2  # guards against overflow where the field is extrapolated


@dataclass(frozen=True, eq=False)
class Reading:
    """Maps in scan order. Where the frame is not `usable`, `rise_c` is the last that was.

    `gain` is the magnitude over the baseline's. `fields` and `misfit` are from the echoes'
    `FieldFit`s; `first_misfit` is the first frame's, and `first_fit` the first echo's.
    `unheated` marks the voxels that the next frame's field is fitted to.
    """

    rise_c: np.ndarray
    sd_c: np.ndarray
    gain: np.ndarray
    usable: np.ndarray
    fields: tuple[np.ndarray | None, ...]
    unheated: np.ndarray
    misfit: float = 1.0
    first_misfit: float | None = None
    first_fit: FieldFit | None = None


class Thermometer:
    """For one plane's echoes. Each is unwrapped by the shorter ones, and counts by its noise.

    `is_seen` [grid] marks the voxels whose baseline has enough signal to give a temperature.
    """

    def __init__(self, echoes: Sequence[Scan]) -> None:
        self.echoes = sorted(echoes, key=lambda scan: abs(scan.radians_per_c))
        self._scan = echoes[0]
        self._has_signal = [scan.gives_phase for scan in self.echoes]
        information = sum(
            has_signal * scan.quiet_snr2 * scan.radians_per_c**2
            for scan, has_signal in zip(self.echoes, self._has_signal, strict=True)
        )
        self.is_seen = np.greater(information, tuning.NOISIEST_SD_C**-2)
        self._held_c2 = _held_variance_c2(self.echoes[0])
        self._slabs = slabs(len(self.is_seen), self._scan.baseline_model.mean[:, 0].size)

    def start(self) -> Reading:
        zero, cold = np.zeros(self._scan.grid.size, np.float32), self._scan.cold_region
        unheated = self.is_seen if cold is None else cold
        return Reading(zero, zero, zero + 1, self.is_seen, (None,) * len(self.echoes), unheated)

    def read(self, last: Reading, images: Sequence[np.ndarray], time_s: float) -> Reading:
        """`images` [coil, grid] are in noise units, in the order of `echoes`."""

        def fitted(used: np.ndarray, starts: Sequence[np.ndarray | None]) -> list[FieldFit]:
            return [
                self._fit(scan, image, used & has_signal, start, time_s)
                for scan, image, has_signal, start in zip(
                    self.echoes, images, self._has_signal, starts, strict=True
                )
            ]

        fits = fitted(last.unheated, last.fields)
        found = self._read(last, images, fits)
        if self._scan.cold_region is None:
            unheated = self._unheated(found)
            if (last.unheated & ~unheated).any():
                again = fitted(unheated, found.fields)
                if any(map(_differ, fits, again)):
                    found = self._read(last, images, again)
            found = replace(found, unheated=unheated)
        return replace(found, first_misfit=last.first_misfit or found.misfit)

    def _read(self, last: Reading, images: Sequence[np.ndarray], fits: list[FieldFit]) -> Reading:
        rise_c, information = last.rise_c.copy(), np.zeros(last.rise_c.shape, np.float32)
        powers = np.zeros((2, *rise_c.shape), np.float32)
        for echo, (image, fit) in enumerate(zip(images, fits, strict=True)):
            self._add_echo(echo, image, fit, rise_c, information, powers)
        variance = reduce(
            np.minimum,
            (
                scan.field_basis.variance(fit.covariance / scan.radians_per_c**2)
                for scan, fit in zip(self.echoes, fits, strict=True)
            ),
        )
        usable, sd_c = information > 0, np.empty_like(rise_c)

        def finish(at: slice) -> None:
            measured = 1 / np.maximum(information[at], 1e-12)
            np.sqrt(variance[at] + np.where(usable[at], measured, self._held_c2[at]), out=sd_c[at])

        each(finish, self._slabs)
        misfit = float(np.mean([fit.misfit for fit in fits]))
        return Reading(
            rise_c,
            sd_c,
            powers[0] / powers[1],
            usable,
            tuple(fit.field for fit in fits),
            last.unheated,
            misfit / acquired_share(self._scan.as_acquired),
            first_fit=fits[0],
        )

    def _add_echo(
        self,
        echo: int,
        image: np.ndarray,
        fit: FieldFit,
        rise_c: np.ndarray,
        information: np.ndarray,
        powers: np.ndarray,
    ) -> None:
        """Changes the rise, which is the echoes' mean so far, and its information per °C².

        `powers` are the sums of magnitude × the baseline's, and of the baseline's square.
        """
        scan, has_signal = self.echoes[echo], self._has_signal[echo]
        model, per_c = scan.baseline_model, np.float32(scan.radians_per_c)
        gain, phase = scan.field_basis.field(np.array([fit.field.real, fit.field.imag]), Device())
        level, of_baseline = self._noise_level(scan, fit), np.float32(1 / model.frames)
        step, of_echo = np.empty((2, *rise_c.shape), np.float32)
        usable, quiet_variance = has_signal & self.is_seen, model.voxel_variance.min()

        def compare(at: slice) -> None:
            cold = model.measured_mean[:, at]
            for share, mode in zip(fit.modes.tolist(), model.modes, strict=True):
                cold = cold + share * mode[:, at]
            combined = image[:, at] * cold.conj()
            combined = combined[0] if len(combined) == 1 else combined.sum(axis=0)
            cold_power = magnitude_of(cold) ** 2 + np.float32(1e-12)
            power = np.abs(combined) ** 2 / cold_power + np.float32(1e-12)
            cold_power *= np.exp(2 * gain[at].clip(*_FINITE_LOG_GAIN))
            powers[0, at] += np.sqrt(power * cold_power)
            powers[1, at] += cold_power
            noise = model.own_variance[at] * level
            usable[at] &= power > tuning.LEAST_SNR**2 * quiet_variance
            of_echo[at] = usable[at] * per_c**2 / (noise * (1 / power + of_baseline / cold_power))
            angle = np.arctan2(combined.imag.copy(), combined.real.copy())
            step[at] = wrap(angle - phase[at] - per_c * rise_c[at])

        def add(at: slice) -> None:
            information[at] += of_echo[at]
            rise_c[at] += of_echo[at] / np.maximum(information[at], 1e-12) * step[at] / per_c

        each(compare, self._slabs)
        step = step if echo else unwrap(step, usable & (scan.own_snr2 > tuning.DETECTION_SDS**2))
        each(add, self._slabs)

    def _fit(
        self,
        scan: Scan,
        image: np.ndarray,
        used: np.ndarray,
        start: np.ndarray | None,
        time_s: float,
    ) -> FieldFit:
        model, elapsed_s = scan.baseline_model, time_s - scan.series.baseline_s
        drift_rad, frame_rad = scan.field_phase_sd
        prior_rad = np.hypot(drift_rad * abs(elapsed_s) ** 0.5, frame_rad)
        return fit_field(
            image,
            model.measured_mean,
            model.modes,
            scan.field_basis,
            model.voxel_variance,
            used,
            prior_rad,
            start,
            tuning.MODE_SD,
        )

    def _noise_level(self, scan: Scan, fit: FieldFit) -> np.float32:
        """A factor on the voxels' variance: less for zero-filling, more if the fit was poor."""
        expected = acquired_share(scan.as_acquired) * (1 + 1 / scan.baseline_model.frames)
        return np.float32(acquired_share(scan.as_acquired) * max(1.0, fit.misfit / expected))

    def _unheated(self, reading: Reading) -> np.ndarray:
        """All tissue but the heat and its margin, which is too faint to see.

        Heat is where the map's mean over a box as wide as that margin stands out of its noise.
        """
        seen, spacing_mm = self.is_seen, np.array(self._scan.grid.spacing_mm)
        reach = np.rint(tuning.HEAT_MARGIN_MM / spacing_mm).astype(int)
        width = np.clip(reach, 1, seen.shape)
        smooth_c = box_mean(reading.rise_c * seen, width.tolist())
        sds, warm = float(tuning.DETECTION_SDS / np.sqrt(width.prod())), np.empty_like(seen)
        for at in self._slabs:
            warm[at] = seen[at] & (np.abs(smooth_c[at]) > sds * reading.sd_c[at])
        if (box := around(warm, reach)) is None:
            return seen
        not_warm = seen & ~warm
        clear = not_warm.copy()
        clear[box] &= ~widened(warm[box], reach)
        # The fit needs as many boxes of tissue as the field has unknowns.
        least = len(self._scan.field_basis) * width.prod()
        return next((mask for mask in (clear, not_warm) if np.count_nonzero(mask) >= least), seen)


def _held_variance_c2(scan: Scan) -> np.ndarray:
    """Of each voxel's last reading, in a frame that gives it no phase.

    A weak voxel drops out by chance. Where a strong one does, something has happened, and the error
    is taken as uniform within half a turn of phase, or within the rise at which tissue boils.
    """
    is_strong = scan.snr2 > (tuning.LEAST_SNR + tuning.DETECTION_SDS) ** 2
    within_c = min(np.pi / abs(scan.radians_per_c), BOILING_C - scan.study.body_c)
    return np.where(is_strong, np.float32(within_c**2 / 3), np.float32(tuning.NOISIEST_SD_C**2))


def _differ(first: FieldFit, second: FieldFit) -> bool:
    """Whether the phase has moved by more than its SD, on average over its coefficients."""
    change = (second.field - first.field).imag
    return bool(change @ np.linalg.solve(second.covariance, change) > len(change))
