"""Options that say what a scan's headers cannot, so that a scan needs no study file."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mrtherm.errors import InputError

if TYPE_CHECKING:
    from mrtherm.study.study import Study

_SETTINGS: dict[str, tuple[type, str, str]] = {
    "baseline_frames": (
        int,
        "N",
        "frames before the heating (default: found from the images)",
    ),
    "body_c": (float, "C", "the temperature before heating, in °C (default: 37)"),
    "b0_t": (float, "T", "the field strength"),
    "te_ms": (float, "MS", "the echo time; of a phase difference, the time between its echoes"),
    "prf_ppm_per_c": (float, "PPM", "the PRF coefficient (default: -0.0102)"),
    "frame_interval_s": (float, "S", "the time from one frame to the next"),
    "phase_units": (str, "UNIT", "radians, degrees, siemens and so on"),
    "readout_axis": (str, "AXIS", "i, j or k"),
    "echo": (int, "N", "which echo, from 1 (default: the longest)"),
    "plane": (str, "PLANE", "axial, coronal or sagittal, if a DICOM series has several"),
    "series": (str, "N", "DICOM series numbers, or part of a description"),
    "pulseq": (Path, "SEQ", "the exported sequence that played a raw scan"),
    "readout_oversampling": (float, "X", "of a raw scan from another Pulseq sequence"),
    "axes": (str, "LETTERS", "of a MATLAB or NumPy array, such as ijt"),
    "spacing_mm": (float, "MM", "the voxel size of such an array"),
    "variable": (str, "NAME", "its complex images, or its magnitude and its phase"),
}
_COUNTS: dict[str, Any] = {"series": "+", "spacing_mm": 3, "variable": "+"}
_FLAGS_BY_KEY = {key: "--" + key.replace("_", "-") for key in _SETTINGS}


def add_scan_options(parser: ArgumentParser, leave_out: Collection[str] = ()) -> None:
    group = parser.add_argument_group(
        "about the scan", "These take precedence over the study file and the headers."
    )
    for key, (kind, shown, words) in _SETTINGS.items():
        if key not in leave_out:
            group.add_argument(
                _FLAGS_BY_KEY[key], type=kind, nargs=_COUNTS.get(key), metavar=shown, help=words
            )
    group.add_argument(
        "--phase-on-heating",
        choices=("rises", "falls"),
        help="differs between scanners (default: rises, with a warning)",
    )
    cold = group.add_mutually_exclusive_group()
    cold.add_argument(
        "--cold-region",
        type=Path,
        metavar="FILE",
        help="the reference ROI for B0 drift: an unheated mask, segmentation or Slicer ROI",
    )
    cold.add_argument(
        "--cold-box-lps-mm",
        type=float,
        nargs=6,
        metavar=("L", "P", "S", "DL", "DP", "DS"),
        help="the same as a box: its centre, and its edges along those axes",
    )
    group.add_argument("--cold-segment", metavar="NAME", help="a segment or label of that file")


def settings_from(args: Namespace) -> dict[str, Any]:
    """As keywords for `load_study`."""
    from mrtherm.study.geometry import Region

    settings: dict[str, Any] = {key: getattr(args, key, None) for key in _FLAGS_BY_KEY}
    if args.phase_on_heating:
        settings["heating_raises_phase"] = args.phase_on_heating == "rises"
    box, segment = args.cold_box_lps_mm, args.cold_segment
    return settings | {
        "cold_region": Region(box[:3], box[3:]) if box else args.cold_region,
        "cold_segment": int(segment) if segment and segment.isdecimal() else segment,
    }


def study_from(args: Namespace) -> Study:
    from mrtherm.files.study.reader import load_study

    try:
        return load_study(args.study, **settings_from(args))
    except InputError as error:
        if any(
            path.suffix.lower() == ".toml" or (path / "study.toml").exists() for path in args.study
        ):
            raise
        raise InputError(with_flags(str(error))) from None


def with_flags(message: str) -> str:
    """Somebody who wrote no study file is told which flag to give, not which key."""
    if "The scan has one frame" in message:
        return "The scan has one frame. A temperature needs a baseline and a later frame."
    message = message.replace("frame_times_s, or frame_interval_s", "frame_interval_s")
    message = message.replace("as `pulseq` under [images]", "with --pulseq")
    message = re.sub(r"\[(images|sequence)\] needs", "The scan needs", message)
    message = re.sub(r"\[(images|sequence)\] ", "", message)
    keys = "|".join(key for key in _FLAGS_BY_KEY if "_" in key)
    message = re.sub(
        rf"(?<![\w/\\])({keys})(?![\w/\\])", lambda key: _FLAGS_BY_KEY[key[1]], message
    )
    return re.sub(r"\b([Ss]et|one with) (series|echo|plane|axes|variable)\b", r"\1 --\2", message)
