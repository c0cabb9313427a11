"""What the hybrid method carries from frame to frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm.fusion.hybrid.basis import Bumps


@dataclass(frozen=True, eq=False)
class Scales:
    """What has been learnt of the residual as a whole.

    `roughness` is each layer's SD as a share of the model's rise. `volatility` scales how much of
    the residual is new in each frame.
    """

    roughness: np.ndarray
    volatility: float


@dataclass(frozen=True, eq=False)
class HybridBelief:
    """A joint Gaussian of the physical unknowns (see `Layout`) and then the bumps' heights in °C.

    For each bump, `variance` is the prior variance that it has been given so far, `settled` the
    share of that which data have removed, and `renewal` the share that is new in this frame.
    """

    bumps: Bumps
    mean: np.ndarray
    covariance: np.ndarray
    variance: np.ndarray
    settled: np.ndarray
    renewal: np.ndarray
    scales: Scales

    @property
    def physical(self) -> np.ndarray:
        return self.mean[: len(self.mean) - len(self.bumps)]

    @property
    def heights(self) -> np.ndarray:
        return self.mean[len(self.mean) - len(self.bumps) :]
