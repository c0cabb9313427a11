"""How long planning, a frame and the whole command take.

Run as a script, it times frames beside another checkout, or on studies of your own:

    python Testing/benchmarks/speed.py --beside ../older --rows beside busy
"""

import argparse
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from dataclasses import astuple, replace
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from unittest.mock import patch

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parent.parent)

import mrtherm
from benchmarks import bart_baseline
from benchmarks.common import row, table, volume_phantom
from benchmarks.timed_command import CAN_CHOOSE_CORES, Conditions, Timing
from mrtherm.phantoms import demo_phantom
from mrtherm.phantoms.disturbances import disturbed

ROWS = ("beside", "one-core", "busy", "no-numba", "restless", "bart")
RESTLESS = "-restless"
MORE_BASELINE_FRAMES = 4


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


def frames(rows=ROWS, beside=None, cases=None, repeats=1, is_small=False):
    """`cases` maps a name to a study file and its lines; by default they are made from phantoms."""
    usual = Conditions()
    runs = {"Two cores": usual}
    if beside and "beside" in rows:
        runs["The other checkout"] = Conditions(checkout=beside)
    if CAN_CHOOSE_CORES and "one-core" in rows:
        runs["One core"] = Conditions(cores=1)
    if CAN_CHOOSE_CORES and "busy" in rows:
        runs["One of two cores kept busy"] = Conditions(is_one_busy=True)
    if "no-numba" in rows:
        runs["Without numba"] = Conditions(has_numba=False)
    for checkout in {run.checkout for run in runs.values()}:
        Conditions(checkout=checkout).warm_up()
    with TemporaryDirectory() as name:
        cases = cases or phantom_cases(Path(name), "restless" in rows, is_small)
        table("Case", "Run", "Median frame, s", "Slowest frame, s", "Command, s")
        for case, (file, lines) in cases.items():
            if case.endswith(RESTLESS) and case.removesuffix(RESTLESS) in cases:
                continue
            jobs = {label: (run, file, lines) for label, run in runs.items()}
            if "restless" in rows and case + RESTLESS in cases:
                jobs["A restless patient"] = usual, *cases[case + RESTLESS]
            timings = interleaved(jobs, repeats)
            first = timings["Two cores"]
            for label, timing in timings.items():
                pairs = zip(astuple(timing), astuple(first), strict=True)
                cells = (f"{s:.2f}" if timing is first else compared(s, to) for s, to in pairs)
                row(f"{case}, {lines} lines" if timing is first else "", label, *cells)
            if "bart" in rows:
                row("", "BART's `pics`", bart(file, lines, Path(name), first.median_s), "", "")
    print("\nIn brackets is the ratio to the case's first row.")


def interleaved(jobs, repeats):
    """The medians. Taking turns keeps a machine's slow minutes from favouring any job."""
    found = defaultdict(list)
    for _ in range(repeats):
        for label, (conditions, file, lines) in jobs.items():
            found[label].append(astuple(conditions.timed(file, lines)))
    return {label: Timing(*map(median, zip(*own, strict=True))) for label, own in found.items()}


def compared(seconds, ours_s):
    return f"{seconds:.2f} ({seconds / ours_s:.2f})"


def bart(file, lines, folder, ours_s):
    """Its time hardly depends on the frame, so three slices or one volume will do."""
    if not shutil.which("bart"):
        return "needs Debian's `bart`"
    study = mrtherm.load_study(file)
    heated = study.acquisition.heated_frames
    some = heated[len(heated) // 2 :][: 3 if min(study.acquisition.grid.size) == 1 else 1]
    process = Conditions().process()
    return compared(
        median(bart_baseline.seconds(study, n, lines, folder, **process) for n in some), ours_s
    )


def phantom_cases(folder, with_restless, is_small):
    planar = demo_phantom("planar")
    if is_small:
        planar = timed_as(planar, frame_times_s=(0, 15, 30, 45))
        volume = volume_phantom((0, 10, 20), size=(48, 48, 32))
    else:
        volume = volume_phantom(tuple(range(0, 91, 10)))
    cases = {}
    for name, phantom, lines in (("2D", planar, 20), ("3D", volume, 300)):
        kinds = {name: phantom} | ({name + RESTLESS: restless(phantom)} if with_restless else {})
        for kind, own in kinds.items():
            (folder / kind).mkdir()
            mrtherm.save_study(own.simulate(surprises=True).study, folder / kind)
            file = folder / kind / "study.toml"
            # Older checkouts refuse this key, which changes no result.
            text = re.sub(r"(?m)^assumed = \[[^\]]*\].*\n", "", file.read_text("utf-8"))
            file.write_text(text, "utf-8")
            cases[kind] = file, lines
    return cases


def restless(phantom):
    """The same treatment, with the baseline frames that a restless patient needs."""
    times_s = phantom.study.acquisition.frame_times_s
    before_s = [
        times_s[0] - n * (times_s[1] - times_s[0]) for n in range(MORE_BASELINE_FRAMES, 0, -1)
    ]
    phantom = timed_as(
        phantom,
        frame_times_s=(*before_s, *times_s),
        baseline_frames=phantom.study.acquisition.baseline_frames + MORE_BASELINE_FRAMES,
    )
    surprises = disturbed(phantom.study, {"restless": None}, phantom.surprises)
    return replace(phantom, surprises=surprises)


def timed_as(phantom, **changes):
    acquisition = replace(phantom.study.acquisition, **changes)
    return replace(phantom, study=replace(phantom.study, acquisition=acquisition))


def main():
    parser = argparse.ArgumentParser(description="Times `mrtherm reconstruct`, on an idle machine.")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="time this one as well")
    parser.add_argument("--rows", nargs="*", choices=ROWS, default=ROWS, help="all by default")
    parser.add_argument(
        "--case",
        nargs=3,
        action="append",
        default=[],
        metavar=("NAME", "STUDY", "LINES"),
        help=f"in place of the phantoms; a case NAME{RESTLESS} is compared with NAME",
    )
    parser.add_argument("--repeats", type=int, default=1, help="give the medians of so many runs")
    parser.add_argument("--small", action="store_true", help="tiny phantoms, to see that it works")
    args = parser.parse_args()
    if args.beside and not (args.beside / "MRThermSampling" / "mrtherm").is_dir():
        parser.error(f"{args.beside} is not a checkout of this project")
    cases = {name: (Path(file).resolve(), int(lines)) for name, file, lines in args.case}
    frames(args.rows, args.beside and args.beside.resolve(), cases, args.repeats, args.small)


if __name__ == "__main__":
    main()
