"""Errors against the truth in the paper's experiment."""

import mrtherm
from benchmarks.common import row, table, volume_phantom


def errors_of(simulation, lines, **options):
    runs = mrtherm.evaluate(
        simulation.study, lines=lines, truth=simulation, device="cpu", **options
    ).runs
    return {(run.strategy, run.method, run.lines): run.errors for run in runs}


def pair(errors):
    return f"{errors.rmse_c:.2f} / {errors.max_c:.1f}"


def paper():
    counts, methods = (10, 30, 100), ("linear", "iterated")
    found = errors_of(
        volume_phantom((0, 90)).simulate(), counts, strategies=["variance"], methods=methods
    )
    table("Lines", 0, *counts)
    for method in methods:
        row(f"`{method}`", *(pair(found["variance", method, count]) for count in (0, *counts)))
