"""`mrtherm convert`: DICOM, raw data, NIfTI or NRRD as magnitude and phase in NIfTI."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from mrtherm.progress import Progress


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "convert",
        help="turn DICOM or raw data into NIfTI",
        description="Write a scan as magnitude.nii.gz and phase.nii.gz, in radians. "
        "With several echoes the names end in _e1, _e2 and so on.",
    )
    parser.add_argument(
        "input",
        type=Path,
        nargs="+",
        metavar="INPUT",
        help="DICOM folders or files, an MRD or twix file, or NIfTI or NRRD files",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    parser.add_argument(
        "--series",
        nargs="+",
        metavar="N",
        help="DICOM series numbers, or part of their description, if there are several scans",
    )
    parser.add_argument("--plane", help="axial, coronal or sagittal, if a series has several")
    parser.add_argument(
        "--phase-units",
        metavar="UNIT",
        help="radians, milliradians, degrees, siemens, unsigned_12_bit or signed_12_bit, "
        "if the files do not tell",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace, progress: Progress) -> None:
    from mrtherm.files.convert import convert

    conversion = convert(
        args.input,
        args.out,
        series=args.series,
        plane=args.plane,
        phase_units=args.phase_units,
        progress=progress,
    )
    for warning in conversion.warnings:
        print(f"Warning: {warning}")
    for file in conversion.files:
        print(f"Wrote {file}")
