"""A GPU as a device: CuPy's arrays, and our own kernels for the stencil and the signal."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from importlib.resources import files
from typing import Any

import numpy as np

from mrtherm.compute.cuda.memory import batch_bytes
from mrtherm.compute.device import Device
from mrtherm.compute.stencil import Array, Sweep
from mrtherm.compute.threads import Item, Result, Task

_THREADS = 256
_ALIGNMENT = 256  # bytes, as CUDA gives each allocation
_MOST_GRID_ROWS = 65_535  # CUDA's limit; the kernels loop over any further rows


class CudaDevice(Device):
    """CuPy's current GPU. `note` is its name."""

    name = "cuda"
    largest_factored = 8192

    def __init__(self, cupy: Any) -> None:
        runtime = cupy.cuda.runtime
        super().__init__(note=runtime.getDeviceProperties(runtime.getDevice())["name"].decode())
        self.xp = cupy
        self._clenshaw_step = cupy.RawKernel(_source("stencil.cu"), "clenshaw_step")
        self._signal_change = cupy.RawKernel(_source("signal.cu"), "signal_change")

    def put(self, array: np.ndarray) -> Array:
        # The upload does not block, so it is of a copy that the caller cannot change.
        return self.xp.asarray(np.array(array, order="C"), blocking=False)

    def put_all(self, *arrays: np.ndarray) -> list[Array]:
        starts = np.cumsum([0, *(-(-a.nbytes // _ALIGNMENT) * _ALIGNMENT for a in arrays)]).tolist()
        packed = np.zeros(starts[-1], np.uint8)
        spans = [slice(at, at + a.nbytes) for at, a in zip(starts, arrays, strict=False)]
        for span, array in zip(spans, arrays, strict=True):
            packed[span] = array.ravel().view(np.uint8)
        there = self.put(packed)
        return [there[s].view(a.dtype).reshape(a.shape) for s, a in zip(spans, arrays, strict=True)]

    def task(self, work: Callable[[], Result]) -> Task[Result]:
        """One thread feeds the card."""
        return Task(work, beside=False)

    def each(self, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        return list(map(work, items))

    def get(self, array: Array) -> np.ndarray:
        return array.get()

    def batch_size(self, bytes_each: int) -> int:
        return max(1, batch_bytes(self.xp) // bytes_each)

    def inverse_cholesky(self, matrix: Array) -> Array:
        xp = self.xp
        factor = xp.linalg.cholesky(matrix)
        # CuPy does not raise if the factoring fails, so it is checked.
        error = abs((abs(factor) ** 2).sum(axis=1) / matrix.diagonal().real - 1)
        if not ((error < 1e-3) & (factor.diagonal().real > 0)).all():
            raise np.linalg.LinAlgError("The matrix is not positive definite.")
        return xp.tril(xp.linalg.inv(factor))

    def sweep(self, job: Sweep) -> Array:
        count, *shape = job.state.shape
        cells, stencil = int(np.prod(shape)), job.stencil
        operators = (
            *(self._plain(links, 2, n) for links, n in zip(stencil.links, shape, strict=True)),
            self._plain(stencil.scale, len(stencil.scale), *shape),
            self._plain(stencil.centre, len(stencil.scale), *shape),
        )
        operator_of = self.put(job.operator_of.astype(np.int32))
        state, heat = (self._plain(fields, count, *shape) for fields in (job.state, job.heat))
        out = self.xp.zeros(state.shape, np.float32)
        step = min(count, self.batch_size(4 * cells))
        scratch = self.xp.empty((step, *shape), np.float32)
        orders = len(job.state_terms)
        for first in range(0, count, step):
            fields = min(step, count - first)
            part = slice(first, first + fields)
            sizes = map(np.int32, (fields, *shape))
            fixed = (*operators, operator_of[part], state[part], heat[part], *sizes)
            # Even orders write to `out`, so the last, order 0, leaves the sum there.
            buffers = out[part], scratch[:fields]
            scratch.fill(0)
            for order in reversed(range(orders)):
                terms = 0.5 if order == 0 else 1.0, job.state_terms[order], job.heat_terms[order]
                changing = buffers[1 - order % 2], buffers[order % 2], *map(np.float32, terms)
                _launch(self._clenshaw_step, cells, fields, (*fixed, *changing))
        return out

    def signal_change(
        self, rise_c: Array, weight: Array, t1_terms: Array | None, radians_per_c: float
    ) -> Array:
        members, cells = rise_c.shape
        out = self.xp.empty((members, 2, cells), np.float32)
        arrays = (
            self._plain(rise_c, members, cells),
            self._plain(weight, cells),
            None if t1_terms is None else self._plain(t1_terms, 3, cells),
        )
        scalars = np.int32(members), np.int32(cells), np.float32(radians_per_c)
        _launch(self._signal_change, cells, members, (*arrays, out, *scalars))
        return out

    def _plain(self, array: Array, *shape: int) -> Array:
        """A kernel is given a bare pointer, and would misread any other shape, type or layout."""
        if array.shape != shape:
            raise ValueError(f"A kernel needs an array of shape {shape}, not {array.shape}.")
        return self.xp.ascontiguousarray(array, np.float32)


def _source(name: str) -> str:
    return files("mrtherm.compute.cuda").joinpath(name).read_text(encoding="ascii")


def _launch(kernel: Any, cells: int, rows: int, arguments: tuple[Any, ...]) -> None:
    if cells and rows:
        kernel((-(-cells // _THREADS), min(rows, _MOST_GRID_ROWS)), (_THREADS,), arguments)
