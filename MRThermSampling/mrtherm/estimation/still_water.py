"""From the lines of a breathing body with fat to those that its water would give at rest.

Every method then reads them as it does a still scan. With the heat of the last frame, this frame is
predicted as

    image = field × Warp(breath, shift) · [ (water × heating + fat × darkening) × exp(Σ f Φ) ]

The breath, the shift and the smooth field are fitted to the lines by robust Gauss-Newton steps.
Since the heat's darkening is in the prediction, it is not followed as motion. What the prediction
misses is the new heat and the noise. That alone is taken back to rest, and added to the lines of
water × heating × field. With all lines it is warped back voxel by voxel. With fewer, it is shifted
back by the displacement at the heat, which is a phase ramp and keeps the noise white.

Fat turns with the field but not with heat. So a smooth phase of the water against it is fitted
too. With the heat that the method has then read, that is the wide warming which it took for drift.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrtherm import tuning
from mrtherm.compute.device import Device
from mrtherm.compute.filters import blurred
from mrtherm.constants import DARKENING_PER_C, HOT_C, MAD_TO_SD, TUKEY_SDS
from mrtherm.estimation.state import end_to_end
from mrtherm.mr.body import Body
from mrtherm.mr.breathing import factor_of
from mrtherm.mr.deformation import Deformation, slopes
from mrtherm.mr.field_fit import sample_of
from mrtherm.mr.measurement import Measurement
from mrtherm.mr.noise import magnitude_of, phasor
from mrtherm.mr.operators.cartesian import FullEncoding
from mrtherm.mr.scan import Scan
from mrtherm.mr.smooth_basis import exponential

_MOST_STEPS, _TRIED_DEPTHS = 8, 9
_SETTLED_CHI2 = 25.0  # a step that gains less moves the tissue by a few hundredths of a voxel


@dataclass(frozen=True, eq=False)
class Pose:
    """The fit to one frame of a plane, and the heat that the next starts from. Maps are [grid].

    Args:
        values, covariance: Of the unknowns, which `StillWater.parts` names.
        missed_voxels: The RMS displacement that the misfit at edges stands for.
        is_lost: Whether the misfit all over is too large for the pose to be right.
        rise_c, gain: The heat, as the method has read it.
    """

    values: np.ndarray
    covariance: np.ndarray
    missed_voxels: float
    is_lost: bool
    rise_c: np.ndarray
    gain: np.ndarray


class StillWater:
    """For one plane's `body`.

    `parts` has the places of the unknowns: "breath"; "shift" in voxels; the coefficients "drift" in
    °C, "gain" and "wide" in °C; and "receiver", a phase that is the same in all echoes.
    """

    def __init__(self, body: Body) -> None:
        self.body, self._scan = body, body.echoes[0]
        scan, breathing, smooth = self._scan, body.breathing, len(self._scan.field_basis)
        self._axes = [] if breathing is None else scan.moving_axes
        counts = {
            "breath": 0 if breathing is None else len(breathing.fields_voxels),
            "shift": len(self._axes),
            "drift": smooth,
            "gain": smooth,
            "receiver": 1,
            "wide": smooth * self.has_fat_reference,
        }
        self.parts = end_to_end(counts)

    @cached_property
    def has_fat_reference(self) -> bool:
        """Whether enough of the signal is fat's to tell drift from wide warming."""
        scan, fat = self._scan, self.body.fat
        if fat is None or scan.study.cold_region is not None or scan.drift_degree < 0:
            return False
        if not scan.has_signal.any():
            return False
        share = np.abs(fat.fat[0]) ** 2
        return bool(
            share.sum() > tuning.MINOR_SHARE**4 * np.sum(abs(scan.baseline_model.mean) ** 2)
        )

    def start(self) -> Pose:
        count, zero = self.parts["wide"].stop, np.zeros(self._scan.grid.size, np.float32)
        return Pose(np.zeros(count), np.zeros((count, count)), 0.0, False, zero, zero + 1)

    def with_heat(self, pose: Pose, rise_c: np.ndarray, gain: np.ndarray | None) -> Pose:
        """With the maps [grid] that a method has read.

        The gain is smoothed. Where the water is too weak to show it, a usual darkening stands in.
        """
        usual = np.exp(np.float32(-DARKENING_PER_C / 2) * rise_c.clip(0, 5 * HOT_C))
        if gain is not None:
            weight, sigmas = self._scan.quiet_snr2 * self._scan.gives_phase, self._scan.is_encoded
            change, total = blurred(np.array([(gain - usual) * weight, weight]), sigmas)
            usual += change / (total + np.float32(1))
        return replace(pose, rise_c=rise_c, gain=usual)

    def deformation(self, values: np.ndarray) -> Deformation | None:
        if self.body.breathing is None:
            return None
        shift_voxels = np.zeros(3)
        shift_voxels[self._axes] = values[self.parts["shift"]]
        return self.body.breathing.deformation(values[self.parts["breath"]], shift_voxels)

    def fitted(self, last: Pose, frame: Sequence[Measurement], time_s: float) -> Pose:
        """To some echoes of a frame, with the heat of the `last` pose."""
        echoes = [_Echo(self, data, last) for data in frame]
        values, precision = self._first_guess(last, echoes[0]), self._prior_sd(time_s) ** -2
        for _ in range(_MOST_STEPS):
            warp = self.deformation(values)
            residuals, columns = zip(*(e.linearised(values, warp) for e in echoes), strict=True)
            left, jacobian = np.concatenate(residuals), np.concatenate(columns, axis=1)
            squares = abs(left) ** 2
            variance = max(float(np.median(squares)) / np.log(4), 1 / tuning.NOISE_GUESS_WITHIN)
            weights = (1 / (variance + squares / TUKEY_SDS**2)).astype(np.float32)
            weighted = (jacobian * weights).view(np.float32).astype(float)
            normal = weighted @ jacobian.view(np.float32).T + np.diag(precision)
            step = np.linalg.solve(normal, weighted @ left.view(np.float32) - precision * values)
            values = values + step
            if step @ normal @ step < _SETTLED_CHI2:
                break
        pose = replace(last, values=values, covariance=np.linalg.inv(normal))
        if self.body.breathing is None:
            return pose
        squares = (left - step.astype(np.float32) @ jacobian).real ** 2 * MAD_TO_SD**2
        # Interpolation has lowered the baseline's variance, by about the share `DISTURBED` allows.
        usual = np.mean([e.scan.baseline_model.voxel_variance.min() for e in echoes])
        return replace(
            pose,
            missed_voxels=_missed_voxels(squares, jacobian[self.parts["shift"]].real),
            is_lost=bool(np.median(squares) > tuning.DISTURBED**2 * usual),
        )

    def steadied(self, pose: Pose, frame: Sequence[Measurement]) -> list[Measurement]:
        """The lines of the echoes that a pose was fitted to, as still water would give them."""
        warp, weights = self.deformation(pose.values), self._heat_weights(pose)
        return [_Echo(self, data, pose).steadied(pose.values, warp, weights) for data in frame]

    def _prior_sd(self, time_s: float) -> np.ndarray:
        """Wide, so that it only settles what the lines cannot."""
        scan, parts = self._scan, self.parts
        sd, elapsed_s = np.ones(parts["wide"].stop), abs(time_s - scan.series.baseline_s)
        sd[parts["breath"]] = tuning.MODE_SD**2
        drift_c = tuning.NOISE_SDS * tuning.DRIFT_SD_C_PER_ROOT_S * (1 + elapsed_s) ** 0.5
        sd[parts["drift"]] = drift_c + scan.field_phase_sd[1] / abs(scan.radians_per_c)
        if self.has_fat_reference:
            is_removed = scan.field_basis.degrees <= scan.drift_degree
            sd[parts["wide"]] = np.where(is_removed, drift_c, tuning.LEAST_SD_C**2)
        return sd

    def _first_guess(self, last: Pose, echo: _Echo) -> np.ndarray:
        """The last values, with the depth of breath whose image matches the lines best."""
        values, parts = last.values.copy(), self.parts
        if self.body.breathing is not None:
            seen = np.array([echo.seen(image).ravel() for image in self._at_depths(echo.scan)])
            matches = abs(seen.conj() @ echo.sampled(echo.data.values).ravel())
            best = np.argmax(matches / (np.linalg.norm(seen, axis=1) + 1))
            values[parts["breath"]] = self._depths[best]
        return values

    @cached_property
    def _depths(self) -> np.ndarray:
        """Breaths [depth, coordinate] up to half as deep again as the baseline's, either way."""
        assert self.body.breathing is not None
        known = self.body.breathing.coordinates
        low, high = known[:, 0].min(), known[:, 0].max()
        depths = np.tile(known.mean(axis=0), (_TRIED_DEPTHS, 1))
        depths[:, 0] = low + (high - low) * np.linspace(-0.5, 1.5, _TRIED_DEPTHS)
        return depths

    def _at_depths(self, scan: Scan) -> list[np.ndarray]:
        if scan not in self._library:
            breathing, image = self.body.breathing, scan.baseline_model.mean + self.fat_of(scan)
            assert breathing is not None
            self._library[scan] = [
                breathing.deformation(breath).moved(
                    image * factor_of(breathing.exponent(scan.number, breath)), order=1
                )
                for breath in self._depths
            ]
        return self._library[scan]

    @cached_property
    def _library(self) -> dict[Scan, list[np.ndarray]]:
        return {}

    def fat_of(self, scan: Scan) -> np.ndarray:
        """[coil, grid], or a 0 that broadcasts to that."""
        if self.body.fat is None:
            return np.zeros((1, 1, 1, 1), np.complex64)
        return self.body.fat.fat[self.body.echoes.index(scan)]

    def _heat_weights(self, last: Pose) -> np.ndarray:
        """[grid], adding up to 1: on the heat, and before there is any, on the organ."""
        scan, breathing = self._scan, self.body.breathing
        weights = np.maximum(last.rise_c - tuning.FAINT_C, 0) ** 2 * scan.gives_phase
        if breathing is not None:
            weights += np.float32(tuning.HEATED_C**2) * breathing.organ
        return weights / (weights.sum() + np.float32(1e-9))


