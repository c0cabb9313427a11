"""Takes the frames of one series: patient in a pose × field × coils + noise."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np

from mrtherm.simulation.fields import Field
from mrtherm.simulation.layer import layers_at
from mrtherm.simulation.motion import Pose, moved
from mrtherm.simulation.subject import Subject
from mrtherm.simulation.truth import State
from mrtherm.study.geometry import Grid
from mrtherm.study.scan import ImageSeries
from mrtherm.study.series import Series


class Scanner:
    """`temperature_c` is the truth of each heated frame, in the pose of the baseline."""

    def __init__(self, subject: Subject, coils: int) -> None:
        self.subject, study = subject, subject.problem.study
        self._acquisition = acquisition = subject.series.acquisition
        self._sensitivities = _sensitivities(acquisition.grid, coils)
        self._field = Field(study, acquisition.grid, subject.surprises, subject.organ)
        self._layers = cache(partial(layers_at, subject))
        self._frame_at = {time_s: n for n, time_s in enumerate(acquisition.frame_times_s)}
        size = acquisition.grid.size
        self._frames = np.empty((len(self._frame_at), coils, *size), np.complex64)
        self.temperature_c = np.full((len(acquisition.heated_frames), *size), study.body_c, "f4")

    def take(self, state: State, pose: Pose) -> None:
        """The frame at the state's time, if the series has one then."""
        frame = self._frame_at.get(state.time_s)
        if frame is None:
            return
        at_rest = cache(partial(self._at_rest, frame, state))
        image = moved(at_rest, self._acquisition, pose, self.subject.organ, state.time_s)
        radians = self.subject.signal.radians_per_c * self._field.mimicked_c(state.time_s, pose)
        self._frames[frame] = self._sensitivities * (image * np.exp(1j * np.asarray(radians, "f4")))
        if (heated := frame - self._acquisition.baseline_frames) >= 0:
            view = self._layers(0.0)[0].view
            self.temperature_c[heated][view.window] += view.mean(view.cut(state.rise_c))

    def finish(self, noise_sd: float, rng: np.random.Generator) -> Series:
        """The series with its noisy frames. An SNR that it states is made the true one."""
        for frame in self._frames:
            parts = frame.view(np.float32)
            parts += np.float32(noise_sd) * rng.standard_normal(parts.shape, np.float32)
        series, acquisition = self.subject.series, self._acquisition
        if acquisition.snr:
            snr = float(f"{self.subject.mean_signal / noise_sd:.6g}")
            acquisition = replace(acquisition, snr=snr)
        raises_phase = self.subject.signal.radians_per_c > 0
        return replace(
            series,
            acquisition=acquisition,
            sequence=replace(series.sequence, heating_raises_phase=raises_phase),
            data=ImageSeries(self._frames[:, 0] if self._frames.shape[1] == 1 else self._frames),
        )

    def _at_rest(self, frame: int, state: State, offset_mm: float) -> np.ndarray:
        return np.sum([layer.image(frame, state) for layer in self._layers(offset_mm)], axis=0)


def _centred_mm(grid: Grid) -> tuple[np.ndarray, ...]:
    axes = zip(grid.size, grid.spacing_mm, strict=True)
    return np.ix_(
        *[((np.arange(size) - size // 2) * step).astype(np.float32) for size, step in axes]
    )


def _sensitivities(grid: Grid, coils: int) -> np.ndarray:
    """A ring of coils with a smooth phase, scaled so that their squares sum to 1."""
    x, y, z = _centred_mm(grid)
    phase = np.exp(1j * (0.5 - 0.012 * x + 0.008 * z + 2e-4 * x * y))
    radius_mm = 0.7 * max(np.ptp(x), np.ptp(y)) + 1
    places = (radius_mm * np.exp(2j * np.pi * np.arange(coils) / coils)).astype(np.complex64)
    ring = 1 / (x + 1j * y - places[:, None, None, None]) if coils > 1 else np.ones((1, 1, 1, 1))
    return (phase * ring / np.sqrt((np.abs(ring) ** 2).sum(axis=0))).astype(np.complex64)
