"""Errors against the truth, for every strategy and method at equal lines."""

import mrtherm
from benchmarks.common import row, table, volume_phantom
from mrtherm.options import STRATEGIES
from mrtherm.phantoms import demo_phantom

METHODS = ("hybrid", "iterated", "linear")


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


def strategies():
    cases = [(name, surprises) for name in ("planar", "brain") for surprises in (False, True)]
    found = {}
    for name, surprises in cases:
        phantom = demo_phantom(name)
        errors = errors_of(phantom.simulate(surprises=surprises), [phantom.lines], methods=METHODS)
        title = f"`{name}`" + " with surprises" * surprises
        found[title] = {key[:2]: value for key, value in errors.items() if key[2]}
    table("Method", "Strategy", *found)
    for method in METHODS:
        for strategy in STRATEGIES:
            row(
                f"`{method}`",
                f"`{strategy}`",
                *(pair(case[strategy, method]) for case in found.values()),
            )
    print()
    table("With the defaults", *found)
    defaults = [case[STRATEGIES[0], METHODS[0]] for case in found.values()]
    row("Errors within 1.96 SD", *(f"{100 * errors.covered:.1f}%" for errors in defaults))
    row("Median SD, °C", *(f"{errors.median_sd_c:.2f}" for errors in defaults))
    row("Worst reading too cold, °C", *(f"{errors.missed_c:.1f}" for errors in defaults))
