"""Tell the raw formats apart, and open them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from mrtherm.errors import InputError
from mrtherm.files.paths import PathLike, existing_file
from mrtherm.files.pulseq.reader import is_exported, read_sequence
from mrtherm.files.raw.mrd import open_mrd
from mrtherm.files.raw.pulseq_alone import is_pulseq, unpaired
from mrtherm.files.raw.pulseq_paired import paired
from mrtherm.files.raw.source import MAX_FILE_BYTES, Source, check_limit
from mrtherm.files.raw.twix import open_twix

_MRD_SUFFIXES = (".h5", ".hdf5", ".mrd", ".ismrmrd")
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_raw(path: str | Path) -> bool:
    """Whether this is a file for `read_raw_planes`, by its name or its first bytes."""
    path = Path(path)
    return path.is_file() and (path.suffix.lower() in (*_MRD_SUFFIXES, ".dat") or _is_hdf5(path))


@contextmanager
def open_raw(
    path: PathLike, pulseq: PathLike | None = None, readout_oversampling: float | None = None
) -> Iterator[Source]:
    """`pulseq` is the exported sequence that played the scan. One of the same name is found."""
    path = existing_file(path)
    check_limit(path.name, path.stat().st_size, MAX_FILE_BYTES, "bytes")
    sequence = None if pulseq is None else read_sequence(pulseq)
    with _opened(path) as source:
        beside = path.with_suffix(".seq")
        if sequence is not None:
            yield paired(source, sequence)
        elif readout_oversampling is not None:
            yield unpaired(source, readout_oversampling)
        elif not is_pulseq(source):
            yield source
        elif is_exported(beside):
            source.warn(f"was read as a scan by {beside.name}, which lies beside it.")
            yield paired(source, read_sequence(beside))
        else:
            yield unpaired(source, None)


def _opened(path: Path) -> AbstractContextManager[Source]:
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
