"""NIfTI-1, a volume at a time.

SimpleITK is not used here: it turns NaNs into zeros, loses the position of a 2D image, and
holds a whole series in memory to write it.
"""

from __future__ import annotations

import gzip
from collections.abc import Iterable
from itertools import chain
from math import prod
from pathlib import Path

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.images.opened import ImageFile, grid_of, stored_volumes
from mrtherm.files.images.stream import ByteStream, is_gzipped
from mrtherm.files.limits import check_size
from mrtherm.files.slabs import slabs
from mrtherm.study.geometry import Grid

MAX_HEADER_BYTES = 64 * 2**20
_FIELDS = {
    "sizeof_hdr": ("<i4", 0),
    "dim": ("(8,)<i2", 40),
    "datatype": ("<i2", 70),
    "bitpix": ("<i2", 72),
    "pixdim": ("(8,)<f4", 76),
    "vox_offset": ("<f4", 108),
    "scl_slope": ("<f4", 112),
    "scl_inter": ("<f4", 116),
    "xyzt_units": ("u1", 123),
    "qform_code": ("<i2", 252),
    "sform_code": ("<i2", 254),
    "quatern": ("(3,)<f4", 256),
    "qoffset": ("(3,)<f4", 268),
    "srow": ("(3,4)<f4", 280),
    "magic": ("S4", 344),
}
_HEADER = np.dtype(_FIELDS)  # type: ignore[call-overload]
_DTYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 32: "c8", 64: "f8", 256: "i1", 512: "u2"}
_DTYPES |= {768: "u4", 1024: "i8", 1280: "u8", 1792: "c16"}
_MM_PER_UNIT = {1: 1000.0, 3: 0.001}
_MM_AND_SECONDS = 2 | 8
_SCANNER_FRAME = 1
_SWAP_RAS_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])


def is_nifti(path: Path) -> bool:
    return path.name.lower().endswith((".nii", ".nii.gz"))


def open_nifti(path: Path) -> ImageFile:
    stream = ByteStream(path, gzipped=is_gzipped(path))
    stored = stream.read(0, _HEADER.itemsize)
    order = "<" if 1 <= stored[40] <= 7 else ">"  # by the rank, as the standard says
    header = np.frombuffer(stored, _HEADER.newbyteorder(order))[0]
    rank, offset = int(header["dim"][0]), float(header["vox_offset"])
    if header["magic"] != b"n+1" or not 1 <= rank <= 7 or not offset >= 0:
        raise InputError(f"{path} is not a NIfTI-1 image, or its header is damaged.")
    if offset > MAX_HEADER_BYTES:
        raise InputError(f"{path} has a header of over {MAX_HEADER_BYTES >> 20} MiB, the limit.")
    if header["datatype"] not in _DTYPES:
        raise InputError(f"{path} holds colour or other voxels that are not plain numbers.")
    shape = (*map(int, header["dim"][1 : rank + 1]), 1, 1)[: max(rank, 3)]
    if min(shape) < 1:
        raise InputError(f"{path} is damaged: its header gives the shape {shape}.")
    if sum(length > 1 for length in shape[3:]) > 1:
        raise InputError(
            f"{path} has shape {shape}: more than one axis beyond space. "
            "Save each echo or coil as a series of its own."
        )
    size, count = shape[:3], prod(shape[3:])
    check_size(path, size, count)
    dtype = np.dtype(order + _DTYPES[header["datatype"]])
    read_stored = stored_volumes(stream, max(int(offset), 352), dtype, size, count)
    slope, intercept = header["scl_slope"], np.nan_to_num(header["scl_inter"], posinf=0, neginf=0)
    scaled = np.isfinite(slope) and slope != 0 and (slope, intercept) != (1, 0)

    def read(index: int) -> np.ndarray:
        with np.errstate(all="ignore"):  # what overflows is refused where it is used
            return read_stored(index) * slope + intercept if scaled else read_stored(index)

    with np.errstate(all="ignore"):
        affine = _affine_lps_mm(path, header)
        grid = grid_of(path, size, affine)
    return ImageFile(path, grid, count, read, {"scl_inter": str(intercept)} if scaled else {})