class _Echo:
    """The prediction of one echo's lines. Images are [coil, grid] on the host."""

    def __init__(self, model: StillWater, data: Measurement, last: Pose) -> None:
        self._model, self._given = model, data
        self.data, self.scan = data.in_voxels_if_full(), data.scan
        scan, self._parts = data.scan, model.parts
        heating = exponential(None, last.rise_c * np.float32(scan.radians_per_c), Device())
        self._water = scan.baseline_model.measured_mean * (heating * last.gain)
        self._fat = model.fat_of(scan) * last.gain
        self._is_full = isinstance(self.data.encoding, FullEncoding)
        if self._is_full:
            whole = magnitude_of(scan.baseline_model.mean + self._fat)
            self._voxels = sample_of(whole > tuning.LEAST_SNR)

    def linearised(self, values: np.ndarray, warp: Deformation | None) -> tuple[np.ndarray, ...]:
        """The residual [sample], and the Jacobian [unknown, sample].

        Both are turned by the prediction's phase, so that a voxel's real part is its magnitude.
        """
        scan, breathing, per_c = self.scan, self._model.body.breathing, self.scan.radians_per_c
        image, water = self._predicted(values, warp)
        left = self.sampled(self.data.residual(self._encoded(image)))
        columns: list[np.ndarray] = []
        if breathing is not None and warp is not None:
            axes, breath = scan.moving_axes, values[self._parts["breath"]]
            by_shift = -slopes(image, axes)
            now = breathing.exponent(scan.number, breath)
            for unit, voxels in zip(np.eye(len(breath)), breathing.fields_voxels, strict=True):
                per_unit = breathing.exponent(scan.number, breath + unit / 100) - now
                along = (by_shift * warp.moved(voxels[axes], order=0)[:, None]).sum(axis=0)
                columns.append(self.seen(along + image * warp.moved(100 * per_unit, order=0)))
            columns += map(self.seen, by_shift)
        smooth = self._times_smooth(image)
        columns += [*(1j * per_c * smooth), *smooth, 1j * smooth[0]]
        if self._model.has_fat_reference:
            columns += [*(1j * per_c * self._times_smooth(water))]
        turn = phasor(smooth[0]).conj()
        return (left * turn).ravel(), (np.array(columns, "c8") * turn).reshape(len(columns), -1)

    def steadied(
        self, values: np.ndarray, warp: Deformation | None, heat_weights: np.ndarray
    ) -> Measurement:
        data, scan, breathing = self.data, self.scan, self._model.body.breathing
        left = data.residual(self._encoded(self._predicted(values, warp)[0]))
        if breathing is not None and warp is not None:
            factor = factor_of(breathing.exponent(scan.number, values[self._parts["breath"]]))
            if self._is_full:
                left = (warp.at_rest(left.reshape(factor.shape)) / factor).reshape(left.shape)
            else:
                voxels, readouts = (
                    (warp.voxels * heat_weights).sum((1, 2, 3)),
                    data.encoding.readouts,
                )
                cycles = sum(voxels[a] * readouts.cycles_per_voxel(a) for a in scan.moving_axes)
                ramp = (
                    np.exp(2j * np.pi * cycles)
                    / phasor((factor * heat_weights).sum((1, 2, 3)))[:, None, None]
                )
                left = data.encoding.from_kspace(data.encoding.to_kspace(left) * ramp)
        lines = self._encoded(self._water * self._wide(values) * self._field(values)) + left
        return self._given.with_samples(data.encoding.to_kspace(lines).astype(np.complex64))

    def seen(self, image: np.ndarray) -> np.ndarray:
        """The samples of an image that the fit uses."""
        return self.sampled(image if self._is_full else self._encoded(image))

    def sampled(self, lines: np.ndarray | None) -> np.ndarray:
        assert lines is not None
        return lines.reshape(len(lines), -1)[:, self._voxels] if self._is_full else lines

    def _predicted(self, values: np.ndarray, warp: Deformation | None) -> tuple[np.ndarray, ...]:
        """The whole image, and roughly its water."""
        water, breathing = self._water * self._wide(values), self._model.body.breathing
        image, field = water + self._fat, self._field(values)
        if breathing is not None and warp is not None:
            factor = factor_of(breathing.exponent(self.scan.number, values[self._parts["breath"]]))
            image = warp.moved(image * factor)
            if self._model.has_fat_reference:
                water = warp.moved(water * factor, order=1)
        return image * field, water * field

    def _field(self, values: np.ndarray) -> np.ndarray:
        radians = values[self._parts["drift"]] * self.scan.radians_per_c
        radians[:1] += values[self._parts["receiver"]]
        return self.scan.field_basis.exponential(values[self._parts["gain"]], radians, Device())

    def _wide(self, values: np.ndarray) -> np.ndarray | np.complex64:
        if not len(radians := values[self._parts["wide"]] * self.scan.radians_per_c):
            return np.complex64(1)
        return self.scan.field_basis.exponential(0 * radians, radians, Device())

    def _times_smooth(self, image: np.ndarray) -> np.ndarray:
        basis = self.scan.field_basis
        if self._is_full:
            return basis.at(self._voxels)[:, None] * self.sampled(image)
        return basis.encoded(self.scan.device.put(image), self.data.encoding)

    def _encoded(self, image: np.ndarray) -> np.ndarray:
        return self.data.encode(self.scan.device.put(image), self.scan.everywhere)


def _missed_voxels(squares: np.ndarray, by_shift: np.ndarray) -> float:
    """An error of d voxels adds d² × slope² to the residual's variance, and so most at edges.

    The medians of `squares` [sample] are that variance.
    """
    slope2 = (by_shift**2).mean(axis=0)
    low, high = np.percentile(slope2, [50, 75])
    is_flat, is_steep = slope2 <= low, slope2 >= high
    excess = np.median(squares[is_steep]) - np.median(squares[is_flat])
    return float(max(excess, 0) / (np.median(slope2[is_steep]) + 1e-9)) ** 0.5
