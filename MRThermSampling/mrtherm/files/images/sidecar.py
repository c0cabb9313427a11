"""The BIDS JSON file that dcm2niix, and `convert`, leave beside an image."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.scan import Echo
from mrtherm.files.text import read_json
from mrtherm.study import checks
from mrtherm.study.geometry import Grid
from mrtherm.study.phase_units import vendor_phase_units

_SEQUENCE = {
    "b0_t": ("MagneticFieldStrength", 1),
    "te_ms": ("EchoTime", 1000),
    "tr_ms": ("RepetitionTime", 1000),
    "flip_deg": ("FlipAngle", 1),
}
_PROTON_MHZ_PER_T = 42.577478


@dataclass(frozen=True)
class Sidecar:
    """What it states, under the study file's keys."""

    images: dict[str, Any]
    sequence: dict[str, Any]
    phase_units: str | None = None
    in_radians: bool = False
    component: str | None = None


def read_sidecar(image_path: Path, grid: Grid) -> Sidecar:
    path = _sidecar_path(image_path)
    if not path.is_file():
        return Sidecar({}, {})
    stated = read_json(path)
    try:
        return Sidecar(
            _acquisition(stated, grid),
            _sequence(stated),
            vendor_phase_units(str(stated.get("Manufacturer", ""))),
            stated.get("Units") == "rad",
            _component(str(stated.get("ImageType", ""))),
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_sidecar(image_path: Path, echo: Echo, **more: Any) -> None:
    stated = {
        name: round(echo.sequence[key] / factor, 9)
        for key, (name, factor) in _SEQUENCE.items()
        if key in echo.sequence
    }
    images = echo.images
    stack = images.get("slice_stack")
    known = {
        "MRAcquisitionType": None if stack is None else "2D" if stack else "3D",
        "SliceThickness": images.get("slice_thickness_mm"),
        "ReadoutAxis": images.get("readout_axis"),
        "VolumeTiming": images.get("frame_times_s"),
        "ClockStart": images.get("clock_start"),
    }
    stated |= {name: value for name, value in known.items() if value is not None} | more
    _sidecar_path(image_path).write_text(json.dumps(stated, indent=2) + "\n", encoding="utf-8")


def field_strength_t(nominal_t: float | None, frequency_mhz: float | None) -> float | None:
    """From the frequency where it agrees, since a "3 T" magnet may be at 2.89 T."""
    true_t = (frequency_mhz or 0) / _PROTON_MHZ_PER_T
    return round(true_t, 5) if nominal_t and abs(true_t / nominal_t - 1) < 0.1 else nominal_t


def _sidecar_path(image_path: Path) -> Path:
    return image_path.with_name(re.sub(r"(?i)\.\w+(\.gz)?$", ".json", image_path.name))


def _component(image_type: str) -> str | None:
    """dcm2niix marks all but magnitude with the whole word."""
    named = (kind for kind in ("phase", "real", "imaginary") if f"'{kind}'" in image_type.lower())
    return next(named, "magnitude" if image_type else None)


def _sequence(stated: dict[str, Any]) -> dict[str, Any]:
    stated = stated | {
        "RepetitionTime": stated.get("RepetitionTimeExcitation") or stated.get("RepetitionTime")
    }
    values: dict[str, Any] = {
        key: round(checks.number(name, stated[name]) * factor, 9)
        for key, (name, factor) in _SEQUENCE.items()
        if stated.get(name)
    }
    if "b0_t" in values:
        frequency = checks.number("ImagingFrequency", stated.get("ImagingFrequency") or 0)
        values["b0_t"] = field_strength_t(values["b0_t"], frequency)
    return values


def _acquisition(stated: dict[str, Any], grid: Grid) -> dict[str, Any]:
    names = {
        "ReadoutAxis": "readout_axis",
        "VolumeTiming": "frame_times_s",
        "ClockStart": "clock_start",
    }
    values = {key: stated[name] for name, key in names.items() if name in stated}
    is_2d = stated.get("MRAcquisitionType") == "2D"
    values["slice_stack"] = is_2d and grid.size[2] > 1
    if (is_2d or grid.size[2] == 1) and "SliceThickness" in stated:
        values["slice_thickness_mm"] = stated["SliceThickness"]
    # dcm2niix may permute the axes, so the readout is found by its direction in the patient.
    phase_along = str(stated.get("InPlanePhaseEncodingDirectionDICOM"))[:3]
    cosines = checks.numbers("The orientation", stated.get("ImageOrientationPatientDICOM", []))
    if phase_along in ("ROW", "COL") and len(cosines) == 6:
        readout = cosines[:3] if phase_along == "COL" else cosines[3:]
        values["readout_axis"] = "ijk"[np.abs(readout @ grid.direction).argmax()]
    return values
