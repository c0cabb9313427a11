"""MRD (ISMRMRD) files, read through h5py in slabs of many acquisitions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.optional import require
from mrtherm.files.raw.mrd_header import parse_header
from mrtherm.files.raw.source import (
    IMAGE,
    MAX_READOUTS,
    NOISE,
    OTHER,
    READOUT,
    Source,
    check_limit,
)

# Flags are numbered from 1, as in the specification.
_NOISE, _CALIBRATION, _CALIBRATION_AND_IMAGE, _REVERSE = 19, 20, 21, 22
_NOT_IMAGE = (23, 24, 26, 27, 28, 29, 30, 31)  # navigators, phase correction, feedback, dummies
_COMPRESSED = (53, 54, 55, 56)
_HEADERS_AT_ONCE = 8192
_HDF5_ERRORS = (OSError, KeyError, RuntimeError)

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
            data, xml = group["data"], np.ravel(group["xml"][()])[0]
            readouts = _table(path.name, data)
            from_scanner = bool(data[-1]["head"]["measurement_uid"])
        protocol, warnings = parse_header(path.name, bytes(xml), from_scanner=from_scanner)
        yield Source(
            name=path.name,
            protocol=protocol,
            readouts=readouts,
            read=partial(_samples, path.name, data, readouts),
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


def _table(name: str, data: Any) -> np.ndarray:
    check_limit(name, len(data), MAX_READOUTS, "readouts")
    table = np.zeros(len(data), READOUT)
    for start in range(0, len(data), _HEADERS_AT_ONCE):
        rows = table[start : start + _HEADERS_AT_ONCE]
        head = data.fields("head")[start : start + _HEADERS_AT_ONCE]
        for ours, theirs in _FIELDS.items():
            rows[ours] = head[theirs]
        for ours, theirs in _COUNTERS.items():
            rows[ours] = head["idx"][theirs]
        rows["axes"] = np.stack([head[f"{axis}_dir"] for axis in ("read", "phase", "slice")], 1)
        flagged = partial(_any_flag, head["flags"])
        if flagged(*_COMPRESSED).any():
            raise InputError(f"{name} holds compressed acquisitions, which cannot be read.")
        other = flagged(*_NOT_IMAGE) | flagged(_CALIBRATION) & ~flagged(_CALIBRATION_AND_IMAGE)
        rows["role"] = np.select([flagged(_NOISE), other], [NOISE, OTHER], IMAGE)
        rows["reversed"] = flagged(_REVERSE)
    return table


def _any_flag(flags: np.ndarray, *numbers: int) -> np.ndarray:
    return flags & np.uint64(sum(1 << (number - 1) for number in numbers)) != 0


def _samples(name: str, data: Any, readouts: np.ndarray, rows: np.ndarray) -> np.ndarray:
    coils, samples = (int(readouts[key][rows[0]]) for key in ("coils", "samples"))
    with _damage_reported(name):
        stored = data.fields("data")[rows[0] : rows[-1] + 1][rows - rows[0]]
    if any(len(values) != 2 * coils * samples for values in stored):
        raise InputError(f"{name} is damaged: an acquisition is not the size its header states.")
    values = np.concatenate(stored, dtype=np.float32)
    return values.view(np.complex64).reshape(len(rows), coils, samples)
