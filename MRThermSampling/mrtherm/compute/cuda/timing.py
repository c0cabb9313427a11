"""A quick guess at a frame's time on a device, from small jobs like those of a frame."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter

import numpy as np

from mrtherm.compute.device import Device
from mrtherm.compute.linalg import inverse
from mrtherm.compute.stencil import Array

_UNKNOWNS, _SIDE, _PLANES = 400, 128, 8
# What a frame does: its inverses (as so many of this size), whole images encoded, and waits for
# a small result with a few small steps before each.
_INVERSES, _ENCODINGS, _WAITS, _STEPS_PER_WAIT = 16, 20, 50, 30


def frame_s(device: Device, image_values: int) -> float:
    """For a scan of so many voxels times coils."""
    rng = np.random.default_rng(0)
    rows, image = (
        rng.random((n, 2 * _SIDE), np.float32).view(np.complex64) for n in (_SIDE, _SIDE * _PLANES)
    )
    matrix = np.eye(_UNKNOWNS, dtype=np.float32) + np.float32(0.01)
    rows, image, matrix = device.put_all(rows, image, matrix)

    def small_steps() -> Array:
        values = device.put(np.ones(100, np.float32))
        for _ in range(_STEPS_PER_WAIT):
            values = values * np.float32(0.5)
        return values

    jobs: list[tuple[float, Callable[[], Array]]] = [
        (_INVERSES, lambda: inverse(matrix, device)[0]),
        (_ENCODINGS * image_values / image.size, lambda: ((image * image) @ rows)[0]),
        (_WAITS, small_steps),
    ]
    return sum(count * min(_seconds(job, device) for _ in range(3)) for count, job in jobs)


def _seconds(job: Callable[[], Array], device: Device) -> float:
    started = perf_counter()
    device.get(job())
    return perf_counter() - started
