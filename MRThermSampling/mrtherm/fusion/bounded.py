"""A quadratic's minimum inside a box."""

from __future__ import annotations

import numpy as np
from scipy.linalg import cholesky
from scipy.optimize import lsq_linear


def nearest_within(
    precision: np.ndarray, free_mean: np.ndarray, limit: np.ndarray | float
) -> np.ndarray:
    """The most probable point of a Gaussian among those with |x| ≤ `limit`."""
    if (np.abs(free_mean) <= limit).all():
        return free_mean
    scale = np.sqrt(np.diag(precision))
    root = cholesky(precision / scale / scale[:, None])
    bounds = (-limit * scale, limit * scale)
    return (lsq_linear(root, root @ (free_mean * scale), bounds, method="bvls").x / scale).clip(
        -limit, limit
    )
