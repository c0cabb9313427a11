"""The BIDS JSON file that dcm2niix, and `convert`, leave beside an image."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.clock import clock_text
from mrtherm.files.images import rules
from mrtherm.files.images.sidecar_fields import Fields, read_fields
from mrtherm.files.images.zero_filling import Matrix
from mrtherm.files.scan import Echo
from mrtherm.study.geometry import Grid
from mrtherm.study.phase_units import vendor_of, vendor_phase_units

_SEQUENCE = {
    "b0_t": ("MagneticFieldStrength", 1),
    "te_ms": ("EchoTime", 1000),
    "tr_ms": ("RepetitionTime", 1000),
    "flip_deg": ("FlipAngle", 1),
}
_ONE_SHOT = 0.55
"""Each of two shots reads half the lines at most, and one with partial Fourier over this share."""


@dataclass(frozen=True, kw_only=True)
class Sidecar:
    """`images` and `sequence` hold what it states under the study file's keys.

    `clock_s` is the time of day of the first frame, and `delay_s` its trigger time.
    """

    found: bool = False
    images: dict[str, Any] = field(default_factory=dict)
    sequence: dict[str, Any] = field(default_factory=dict)
    vendor: str = ""
    unit: str = ""
    component: str | None = None
    origin: rules.Origin = rules.Origin.ORIGINAL
    coil: str = ""
    series: float = 0
    clock_s: float | None = None
    delay_s: float = 0
    subtracted_echoes_ms: tuple[float, ...] | None = None
    acquired_size: list[int] | None = None
    warnings: tuple[str, ...] = ()

    @property
    def in_radians(self) -> bool:
        return self.unit == "rad"

    @property
    def phase_units(self) -> str | None:
        """By its maker's usual rule."""
        return vendor_phase_units(self.vendor)


def read_sidecar(image_path: Path, grid: Grid, count: int = 1) -> Sidecar:
    """That of an image of `count` frames. Empty if it has none."""
    path = sidecar_path(image_path)
    if not path.is_file():
        return Sidecar()
    fields = read_fields(path)
    if len(fields.numbers("EchoTime", note=False)) > 1:
        raise InputError(
            f"{path} lists several echo times, so the volumes of its image are not frames. "
            "Save each echo as a series of its own."
        )
    vendor, unit, words = (
        vendor_of(fields.text("Manufacturer")),
        fields.text("Units"),
        _type(fields),
    )
    clock_s = fields.time_of_day("ClockStart", "AcquisitionTime", "AcquisitionDateTime")
    images = _encoding(fields, grid) | _times(fields, count, path)
    if clock_s is not None:
        images["clock_start"] = clock_text(clock_s)
    component = rules.component_named([fields.text("ComplexImageComponent").upper()])
    return Sidecar(
        found=True,
        images=images,
        sequence=(sequence := _sequence(fields)),
        vendor=vendor,
        unit=unit.lower(),
        component=component or rules.component_named(words),
        origin=rules.origin_of(words, unit),
        coil=fields.text("CoilString"),
        series=fields.number("SeriesNumber"),
        clock_s=clock_s,
        delay_s=fields.number("TriggerDelayTime") / 1000,
        subtracted_echoes_ms=_subtracted_echoes_ms(fields, image_path),
        acquired_size=_acquired_size(fields, grid, images.get("readout_axis"), vendor),
        warnings=(
            *_gaps(fields, grid, images, sequence, vendor),
            *rules.unreadable_warnings(path.name, fields.unreadable),
        ),
    )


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
        "AcquiredSize": images.get("acquired_size"),
        "VolumeTiming": images.get("frame_times_s"),
        "MeanFrameInterval": images.get("frame_interval_s"),
        "ClockStart": images.get("clock_start"),
    }
    stated |= {name: value for name, value in known.items() if value is not None} | more
    sidecar_path(image_path).write_text(json.dumps(stated, indent=2) + "\n", encoding="utf-8")


def sidecar_path(image_path: Path) -> Path:
    return image_path.with_name(re.sub(r"(?i)\.\w+(\.gz)?$", ".json", image_path.name))


def _type(fields: Fields) -> list[str]:
    """dcm2niix splits DICOM's image type at underscores, and since 2019 adds whole words."""
    return re.findall(r"[A-Z0-9]+", fields.text("ImageType").upper())


def _sequence(fields: Fields) -> dict[str, Any]:
    values = {key: fields.number(name) * factor for key, (name, factor) in _SEQUENCE.items()}
    values["tr_ms"] = 1000 * fields.number("RepetitionTimeExcitation") or values["tr_ms"]
    values["b0_t"] = rules.field_strength_t(values["b0_t"], fields.number("ImagingFrequency"))
    return {key: round(value, 9) for key, value in values.items() if value > 0}


def _subtracted_echoes_ms(fields: Fields, path: Path) -> tuple[float, ...] | None:
    """Two echo times alone prove nothing: dcm2niix gives them for any multi-echo Siemens phase."""
    times = tuple(round(1000 * fields.number(f"EchoTime{n}"), 4) for n in (1, 2))
    name = fields.text("SequenceName") or fields.text("PulseSequenceName")
    as_bids = "phasediff" in path.name.lower() or (all(times) and not fields.number("EchoTime"))
    subtracts = rules.subtracts_echoes(name, fields.text("PulseSequenceDetails"))
    return times if as_bids or subtracts else None


