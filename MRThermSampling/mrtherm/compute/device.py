"""The CPU, and the little that the numerics ask of any device."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from mrtherm.compute.stencil import Array, Stencil, Sweep, plane_links, sweep_field_numpy
from mrtherm.compute.threads import Item, Result, Task, each


class Device:
    """Large arrays live on the device and are handled through `xp`."""

    name = "cpu"
    xp: Any = np
    largest_factored = 80  # rows, beyond which halves and matrix products are faster

    def __init__(self, *, compiled: bool = True, note: str = "") -> None:
        self.note = note
        self._compiled = compiled

    def put(self, array: np.ndarray) -> Array:
        return np.ascontiguousarray(array)

    def put_all(self, *arrays: np.ndarray) -> list[Array]:
        """In one transfer."""
        return [self.put(array) for array in arrays]

    def task(self, work: Callable[[], Result]) -> Task[Result]:
        return Task(work)

    def each(self, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        return each(work, items)

    def get(self, array: Array) -> np.ndarray:
        return array

    def batch_size(self, bytes_each: int) -> int:
        """How many items to work on at once. On a CPU, few enough to stay in the cache."""
        return max(1, 4_000_000 // bytes_each)

    def inverse_cholesky(self, matrix: Array) -> Array:
        """L⁻¹ for L Lᴴ = matrix, or a LinAlgError."""
        potrf, trtri = get_lapack_funcs(("potrf", "trtri"), (matrix,))
        factor, failed = potrf(matrix, lower=True)
        if failed:
            raise np.linalg.LinAlgError("The matrix is not positive definite.")
        return trtri(factor, lower=True, overwrite_c=True)[0]

    def sweep(self, job: Sweep) -> Array:
        kernel = _cpu_kernel(self._compiled)
        count, planes, _, row = job.state.shape
        out = np.empty_like(job.state)
        links = job.stencil.links[0], plane_links(job.stencil)

        def solve(field: int) -> None:
            operator = job.operator_of[field]
            arrays = [job.stencil.scale[operator], job.stencil.centre[operator]]
            arrays += [job.state[field], job.heat[field]]
            flat = [array.reshape(planes, -1) for array in (*arrays, out[field])]
            kernel(*links, row, *flat[:4], job.state_terms, job.heat_terms, flat[4])

        each(solve, range(count))
        return out

    def signal_change(
        self, rise_c: Array, weight: Array, t1_terms: Array | None, radians_per_c: float
    ) -> Array:
        """weight × (heated signal / cold signal − 1): [batch, cell] in, [batch, 2, cell] out.

        The middle axis is real, imaginary. `t1_terms` [3, cell] is TR / T1 when cold, T1's change
        per °C and the cosine of the flip angle; None where T1 does not change.
        """
        out = np.empty((len(rise_c), 2, rise_c.shape[1]), np.float32)
        phase = rise_c * np.float32(radians_per_c)
        np.cos(phase, out=out[:, 0])
        np.sin(phase, out=out[:, 1])
        if t1_terms is not None:
            recovery, change, cos_flip = t1_terms
            cold = np.exp(-recovery)
            hot = np.exp(-recovery / np.maximum(1 + change * rise_c, np.float32(0.1)))
            out *= ((1 - hot) * (1 - cos_flip * cold) / ((1 - cos_flip * hot) * (1 - cold)))[
                :, None
            ]
        out[:, 0] -= 1
        out *= weight
        return out


def load_kernels() -> None:
    """Imports numba and loads (or first compiles) its kernel, which the first solve would do."""
    cell, terms = np.zeros((1, 1, 1, 1), np.float32), np.zeros(2, np.float32)
    links = np.zeros((2, 1), np.float32)
    stencil = Stencil((links, links, links), cell, cell)
    Device().sweep(Sweep(stencil, np.zeros(1, np.int32), cell, cell, terms, terms))


def _cpu_kernel(compiled: bool) -> Callable[..., None]:
    if compiled:
        try:
            from mrtherm.compute.stencil_numba import sweep_field_numba
        except ImportError:
            pass
        else:
            return sweep_field_numba
    return sweep_field_numpy
