"""Correcting a fit by each voxel's own reading, so that it is never clearly worse than that.

    rise = fit + share × (the voxel's reading − fit)

The share is that of the non-negative garrote, 1 − (t × noise / difference)² and at least 0, with t
`NOISE_SDS`. It is taken of the voxel or of the mean around it, whichever shows more. Where the fit
is less sure than the voxel itself, it is at least the share of the fit's variance that is beyond
the voxel's.
"""

from __future__ import annotations

import numpy as np

from mrtherm import tuning
from mrtherm.constants import SDS_95
from mrtherm.estimation.quality.neighbours import Neighbours


def corrected(
    fit: tuple[np.ndarray, np.ndarray],
    voxels: tuple[np.ndarray, np.ndarray],
    gives_phase: np.ndarray,
    correlated_c2: np.ndarray | float,
    near: Neighbours,
) -> tuple[np.ndarray, np.ndarray]:
    """The rise and its variance [i, j, k], from those of the `fit` and of the `voxels`.

    `correlated_c2` is a further noise of the voxels, which no mean over neighbours reduces.
    """
    (rise_c, variance_c2), (own_c, own_c2) = fit, voxels
    beyond_c, weight = (own_c - rise_c) * gives_phase, gives_phase / own_c2
    total_c, weights = near.mean(np.array([beyond_c * weight, weight + 1e-9]))
    mean_c2, of_mean_c2 = (total_c / weights) ** 2, 1 / (near.count() * weights) + correlated_c2
    noise = np.minimum(
        (own_c2 + correlated_c2) / (beyond_c**2 + 1e-9), of_mean_c2 / (mean_c2 + 1e-9)
    )
    share = 1 - np.minimum(tuning.NOISE_SDS**2 * noise, own_c2 / variance_c2)
    share = np.maximum(share, 0) * gives_phase
    # A difference that is likely but not sure is left in the map, and counted in its SD.
    variance_c2 = variance_c2 + np.maximum(mean_c2 - SDS_95**2 * of_mean_c2, 0) * gives_phase
    return rise_c + share * beyond_c, variance_c2 + share * (own_c2 - variance_c2)
