"""Errors and frame times in an organ that breathes, and among fat."""

import numpy as np

import mrtherm
from benchmarks.common import row, table
from mrtherm.constants import SDS_95
from mrtherm.phantoms import demo_phantom
from mrtherm.reference.scoring import compared_voxels


def scores(result, simulation):
    """Of the heated voxels that are reliable: RMSE / largest error and the share within the 95%
    band. Then the share that is marked, and the largest error of any reliable voxel."""
    study, true_c = simulation.study, simulation.temperature_c
    error_c, reliable = abs(np.array(result.temperature_c) - true_c), np.array(result.reliable)
    compared = compared_voxels(study)
    heated = compared & (true_c >= study.body_c + 2)
    counted, marked = heated & reliable, f"{1 - reliable[heated].mean():.0%}"
    if not counted.any():
        return "", "", marked, ""
    return (
        f"{np.sqrt(np.mean(error_c[counted] ** 2)):.2f} / {error_c[counted].max():.1f}",
        f"{np.mean((error_c <= SDS_95 * np.array(result.sd_c))[counted]):.0%}",
        marked,
        f"{error_c[compared & reliable].max():.1f}",
    )


def run():
    headings = "Error", "Covered", "Marked", "Largest error anywhere"
    table("Demo", "Method", "Lines", *headings, "Median frame, s", "Slowest, s")
    for name in ("liver", "fat"):
        simulation = demo_phantom(name).simulate()
        count = simulation.study.acquisition.full_line_count
        for method, lines in (("hybrid", None), ("hybrid", count // 4), ("prf", None)):
            result = mrtherm.reconstruct(
                simulation.study, lines=lines, method=method, prf=False, device="cpu"
            )
            seconds = result.seconds.per_frame
            times = f"{np.median(seconds):.2f}", f"{max(seconds):.2f}"
            row(f"`{name}`", f"`{method}`", lines or count, *scores(result, simulation), *times)
