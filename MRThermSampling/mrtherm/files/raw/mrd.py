"""MRD (ISMRMRD) files, read through h5py in slabs of many acquisitions.

Whole acquisitions are read even where only their headers are wanted: asked for one field, h5py
still loads the samples, and never frees them.
"""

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
from mrtherm.files.raw.mrd_heads import readout_table, with_centres
from mrtherm.files.raw.source import IMAGE, MAX_COILS, MAX_READOUTS, READOUT, Source, check_limit

_FIRST_SLAB, _MOST_AT_ONCE, _BYTES_AT_ONCE = 16, 8192, 2**23
_HDF5_ERRORS = (OSError, KeyError, RuntimeError)

_SIZES = ("active_channels", "number_of_samples")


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
            readouts, image_head = _table(path.name, data)
        if protocol.mirrored and image_head is not None:
            protocol = with_centres(protocol, readouts, image_head)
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


def _table(name: str, data: Any) -> tuple[np.ndarray, np.void | None]:
    """Also gives the header of one image readout."""
    table, image_head = np.zeros(len(data), READOUT), None
    start, count, largest = 0, _FIRST_SLAB, 1
    while start < len(data):
        rows = table[start : start + count]
        head = _acquisitions(name, data, start, start + count)["head"]
        rows[:] = readout_table(name, head)
        if len(images := head[rows["role"] == IMAGE]):
            image_head = images[0]
        largest = max(largest, 8 * int((rows["coils"] * rows["samples"]).max()))
        start += count
        count = min(2 * count, _MOST_AT_ONCE, _BYTES_AT_ONCE // largest + 1)
    return table, image_head


def _samples(name: str, data: Any, rows: np.ndarray) -> np.ndarray:
    with _damage_reported(name):
        stored = data[rows[0] : rows[-1] + 1][rows - rows[0]]
    values = np.concatenate(stored["data"], dtype=np.float32)
    return values.view(np.complex64).reshape(len(rows), *(stored["head"][key][0] for key in _SIZES))
