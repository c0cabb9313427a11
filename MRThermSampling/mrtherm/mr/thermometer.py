"""The PRF temperature map of fully sampled frames, by phase subtraction.

    rise = unwrap(arg(image × conj(baseline × field))) / (rad/°C)

(Ishihara et al., Magn Reson Med 1995;34:814). The baseline's modes and the smooth field are fitted
in every frame, to the cold region or else to all tissue away from the heat.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from mrtherm import tuning
from mrtherm.compute.window import around
from mrtherm.mr.encoding import acquired_share
from mrtherm.mr.field_fit import FieldFit, fit_field
from mrtherm.mr.scan import Scan
from mrtherm.mr.unwrapping import unwrap, wrap

_BASELINE_SNR, _FRAME_SNR = 5.0, 3.0
_MOST_SD_C = 5.0  # noisier voxels would reach lethal temperatures by chance
_WARM_C, _WARM_SDS = 0.5, 4.0  # of the smoothed map, for a voxel to be left out of the field's fit
_SMOOTHING_MM, _SKIRT_MM = 5.0, 6.0
_LEAST_SHARE = 0.1  # of the tissue, which the field must be fitted to
_SHAPE_SD_C, _SHAPE_SD_C_PER_S = 0.5, 0.02  # the prior of the field's slope and curvature


@dataclass(frozen=True, eq=False)
class Reading:
    """In scan order. Where the frame is not `usable`, `rise_c` is the last that was.

    `fields` and `misfit` are from the echoes' `FieldFit`s; `first_misfit` is the first frame's.
    """

    rise_c: np.ndarray
    sd_c: np.ndarray
    usable: np.ndarray
    fields: tuple[np.ndarray | None, ...]
    misfit: float = 1.0
    first_misfit: float | None = None


class Thermometer:
    """For one plane's echoes. Each is unwrapped by the shorter ones, and counts by its noise."""

    def __init__(self, echoes: Sequence[Scan]) -> None:
        self.echoes = sorted(echoes, key=lambda scan: abs(scan.radians_per_c))
        self._scan = echoes[0]
        # Noise alone gives a root sum of squares that grows with the number of coils.
        least = _BASELINE_SNR + np.sqrt(2 * len(self._scan.baseline.image) - 2)
        self._has_signal = [scan.strength > least**2 for scan in self.echoes]
        information = sum(scan.strength * scan.radians_per_c**2 for scan in self.echoes)
        self.is_seen = np.any(self._has_signal, axis=0) & (information > _MOST_SD_C**-2)

    def start(self) -> Reading:
        zero = np.zeros(self._scan.grid.size, np.float32)
        return Reading(zero, zero, self.is_seen, (None,) * len(self.echoes))

    def read(self, last: Reading, images: Sequence[np.ndarray], time_s: float) -> Reading:
        """`images` [coil, grid] are in noise units, in the order of `echoes`."""
        if self._scan.cold_region is not None:
            found = self._read(last, images, time_s, self._scan.cold_region)
        else:
            used = self._unheated(last)
            found = self._read(last, images, time_s, used)
            if (used & ~(unheated := self._unheated(found))).any():
                found = self._read(last, images, time_s, unheated)
        return replace(found, first_misfit=last.first_misfit or found.misfit)

    def _read(
        self, last: Reading, images: Sequence[np.ndarray], time_s: float, used: np.ndarray
    ) -> Reading:
        rise_c, information = last.rise_c, np.zeros(last.rise_c.shape, np.float32)
        fits: list[FieldFit] = []
        field_variance = []
        for scan, image, field, has_signal in zip(
            self.echoes, images, last.fields, self._has_signal, strict=True
        ):
            variation, per_c = scan.variation, np.float32(scan.radians_per_c)
            fit = self._fit(scan, image, used & has_signal, field, time_s)
            modes = np.tensordot(fit.modes.astype(np.float32), variation.modes, 1)
            cold = (variation.mean + modes) * fit.factor(scan.field_basis)
            cold_size = np.linalg.norm(cold, axis=0) + np.float32(1e-6)
            combined = (image * cold.conj()).sum(axis=0) / cold_size
            size, noise = np.abs(combined) + np.float32(1e-6), self._noise_variance(scan, fit)
            usable = has_signal & self.is_seen & (size**2 > _FRAME_SNR**2 * noise)
            step = wrap(np.angle(combined) - per_c * rise_c)
            step = step if fits else unwrap(step, usable)
            of_baseline = np.float32(variation.phase_noise)
            own = usable * per_c**2 / (noise * (size**-2 + of_baseline * cold_size**-2))
            information += own
            rise_c = rise_c + own / np.maximum(information, 1e-12) * step / per_c
            fits.append(fit)
            field_variance.append(scan.field_basis.variance(fit.covariance) / per_c**2)
        usable = information > (2 * _MOST_SD_C) ** -2
        variance = 1 / np.maximum(information, (2 * _MOST_SD_C) ** -2) + np.min(
            field_variance, axis=0
        )
        return Reading(
            np.where(usable, rise_c, last.rise_c).astype(np.float32),
            np.sqrt(variance).astype(np.float32),
            usable,
            tuple(fit.field for fit in fits),
            float(np.mean([fit.misfit for fit in fits])) / acquired_share(self._scan.acquisition),
        )

    def _fit(
        self,
        scan: Scan,
        image: np.ndarray,
        used: np.ndarray,
        start: np.ndarray | None,
        time_s: float,
    ) -> FieldFit:
        variation, elapsed_s = scan.variation, time_s - scan.series.baseline_s
        drift_rad = abs(scan.radians_per_c) * (_SHAPE_SD_C + _SHAPE_SD_C_PER_S * elapsed_s)
        prior_rad = np.hypot(drift_rad, tuning.MODE_SD * variation.field_sd[1])
        modes = variation.modes * np.float32(tuning.MODE_SD)
        fit = fit_field(
            image,
            variation.mean,
            modes,
            scan.field_basis,
            variation.voxel_variance,
            used,
            prior_rad,
            start,
        )
        return replace(fit, modes=fit.modes * tuning.MODE_SD)

    def _noise_variance(self, scan: Scan, fit: FieldFit) -> np.ndarray:
        expected = acquired_share(scan.acquisition) * float(scan.variation.line_factor.mean())
        level = acquired_share(scan.acquisition) * max(1.0, fit.misfit / expected)
        return scan.variation.voxel_variance * np.float32(level)

    def _unheated(self, reading: Reading) -> np.ndarray:
        """All tissue but the heat and its skirt, which is too faint to see voxel by voxel."""
        spacing_mm, seen = np.array(self._scan.grid.spacing_mm), self.is_seen
        width = np.minimum(np.maximum(np.rint(_SMOOTHING_MM / spacing_mm), 1), seen.shape).astype(
            int
        )
        smooth_c = ndimage.uniform_filter(reading.rise_c * seen, width.tolist())
        warm = np.abs(smooth_c) > np.maximum(
            _WARM_C, _WARM_SDS / np.sqrt(width.prod()) * reading.sd_c
        )
        warm, reach = warm & seen, np.rint(_SKIRT_MM / spacing_mm).astype(int)
        if (box := around(warm, reach)) is None:
            return seen
        unheated = seen & ~warm
        wide = unheated.copy()
        wide[box] &= ~ndimage.maximum_filter(warm[box], (2 * reach + 1).tolist())
        return next(m for m in (wide, unheated, seen) if m.sum() >= _LEAST_SHARE * seen.sum())
