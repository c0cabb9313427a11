"""Full-size treatments that differ in geometry, tissue, noise and surprises."""

from dataclasses import replace

import numpy as np

import mrtherm
from benchmarks.common import volume_phantom
from mrtherm.phantoms import demo_phantom
from mrtherm.phantoms.surprises import surprises_for
from mrtherm.reference.scoring import compared_voxels


def slice_case(number):
    """256 × 256, a frame every 6 s through 60 s of heating and 24 s of cooling."""
    rng, phantom = np.random.default_rng([2, number]), demo_phantom("planar")
    tip, angle = np.append(rng.uniform(-25, 25, 2), 0), rng.uniform(0, 2 * np.pi)
    source = mrtherm.Laser(
        tip_lps_mm=tuple(tip),
        entry_lps_mm=tuple(tip + 45 * np.array([np.cos(angle), np.sin(angle), 0])),
        power=mrtherm.PowerLog((0.0, 60.0), (rng.uniform(9, 12), 0.0)),
    )
    acquisition = replace(phantom.study.acquisition, frame_times_s=tuple(range(0, 85, 6)))
    study = replace(phantom.study, acquisition=acquisition, source=source, target=None, limits=())
    mu_per_m = {"brain": rng.uniform(150, 350)}
    return Case(study, mu_per_m, rng.uniform(18, 40), number)


def volume_case(number):
    """128 × 128 × 80, a frame every 12 s through 60 s of heating and 12 s of cooling."""
    rng, phantom = np.random.default_rng([3, number]), volume_phantom(tuple(range(0, 73, 12)))
    tip, angle = rng.uniform(-3, 3, 3) + (18, -10, 0), rng.uniform(-1.2, 1.2)
    source = mrtherm.Laser(
        tip_lps_mm=tuple(tip),
        entry_lps_mm=tuple(tip + 45 * np.array([np.cos(angle), np.sin(angle), 0.15])),
        power=mrtherm.PowerLog((0.0, 60.0), (rng.uniform(9, 12), 0.0)),
    )
    study = replace(phantom.study, source=source, target=None, limits=())
    return Case(study, phantom.mu_per_m, rng.uniform(30, 60), number)


class Case:
    """Each has a misplaced fibre, wrong tissue and drift. Half have a vessel, half a hot spot.

    `clean` holds the study's frames without their noise. The number also seeds the lines.
    """

    def __init__(self, study, mu_per_m, snr, number):
        surprises = surprises_for(study, number, mrtherm.Surprises(texture=0.1))
        if number % 4 in (2, 3):
            surprises = replace(surprises, vessel_lps_mm=None)
        if number % 4 in (1, 3):
            surprises = replace(surprises, hot_spot_lps_mm=None)
        truth = mrtherm.simulate(
            study, mu_per_m=mu_per_m, surprises=surprises, snr=1e6, seed=number
        )
        self.number, self.clean = number, np.asarray(truth.study.data.frames)
        signal = np.abs(self.clean[0])
        noise_sd = signal[signal > 0.2 * signal.max()].mean() / snr
        rng = np.random.default_rng([4, number])
        noise = rng.standard_normal((*self.clean.shape, 2), np.float32).view(np.complex64)[..., 0]
        self.study = replace(truth.study, data=mrtherm.ImageSeries(self.clean + noise_sd * noise))
        self.monitor = mrtherm.Monitor(self.study, device="cpu", seed=number)
        self._true_c = truth.temperature_c
        self._heated = (self._true_c >= study.body_c + 2) & compared_voxels(study)

    def time_s(self, number):
        return self.study.acquisition.frame_times_s[number]

    def errors_c(self, number, frame):
        """In the heated voxels of the frame with this number."""
        n = number - self.study.acquisition.baseline_frames
        return (frame.temperature_c - self._true_c[n])[self._heated[n]]
