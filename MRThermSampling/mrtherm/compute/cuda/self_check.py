"""A few small jobs, run on a device and on the CPU, that touch all the GPU software we rely on."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mrtherm.compute.device import Device
from mrtherm.compute.linalg import inverse
from mrtherm.compute.separable import along_axes
from mrtherm.compute.stencil import Array, Stencil, Sweep

TOLERANCE = 5e-5
"""Of the largest value. Single precision stays well inside it; TF32 matrix products do not."""

_SHAPE = (7, 9, 11)  # more cells than one block has threads, and not a multiple


def differences(device: Device) -> dict[str, float]:
    """For each job, the largest difference from the CPU over the largest value."""
    cpu, found = Device(compiled=False), {}
    for name, job in _JOBS.items():
        expected, actual = (on.get(job(on, np.random.default_rng(0))) for on in (cpu, device))
        found[name] = float(np.abs(actual - expected).max() / np.abs(expected).max())
    return found


def _uniform(rng: np.random.Generator, low: float, high: float, *shape: int) -> np.ndarray:
    return rng.uniform(low, high, shape).astype(np.float32)


def _stencil(device: Device, rng: np.random.Generator) -> Array:
    links = [_uniform(rng, 0.1, 0.2, 2, size) for size in _SHAPE]
    for lower, upper in links:
        lower[0] = upper[-1] = 0
    x, y, z = map(device.put, links)
    scale, centre = map(device.put, _uniform(rng, 0.2, 0.8, 2, 2, *_SHAPE))
    state, heat = map(device.put, _uniform(rng, 0, 1, 2, 3, *_SHAPE))
    stencil = Stencil((x, y, z), scale, centre)
    return device.sweep(
        Sweep(stencil, np.array([1, 0, 1]), state, heat, *_uniform(rng, 0, 1, 2, 6))
    )


def _signal(device: Device, rng: np.random.Generator) -> Array:
    cells = int(np.prod(_SHAPE))
    rise_c = device.put(_uniform(rng, -10, 70, 3, cells))
    weight = device.put(_uniform(rng, 0, 1, cells))
    ranges = (0.1, 0.5), (0.0, 0.02), (0.5, 1.0)
    t1_terms = device.put(np.array([_uniform(rng, *limits, cells) for limits in ranges]))
    return device.xp.stack(
        [device.signal_change(rise_c, weight, terms, -0.1) for terms in (None, t1_terms)]
    )


def _matrix_products(device: Device, rng: np.random.Generator) -> Array:
    """Real and complex, single and batched, at sizes that cuBLAS would give to tensor cores."""
    real = device.put(_uniform(rng, -1, 1, 8, 64)) @ device.put(_uniform(rng, -1, 1, 64, 2048))
    rows = device.put(_uniform(rng, -1, 1, 32, 64).view(np.complex64))
    return along_axes(real.view(np.complex64).reshape(8, 32, 32), [None, rows, rows])


def _array_operations(device: Device, rng: np.random.Generator) -> Array:
    """CuPy compiles these itself, for which it needs CUDA's headers."""
    values = device.put(_uniform(rng, -1, 1, 20, 600).view(np.complex64))
    picked = device.xp.take(values, device.put(rng.permutation(300)[:40]), axis=1)
    return (abs(picked + 1) ** 2).sum(axis=0) / abs(values).max()


def _linear_algebra(device: Device, rng: np.random.Generator) -> Array:
    rows = _uniform(rng, -1, 1, 60, 200)
    matrix, order = device.put_all(rows @ rows.T, rng.permutation(60))
    return inverse(matrix, device).take(order, axis=0)


_JOBS: dict[str, Callable[[Device, np.random.Generator], Array]] = {
    "stencil": _stencil,
    "signal": _signal,
    "matrix products": _matrix_products,
    "array operations": _array_operations,
    "linear algebra": _linear_algebra,
}
