"""What the hybrid method carries from frame to frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm.fusion.hybrid.basis import Bumps

_TRACKING_BUMPS = 5.0
_DRAWS = 128


def normal_draws(time_s: float, unknowns: int, *, purpose: int) -> np.ndarray:
    """[draw, unknown]. The same for the same time and purpose, so that a run repeats."""
    return np.random.default_rng([purpose, abs(round(1000 * time_s))]).standard_normal(
        (_DRAWS, unknowns)
    )


@dataclass(frozen=True, eq=False)
class Scales:
    """What has been learnt of the residual as a whole.

    For each layer, `roughness` is its SD as a share of the model's rise, and `inheritance` its
    variance as a share of the next coarser layer's square. `volatility` scales how much of the
    residual is new in each frame.
    """

    roughness: np.ndarray
    inheritance: np.ndarray
    volatility: float


@dataclass(frozen=True, eq=False, kw_only=True)
class HybridBelief:
    """A joint Gaussian of the physical unknowns (see `Layout`) and then the bumps' heights in °C.

    `mean` keeps to the parameters' ranges; the evidence alone points to `mean + excess`. `draws`
    [draw, unknown] are random errors with that covariance, for making maps of it. For each
    bump, `variance` is the prior variance that it has been given so far, `settled` the share of
    that which data have removed, and `renewal` the share that is new since the last data.
    `looks` counts the frames that have told of the residual, and `peak_c` is its largest size.
    """

    bumps: Bumps
    mean: np.ndarray
    excess: np.ndarray
    covariance: np.ndarray
    draws: np.ndarray
    variance: np.ndarray
    settled: np.ndarray
    renewal: np.ndarray
    scales: Scales
    looks: int = 0
    peak_c: float = 0.0

    @property
    def physical(self) -> np.ndarray:
        return self.mean[: len(self.mean) - len(self.bumps)]

    @property
    def heights(self) -> np.ndarray:
        return self.mean[len(self.mean) - len(self.bumps) :]

    @property
    def renewed_variance(self) -> np.ndarray:
        """What the bumps' doubt has grown by, and `covariance` does not yet hold."""
        return self.scales.volatility * self.renewal * self.variance

    @property
    def is_tracking(self) -> bool:
        """Whether the residual is known well enough for the next frame to be a small step."""
        return bool(self.settled.sum() > _TRACKING_BUMPS)
