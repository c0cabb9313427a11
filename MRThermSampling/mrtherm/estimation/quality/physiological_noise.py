"""The noise of living tissue, which is uneven, and correlated in time and space.

A few baseline frames cannot show it, so it is learnt from the voxels' own readings u. Noise strays
both ways, while heating or cooling takes a place one way. So with the two sides

    above = 2 × mean of u² where u > 0,    below = 2 × mean of u² where u < 0

each less the stated variance, the noise is their mean, but only as far as the smaller is
`MINOR_SHARE` of that. The means are over a voxel's neighbours in all frames so far, and over a
wider box in this frame. Amid heat one side is empty, and the whole image's variance stands in.
Readings are taken against the baseline, and not against the last frame, so slow changes count too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm import tuning
from mrtherm.constants import ONE_SD_PERCENTILES, SDS_95
from mrtherm.estimation.quality.neighbours import Neighbours
from mrtherm.mr.field_fit import sample_of


@dataclass(frozen=True, eq=False)
class PhysiologicalNoise:
    """Of one plane, after some `frames`. Maps are [i, j, k].

    `variance_c2` is what the last frame had beyond the SD that its voxels stated.
    `mean_c2` [3, grid] is the mean so far of the two sides and of that SD's square.
    """

    near: Neighbours
    frames: int = 0
    mean_c2: np.ndarray | float = 0.0
    variance_c2: np.ndarray | float = 0.0

    def after(
        self, reading_c: np.ndarray, sd_c: np.ndarray, used: np.ndarray
    ) -> PhysiologicalNoise:
        """With a frame's readings and their stated SD, in the voxels that give a phase."""
        if not used.any():
            return self
        sample, near, stated_c2 = sample_of(used), self.near, sd_c**2 * used
        # In SDs, so that dim voxels among bright ones do not pass for more noise.
        sds = np.percentile(reading_c.take(sample) / sd_c.take(sample), ONE_SD_PERCENTILES) * [
            -1,
            1,
        ]
        whole_c2 = _of_noise((sds.clip(0) ** 2 - 1) * np.median(stated_c2.take(sample)))
        variance_c2 = np.maximum(whole_c2, 0, dtype=np.float32)
        # Heating beside cooling has two sides too, so no reading counts for more than noise could.
        most_c2 = tuning.DETECTION_SDS**2 * (stated_c2 + variance_c2)
        squares = 2 * np.minimum(reading_c**2, most_c2) * used
        now_c2 = np.array([squares * (reading_c > 0), squares * (reading_c < 0), stated_c2])
        mean_c2 = self.mean_c2 + (now_c2 - self.mean_c2) / np.float32(self.frames + 1)
        for parts_c2, steps in ((mean_c2, near.CLOSE), (now_c2, near.WIDE)):
            local_c2 = near.mean(parts_c2, steps) / np.maximum(near.mean(used, steps), 0.5)
            # Independent noise would stray from its stated variance by this much.
            chance = np.float32(SDS_95 * (2 / near.count(steps)) ** 0.5)
            variance_c2 = np.maximum(
                variance_c2, _of_noise(local_c2[:2] - local_c2[2] * (1 + chance))
            )
        return PhysiologicalNoise(near, self.frames + 1, mean_c2, variance_c2)


def _of_noise(sides_c2: np.ndarray) -> np.ndarray:
    """What counts as noise, of the variance beyond the stated one [above or below 0, ...]."""
    return np.minimum(sides_c2.mean(axis=0), sides_c2.min(axis=0) / tuning.MINOR_SHARE)
