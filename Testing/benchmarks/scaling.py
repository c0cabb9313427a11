"""Time a frame and peak memory of the command, as frames and voxels grow."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import mrtherm
from benchmarks.common import row, table, volume_phantom
from mrtherm.phantoms import demo_phantom

CASES = [((256, 256, 1), 30), ((256, 256, 1), 360), ((72, 64, 28), 4), ((128, 128, 80), 4)]


def write_study(folder, size, frames):
    if size[2] > 1:
        phantom = volume_phantom(tuple(range(0, 15 * frames + 1, 15)), size=size)
    else:
        phantom = demo_phantom("planar")
        times_s = tuple(range(0, 5 * frames + 1, 5))
        acquisition = replace(phantom.study.acquisition, frame_times_s=times_s)
        # A burn of 94 s in every five minutes.
        switches_s = [start + s for start in range(0, times_s[-1], 300) for s in (10, 104)]
        power = mrtherm.PowerLog(switches_s, (11.85, 0) * (len(switches_s) // 2))
        source = replace(phantom.study.source, power=power)
        study = replace(phantom.study, acquisition=acquisition, source=source)
        phantom = replace(phantom, study=study)
    mrtherm.save_study(phantom.simulate().study, folder)


def peak_megabytes(command):
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status):
        raise subprocess.CalledProcessError(status, command)
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def scaling():
    table("Matrix", "Frames", "Lines", "Median s a frame", "Peak memory, MB")
    for size, frames in CASES:
        lines = 100 if size[2] > 1 else 20
        with TemporaryDirectory() as folder:
            # A child starts with its parent's peak memory, so this process must stay small.
            with get_context("spawn").Pool(1) as pool:
                pool.apply(write_study, (folder, size, frames))
            out = Path(folder, "result")
            command = [sys.executable, "-m", "mrtherm", "reconstruct", Path(folder, "study.toml")]
            megabytes = peak_megabytes(
                [*command, "--lines", str(lines), "--device", "cpu", "--out", out]
            )
            seconds = json.loads((out / "summary.json").read_text("utf-8"))["seconds"]["per_frame"]
        row(" × ".join(map(str, size)), frames, lines, f"{median(seconds):.2f}", f"{megabytes:.0f}")
