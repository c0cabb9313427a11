"""One 2D image of a DICOM file, with all that is needed from its header."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from mrtherm.files.dicom import vendors
from mrtherm.files.dicom.pixels import Pixels
from mrtherm.files.dicom.tags import Tags
from mrtherm.files.images.sidecar import field_strength_t

_PHILIPS_DYNAMIC_TIME = 0x200510A0


@dataclass(frozen=True, slots=True, kw_only=True)
class Slice:
    """Numbers that the header lacks are 0. `cosines` are the directions of i and then of j."""

    pixels: Pixels
    index: int
    uid: str
    study_uid: str
    series_uid: str
    series_number: int
    description: str
    manufacturer: str
    component: str
    derived: bool
    mosaic: bool
    lossy: bool
    slope: float
    intercept: float
    phase_units: str | None
    position: tuple[float, ...]
    cosines: tuple[float, ...]
    spacing_mm: tuple[float, ...]
    thickness_mm: float
    is_2d: bool
    readout_axis: str | None
    acquired_matrix: float
    b0_t: float
    te_ms: float
    tr_ms: float
    flip_deg: float
    clocks_s: tuple[float | None, ...]
    elapsed_s: tuple[float, ...]
    counters: tuple[float, ...]

    @property
    def normal(self) -> np.ndarray:
        normal = np.cross(self.cosines[:3], self.cosines[3:])
        return normal / np.linalg.norm(normal)

    def values(self) -> np.ndarray:
        """Rescaled, as [i, j]."""
        return self.pixels.read(self.index).astype(np.float32) * self.slope + self.intercept


def parse_slice(tags: Tags, pixels: Pixels, index: int) -> Slice | None:
    """None for an image with no place in the patient, such as a screen shot."""
    position, cosines, spacing = map(
        tags.numbers, ("ImagePositionPatient", "ImageOrientationPatient", "PixelSpacing")
    )
    if (len(position), len(cosines), len(spacing)) != (3, 6, 2):
        return None
    if abs(np.linalg.norm(np.cross(cosines[:3], cosines[3:])) - 1) > 0.01:
        raise ValueError("its orientation is not two unit vectors")
    component = vendors.component(tags)
    slope, intercept = vendors.rescale(tags, component)
    image_type = tags.text("FrameType", "ImageType").upper()
    nominal_t = tags.number("MagneticFieldStrength")
    frequency_mhz = tags.number("ImagingFrequency", "TransmitterFrequency")
    return Slice(
        pixels=pixels,
        index=index,
        uid=tags.text("SOPInstanceUID") or str(pixels.path),
        study_uid=tags.text("StudyInstanceUID"),
        series_uid=tags.text("SeriesInstanceUID", "SeriesNumber"),
        series_number=int(tags.number("SeriesNumber")),
        description=tags.text("SeriesDescription", "ProtocolName"),
        manufacturer=tags.text("Manufacturer"),
        component=component,
        derived=image_type.startswith("DERIVED"),
        mosaic="MOSAIC" in image_type,
        lossy=tags.text("LossyImageCompression") == "01",
        slope=slope,
        intercept=intercept,
        phase_units=vendors.phase_units(tags) if component == vendors.PHASE else None,
        position=position,
        cosines=cosines,
        spacing_mm=spacing[::-1],
        thickness_mm=tags.number("SliceThickness", "SpacingBetweenSlices"),
        is_2d=tags.text("MRAcquisitionType") == "2D",
        readout_axis={"ROW": "j", "COL": "i"}.get(tags.text("InPlanePhaseEncodingDirection")[:3]),
        acquired_matrix=max(tags.numbers("AcquisitionMatrix"), default=0),
        # Old GE scanners state the field in gauss.
        b0_t=field_strength_t(nominal_t / 1e4 if nominal_t > 100 else nominal_t, frequency_mhz)
        or 0,
        te_ms=round(tags.number("EffectiveEchoTime", "EchoTime"), 4),
        tr_ms=round(tags.number("RepetitionTime"), 4),
        flip_deg=tags.number("FlipAngle"),
        clocks_s=(
            _time_of_day(tags.text("FrameAcquisitionDateTime")[8:]),
            _time_of_day(tags.text("FrameReferenceDateTime")[8:]),
            _time_of_day(tags.text("AcquisitionTime") or tags.text("AcquisitionDateTime")[8:]),
        ),
        elapsed_s=(_philips_dynamic_time_s(tags), tags.number("TriggerTime") / 1000),
        counters=(
            tags.number("TemporalPositionIndex", "TemporalPositionIdentifier"),
            tags.number("AcquisitionNumber"),
            tags.number("InstanceNumber"),
        ),
    )


def _philips_dynamic_time_s(tags: Tags) -> float:
    is_philips = tags.text("Manufacturer").lower().startswith("philips")
    return (is_philips and tags.private_number(_PHILIPS_DYNAMIC_TIME, "<f4")) or 0.0


def _time_of_day(text: str) -> float | None:
    match = re.match(r"(\d\d):?(\d\d):?(\d\d(\.\d+)?)", text)
    return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3]) if match else None
