"""`mrtherm demo`: simulate a built-in phantom, and reconstruct it."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

from mrtherm.cli import shared, surprise_options
from mrtherm.cli.reconstruct import print_saved
from mrtherm.phantoms.names import DEFAULT_DEMO, DEMOS
from mrtherm.progress import Progress, part


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "demo",
        help="simulate a built-in phantom and reconstruct it; needs no files",
        description="Simulate a built-in phantom, reconstruct it, and report the error. "
        + " ".join(f"{name}: {text}." for name, text in DEMOS.items()),
    )
    parser.add_argument(
        "name", nargs="?", choices=DEMOS, default=DEFAULT_DEMO, help="default: %(default)s"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("mrtherm-demo"), metavar="DIR", help="default: %(default)s"
    )
    parser.add_argument("--lines", type=int, metavar="N", help="default: 100 in 3D, 20 in 2D")
    surprise_options.add(parser)
    parser.add_argument("--study-only", action="store_true", help="stop before reconstructing")
    shared.add_run_options(parser)
    parser.set_defaults(run=run)


def run(args: Namespace, progress: Progress) -> None:
    from mrtherm.files.results import check_result_folder, save_result
    from mrtherm.files.results.simulation import check_simulation_folder, save_simulation
    from mrtherm.phantoms import demo_phantom
    from mrtherm.pipeline.reconstruction import reconstruct
    from mrtherm.pipeline.request import check_options, checked_count

    phantom, folder = demo_phantom(args.name), args.out / "result"
    lines = phantom.lines if args.lines is None else args.lines
    checked_count(lines, phantom.study.acquisition)
    check_options(**shared.run_options(args))
    surprises = surprise_options.added_to(phantom.chosen(args.surprises), phantom.study, args)
    check_simulation_folder(args.out)
    if not args.study_only:
        check_result_folder(folder, "reconstruction")

    simulating = part(progress, 0.0, 0.95 if args.study_only else 0.25)
    simulation = phantom.simulate(surprises=surprises, seed=args.seed, progress=simulating)
    simulating(1.0, "Writing the study")
    study_file = save_simulation(simulation, args.out, surprises=surprises)
    if args.study_only:
        shared.print_facts({"Study": str(study_file)})
        return
    result = reconstruct(
        simulation.study,
        lines=lines,
        truth=simulation,
        progress=part(progress, 0.25, 0.8),
        **shared.run_options(args),
    )
    save_result(result, folder, progress=part(progress, 0.8, 1.0))
    study = "Study", f"{study_file} (copy it to start your own)"
    print_saved(result, folder, [study])
