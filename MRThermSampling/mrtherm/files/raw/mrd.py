"""MRD (ISMRMRD) files, read through h5py in slabs of many acquisitions.

Whole acquisitions are read even where only their headers are wanted: asked for one field, h5py
still loads the samples, and never frees them.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.optional import require
from mrtherm.files.raw.mrd_header import parse_header
from mrtherm.files.raw.source import (
    CALIBRATION,
    IMAGE,
    MAX_COILS,
    MAX_READOUTS,
    NOISE,
    OTHER,
    READOUT,
    Protocol,
    Source,
    check_limit,
)

# Flags are numbered from 1, as in the specification.
_NOISE, _CALIBRATION, _CALIBRATION_AND_IMAGE, _REVERSE = 19, 20, 21, 22
_NOT_IMAGE = (23, 24, 26, 27, 28, 29, 30, 31)  # navigators, phase correction, feedback, dummies
_COMPRESSED = (53, 54, 55, 56)
_FIRST_SLAB, _MOST_AT_ONCE, _BYTES_AT_ONCE = 16, 8192, 2**23
_HDF5_ERRORS = (OSError, KeyError, RuntimeError)

_SIZES = ("active_channels", "number_of_samples")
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


@contextmanager
def open_mrd(path: Path) -> Iterator[Source]:
    h5py = require("h5py", "raw", "Reading MRD files")
    with _damage_reported(path.name):
        file = h5py.File(path, "r")
    with file:
        with _damage_reported(path.name):
            group = _mrd_group(path.name, file, h5py)
            data, xml = group["data"], group["xml"]
            check_limit(path.name, xml.size, _MOST_AT_ONCE, "headers")
            check_limit(path.name, len(data), MAX_READOUTS, "readouts")
            last = _acquisitions(path.name, data, len(data) - 1, len(data))["head"][0]
            text = bytes(np.ravel(xml[()])[0])
        protocol, warnings = parse_header(
            path.name, text, from_scanner=bool(last["measurement_uid"])
        )
        with _damage_reported(path.name):
            readouts, centres = _table(path.name, data)
        if protocol.mirrored:
            protocol = _with_centres(protocol, readouts, centres)
        yield Source(
            name=path.name,
            protocol=protocol,
            readouts=readouts,
            read=partial(_samples, path.name, data),
            warnings=warnings,
        )


@contextmanager
def _damage_reported(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_HDF5_ERRORS, ValueError, TypeError, IndexError) as error:
        if "lock" in str(error).replace("block", ""):
            raise InputError(f"{name} is open for writing in another program.") from error
        raise InputError(f"{name} is truncated or damaged ({error}).") from error


def _mrd_group(name: str, file: Any, h5py: Any) -> Any:
    groups = {key: item for key, item in file.items() if isinstance(item, h5py.Group)}
    headed = {key: group for key, group in groups.items() if "xml" in group}
    if not headed:
        raise InputError(f"{name} is an HDF5 file, but not MRD: no group in it has an XML header.")
    usable = [key for key, group in headed.items() if _holds_acquisitions(group.get("data"))]
    if not usable:
        raise InputError(f"{name} has an MRD header but no raw acquisitions.")
    if len(usable) > 1 and "dataset" not in usable:
        raise InputError(
            f"{name} holds several scans ({', '.join(usable)}). Name the one to read 'dataset'."
        )
    return headed["dataset" if "dataset" in usable else usable[0]]


def _holds_acquisitions(data: Any) -> bool:
    fields = getattr(getattr(data, "dtype", None), "names", None) or ()
    return {"head", "data"} <= set(fields) and data.ndim == 1 and len(data) > 0


def _acquisitions(name: str, data: Any, start: int, stop: int) -> np.ndarray:
    stored = data[start:stop]
    coils, samples = (stored["head"][key].astype(int) for key in _SIZES)
    check_limit(name, int(coils.max()), MAX_COILS, "coils")
    if (np.fromiter(map(len, stored["data"]), int) != 2 * coils * samples).any():
        raise InputError(f"{name} is damaged: an acquisition is not the size its header states.")
    if not (stored["head"]["version"] | coils | samples).all():
        raise InputError(f"{name} is truncated or damaged: it has acquisitions that are blank.")
    return stored


def _table(name: str, data: Any) -> tuple[np.ndarray, tuple[int, int]]:
    """Also gives the user counters in which siemens_to_ismrmrd keeps the centre of k-space."""
    table, centres = np.zeros(len(data), READOUT), (0, 0)
    start, count, largest = 0, _FIRST_SLAB, 1
    while start < len(data):
        rows = table[start : start + count]
        head = _acquisitions(name, data, start, start + count)["head"]
        for ours, theirs in _FIELDS.items():
            rows[ours] = head[theirs]
        for ours, theirs in _COUNTERS.items():
            rows[ours] = head["idx"][theirs]
        rows["axes"] = np.stack([head[f"{axis}_dir"] for axis in ("read", "phase", "slice")], 1)
        flagged = partial(_any_flag, head["flags"])
        if flagged(*_COMPRESSED).any():
            raise InputError(f"{name} holds compressed acquisitions, which cannot be read.")
        reference = flagged(_CALIBRATION) & ~flagged(_CALIBRATION_AND_IMAGE)
        kinds = [flagged(_NOISE), flagged(*_NOT_IMAGE), reference]
        rows["role"] = np.select(kinds, [NOISE, OTHER, CALIBRATION], IMAGE)
        rows["reversed"] = flagged(_REVERSE)
        if (images := head["idx"]["user"][rows["role"] == IMAGE]).size:
            centres = (int(images[0, 5]), int(images[0, 6]))
        largest = max(largest, 8 * int((rows["coils"] * rows["samples"]).max()))
        start += count
        count = min(2 * count, _MOST_AT_ONCE, _BYTES_AT_ONCE // largest + 1)
    return table, centres


def _with_centres(protocol: Protocol, readouts: np.ndarray, centres: tuple[int, int]) -> Protocol:
    """The converter's XML has the middle of the matrix, also for partial Fourier."""
    first, second = (
        centre if 0 < centre <= readouts[step].max() else stated
        for centre, step, stated in zip(
            centres, ("step_1", "step_2"), protocol.centre_steps, strict=True
        )
    )
    return replace(protocol, centre_steps=(first, second))


def _any_flag(flags: np.ndarray, *numbers: int) -> np.ndarray:
    return flags & np.uint64(sum(1 << (number - 1) for number in numbers)) != 0


def _samples(name: str, data: Any, rows: np.ndarray) -> np.ndarray:
    with _damage_reported(name):
        stored = data[rows[0] : rows[-1] + 1][rows - rows[0]]
    values = np.concatenate(stored["data"], dtype=np.float32)
    return values.view(np.complex64).reshape(len(rows), *(stored["head"][key][0] for key in _SIZES))
