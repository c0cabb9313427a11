"""One run of `mrtherm reconstruct` from any checkout, on cores of our choosing."""

import csv
import os
import subprocess
import sys
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

THIS_CHECKOUT = Path(__file__).resolve().parents[2]
CAN_CHOOSE_CORES = hasattr(os, "sched_setaffinity")


@dataclass(frozen=True)
class Timing:
    median_s: float
    slowest_s: float
    command_s: float


@dataclass(frozen=True)
class Conditions:
    checkout: Path = THIS_CHECKOUT
    cores: int = 2
    is_one_busy: bool = False
    has_numba: bool = True

    def process(self):
        """Arguments for `subprocess`. The program sets its own thread counts, as for a user."""
        env = {name: value for name, value in os.environ.items() if "_NUM_THREADS" not in name}
        env["PYTHONPATH"] = str(self.checkout / "MRThermSampling")
        if not CAN_CHOOSE_CORES:
            return {"env": env}
        cores = sorted(os.sched_getaffinity(0))[: self.cores]
        return {"env": env, "preexec_fn": lambda: os.sched_setaffinity(0, cores)}

    def warm_up(self):
        """Has numba compile and store its kernel, as it does once after installing."""
        code = "from mrtherm.compute.device import load_kernels; load_kernels()"
        subprocess.run([sys.executable, "-c", code], check=True, **self.process())

    def timed(self, study_file, lines):
        with TemporaryDirectory() as name, _busy_core() if self.is_one_busy else nullcontext():
            folder, process = Path(name), self.process()
            if not self.has_numba:
                (folder / "numba.py").write_text("raise ImportError\n")
                process["env"]["PYTHONPATH"] += os.pathsep + name
            command = [sys.executable, "-m", "mrtherm", "reconstruct", study_file, "--out", "out"]
            command += ["--lines", str(lines), "--device", "cpu"]
            started = perf_counter()
            run = subprocess.run(command, cwd=folder, capture_output=True, text=True, **process)
            command_s = perf_counter() - started
            if run.returncode:
                sys.exit(f"{self.checkout} failed on {study_file}:\n{run.stderr}")
            with (folder / "out" / "frames.csv").open(newline="") as table:
                frames_s = [float(row["seconds"]) for row in csv.DictReader(table)]
        return Timing(median(frames_s), max(frames_s), command_s)


@contextmanager
def _busy_core():
    """As the viewer keeps one. The loop also ends by itself, should the benchmark be killed."""
    code = f"import os\nwhile os.getppid() == {os.getpid()}: sum(range(10**6))"
    loop = subprocess.Popen([sys.executable, "-c", code], **Conditions(cores=1).process())
    try:
        yield
    finally:
        loop.kill()
        loop.wait()
