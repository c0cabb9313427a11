"""Dense Hermitian algebra for a thousand or so unknowns, by NumPy's matrix products alone.

SciPy's LAPACK brings a second pool of threads, and the two slow each other down by half.
"""

from __future__ import annotations

import numpy as np

_LEAF = 64


def inverse_root(matrix: np.ndarray) -> np.ndarray:
    """The lower triangle W with Wᴴ W = matrix⁻¹, by Cholesky factors of nested halves.

    If rounding has left the matrix indefinite, its diagonal is raised a little.
    """
    root = np.zeros_like(matrix)
    for ridge in (0.0, 1e-9, 1e-6):
        try:
            _fill_inverse_root(matrix, root, ridge * np.diag(matrix))
        except np.linalg.LinAlgError:
            continue
        return root
    _fill_inverse_root(matrix, root, 1e-3 * np.diag(matrix))
    return root


def squared(root: np.ndarray) -> np.ndarray:
    """Wᵀ W of a lower triangle."""
    half = len(root) // 2
    product = root[half:].T @ root[half:]
    product[:half, :half] += root[:half, :half].T @ root[:half, :half]
    return product


def inverse(matrix: np.ndarray) -> np.ndarray:
    return squared(inverse_root(matrix))


def mirrored(upper: np.ndarray, block: int = 128) -> np.ndarray:
    """Fills in the lower triangle, in blocks that stay in the cache."""
    for start in range(0, len(upper), block):
        rows = slice(start, start + block)
        upper[rows, :start] = upper[:start, rows].T
        upper[rows, rows] = np.triu(upper[rows, rows]) + np.triu(upper[rows, rows], 1).T
    return upper


def _fill_inverse_root(matrix: np.ndarray, root: np.ndarray, ridge: np.ndarray) -> None:
    if len(matrix) <= _LEAF:
        root[:] = np.tril(np.linalg.inv(np.linalg.cholesky(matrix + np.diag(ridge))))
        return
    top, rest = slice(len(matrix) // 2), slice(len(matrix) // 2, None)
    _fill_inverse_root(matrix[top, top], root[top, top], ridge[top])
    side = matrix[rest, top] @ root[top, top].T.conj()
    _fill_inverse_root(matrix[rest, rest] - side @ side.T.conj(), root[rest, rest], ridge[rest])
    root[rest, top] = root[rest, rest] @ -(side @ root[top, top])
