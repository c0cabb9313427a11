"""The noise of the heated frames, as far as it exceeds what the baseline showed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mrtherm import tuning
from mrtherm.fusion.disturbances import plane_power, quiet_planes
from mrtherm.fusion.hybrid.term import Prediction


@dataclass(frozen=True)
class NoiseLevel:
    """A `factor` on a scan's variance, learnt from so many `frames`."""

    factor: float = 1.0
    frames: int = 0
    is_disturbed: bool = False

    def disturbance(self, at: Prediction) -> np.ndarray | None:
        """A factor on the variance, if the lines hold more than noise away from the heat."""
        scan, residual = at.data.scan, at.residual
        quiet = residual[:, quiet_planes(scan, residual)]
        by_line = np.mean(np.abs(quiet) ** 2, axis=(0, 1)) / 2 / at.data.usable_share
        is_guess = not (self.frames or scan.variation.is_noise_known)
        if by_line.mean() < (tuning.NOISE_GUESS_WITHIN if is_guess else tuning.DISTURBED):
            return None
        if residual.shape[2] == scan.grid.size[1] * scan.grid.size[2]:
            by_line = by_line.mean()
        return np.maximum(tuning.DISTURBED_WEIGHT * by_line, 1)

    def after(self, at: Prediction) -> NoiseLevel:
        """Having seen an undisturbed frame's residual."""
        weight = 1 / min(self.frames + 1, tuning.NOISE_MEMORY_FRAMES)
        factor = self.factor * (1 + weight * (typical_power(at) - 1))
        return replace(self, factor=max(factor, 1.0), frames=self.frames + 1, is_disturbed=False)


def typical_power(at: Prediction) -> float:
    """The residual's mean square in a typical plane with tissue; noise gives 1."""
    power = plane_power(at.residual)[at.data.scan.tissue_planes]
    return float(np.median(power)) / at.data.usable_share
