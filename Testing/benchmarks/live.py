"""From a frame's last line to its temperature, as an MRD client with the loop closed sees it."""

import subprocess
import sys
import threading
import time
from dataclasses import replace
from itertools import pairwise
from math import inf
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import mrtherm
from benchmarks.common import row, table
from mrtherm.live.mrd import wire
from mrtherm.live.replay.to_mrd import MrdClient
from mrtherm.phantoms import demo_phantom
from mrtherm.phantoms.shapes import centred_grid

LONG = 1000


class TimingClient(MrdClient):
    """Notes when each frame's last line has left, and when its image has come."""

    def __init__(self, study, port):
        self.answered_s = []
        super().__init__(study, "127.0.0.1", port, inf, threading.Event())

    def _hear(self, message):
        if message.kind == wire.IMAGE:
            self.answered_s.append(time.perf_counter())
        super()._hear(message)

    def latency_s(self, number):
        count = len(self.answered_s)
        self.send(0, number)
        sent_s = time.perf_counter()
        self._wait(lambda: len(self.answered_s) > count)
        return self.answered_s[-1] - sent_s


def until(condition):
    while not (found := condition()):
        time.sleep(0.02)
    return found


def usage(process):
    """Its memory in MB, and its CPU seconds so far."""
    kilobytes, clock = subprocess.check_output(["ps", "-o", "rss=,time=", str(process.pid)]).split()
    parts = reversed(clock.split(b":"))
    return int(kilobytes) / 1024, sum(float(part) * 60**n for n, part in enumerate(parts))


def streamed(study, lines, folder, numbers):
    """Each frame's latency, and the server's usage at first and at each tenth. It is killed."""
    options = ["--mrd-port", "0", "--lines", str(lines), "--device", "cpu", "--out", folder / "out"]
    command = [sys.executable, "-m", "mrtherm", "live", folder / "study.toml", *options]
    view, found, used = mrtherm.LiveView(folder / "out"), [], []
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            port = until(lambda: view.status()["pid"] == server.pid and view.status()["port"])
            client = TimingClient(study, port)
            for number in numbers:
                client.wait_for_lines({0: number})
                if number < study.acquisition.baseline_frames:
                    client.send(0, number)
                    continue
                found.append(client.latency_s(number))
                # The scanner would still be acquiring while the dose and the look-ahead are done.
                until(
                    lambda n=number: (
                        (f := view.status()["frame"]) and f["number"] == n and f["ahead"]
                    )
                )
                if len(found) == 1 or len(found) % (LONG // 10) == 0:
                    used.append(usage(server))
            client.close()
        finally:
            server.kill()
    return found, used


def long_phantom():
    """A frame a second, and a burn of 94 s in every five minutes."""
    phantom = demo_phantom("planar")
    grid = centred_grid((48, 48, 1), (4.0, 4.0, 5.0))
    switches_s = [start + s for start in range(0, LONG, 300) for s in (10, 104)]
    power = mrtherm.PowerLog(switches_s, (11.85, 0) * (len(switches_s) // 2))
    study = replace(
        phantom.study,
        acquisition=mrtherm.Acquisition(grid=grid, frame_times_s=tuple(range(LONG + 2))),
        source=replace(phantom.study.source, power=power),
        model=mrtherm.ModelSettings(cell_mm=1.5, reach_mm=25),
    )
    return replace(phantom, study=study, lines=12)


def latency():
    table("Scan", "Lines", "Their acquisition, s", "Median, s", "Worst, s")
    for phantom in map(demo_phantom, ("planar", "brain")):
        study = phantom.simulate().study
        with TemporaryDirectory() as folder:
            mrtherm.save_study(study, folder)
            numbers = range(len(study.acquisition.frame_times_s))
            found, _ = streamed(study, phantom.lines, Path(folder), numbers)
        figures = phantom.lines * study.sequence.tr_ms / 1000, median(found), max(found)
        size = " × ".join(map(str, study.acquisition.grid.size))
        row(size, phantom.lines, *(f"{figure:.2f}" for figure in figures))


def endurance():
    phantom = long_phantom()
    study = phantom.simulate().study
    with TemporaryDirectory() as folder:
        mrtherm.save_study(study, folder)
        found, used = streamed(study, phantom.lines, Path(folder), range(LONG + 1))
        started_s = time.perf_counter()
        streamed(study, phantom.lines, Path(folder), [0, LONG + 1])
        resumed_s = time.perf_counter() - started_s
    table("Frames", "Median, s", "Worst, s", "CPU s a frame", "Memory, MB")
    for start, (before, after) in zip(range(0, LONG, LONG // 10), pairwise(used), strict=True):
        own = found[start : start + LONG // 10]
        figures = (f"{s:.2f}" for s in (median(own), max(own), (after[1] - before[1]) / len(own)))
        row(f"{start + 1}–{start + len(own)}", *figures, f"{after[0]:.0f}")
    acquired_s = phantom.lines * study.sequence.tr_ms / 1000
    print(f"\n{phantom.lines} lines take {acquired_s:.2f} s to acquire.")
    print(f"Killed and started again, it gave the next frame's temperature in {resumed_s:.1f} s.")
