"""Dense Hermitian algebra for a thousand or so unknowns, mostly by matrix products.

Unlike LAPACK's own routines as SciPy wraps them, those let other threads run meanwhile.
"""

from __future__ import annotations

import numpy as np

from mrtherm.compute.device import Device
from mrtherm.compute.stencil import Array

_HOST = Device()
_RIDGES = (0.0, 10.0, 1e3, 1e4)  # in units of the rounding error


def inverse_root(matrix: Array, device: Device = _HOST, leading: Array | None = None) -> Array:
    """The lower triangle W with Wᴴ W = matrix⁻¹, by Cholesky factors of nested halves.

    A `leading` block in double precision stands in for the matrix's own. If rounding has left the
    matrix indefinite, its diagonal is raised a little.
    """
    root = device.xp.zeros_like(matrix)
    for ridge in _RIDGES:
        try:
            raised = (m if m is None else _raised(m, ridge) for m in (matrix, leading))
            _fill_inverse_root(root, device, *raised)
            break
        except np.linalg.LinAlgError:
            if ridge == _RIDGES[-1]:
                raise
    return root


def squared(root: Array) -> Array:
    """Wᵀ W of a lower triangle."""
    half = len(root) // 2
    product = root[half:].T @ root[half:]
    product[:half, :half] += root[:half, :half].T @ root[:half, :half]
    return product


def inverse(matrix: Array, device: Device = _HOST) -> Array:
    return squared(inverse_root(matrix, device))


def diagonal(matrix: Array) -> Array:
    """A view that can be written to, of a matrix in C order."""
    return matrix.reshape(-1)[:: len(matrix) + 1]


def real_mix(weights: np.ndarray, images: Array, device: Device) -> Array:
    """Σ weight × image, for real weights and complex images [n, ...]."""
    flat = images.reshape(len(images), -1).view(np.float32)
    return (
        (device.put(weights.astype(np.float32)) @ flat).view(np.complex64).reshape(images.shape[1:])
    )


def mirrored(upper: Array, device: Device, block: int = 128) -> Array:
    """Fills in the lower triangle, in blocks that stay in the cache."""
    triu = device.xp.triu
    for start in range(0, len(upper), block):
        rows = slice(start, start + block)
        upper[rows, :start] = upper[:start, rows].T
        upper[rows, rows] = triu(upper[rows, rows]) + triu(upper[rows, rows], 1).T
    return upper


def _raised(matrix: Array, ridge: float) -> Array:
    if not ridge:
        return matrix
    raised = matrix.copy()
    diagonal(raised)[:] *= 1 + ridge * float(np.finfo(matrix.dtype).eps)
    return raised


def _fill_inverse_root(
    root: Array, device: Device, matrix: Array, leading: Array | None = None
) -> None:
    if leading is None and len(matrix) <= device.largest_factored:
        if len(matrix):
            root[:] = device.inverse_cholesky(matrix)
        return
    first = matrix[: len(matrix) // 2, : len(matrix) // 2] if leading is None else leading
    top, rest = slice(len(first)), slice(len(first), None)
    own = root[top, top] if leading is None else device.xp.zeros_like(leading)
    _fill_inverse_root(own, device, first)
    side = matrix[rest, top] @ _adjoint(own)
    root[top, top], back = own, (side @ -own).astype(root.dtype, copy=False)
    side = side.astype(root.dtype, copy=False)
    _fill_inverse_root(root[rest, rest], device, matrix[rest, rest] - side @ _adjoint(side))
    root[rest, top] = root[rest, rest] @ back


def _adjoint(matrix: Array) -> Array:
    return matrix.T.conj() if matrix.dtype.kind == "c" else matrix.T
