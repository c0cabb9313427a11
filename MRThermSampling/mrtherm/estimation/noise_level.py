"""The noise of the heated frames, as far as it differs from what the baseline showed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mrtherm import tuning
from mrtherm.estimation.predicted_lines import Prediction
from mrtherm.estimation.quality.disturbances import position_power, quiet_positions
from mrtherm.mr.measurement import Measurement
from mrtherm.mr.operators.cartesian import FullEncoding
from mrtherm.mr.scan import Scan


@dataclass(frozen=True, eq=False)
class NoiseLevel:
    """Of one series.

    Args:
        factor: On the variance that the baseline showed.
        frames: How many frames that was learnt from.
        coverage: How many times over those frames have sampled all of k-space.
        line_counts: [first, second]: how often each line was acquired, where the last frame
            counts 1, the one before ½, and so on. None before the first frame.
        is_disturbed: Whether the last frame held more than noise away from the heat.
        artefact_variance: [grid]: what is added for voxels that vary as no heat can.
        motion_variance: [grid]: what is added for those that a jolt has made hard to predict.
    """

    factor: float = 1.0
    frames: int = 0
    coverage: float = 0.0
    line_counts: np.ndarray | None = None
    is_disturbed: bool = False
    artefact_variance: np.ndarray | None = None
    motion_variance: np.ndarray | None = None

    def voxel_variance(self, scan: Scan) -> np.ndarray:
        """A new array [grid], in units of the scan's noise variance."""
        variance = scan.heated_variance * np.float32(self.factor)
        for added in (self.artefact_variance, self.motion_variance):
            if added is not None:
                variance += added
        return variance

    def inflation(self, prediction: Prediction) -> np.ndarray | None:
        """A factor on each line's variance, if there is more than noise away from the heat."""
        data, residual = prediction.data, prediction.residual
        quiet = residual[:, quiet_positions(data.scan, residual)]
        by_line = np.mean(np.abs(quiet) ** 2, axis=(0, 1)) / 2 / data.usable_share
        is_guess = not (self.frames or data.scan.baseline_model.is_noise_known)
        if by_line.mean() < (tuning.NOISE_GUESS_WITHIN if is_guess else tuning.DISTURBED):
            return None
        if isinstance(data.encoding, FullEncoding):
            by_line = by_line.mean()
        return np.maximum(tuning.DISTURBED_WEIGHT * by_line, 1)

    def with_lines(self, data: Measurement) -> NoiseLevel:
        """Each frame halves the weight of those before it."""
        counts = np.zeros(data.scan.grid.size[1:])
        counts.flat[data.encoding.readouts.grid_places] = 1
        return replace(
            self, line_counts=counts if self.line_counts is None else counts + self.line_counts / 2
        )

    def after(self, prediction: Prediction) -> NoiseLevel:
        """Having seen the residual of an undisturbed frame: a running mean of its variance."""
        weight = 1 / (self.frames + 1)
        seen = self.factor * typical_power(prediction)
        # The fit takes up some of the noise, so only a clearly lower level is believed.
        seen = max(seen, min(1.0, seen * tuning.DISTURBED), 1 / tuning.NOISE_GUESS_WITHIN)
        factor = self.factor + weight * (seen - self.factor)
        return replace(
            self,
            factor=factor,
            frames=self.frames + 1,
            coverage=self.coverage + prediction.data.sampled_share,
            is_disturbed=False,
        )


def typical_power(prediction: Prediction) -> float:
    """The residual's mean square at a typical position with tissue. Noise alone gives 1."""
    data, residual, scan = prediction.data, prediction.residual, prediction.data.scan
    power = position_power(residual)[scan.tissue_positions]
    if isinstance(data.encoding, FullEncoding):
        # Scanners blank the air, whose voxels then hold no noise.
        seen = scan.has_signal.reshape(len(residual[0]), -1)[scan.tissue_positions]
        squares = np.mean(np.abs(residual[:, scan.tissue_positions]) ** 2, axis=0) / 2
        power = (squares * seen).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
    return float(np.median(power)) / data.usable_share