def write_nifti(path: Path, volumes: Iterable[np.ndarray], grid: Grid, count: int | None) -> None:
    """`count` volumes as a 4D image, or with None one as a 3D image, in the first one's type."""
    remaining = iter(volumes)
    first = next(remaining, None)
    if first is None or max(*grid.size, count or 1) >= 2**15:
        raise InputError(f"{path}: NIfTI holds from 1 to 32,767 frames, and voxels along an axis.")
    dtype, written = first.dtype.newbyteorder("<"), 0
    stored = np.empty(grid.size, dtype, order="F")
    with _gzip_writer(path) if path.suffix.lower() == ".gz" else path.open("wb") as file:
        file.write(_header(grid, dtype, count) + bytes(4))
        for volume in chain([first], remaining):
            if volume.shape != grid.size:
                raise InputError(f"A frame has shape {volume.shape}, but its grid {grid.size}.")
            for slab in slabs(grid.size):
                stored[slab] = volume[slab]
            file.write(stored.T.reshape(-1).view(np.uint8).data)
            written += 1
    if written != (count or 1):
        raise InputError(f"{path} was to hold {count} frames, but {written} were given.")


def _gzip_writer(path: Path) -> gzip.GzipFile:
    try:
        from isal.igzip import GzipFile  # several times as fast as zlib
    except ImportError:
        return gzip.GzipFile(path, "wb", compresslevel=1, mtime=0)
    return GzipFile(path, "wb", compresslevel=1, mtime=0)


def _affine_lps_mm(path: Path, header: np.void) -> np.ndarray:
    """Of the two matrices, the one that ITK, and so Slicer, uses."""
    affine = np.eye(4)
    sform, qform = header["sform_code"], header["qform_code"]
    spacing = np.where(header["pixdim"][1:4] != 0, np.abs(header["pixdim"][1:4]), 1.0)
    if sform > 0:
        affine[:3] = header["srow"]
    if qform > 0 and sform != _SCANNER_FRAME:
        stated = np.eye(4)
        stated[:3, :3] = _rotation(header["quatern"].astype(float)) * spacing
        stated[:3, 2] *= -1 if header["pixdim"][0] < 0 else 1
        stated[:3, 3] = header["qoffset"]
        if sform <= 0 or (np.isfinite(stated).all() and not np.allclose(stated, affine, atol=2e-3)):
            affine = stated
    if sform <= 0 and qform <= 0:
        raise InputError(
            f"{path} does not say where it lies in the patient: its qform and sform codes are 0. "
            "Save it with its orientation."
        )
    affine[:3] *= _MM_PER_UNIT.get(header["xyzt_units"] & 7, 1.0)
    return _SWAP_RAS_LPS @ affine


def _rotation(vector: np.ndarray) -> np.ndarray:
    """The matrix of the unit quaternion with this vector part."""
    rest = 1 - vector @ vector
    scalar, vector = (np.sqrt(rest), vector) if rest > 1e-7 else (0, vector / np.sqrt(1 - rest))
    cross = np.cross(np.eye(3), vector)
    return np.eye(3) + 2 * scalar * cross + 2 * cross @ cross


def _quaternion(rotation: np.ndarray) -> np.ndarray:
    """The inverse of `_rotation`, as an eigenvector, which stays accurate at half turns."""
    twist = (rotation - rotation.T)[[2, 0, 1], [1, 2, 0]]
    matrix = np.full((4, 4), np.trace(rotation))
    matrix[:3, :3] = rotation + rotation.T - np.trace(rotation) * np.eye(3)
    matrix[3, :3] = matrix[:3, 3] = twist
    quaternion = np.linalg.eigh(matrix)[1][:, -1]
    return quaternion[:3] * (-1 if quaternion[3] < 0 else 1)


def _header(grid: Grid, dtype: np.dtype, count: int | None) -> bytes:
    affine = _SWAP_RAS_LPS @ grid.affine
    rotation = affine[:3, :3] / grid.spacing_mm
    handedness = np.sign(np.linalg.det(rotation))
    values = {
        "sizeof_hdr": 348,
        "dim": [3 if count is None else 4, *grid.size, count or 1, 1, 1, 1],
        "datatype": {name: code for code, name in _DTYPES.items()}[dtype.str[1:]],
        "bitpix": 8 * dtype.itemsize,
        "pixdim": [handedness, *grid.spacing_mm, 1, 0, 0, 0],
        "vox_offset": 352,
        "scl_slope": 1,
        "xyzt_units": _MM_AND_SECONDS,
        "qform_code": _SCANNER_FRAME,
        "sform_code": _SCANNER_FRAME,
        "quatern": _quaternion(rotation * [1, 1, handedness]),
        "qoffset": affine[:3, 3],
        "srow": affine[:3],
        "magic": b"n+1",
    }
    header = np.zeros((), _HEADER)
    for name, value in values.items():
        header[name] = value
    return header.tobytes()
