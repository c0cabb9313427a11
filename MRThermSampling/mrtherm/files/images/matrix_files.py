"""The numeric arrays in .npy, .npz and .mat files. Nothing in them is unpickled or run."""

from __future__ import annotations

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.limits import check_loadable
from mrtherm.files.optional import require

SUFFIXES = (".mat", ".npy", ".npz")
MAX_ARRAYS = 1000
Listing = dict[str, tuple[tuple[int, ...], int]]
"""The shape of each array, and the bytes that one value may take."""

_MATLAB_BYTES = {"double": 16, "single": 8}
_MATLAB_BYTES |= {f"{u}int{bits}": bits // 8 for u in ("", "u") for bits in (8, 16, 32, 64)}


def list_arrays(path: Path) -> Listing:
    """From the headers alone."""
    with _blamed(path):
        if path.suffix.lower() == ".mat":
            return _list_hdf5(path) if _is_hdf5(path) else _list_matlab(path)
        if path.suffix.lower() == ".npy":
            with path.open("rb") as file:
                headers = {"": npy_header(file)}
        else:
            with zipfile.ZipFile(path) as archive:
                names = [name for name in archive.namelist() if name.endswith(".npy")]
                _check_count(path, len(names))
                headers = {name[:-4]: npy_header(archive.open(name)) for name in names}
    return {n: (shape, t.itemsize) for n, (shape, t) in headers.items() if t.kind in "iufc"}


def load_array(path: Path, name: str) -> np.ndarray:
    """A .npy file is mapped, and so read only where it is used."""
    if path.suffix.lower() != ".npy":
        shape, value_bytes = list_arrays(path)[name]
        check_loadable(path, prod(shape) * value_bytes)
    with _blamed(path):
        if path.suffix.lower() == ".npy":
            return np.load(path, mmap_mode="r", allow_pickle=False)
        if path.suffix.lower() == ".npz":
            with np.load(path, allow_pickle=False) as stored:
                return stored[name]
        if not _is_hdf5(path):
            from scipy.io import loadmat

            return loadmat(path, variable_names=[name])[name]
        with _h5py().File(path, "r") as file:
            array = file[name][()].T
        return array["real"] + 1j * array["imag"] if array.dtype.names else array


def npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    return shape, dtype


def _list_matlab(path: Path) -> Listing:
    from scipy.io import whosmat

    found = whosmat(path)
    _check_count(path, len(found))
    return {
        name: (tuple(s), _MATLAB_BYTES[kind]) for name, s, kind in found if kind in _MATLAB_BYTES
    }


def _list_hdf5(path: Path) -> Listing:
    """MATLAB's -v7.3 stores the axes in reverse. Links to other files are not followed."""
    h5py, found = _h5py(), {}
    with h5py.File(path, "r") as file:
        _check_count(path, len(file))
        for name in file:
            if isinstance(file.get(name, getlink=True), h5py.HardLink):
                item = file[name]
                kind = np.asarray(item.attrs.get("MATLAB_class", "")).astype(str).item()
                plain = isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
                if plain and kind in _MATLAB_BYTES:
                    found[name] = (item.shape[::-1], item.dtype.itemsize)
    return found


def _check_count(path: Path, count: int) -> None:
    if count > MAX_ARRAYS:
        raise InputError(f"{path} holds {count:,} arrays; the limit is {MAX_ARRAYS:,}.")


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(516)[512:] == b"\x89HDF"


def _h5py() -> Any:
    return require("h5py", "raw", "A MATLAB file that was saved with -v7.3")


@contextmanager
def _blamed(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception:  # each of the three libraries has its own kinds
        maker = "MATLAB" if path.suffix.lower() == ".mat" else "NumPy"
        raise InputError(f"{path} is truncated, damaged or not a {maker} file.") from None
