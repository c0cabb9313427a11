"""Dense symmetric algebra for a thousand or so unknowns."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack


def lower_root(matrix: np.ndarray) -> np.ndarray:
    """The Cholesky factor. If rounding has left the matrix indefinite, its diagonal is raised."""
    for ridge in (0.0, 1e-9, 1e-6, 1e-3):
        raised = matrix + np.diag(ridge * np.diag(matrix)) if ridge else matrix
        root, failed = lapack.get_lapack_funcs("potrf", (raised,))(raised.T, lower=True)
        if not failed:
            return root
    raise np.linalg.LinAlgError("The covariance is not positive definite.")


def draw(covariance: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """[draw, unknown]. Single precision is enough, with a little added to the variances."""
    sd = np.sqrt(np.diag(covariance))
    correlation = covariance.astype(np.float32)
    correlation /= sd.astype(np.float32)
    correlation /= sd.astype(np.float32)[:, None]
    correlation[np.abs(correlation) < 1e-7] = 0  # their products would be denormal, and slow
    np.fill_diagonal(correlation, 1 + 2e-5)
    return rng.standard_normal((count, len(sd)), np.float32) @ lower_root(correlation).T * sd


def inverse(matrix: np.ndarray) -> np.ndarray:
    lower, _ = lapack.dpotri(lower_root(matrix), lower=True, overwrite_c=True)
    return mirrored(lower.T)


def mirrored(upper: np.ndarray, block: int = 128) -> np.ndarray:
    """Fills in the lower triangle, in blocks that stay in the cache."""
    for start in range(0, len(upper), block):
        rows = slice(start, start + block)
        upper[rows, :start] = upper[:start, rows].T
        upper[rows, rows] = np.triu(upper[rows, rows]) + np.triu(upper[rows, rows], 1).T
    return upper