def _times(fields: Fields, count: int, path: Path) -> dict[str, Any]:
    for name in ("VolumeTiming", "FrameTimesStart"):
        times = fields.numbers(name)
        if len(times) >= count and (np.diff(times) > 0).all():
            return {"frame_times_s": times}
        if times:
            fields.unreadable.add(name)
    # Where frames lie further apart than TR, dcm2niix moves TR aside and puts their mean interval
    # in its place. Some releases divide that by the averages.
    interval_s, tr_s = map(fields.number, ("RepetitionTime", "RepetitionTimeExcitation"))
    measured = 0 < tr_s < interval_s and fields.number("NumberOfAverages") <= 1
    measured |= not tr_s and _is_single_shot_epi(fields, path)
    interval_s = interval_s if measured else fields.number("MeanFrameInterval")
    return {"frame_interval_s": interval_s} if interval_s > 0 and count > 1 else {}


def _is_single_shot_epi(fields: Fields, path: Path) -> bool:
    """Then each slice is excited once a frame, so TR is the time between frames.

    Thermometry often uses segmented EPI, whose TR is that of one shot among several.
    """
    sequence, is_bold = fields.text("ScanningSequence"), path.stem.endswith("_bold")
    if _dimensions(fields) == "3D" or fields.number("NumberOfAverages") > 1:
        return False
    if "EP" not in sequence.upper() and not (is_bold and sequence in ("", "GR")):
        return False
    echoes, lines = fields.number("EchoTrainLength"), fields.number("AcquisitionMatrixPE")
    if echoes > 1 and lines:
        acceleration = max(fields.number("ParallelReductionFactorInPlane"), 1)
        return echoes * acceleration > _ONE_SHOT * lines * (fields.number("PartialFourier") or 1)
    return is_bold and "seg" not in fields.text("PulseSequenceDetails").lower()


def _dimensions(fields: Fields) -> str:
    """ "2D", "3D" or nothing. Releases before late 2017 leave it to be told from the sequence."""
    if (stated := fields.text("MRAcquisitionType").upper()) in ("2D", "3D"):
        return stated
    named = re.search(r"[23]D", fields.text("SequenceName").upper())
    return named[0] if named else "2D" if fields.text("SliceTiming") else ""


def _encoding(fields: Fields, grid: Grid) -> dict[str, Any]:
    dimensions, one_slice = _dimensions(fields), grid.size[2] == 1
    thin = dimensions == "2D" or one_slice
    values = {
        "readout_axis": _readout_axis(fields, grid),
        "slice_stack": dimensions == "2D" and not one_slice if dimensions else None,
        "slice_thickness_mm": rules.slice_thickness_mm(fields.number("SliceThickness") * thin),
    }
    return {key: value for key, value in values.items() if value is not None}


def _plane_axes(fields: Fields, grid: Grid) -> tuple[int, int]:
    """The axes along DICOM's rows and columns. dcm2niix may permute those of a 3D scan."""
    cosines = fields.numbers("ImageOrientationPatientDICOM")
    if len(cosines) != 6:
        return 0, 1
    row, column = map(int, np.abs(np.reshape(cosines, (2, 3)) @ grid.direction).argmax(axis=1))
    return (0, 1) if row == column else (row, column)


def _readout_axis(fields: Fields, grid: Grid) -> str | None:
    if (stated_axis := fields.text("ReadoutAxis").lower()) in ("i", "j", "k"):
        return stated_axis
    row, column = _plane_axes(fields, grid)
    along = fields.text("InPlanePhaseEncodingDirectionDICOM").upper()[:3]
    if along in ("ROW", "COL"):
        return "ijk"[row if along == "COL" else column]
    phase = (fields.text("PhaseEncodingDirection") or fields.text("PhaseEncodingAxis")).lower()
    return {"i": "j", "j": "i", "x": "j", "y": "i"}.get(phase.strip("+-"))


def _acquired_size(
    fields: Fields, grid: Grid, readout: str | None, vendor: str
) -> list[int] | None:
    if len(stated_size := fields.numbers("AcquiredSize")) == 3:
        return [min(max(round(n), 1), size) for n, size in zip(stated_size, grid.size, strict=True)]
    matrix = Matrix(
        readout=fields.number("FrequencyEncodingSteps") or fields.number("BaseResolution"),
        phase=fields.number("AcquisitionMatrixPE") or fields.number("PhaseEncodingLines"),
        phase_fov=fields.number("PercentPhaseFOV") / 100,
        sampling=fields.number("PhaseResolution") or fields.number("PercentSampling") / 100,
        partitions=fields.number("PhaseEncodingStepsOutOfPlane"),
        slice_resolution=1 / max(fields.number("Interpolation3D"), 1),
    )
    row, column = _plane_axes(fields, grid)
    if readout == "ijk"[column]:
        row, column = column, row
    elif readout != "ijk"[row] and matrix.readout != matrix.phase:
        return None
    thickness_mm = fields.number("SliceThickness") if _dimensions(fields) == "3D" else None
    return matrix.acquired_size(grid, (row, column, 3 - row - column), vendor, thickness_mm)


def _gaps(
    fields: Fields, grid: Grid, images: dict[str, Any], sequence: dict[str, Any], vendor: str
) -> list[str]:
    """What DICOM would have told, and the sidecars of early releases do not."""
    gaps = []
    if vendor == "siemens" and sequence.get("b0_t") == 3 and not fields.number("ImagingFrequency"):
        gaps.append(
            "The sidecar gives only the nominal 3 T, and Siemens's magnets are at 2.89 T. "
            "Unless the study sets b0_t, temperature rises are 4% too low."
        )
    if vendor and "slice_stack" not in images and grid.size[2] > 1:
        gaps.append(
            "The sidecar does not say whether the scan is 2D or 3D. Unless the study sets "
            "slice_stack, it is taken as 3D."
        )
    return gaps
