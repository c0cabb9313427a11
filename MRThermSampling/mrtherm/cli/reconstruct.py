"""`mrtherm reconstruct`: temperature, its SD and the dose, from a study or a scan."""

from __future__ import annotations

import re
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mrtherm.cli import shared
from mrtherm.cli.scan_options import add_scan_options, study_from
from mrtherm.progress import Progress, part
from mrtherm.wording import describe

if TYPE_CHECKING:
    from mrtherm.pipeline.planning import Plan


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "reconstruct",
        help="temperature, its SD and the dose, from all or a few lines of each frame",
        description="Reconstruct temperature, its SD and the dose from a study or a scan.",
    )
    parser.add_argument(
        "study",
        type=Path,
        nargs="+",
        metavar="STUDY",
        help="a study file; or a scan: DICOM, a raw file, arrays, or magnitude and then phase",
    )
    shared.add_out(parser)
    parser.add_argument(
        "--lines",
        type=lambda text: int(text) if re.fullmatch(r"[+-]?[0-9]{1,18}", text) else Path(text),
        metavar="N|FILE",
        help="lines a frame, or a lines.csv (default: all that were acquired)",
    )
    shared.add_run_options(parser)
    shared.add_drift(parser)
    shared.add_dose(parser)
    parser.add_argument(
        "--no-prf", action="store_true", help="skip the fully sampled PRF map and its comparison"
    )
    shared.add_truth(parser)
    add_scan_options(parser)
    parser.set_defaults(run=run)


def run(args: Namespace, progress: Progress) -> None:
    with shared.importing():
        from mrtherm.compute.device import load_kernels
        from mrtherm.files.lines import read_plane_lines
        from mrtherm.files.results import check_result_folder, save_result
        from mrtherm.files.results.simulation import read_truth
        from mrtherm.pipeline.reconstruction import reconstruct

    check_result_folder(args.out, "reconstruction")
    progress(0.0, "Reading the study")
    study = study_from(args)
    check_result_folder(args.out, "reconstruction", study)
    if study.sources:
        with shared.importing():
            load_kernels()
    is_file = isinstance(args.lines, Path)
    result = reconstruct(
        study,
        lines=read_plane_lines(args.lines, study) if is_file else args.lines,
        drift=args.drift,
        dose=args.dose,
        prf=not args.no_prf,
        truth=read_truth(args.truth, study) if args.truth else None,
        progress=part(progress, 0.05, 0.8),
        **shared.run_options(args),
    )
    save_result(result, args.out, progress=part(progress, 0.8, 1.0))
    print_saved(result, args.out)


def print_saved(result: Plan, folder: Path, more: shared.Rows | None = None) -> None:
    """A plan or a reconstruction that has been saved in `folder`, and any `more` rows."""
    from mrtherm.report.summary import shown_summary

    summary = shown_summary(result)
    if result.study.provenance.study_file is None:
        key, flag = "set it under [sequence]", "give --phase-on-heating"
        summary["warnings"] = [words.replace(key, flag) for words in summary["warnings"]]
    shared.print_result(describe(summary), folder, more)
