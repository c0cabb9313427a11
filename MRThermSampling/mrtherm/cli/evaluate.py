"""`mrtherm evaluate`: compare strategies and numbers of lines on a fully sampled scan."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from mrtherm.cli import shared
from mrtherm.progress import Progress, part
from mrtherm.wording import describe
from mrtherm.wording.text import as_plain


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "evaluate",
        help="compare strategies and numbers of lines on a fully sampled scan",
        description="Attenuation, its variance and the error against the number of lines.",
    )
    shared.add_study_and_out(parser)
    parser.add_argument(
        "--lines",
        type=int,
        nargs="+",
        metavar="N",
        help="lines a frame (default: 5 10 20 for a 2D scan, 10 30 100 for a 3D one)",
    )
    shared.add_run_options(parser, several=True)
    shared.add_drift(parser)
    shared.add_truth(parser)
    parser.set_defaults(run=run)


def run(args: Namespace, progress: Progress) -> None:
    from mrtherm.files.results import check_result_folder, save_result
    from mrtherm.files.results.simulation import read_truth
    from mrtherm.files.study.reader import load_study
    from mrtherm.pipeline.evaluation import evaluate
    from mrtherm.report.summary import shown_summary

    check_result_folder(args.out, "evaluation")
    progress(0.0, "Reading the study")
    study = load_study(args.study)
    result = evaluate(
        study,
        lines=args.lines,
        strategies=args.strategy,
        methods=args.method,
        truth=read_truth(args.truth, study) if args.truth else None,
        device=args.device,
        seed=args.seed,
        drift=args.drift,
        progress=part(progress, 0.02, 0.95),
    )
    save_result(result, args.out, progress=part(progress, 0.95, 1.0))
    description = describe(shown_summary(result))
    runs = description.tables["runs"]
    rows = [list(map(as_plain, row)) for row in (runs.header, *runs.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    shared.print_result(description, args.out)
