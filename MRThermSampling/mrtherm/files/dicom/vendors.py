"""Each vendor's rule for what an image holds and how its stored values are scaled."""

from __future__ import annotations

from math import isclose, pi

from mrtherm.files.dicom.tags import Tags
from mrtherm.files.images.rules import COMPONENTS, MAGNITUDE, PHASE, component_named
from mrtherm.study.phase_units import UNIT_CODES, vendor_of, vendor_phase_units

_GE_IMAGE_TYPE = 0x0043102F
_PHILIPS_SCALE_SLOPE = 0x2005100E
_SIEMENS_IMAGE_TYPE = 0x00211175


def component(tags: Tags) -> str:
    """Magnitude, unless the image says otherwise."""
    if vendor_of(tags.text("Manufacturer")) == "ge":
        code = tags.binary_number(_GE_IMAGE_TYPE, "<i2")
        if code in (0, 1, 2, 3):
            return COMPONENTS[int(code)]
    stated = component_named([tags.text("ComplexImageComponent").upper()])
    return stated or component_named(image_type(tags)[2:]) or MAGNITUDE


def image_type(tags: Tags) -> list[str]:
    words = tags.text("FrameType", "ImageType")
    if vendor_of(tags.text("Manufacturer")) == "siemens":
        words += "\\" + tags.text(_SIEMENS_IMAGE_TYPE)
    return [word.strip() for word in words.upper().split("\\")]


def rescale(tags: Tags, kind: str) -> tuple[float, float]:
    """The slope and intercept that make the stored values of all frames comparable."""
    slope, intercept = tags.number("RescaleSlope", default=1), tags.number("RescaleIntercept")
    mapping = _real_world_mapping(tags)
    if tags.get("RescaleSlope") is None and mapping.get("RealWorldValueSlope") is not None:
        slope, intercept = map(mapping.number, ("RealWorldValueSlope", "RealWorldValueIntercept"))
    if slope == 0 or tags.unreadable & {"RescaleSlope", "RescaleIntercept"}:
        raise ValueError("its rescale slope is 0, or it or the intercept is not a number")
    if kind != PHASE and vendor_of(tags.text("Manufacturer")) == "philips":
        # Philips's rescaled values are for display. The signal is those over both slopes.
        scale_slope = tags.binary_number(_PHILIPS_SCALE_SLOPE, "<f4")
        if _PHILIPS_SCALE_SLOPE in tags.unreadable:
            raise ValueError("its scale slope (2005,100E) is not a number")
        if scale_slope:
            return 1 / scale_slope, intercept / (slope * scale_slope)
    return slope, intercept


def phase_units(tags: Tags) -> str | None:
    """The unit of the rescaled phase, from the header alone. None if it does not tell."""
    stated = tags.text("RescaleType").lower()
    slope, intercept = rescale(tags, PHASE)
    mapping = _real_world_mapping(tags)
    if stated not in UNIT_CODES and isclose(
        mapping.number("RealWorldValueSlope"), slope, rel_tol=1e-4
    ):
        stated = Tags(mapping.items("MeasurementUnitsCodeSequence")).text("CodeValue")
    if stated in UNIT_CODES:
        return UNIT_CODES[stated]
    if isclose(intercept, -pi, rel_tol=1e-3):
        return "radians"
    units = vendor_phase_units(tags.text("Manufacturer"))
    if units == "siemens" and slope == 1 and not tags.number("PixelRepresentation"):
        # Some sequences and exports leave out the usual slope of 2 and intercept of -4096.
        return {0.0: "unsigned_12_bit", -2048.0: "signed_12_bit"}.get(intercept, units)
    return units


def _real_world_mapping(tags: Tags) -> Tags:
    return Tags(tags.items("RealWorldValueMappingSequence")[:1])
