"""The clocks and counters by which each vendor marks when an image was taken.

They are those that dcm2niix documents (github.com/rordenlab/dcm2niix, its pages for each vendor).
"""

from __future__ import annotations

import re

from mrtherm.files.dicom import siemens
from mrtherm.files.dicom.tags import Tags

CLOCKS = ("frame acquisition time", "frame reference time", "acquisition time")
"""Times of day, in seconds."""
RTIA, TRIGGER = "RTIA timer", "trigger time"
TIMERS = ("dynamic scan time", "time after start", RTIA, TRIGGER)
"""Seconds into the series. Old software counts RTIA in tenths of a millisecond."""
COUNTERS = ("temporal position", "repetition", "acquisition number")
"""The same for all images of a frame."""
INSTANCE, STORED = "instance number", "place in the file"
SERIALS = ("frame number in series", INSTANCE, "dimension index", "raw data run number", STORED)
"""They count images, and so coils and echoes as well as frames."""

_PHILIPS_DYNAMIC_TIME = 0x200510A0
_SIEMENS_TIME_AFTER_START = 0x00211104
_SIEMENS_FRAME_NUMBER = 0x0021118A
_GE_RTIA_TIMER = 0x0021105E
_GE_RAW_DATA_RUN = 0x001910A2
_CARDIAC_OPTIONS = {"CG", "PPG", "CT", "EG", "PER_GEMS", "CARDIAC_GEMS"}


def read_stamps(tags: Tags, vendor: str, index: int) -> dict[str, float]:
    """Those that image `index` of its file has. Private tags mean other things to other vendors."""

    def number(*keys: str | int) -> float | None:
        return next(iter(tags.numbers(*keys)), None)

    stamps = {
        CLOCKS[0]: _time_of_day(tags, "FrameAcquisitionDateTime"),
        CLOCKS[1]: _time_of_day(tags, "FrameReferenceDateTime"),
        CLOCKS[2]: _time_of_day(tags, "AcquisitionTime", "AcquisitionDateTime"),
        "temporal position": number("TemporalPositionIndex", "TemporalPositionIdentifier"),
        "acquisition number": number("FrameAcquisitionNumber", "AcquisitionNumber"),
        INSTANCE: number("InstanceNumber"),
        STORED: float(index),
    }
    if indices := tags.numbers("DimensionIndexValues")[-3:]:
        stamps["dimension index"] = sum(n * 1e5**p for p, n in enumerate(reversed(indices)))
    if vendor == "philips":
        stamps["dynamic scan time"] = tags.binary_number(_PHILIPS_DYNAMIC_TIME, "<f4")
    elif vendor == "ge":
        stamps[RTIA] = number(_GE_RTIA_TIMER)
        stamps["raw data run number"] = tags.binary_number(_GE_RAW_DATA_RUN, "<i4")
    elif vendor == "siemens":
        stamps["time after start"] = number(_SIEMENS_TIME_AFTER_START)
        stamps["frame number in series"] = number(_SIEMENS_FRAME_NUMBER)
        stamps["repetition"] = next(map(float, siemens.ice_dimensions(tags)[4:]), None)
    # In a gated scan, and always on Siemens, it is the delay after the R wave.
    if vendor != "siemens" and not _is_gated(tags) and (ms := number("TriggerTime")) is not None:
        stamps[TRIGGER] = ms / 1000
    return {name: value for name, value in stamps.items() if value is not None}


def _is_gated(tags: Tags) -> bool:
    options = set(tags.text("ScanOptions").upper().split("\\"))
    technique = tags.text("CardiacSynchronizationTechnique").upper()
    return bool(options & _CARDIAC_OPTIONS) or technique in ("PROSPECTIVE", "RETROSPECTIVE")


def _time_of_day(tags: Tags, *keys: str) -> float | None:
    for key in keys:
        text = tags.text(key)[8 if key.endswith("DateTime") else 0 :]
        match = re.match(r"([01]\d|2[0-3]):?([0-5]\d):?([0-6]\d(\.\d+)?)(?![\d,])", text)
        if match:
            return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3])
        if text:
            tags.unreadable.add(key)
    return None
