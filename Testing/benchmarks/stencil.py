"""The stencil's rate beside the machine's memory bandwidth."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.common import row, table
from benchmarks.speed import timed
from mrtherm.compute.device import Device
from mrtherm.compute.stencil import Stencil, Sweep

FIELDS, SHAPE, PASSES = 20, (80, 56, 56), 100
BYTES_PER_UPDATE = 28  # six arrays read and one written, if nothing stayed in the cache


def copy_gigabytes_per_s():
    cores = os.cpu_count()
    source, target = np.ones((2, cores, 2**26), np.float32)
    with ThreadPoolExecutor(cores) as pool:
        seconds = timed(lambda: list(pool.map(np.copyto, target, source)), 5)
    return 2 * source.nbytes / seconds / 1e9


def stencil():
    links = tuple(np.pad(np.ones((2, n - 2), np.float32), ((0, 0), (1, 1))) for n in SHAPE)
    ones, terms = np.ones((FIELDS, *SHAPE), np.float32), np.full(PASSES, 0.01, np.float32)
    operator = Stencil(links, ones[:1] / 6, ones[:1] / 2)
    job = Sweep(operator, np.zeros(FIELDS, np.int32), ones, ones.copy(), terms, terms)
    table("", "Cell updates a second", "GB/s")
    for name, compiled in (("numba", True), ("NumPy", False)):
        rate = (
            ones.size
            * PASSES
            / timed(lambda flag=compiled: Device(compiled=flag).sweep(job), 3)
            / 1e9
        )
        row(f"Stencil, {name}", f"{rate:.2f} × 10⁹", f"{rate * BYTES_PER_UPDATE:.0f}")
    row("Copy in memory, all cores", "", f"{copy_gigabytes_per_s():.0f}")
