"""How long planning, a frame and starting take."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from time import perf_counter
from unittest.mock import patch

import mrtherm
from benchmarks.common import row, table, volume_phantom
from mrtherm.phantoms import demo_phantom


def timed(work, repeats):
    """The median, after one run to warm up."""
    times = []
    for _ in range(1 + repeats):
        started = perf_counter()
        work()
        times.append(perf_counter() - started)
    return median(times[1:])


def without_numba():
    return patch.dict(sys.modules, {"mrtherm.compute.stencil_numba": None})


def planning():
    study = volume_phantom((0, 90)).simulate().study

    def plan():
        options = {"strategy": "variance", "method": "iterated", "device": "cpu"}
        mrtherm.Monitor(study, lines=100, **options).next_lines(90)

    table("Work", "Seconds")
    if find_spec("devito"):
        script = Path(__file__).with_name("devito_baseline.py")
        row(
            "Devito: the 161 solves alone",
            f"{float(subprocess.check_output([sys.executable, script])):.1f}",
        )
    else:
        row("Devito: the 161 solves alone", "needs `pip install devito`")
    row("Planning with numba", f"{timed(plan, 5):.2f}")
    with without_numba():
        row("Planning without numba", f"{timed(plan, 2):.1f}")
    command = [sys.executable, "-m", "mrtherm", "--help"]
    row("`mrtherm --help`", f"{timed(lambda: subprocess.check_output(command), 5):.2f}")


def frames():
    table("Case", "Acquisition, s", "Median, s", "Slowest, s", "Median without numba, s")
    cases = [
        ("`planar` with surprises, 20 lines", demo_phantom("planar"), 20, 0.038),
        (
            "128 × 128 × 80 with surprises, 300 lines",
            volume_phantom(tuple(range(0, 91, 10))),
            300,
            0.005,
        ),
    ]
    for name, phantom, lines, tr_s in cases:
        study = phantom.simulate(surprises=True).study
        fast = mrtherm.reconstruct(study, lines=lines, device="cpu", prf=False).seconds.per_frame
        with without_numba():
            plain = mrtherm.reconstruct(
                study, lines=lines, device="cpu", prf=False
            ).seconds.per_frame
        row(name, *(f"{s:.2f}" for s in (lines * tr_s, median(fast), max(fast), median(plain))))
