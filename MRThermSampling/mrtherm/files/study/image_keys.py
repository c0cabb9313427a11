"""The keys of the [images] table."""

from mrtherm.files.study.raw_keys import RAW_KEYS
from mrtherm.study.provenance import SEQUENCE_KEYS

SOURCES = ("magnitude", "real", "complex", "dicom", "raw", "arrays")
GRID_KEYS = ("size", "spacing_mm", "origin_lps_mm", "direction")
ARRAY_KEYS = ("axes", "variable", "echo_times_ms")
IMAGE_KEYS = [
    "name",
    *SOURCES,
    *("phase", "imaginary", "phase_units", "echo", "series", "plane", "snr", "noise_sd"),
    *("baseline_frames", "frame_times_s", "frame_interval_s", "frame_count", "first_frame_s"),
    *("clock_start", "readout_axis", "slice_stack", "slice_thickness_mm", "acquired_size"),
    *ARRAY_KEYS,
    *GRID_KEYS,
    *RAW_KEYS,
    *SEQUENCE_KEYS,
]
