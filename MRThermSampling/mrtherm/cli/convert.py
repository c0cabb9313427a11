"""`mrtherm convert`: DICOM, raw data, NIfTI, NRRD or arrays as magnitude and phase in NIfTI."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from mrtherm.progress import Progress


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "convert",
        help="turn DICOM, raw data or arrays into NIfTI",
        description="Write a scan as magnitude.nii.gz and phase.nii.gz, in radians. "
        "With several echoes the names end in _e1, _e2 and so on.",
    )
    parser.add_argument(
        "input",
        type=Path,
        nargs="+",
        metavar="INPUT",
        help="DICOM folders or files, an MRD or twix file, or NIfTI, NRRD, MATLAB or NumPy files",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    parser.add_argument(
        "--series",
        nargs="+",
        metavar="N",
        help="DICOM series numbers, or part of their description, if there are several scans",
    )
    parser.add_argument(
        "--plane",
        help="if there are several: axial, coronal, sagittal, a name such as axial-2, or a number",
    )
    parser.add_argument(
        "--phase-units",
        metavar="UNIT",
        help="radians, milliradians, degrees, siemens, unsigned_12_bit or signed_12_bit, "
        "if the files do not tell",
    )
    arrays = parser.add_argument_group("MATLAB and NumPy arrays")
    arrays.add_argument(
        "--axes",
        metavar="LETTERS",
        help="a letter for each axis, such as ijt: i, j, k in space, t frames, c coils, e echoes",
    )
    arrays.add_argument(
        "--variable",
        nargs="+",
        metavar="NAME",
        help="the complex array, or the magnitude and the phase",
    )
    for flag, count, metavar, meaning in (
        ("--spacing-mm", 3, "MM", "the voxel size along i, j and k"),
        ("--origin-lps-mm", 3, "MM", "the centre of the first voxel (default: 0 0 0)"),
        ("--direction", 9, "X", "the matrix whose column n is axis n in LPS, row by row"),
        ("--echo-times-ms", "+", "MS", "the TE of each echo"),
    ):
        arrays.add_argument(flag, type=float, nargs=count, metavar=metavar, help=meaning)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace, progress: Progress) -> None:
    from mrtherm.files.convert import convert
    from mrtherm.files.images.matrices import LAYOUT_KEYS

    conversion = convert(
        args.input,
        args.out,
        series=args.series,
        plane=args.plane,
        phase_units=args.phase_units,
        progress=progress,
        **{key: getattr(args, key) for key in LAYOUT_KEYS},
    )
    for warning in conversion.warnings:
        print(f"Warning: {warning}")
    for file in conversion.files:
        print(f"Wrote {file}")
