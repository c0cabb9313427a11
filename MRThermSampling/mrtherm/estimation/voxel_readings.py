"""What each voxel of a fully sampled frame says by itself, beside the hybrid method's fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrtherm import tuning
from mrtherm.compute.device import Device
from mrtherm.estimation.noise_level import NoiseLevel
from mrtherm.estimation.predicted_lines import Prediction
from mrtherm.mr.encoding import acquired_share
from mrtherm.mr.field_fit import fit_field
from mrtherm.mr.noise import magnitude_of, phasor
from mrtherm.mr.scan import Scan


@dataclass(frozen=True, eq=False)
class VoxelReadings:
    """Maps [grid] on the host, of all echoes of a plane.

    Args:
        gain: The magnitude over that of the unheated prediction.
        beyond_fit_c: The phase that the fit left, as temperature. None with fewer than all lines,
            and `gain` is then the fit's.
        information_per_c2: 1 / the variance of that; 0 where a voxel gives no phase by itself.
    """

    gain: np.ndarray
    beyond_fit_c: np.ndarray | None = None
    information_per_c2: np.ndarray | None = None

    def maps(self, fitted_c: np.ndarray) -> dict[str, np.ndarray]:
        """New arrays under the names of `RiseMap`'s fields, given the fit's rise."""
        found = {"gain": self.gain.copy()}
        if self.beyond_fit_c is not None and self.information_per_c2 is not None:
            found["voxel_c"] = fitted_c + self.beyond_fit_c
            found["voxel_sd_c"] = (self.information_per_c2 + np.float32(1e-6)) ** -0.5
        return found

    @classmethod
    def of_fit(cls, prediction: Prediction) -> VoxelReadings:
        scan, local = prediction.data.scan, prediction.local
        gain = np.ones(scan.grid.size, np.float32)
        gain[local.window] = scan.device.get(abs(local.field))
        return cls(gain)

    @classmethod
    def of_images(cls, echoes: Sequence[Prediction], noise: Sequence[NoiseLevel]) -> VoxelReadings:
        """The echoes' mean, in which each counts by its information."""
        beyond_c, information, power, cold_power = np.zeros(
            (4, *echoes[0].data.scan.grid.size), "f4"
        )
        for prediction in echoes:
            data, scan = prediction.data, prediction.data.scan
            model, device, per_c = scan.baseline_model, scan.device, np.float32(scan.radians_per_c)
            left = data.encoding.adjoint(
                device.put(data.residual(prediction.lines)), scan.everywhere
            )
            fitted, cold = prediction.image_in(scan.everywhere), prediction.unheated.image
            product = device.get(((fitted + left) * fitted.conj()).sum(axis=0))
            size = np.abs(product) / (device.get(magnitude_of(fitted)) + np.float32(1e-9))
            cold_size = device.get(magnitude_of(cold))
            variance = model.own_variance * np.float32(
                noise[scan.number].factor * acquired_share(scan.as_acquired)
            )
            of_echo = (
                per_c**2
                / variance
                / (1 / (size**2 + 1e-9) + np.float32(1 / model.frames) / (cold_size**2 + 1e-9))
            )
            of_echo *= scan.gives_phase & (size**2 > tuning.LEAST_SNR**2 * variance)
            # Against the baseline as it was measured, so that no smoothing can leave a false heat.
            product *= phasor((model.mean * model.measured_mean.conj()).sum(axis=0))
            beyond_c += of_echo * np.angle(product) / per_c
            information += of_echo
            cold_size = cold_size * _smooth_gain(scan, size, cold_size, variance)
            power += size * cold_size
            cold_power += cold_size**2
        return cls(power / (cold_power + 1e-9), beyond_c / (information + 1e-12), information)


def _smooth_gain(
    scan: Scan, size: np.ndarray, cold_size: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """What a robust fit finds beyond the filter's gain, which a limb that moves can pull."""
    image, cold = (values[None].astype(np.complex64) for values in (size, cold_size))
    fit = fit_field(image, cold, cold[None][:0], scan.field_basis, variance, scan.gives_phase)
    return np.exp(scan.field_basis.field(fit.field.real, Device()).clip(-2, 2))
