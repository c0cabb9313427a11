"""The ordinary PRF temperature map of fully sampled frames."""

from __future__ import annotations

import numpy as np

from mrtherm.reference.unwrapping import unwrap, wrap

_BASELINE_SNR, _FRAME_SNR = 5.0, 3.0
_DRIFT_SAMPLES, _FEWEST_DRIFT_SAMPLES = 20_000, 100


class PrfThermometer:
    """Turns each frame in turn into °C, with NaN where there is too little signal.

    `baseline` is [coil, i, j, k], the mean of `baseline_frames` frames whose noise is `noise_sd`.
    Drift is fitted to the `unheated` voxels.
    """

    def __init__(
        self,
        baseline: np.ndarray,
        *,
        baseline_frames: int,
        noise_sd: float,
        radians_per_c: float,
        body_c: float,
        unheated: np.ndarray,
    ) -> None:
        magnitude = np.linalg.norm(baseline, axis=0).astype(np.float32)
        # Noise alone gives a root sum of squares that grows with the number of coils.
        floor = noise_sd * (_BASELINE_SNR + np.sqrt(2 * len(baseline) - 2))
        self.has_signal = magnitude > floor
        magnitude[~self.has_signal] = np.inf
        self._weights = (baseline.conj() / magnitude).astype(np.complex64)
        self._baseline_variance = (noise_sd / magnitude) ** 2 / baseline_frames
        self._noise_sd, self._radians_per_c, self._body_c = noise_sd, radians_per_c, body_c
        self._phase = np.zeros(magnitude.shape, np.float32)
        voxels = np.argwhere(self.has_signal & unheated)
        self._drift_voxels = voxels[:: max(1, len(voxels) // _DRIFT_SAMPLES)].copy()
        self._drift = np.zeros(4)

    def read(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The temperature [i, j, k] of the next frame, and its noise SD."""
        combined = (self._weights * image).sum(axis=0).astype(np.complex64, copy=False)
        magnitude, phase = np.abs(combined), np.angle(combined)
        usable = self.has_signal & (magnitude > _FRAME_SNR * self._noise_sd)
        self._follow_drift(phase)
        step = wrap(phase - self._drift_field() - self._phase)
        self._phase += np.where(usable, unwrap(step, usable), 0)
        temperature_c = self._body_c + self._phase / np.float32(self._radians_per_c)
        magnitude[~usable] = np.inf
        variance = self._baseline_variance + (self._noise_sd / magnitude) ** 2
        noise_c = np.sqrt(variance) / abs(self._radians_per_c)
        return np.where(usable, temperature_c, np.nan).astype(np.float32), noise_c

    def _follow_drift(self, phase: np.ndarray) -> None:
        voxels = self._drift_voxels
        if len(voxels) < _FEWEST_DRIFT_SAMPLES:
            return
        design = np.column_stack([np.ones(len(voxels)), voxels])
        measured = phase[tuple(voxels.T)]
        self._drift[0] += np.angle(np.exp(1j * (measured - design @ self._drift)).sum())
        for _ in range(4):  # Leave out outliers, such as heating that nobody predicted.
            left = wrap(measured - design @ self._drift)
            kept = np.abs(left) <= 4 * np.median(np.abs(left))
            self._drift += np.linalg.lstsq(design[kept], left[kept])[0]

    def _drift_field(self) -> np.ndarray:
        constant, per_i, per_j, per_k = self._drift.tolist()
        i, j, k = np.ix_(*(np.arange(size, dtype=np.float32) for size in self._phase.shape))
        return constant + per_i * i + per_j * j + per_k * k
