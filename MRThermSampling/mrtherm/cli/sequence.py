"""`mrtherm sequence`: a plan as a Pulseq file."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mrtherm.progress import Progress

if TYPE_CHECKING:
    from mrtherm.files.pulseq import SequenceTiming
    from mrtherm.study.scan import Acquisition

_LIMITS = {
    "max_gradient_mt_per_m": "the strongest gradient of one axis (default 30)",
    "max_slew_t_per_m_s": "the highest slew rate of one axis (default 120)",
    "max_b1_ut": "the highest RF amplitude (default 15)",
    "rf_dead_time_us": "default 100",
    "rf_ringdown_us": "default 30",
    "adc_dead_time_us": "default 10",
    "gradient_raster_us": "default 10",
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "sequence",
        help="export a plan as a Pulseq sequence",
        description="Write a spoiled gradient echo that plays the full baseline, and then each "
        "frame's planned lines at the study's frame times, and the study that reads its scan.",
    )
    parser.add_argument("study", type=Path, metavar="STUDY", help="the study file")
    parser.add_argument(
        "--lines",
        type=Path,
        required=True,
        metavar="FILE",
        help="a plan's lines.csv, or its folder",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="a .seq file, or a folder for one"
    )
    parser.add_argument(
        "--raw",
        type=Path,
        metavar="FILE",
        help="where the scan's twix or MRD file will be (default: beside the .seq, as .dat)",
    )
    parser.add_argument(
        "--bandwidth-hz-per-pixel",
        type=float,
        metavar="X",
        help="default: nearly the lowest that fits, down to 130",
    )
    parser.add_argument(
        "--noise-scans", type=int, default=0, metavar="N", help="readouts of noise to take first"
    )
    parser.add_argument(
        "--pulseq-version",
        choices=("1.4", "1.5"),
        default="1.4",
        help="file format (default 1.4; choose 1.5 only if the interpreter is 1.5 or later)",
    )
    scanner = parser.add_argument_group("scanner limits")
    for name, text in _LIMITS.items():
        scanner.add_argument(f"--{name.replace('_', '-')}", type=float, metavar="X", help=text)
    scanner.add_argument(
        "--reversed-axes", metavar="XYZ", help="axes that the interpreter plays backwards"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace, progress: Progress) -> None:
    from mrtherm.files.lines import read_lines
    from mrtherm.files.pulseq import ScannerLimits, export_sequence
    from mrtherm.files.pulseq.scan_study import study_file
    from mrtherm.files.study.reader import load_study

    given = {name: getattr(args, name) for name in (*_LIMITS, "reversed_axes")}
    limits = ScannerLimits(**{name: value for name, value in given.items() if value is not None})
    study = load_study(args.study, heated=False)
    lines = args.lines / "lines.csv" if args.lines.is_dir() else args.lines
    path = args.out if args.out.suffix and not args.out.is_dir() else args.out / "sequence.seq"
    timing = export_sequence(
        path,
        study,
        read_lines(lines, study.acquisition),
        limits,
        bandwidth_hz_per_pixel=args.bandwidth_hz_per_pixel,
        noise_scans=args.noise_scans,
        pulseq_version=args.pulseq_version,
        raw=args.raw,
        progress=progress,
    )
    print(f"Wrote {path}\n{described(timing, study.acquisition)}")
    print(
        f"Save the scan as {args.raw or path.with_suffix('.dat')}, then run:\n"
        f"mrtherm reconstruct {study_file(path)} --out result"
    )


def described(timing: SequenceTiming, acquisition: Acquisition) -> str:
    def listed(values: tuple[float, ...]) -> str:
        return f"[{', '.join(f'{round(value, 3) + 0:.10g}' for value in values)}]"

    full_s, *_ = timing.frame_durations_s
    frame_s = max(timing.frame_durations_s[acquisition.baseline_frames :])
    read, phase, across = map(listed, timing.axes_lps)
    side = "after" if timing.clock_zero_s >= 0 else "before"
    return (
        f"TE {timing.te_ms:g} ms, TR {timing.tr_ms:g} ms, {timing.bandwidth_hz_per_pixel:.0f} "
        f"Hz/pixel, {timing.duration_s:.1f} s in all.\n"
        f"A heated frame takes {frame_s:.4g} s, and a fully sampled one {full_s:.4g} s.\n"
        f"Centre it on LPS {listed(timing.centre_lps_mm)} mm, with x (read) along {read}, "
        f"y along {phase} and z along {across}.\n"
        f"The power log's 0 s is {abs(timing.clock_zero_s):.2f} s {side} the sequence starts.\n"
        "Its frames, on that clock:\n"
        f"frame_times_s = {listed(timing.frame_times_s)}"
    )
