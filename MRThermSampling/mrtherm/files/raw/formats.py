"""Tell the raw formats apart, and open them."""

from __future__ import annotations

from contextlib import AbstractContextManager
from pathlib import Path

from mrtherm.errors import InputError
from mrtherm.files.paths import existing_file
from mrtherm.files.raw.mrd import open_mrd
from mrtherm.files.raw.source import Source
from mrtherm.files.raw.twix import open_twix

_MRD_SUFFIXES = (".h5", ".hdf5", ".mrd", ".ismrmrd")
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_raw(path: str | Path) -> bool:
    """Whether this is a file for `read_raw`, by its name or its first bytes."""
    path = Path(path)
    return path.is_file() and (path.suffix.lower() in (*_MRD_SUFFIXES, ".dat") or _is_hdf5(path))


def open_raw(path: str | Path) -> AbstractContextManager[Source]:
    path = existing_file(path)
    if _is_hdf5(path):
        return open_mrd(path)
    if path.suffix.lower() in _MRD_SUFFIXES:
        raise InputError(f"{path.name} is not an HDF5 file. Only MRD stored in HDF5 can be read.")
    return open_twix(path)


def _is_hdf5(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
