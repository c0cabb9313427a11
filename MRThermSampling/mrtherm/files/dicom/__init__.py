"""MR DICOM, classic and enhanced: files are found, chosen, sorted into frames and scaled."""

from mrtherm.files.dicom.reader import (
    open_echoes,
    open_planes,
    phase_scale,
    read_dicom,
    stated_sequence,
)
from mrtherm.files.dicom.search import holds_dicom

__all__ = [
    "holds_dicom",
    "open_echoes",
    "open_planes",
    "phase_scale",
    "read_dicom",
    "stated_sequence",
]
