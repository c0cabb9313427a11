"""Seconds for a frame by compressed sensing in BART, which is Debian's package `bart`.

`pics` recovers the frame less the baseline, with an l1 penalty on wavelets. Only its own run is
timed: not the choice of lines, the files, or turning the image into a temperature.
"""

import subprocess
from pathlib import Path
from time import perf_counter

import numpy as np

from mrtherm.mr.encoding import all_lines, centred_fft, line_indices, to_scan_order

ITERATIONS, WEIGHT = 60, 0.02


def seconds(study, frame, lines, folder, **process):
    """For one frame of a fully sampled study with one coil. `process` goes to `subprocess.run`."""
    acquisition, frames = study.acquisition, study.data.frames
    change = frames[frame] - frames[acquisition.baseline_frames - 1]
    kspace = to_scan_order(change.reshape(acquisition.grid.size), acquisition)
    for axis in range(3):
        kspace = centred_fft(kspace, axis)
    _write(folder / "kspace", kspace * _denser_at_the_centre(acquisition, lines, frame))
    _write(folder / "coil", np.ones(kspace.shape))
    command = ["bart", "pics", "-S", "-e", "-l1", f"-r{WEIGHT}", f"-i{ITERATIONS}"]
    started = perf_counter()
    subprocess.run(
        [*command, "kspace", "coil", "image"],
        cwd=folder,
        check=True,
        capture_output=True,
        **process,
    )
    return perf_counter() - started


def _denser_at_the_centre(acquisition, count, seed):
    lines, (first, second) = all_lines(acquisition), line_indices(acquisition)
    chance = (2 + np.hypot(*lines.T)) ** -2
    chosen = np.random.default_rng(seed).choice(
        lines, count, replace=False, p=chance / chance.sum()
    )
    mask = np.zeros((len(first), len(second)))
    mask[chosen[:, 0] - first[0], chosen[:, 1] - second[0]] = 1
    return mask


def _write(stem: Path, array):
    """BART's format: the sizes as text, and complex floats with the first axis fastest."""
    stem.with_suffix(".hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
    stem.with_suffix(".cfl").write_bytes(array.astype(np.complex64).tobytes("F"))
