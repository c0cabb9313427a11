"""The options of `simulate` and `demo` that make the truth differ from the study."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from mrtherm.phantoms.names import DISTURBANCES

if TYPE_CHECKING:
    from mrtherm.simulation import Surprises
    from mrtherm.study.study import Study


def add(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--surprises",
        action="store_true",
        help="make the truth differ from the study: fibre, tissue, a vessel, a hot spot, drift",
    )
    parser.add_argument(
        "--with",
        dest="disturbances",
        type=_name_and_size,
        nargs="+",
        action="extend",
        metavar="NAME[=SIZE]",
        help="add what a patient does, of this size unless you give one: "
        + "; ".join(f"{name} ({size:g} {what})" for name, (size, what) in DISTURBANCES.items()),
    )
    parser.add_argument(
        "--surprises-from",
        type=Path,
        metavar="FILE",
        help="a TOML file that sets any field of mrtherm.Surprises, such as poses",
    )


def added_to(surprises: Surprises | None, study: Study, args: Namespace) -> Surprises | None:
    """What --with names, and then what the file sets."""
    from mrtherm.files.results.simulation import read_surprises
    from mrtherm.phantoms.disturbances import disturbed

    if args.disturbances:
        surprises = disturbed(study, dict(args.disturbances), surprises, args.seed)
    return read_surprises(args.surprises_from, surprises) if args.surprises_from else surprises


def _name_and_size(text: str) -> tuple[str, float | None]:
    name, has_size, size = text.partition("=")
    if name not in DISTURBANCES:
        raise ArgumentTypeError(f"{name!r} is not one of {', '.join(DISTURBANCES)}")
    try:
        return name, float(size) if has_size else None
    except ValueError:
        raise ArgumentTypeError(f"{size!r} is not a number, as in jolt=1.5") from None
