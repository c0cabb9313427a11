"""The fixed header of an MRD acquisition, which is the same in a file and in a stream."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.raw.source import CALIBRATION, IMAGE, NOISE, OTHER, READOUT, Protocol

DIRECTIONS = ("read_dir", "phase_dir", "slice_dir")
PLACE = [(name, "<f4", 3) for name in ("position", *DIRECTIONS, "patient_table_position")]
_INDICES = ("average", "slice", "contrast", "phase", "repetition", "set")
INDICES = [(name, "<u2") for name in _INDICES]
HEAD = np.dtype(
    [
        ("version", "<u2"),
        ("flags", "<u8"),
        *[(name, "<u4") for name in ("measurement_uid", "scan_counter", "acquisition_time_stamp")],
        ("physiology_time_stamp", "<u4", 3),
        *[(name, "<u2") for name in ("number_of_samples", "available_channels", "active_channels")],
        ("channel_mask", "<u8", 16),
        *[(name, "<u2") for name in ("discard_pre", "discard_post", "center_sample")],
        *[(name, "<u2") for name in ("encoding_space_ref", "trajectory_dimensions")],
        ("sample_time_us", "<f4"),
        *PLACE,
        (
            "idx",
            [
                ("kspace_encode_step_1", "<u2"),
                ("kspace_encode_step_2", "<u2"),
                *INDICES,
                ("segment", "<u2"),
                ("user", "<u2", 8),
            ],
        ),
        ("user_int", "<i4", 8),
        ("user_float", "<f4", 8),
    ]
)


def _flags(*numbers: int) -> int:
    """They are numbered from 1, as in the specification."""
    return sum(1 << (number - 1) for number in numbers)


LAST_IN_SLICE, LAST_IN_REPETITION = _flags(8), _flags(14)
COMPRESSED = _flags(53, 54, 55, 56)
IS_NOISE, _CALIBRATION, _CALIBRATION_AND_IMAGE, _REVERSE = map(_flags, (19, 20, 21, 22))
_NOT_IMAGE = _flags(23, 24, *range(26, 32))  # navigators, phase correction, feedback, dummies

_SAME_TABLE_MM = 0.5

_COUNTERS = {
    "step_1": "kspace_encode_step_1",
    "step_2": "kspace_encode_step_2",
    "slice": "slice",
    "echo": "contrast",
    "repetition": "repetition",
    "phase": "phase",
    "set": "set",
}
_FIELDS = {
    "encoding": "encoding_space_ref",
    "coils": "active_channels",
    "samples": "number_of_samples",
    "centre": "center_sample",
    "skip_first": "discard_pre",
    "skip_last": "discard_post",
    "dwell_us": "sample_time_us",
    "stamp": "acquisition_time_stamp",
    "position": "position",
}


def role_of(flags: int) -> int:
    if flags & IS_NOISE:
        return NOISE
    if flags & _NOT_IMAGE:
        return OTHER
    return CALIBRATION if flags & _CALIBRATION and not flags & _CALIBRATION_AND_IMAGE else IMAGE


def readout_table(name: str, heads: np.ndarray) -> np.ndarray:
    """A row of `READOUT` for each header."""
    rows, flags = np.zeros(len(heads), READOUT), heads["flags"]
    if (flags & np.uint64(COMPRESSED)).any():
        raise InputError(f"{name} holds compressed acquisitions, which cannot be read.")
    for ours, theirs in _FIELDS.items():
        rows[ours] = heads[theirs]
    for ours, theirs in _COUNTERS.items():
        rows[ours] = heads["idx"][theirs]
    rows["axes"] = np.stack([heads[direction] for direction in DIRECTIONS], 1)
    distinct, which = np.unique(flags, return_inverse=True)
    rows["role"] = np.array(list(map(role_of, distinct.tolist())))[which]
    if has_table_moved(heads[rows["role"] == IMAGE]):
        raise InputError(f"{name} moves the patient table during the scan. It must stay in place.")
    rows["reversed"] = flags & np.uint64(_REVERSE) != 0
    return rows


def has_table_moved(heads: np.ndarray) -> bool:
    """Of readouts or images. Their `position` counts from the isocentre, so it does not show it."""
    positions = heads["patient_table_position"].astype(float)
    with np.errstate(invalid="ignore"):
        return bool((np.abs(positions - positions[:1]) > _SAME_TABLE_MM).any())


def with_centres(protocol: Protocol, readouts: np.ndarray, image_head: np.void) -> Protocol:
    """siemens_to_ismrmrd keeps the centre of k-space in two user counters.

    Its XML has the middle of the matrix, also for partial Fourier.
    """
    centres = image_head["idx"]["user"][5:7].tolist()
    first, second = (
        centre if 0 < centre <= readouts[step].max() else stated
        for centre, step, stated in zip(
            centres, ("step_1", "step_2"), protocol.centre_steps, strict=True
        )
    )
    return replace(protocol, centre_steps=(first, second))
