"""The two things that a run can be compared with, each giving a `ReferenceFrame` a frame."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import ndimage

from mrtherm.compute.window import around
from mrtherm.errors import InputError
from mrtherm.estimation.best_fit import best_mu
from mrtherm.estimation.bodies import Bodies
from mrtherm.forecast import Forecast
from mrtherm.monitor import Monitor
from mrtherm.mr.plain_subtraction import thermometer_for
from mrtherm.pipeline.planning import frame_at, mu_ranges
from mrtherm.reference.scoring import ReferenceFrame, compared_voxels
from mrtherm.study.study import Study

_HEATED_C = 2.0
_CLEAR_SD = 5.0


class Truth(Protocol):
    """Such as a `Simulation`. `temperature_c` has a volume [i, j, k] for each heated frame."""

    @property
    def temperature_c(self) -> Sequence[np.ndarray] | np.ndarray: ...

    @property
    def mu_per_m(self) -> dict[str, float]: ...


class TruthReference:
    """Gives a simulation's true temperature for each heated frame."""

    def __init__(self, study: Study, truth: Truth) -> None:
        acquisition, frames = study.acquisition, truth.temperature_c
        wanted = (len(acquisition.heated_frames), *acquisition.grid.size)
        found = (len(frames), *(np.shape(frames[0]) if len(frames) else ()))
        if found != wanted:
            raise InputError(
                f"The truth's frames and voxels are {found}, but the study's are {wanted}."
            )
        self._study, self._truth = study, truth
        self._compared = compared_voxels(study)

    def read(self, number: int, image: np.ndarray | None) -> ReferenceFrame:
        true_c = self._truth.temperature_c[number - self._study.acquisition.baseline_frames]
        searched = self._compared & np.isfinite(true_c)
        heated = searched & (true_c >= self._study.body_c + _HEATED_C)
        return ReferenceFrame(true_c, np.broadcast_to(0.0, true_c.shape), heated, searched)

    def mu_per_m(self) -> dict[str, float]:
        return {name: float(mu) for name, mu in self._truth.mu_per_m.items()}


class PrfReference:
    """Gives the phase subtraction of each fully sampled frame, to compare with.

    Its frames must be read in order, since each is unwrapped from the one before.
    """

    def __init__(self, monitor: Monitor, forecast: Forecast | None) -> None:
        self._scan = monitor._scan(0)  # What its baseline teaches is slow to learn again.
        study = self._scan.study
        self._bodies = Bodies.of(monitor._model.bodies[:1])
        self._thermometer = thermometer_for([self._scan])
        self._last = self._thermometer.start()
        self._study, self._compared = study, compared_voxels(study)
        self._predicted_hot = forecast is not None and forecast.mean_c - study.body_c >= _HEATED_C
        self._peak_number = None if forecast is None else frame_at(study, forecast.time_s)
        self._mu_per_m: dict[str, float] = {}

    def read(self, number: int, image: np.ndarray | None) -> ReferenceFrame:
        assert image is not None
        scan, time_s = self._scan, self._study.acquisition.frame_times_s[number]
        image = scan.in_noise_units(image.reshape(scan.baseline.image.shape))
        image, self._bodies = self._bodies.steadied_image(scan, image, time_s)
        found = self._last = self._thermometer.read(self._last, [image], time_s)
        self._bodies = self._bodies.with_heat(0, found.rise_c * found.usable, found.gain)
        measured_c = np.where(found.usable, found.rise_c + np.float32(self._study.body_c), np.nan)
        prf_c, noise_c = scan.in_image_order(measured_c), scan.in_image_order(found.sd_c)
        clearly_hot = prf_c - _CLEAR_SD * noise_c >= self._study.body_c + _HEATED_C
        if (box := around(clearly_hot, np.ones(3, int))) is not None:
            # Heat is wider than a faulty pixel.
            clearly_hot[box] &= ndimage.uniform_filter(clearly_hot[box].astype(np.float32), 3) > 0.5
        heated = self._compared & np.isfinite(prf_c) & (self._predicted_hot | clearly_hot)
        reference = ReferenceFrame(prf_c, noise_c, heated, heated)
        if number == self._peak_number:
            self._mu_per_m = self._best_mu(time_s, reference)
        return reference

    def mu_per_m(self) -> dict[str, float]:
        """The globally best fit to the map at peak heating, once that frame has been read."""
        return self._mu_per_m

    def _best_mu(self, time_s: float, peak: ReferenceFrame) -> dict[str, float]:
        study = self._study
        if not (any(low < high for low, high in mu_ranges(study).values()) and peak.heated.any()):
            return {}
        measured_c = np.nan_to_num(peak.temperature_c, nan=study.body_c)
        return best_mu(study, time_s, measured_c, peak.heated)
