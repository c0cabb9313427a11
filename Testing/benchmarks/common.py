"""The benchmarks' cases, all made from the built-in phantoms, and their tables."""

from dataclasses import replace

import mrtherm
from mrtherm.phantoms import demo_phantom
from mrtherm.phantoms.shapes import centred_grid


def volume_phantom(frame_times_s, *, size=(128, 128, 80)):
    """The brain phantom with the paper's matrix, priors and 90 s of heating, in 1 mm voxels."""
    phantom = demo_phantom("brain")
    study = phantom.study
    acquisition = mrtherm.Acquisition(
        grid=centred_grid(size, (1.0, 1.0, 1.0)), frame_times_s=frame_times_s, readout_axis="k"
    )
    tissues = tuple(replace(t, mu_per_m=(10, min(t.mu_per_m[1], 400))) for t in study.tissues)
    return replace(phantom, study=replace(study, acquisition=acquisition, tissues=tissues))


def table(*headings):
    row(*headings)
    print("|" + "---|" * len(headings))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
