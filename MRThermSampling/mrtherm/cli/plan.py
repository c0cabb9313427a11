"""`mrtherm plan`: choose the lines of every frame before the scan."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from mrtherm.cli import shared
from mrtherm.cli.reconstruct import print_saved
from mrtherm.progress import Progress, part


def add_parser(subparsers: Any) -> None:
    summary = "choose the lines of every frame before the scan"
    parser = subparsers.add_parser("plan", help=summary, description=summary.capitalize() + ".")
    shared.add_study_and_out(parser)
    how_many = parser.add_mutually_exclusive_group(required=True)
    how_many.add_argument("--lines", type=int, metavar="N", help="lines a frame")
    how_many.add_argument(
        "--max-sd-c",
        type=float,
        metavar="SD",
        help="find the fewest lines that keep the SD under this, as the RMS over the heated voxels "
        "of the worst frame (takes several reconstructions)",
    )
    shared.add_run_options(parser)
    shared.add_dose(parser)
    parser.set_defaults(run=run)


def run(args: Namespace, progress: Progress) -> None:
    from mrtherm.compute.device import load_kernels
    from mrtherm.files.plane_folders import plane_folders
    from mrtherm.files.results import check_result_folder, save_result
    from mrtherm.files.study.reader import load_study
    from mrtherm.pipeline.planning import plan

    check_result_folder(args.out, "plan")
    progress(0.0, "Reading the study")
    load_kernels()
    study = load_study(args.study, heated=False)
    check_result_folder(args.out, "plan", study)
    result = plan(
        study,
        lines=args.lines,
        max_sd_c=args.max_sd_c,
        dose=args.dose,
        progress=part(progress, 0.05, 0.8),
        **shared.run_options(args),
    )
    save_result(result, args.out, progress=part(progress, 0.8, 1.0))
    tables = ", ".join(str(args.out / plane / "lines.csv") for plane in ("", *plane_folders(study)))
    print_saved(result, args.out, [("Lines", tables)])
