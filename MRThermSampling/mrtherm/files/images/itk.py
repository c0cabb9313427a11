"""NRRD, MetaImage and whatever else SimpleITK reads."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache
from math import prod
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from mrtherm.errors import InputError
from mrtherm.files.images.itk_paths import readable, writable
from mrtherm.files.images.opened import ImageFile, grid_of, stored_volumes
from mrtherm.files.images.stream import ByteStream
from mrtherm.files.limits import check_loadable, check_size
from mrtherm.study.geometry import Volume

_MM_PER_UNIT = {"": 1.0, "mm": 1.0, "cm": 10.0, "m": 1000.0, "um": 0.001, "microns": 0.001}
_MAX_HEADER_BYTES = 2**22
_SPACE_KINDS = ("domain", "space")


def open_with_itk(path: Path) -> ImageFile:
    reader = sitk.ImageFileReader()
    fields, data_start = _nrrd_fields(path)
    try:
        with readable(path, first_bytes=data_start if _is_streamable(fields) else None) as name:
            reader.SetFileName(name)
            reader.ReadImageInformation()
    except RuntimeError:
        raise InputError(
            f"{path} has a header that is damaged, or that ITK cannot read. "
            'In a NRRD series, the kind of the frame axis must be "list".'
        ) from None
    dtype = sitk.GetArrayViewFromImage(sitk.Image([1, 1], reader.GetPixelID())).dtype
    rank = reader.GetDimension()
    components = 1 if dtype.kind == "c" else reader.GetNumberOfComponents()
    shape = (*reader.GetSize(), 1)[: max(rank, 3)]
    if sum(length > 1 for length in (*shape[3:], components)) > 1:
        raise InputError(
            f"{path} has more than one axis beyond space. "
            "Save each echo or coil as a series of its own."
        )
    size, count = shape[:3], prod(shape[3:]) * components
    check_size(path, size, count)
    grid = grid_of(path, size, _affine_lps_mm(path, reader, fields))
    if _is_streamable(fields):
        stream = ByteStream(path, gzipped=fields["encoding"] != "raw", start=data_start)
        dtype = dtype.newbyteorder(">" if fields.get("endian") == "big" else "<")
        read = stored_volumes(stream, 0, dtype, size, count)
    else:
        check_loadable(path, prod(size) * count * dtype.itemsize)
        read = _whole_file_reader(path, reader, size, components)
    metadata = {key: reader.GetMetaData(key) for key in reader.GetMetaDataKeys()}
    return ImageFile(path, grid, count, read, metadata)


def write_with_itk(path: Path, volume: Volume) -> None:
    image = sitk.GetImageFromArray(np.ascontiguousarray(volume.array.T), isVector=False)
    image.SetSpacing(volume.grid.spacing_mm)
    image.SetOrigin(volume.grid.origin_lps_mm)
    image.SetDirection(volume.grid.direction.ravel().tolist())
    try:
        with writable(path) as name:
            sitk.WriteImage(image, name, useCompression=True, compressionLevel=1)
    except RuntimeError:
        raise InputError(f"Cannot write {path.name} in {path.parent}.") from None


def _whole_file_reader(
    path: Path, reader: sitk.ImageFileReader, size: tuple[int, ...], components: int
) -> Callable[[int], np.ndarray]:
    @cache
    def volumes() -> np.ndarray:
        try:
            with readable(path) as name:
                reader.SetFileName(name)
                array = sitk.GetArrayFromImage(reader.Execute())
        except RuntimeError:
            raise InputError(f"{path} is truncated or damaged. Copy it again.") from None
        if components > 1:
            array = np.moveaxis(array, -1, 0)
        return array.reshape(-1, *size[::-1])

    return lambda index: volumes()[index].T


def _affine_lps_mm(path: Path, reader: sitk.ImageFileReader, fields: dict[str, str]) -> np.ndarray:
    rank = reader.GetDimension()
    kept = min(rank, 3)
    axes = np.reshape(reader.GetDirection(), (rank, rank)) * reader.GetSpacing()
    affine = np.eye(4)
    affine[:kept, :kept] = axes[:kept, :kept]
    affine[:kept, 3] = reader.GetOrigin()[:kept]
    units = re.findall(r'"([^"]*)"', fields.get("space units", ""))[:kept]
    for axis, unit in enumerate(units):  # ITK ignores them
        if unit not in _MM_PER_UNIT:
            raise InputError(f"{path} measures space in {unit!r}. Save it in mm.")
        affine[axis] *= _MM_PER_UNIT[unit]
    return affine


def _nrrd_fields(path: Path) -> tuple[dict[str, str], int]:
    """The standard fields of a NRRD header and where its data start; none for other formats."""
    with path.open("rb") as file:
        head = file.read(_MAX_HEADER_BYTES)
    end = re.search(rb"\r?\n\r?\n", head)
    if not head.startswith(b"NRRD") or not end:
        return {}, 0
    lines = head[: end.start()].decode("latin-1").lower().splitlines()
    pairs = (line.split(": ", 1) for line in lines if ": " in line and ":=" not in line)
    return {name: value.strip() for name, value in pairs}, end.end()


def _is_streamable(fields: dict[str, str]) -> bool:
    """Whether whole volumes follow the header, one after another."""
    placed_apart = any(re.fullmatch(r"data ?file|(byte|line) ?skip", name) for name in fields)
    return (
        fields.get("encoding") in ("raw", "gz", "gzip")
        and not placed_apart
        and all(kind in _SPACE_KINDS for kind in fields.get("kinds", "").split()[:3])
    )
