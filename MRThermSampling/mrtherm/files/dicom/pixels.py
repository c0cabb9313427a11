"""The stored pixel values of a DICOM file."""

from __future__ import annotations

import gzip
import itertools
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.dataset import Dataset
from pydicom.filereader import read_partial
from pydicom.uid import (
    DeflatedExplicitVRLittleEndian,
    ExplicitVRLittleEndian,
    ImplicitVRLittleEndian,
)

from mrtherm.errors import InputError
from mrtherm.files.dicom.tags import Tags
from mrtherm.files.images.stream import ByteStream, is_gzipped
from mrtherm.files.limits import MAX_LOADED_BYTES, check_loadable, check_size
from mrtherm.temporary import ascii_folder

MAX_DICOM_HEADER_BYTES = 2**28
_MOST_ATTRIBUTES = 20_000
_LAST_BEFORE_PIXELS, _PIXEL_DATA = 0x7FE00007, 0x7FE00010
_PIXEL_DATA_TAG = b"\xe0\x7f\x10\x00"
_ELEMENT_HEADER_BYTES: dict[str, int] = {ExplicitVRLittleEndian: 12, ImplicitVRLittleEndian: 8}


class _Bounded(gzip.GzipFile):
    """A small gzipped file can claim, and hold, a value of gigabytes."""

    limit_bytes: int

    def read(self, size: int | None = -1) -> bytes:
        size = self.limit_bytes if size is None or size < 0 else size
        if size > self.limit_bytes or self.tell() > self.limit_bytes:
            raise _too_large(self.name, self.limit_bytes)
        return super().read(size)


def _too_large(path: object, limit_bytes: int) -> InputError:
    return InputError(f"{path} unpacks to over {limit_bytes >> 20:,} MiB, which is the limit.")


def _check_start(path: Path, file: Any) -> None:
    """pydicom inflates a deflated file whole, even for its header, and reads zeros as commands."""
    head = file.read(4096)
    start = 144 + int.from_bytes(head[140:144], "little")
    if head[128:132] == b"DICM" and bytes(16) in (head[132:148], head[start : start + 16]):
        raise ValueError("its header is blank")
    if DeflatedExplicitVRLittleEndian.encode() in head and head[128:132] == b"DICM":
        file.seek(start)
        inflater, size = zlib.decompressobj(-zlib.MAX_WBITS), 0
        while not inflater.eof and (chunk := file.read(2**14)):
            if (size := size + len(inflater.decompress(chunk))) > MAX_DICOM_HEADER_BYTES:
                raise _too_large(path, MAX_DICOM_HEADER_BYTES)
    file.seek(0)


@contextmanager
def opened(path: Path, limit_bytes: int = MAX_LOADED_BYTES) -> Iterator[Any]:
    """A file, gzipped or not, for pydicom. Whatever goes wrong inside is laid to the file."""
    try:
        file = _Bounded(path) if is_gzipped(path) else path.open("rb")
        # Scanners bend the standard, and pydicom warns of each case.
        with file, warnings.catch_warnings(action="ignore"):
            if isinstance(file, _Bounded):
                file.limit_bytes = limit_bytes
            _check_start(path, file)
            yield file
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except Exception as error:  # pydicom raises a dozen kinds on a damaged file
        cause = str(error).partition("\n")[0][:120].rstrip(".")
        raise InputError(f"{path} is truncated or damaged ({cause}). Copy it again.") from None


def read_dataset(file: Any, *, pixels: bool) -> Dataset:
    """Up to the pixels or through them. A half-written file may go on in megabytes of zeros."""
    last = _PIXEL_DATA if pixels else _LAST_BEFORE_PIXELS
    seen = itertools.count()

    def ends(tag: int, vr: str | None, length: int) -> bool:
        if next(seen) > _MOST_ATTRIBUTES:
            raise ValueError(f"it has over {_MOST_ATTRIBUTES:,} attributes, the limit")
        return not 0 < int(tag) <= last

    return read_partial(file, ends, force=True)


@dataclass(frozen=True, eq=False)
class Pixels:
    """Where `count` images of `shape` (rows, columns) are. Uncompressed, they begin at `offset`."""

    path: Path
    shape: tuple[int, int]
    count: int
    bits_allocated: int
    bits_stored: int
    signed: bool
    offset: int | None

    @classmethod
    def after_header(cls, path: Path, header: Tags, file: Any) -> Pixels:
        """`file` stands where pydicom stopped before the pixels."""
        skip = _ELEMENT_HEADER_BYTES.get(header.text("TransferSyntaxUID"))
        start, bits = file.tell(), int(header.number("BitsAllocated"))
        shape = (int(header.number("Rows")), int(header.number("Columns")))
        count = int(header.number("NumberOfFrames")) or 1
        check_size(path, shape, count)
        for key in header.unreadable & {"BitsAllocated", "BitsStored", "PixelRepresentation"}:
            raise ValueError(f"its {key} cannot be read")
        found = file.read(4) == _PIXEL_DATA_TAG
        offset = start + skip if found and skip and bits in (8, 16, 32) else None
        if skip and not found:
            raise ValueError("it ends before its pixels")
        if isinstance(file, gzip.GzipFile):
            offset = None
        elif skip and path.stat().st_size < start + skip + count * prod(shape) * bits // 8:
            raise ValueError("it ends before its pixels do")
        stored = min(int(header.number("BitsStored")) or bits, bits)
        signed = bool(header.number("PixelRepresentation"))
        return cls(path, shape, count, bits, stored, signed, offset)

    def read(self, index: int) -> np.ndarray:
        """Image `index` as [column, row]."""
        length = self.shape[0] * self.shape[1] * self.bits_allocated // 8
        try:
            if self.offset is None:
                check_loadable(self.path, length * self.count)
                return _decoded(self)[index].T
            stream = ByteStream(self.path, gzipped=False, start=self.offset)
        except OSError as error:
            raise InputError(f"{self.path} cannot be read: {error.strerror}.") from None
        return self.unpacked(stream.read(index * length, length))[0].T

    def unpacked(self, stored: bytes) -> np.ndarray:
        """Whole uncompressed images, as [image, row, column]."""
        dtype = f"<{'i' if self.signed else 'u'}{self.bits_allocated // 8}"
        values = np.frombuffer(stored, dtype).reshape(-1, *self.shape)
        unused = self.bits_allocated - self.bits_stored
        return (values << unused) >> unused


@lru_cache(maxsize=2)  # a frame comes from a magnitude file and a phase file
def _decoded(pixels: Pixels) -> np.ndarray:
    with opened(pixels.path) as file:
        dataset = read_dataset(file, pixels=True)
        syntax = dataset.file_meta.setdefault("TransferSyntaxUID", ImplicitVRLittleEndian).value
        if syntax in _ELEMENT_HEADER_BYTES and pixels.bits_allocated in (8, 16, 32):
            length = pixels.count * prod(pixels.shape) * pixels.bits_allocated // 8
            return pixels.unpacked(dataset.PixelData[:length]).reshape(pixels.count, *pixels.shape)
        if syntax.is_compressed and not pydicom.pixels.get_decoder(syntax).is_available:
            return _decoded_by_itk(dataset).reshape(-1, *pixels.shape)
        try:
            array = dataset.pixel_array
        except RuntimeError:  # Pillow offers itself for JPEG that it cannot decode
            array = _decoded_by_itk(dataset)
        return array.reshape(pixels.count, *pixels.shape)


def _decoded_by_itk(dataset: Dataset) -> np.ndarray:
    """SimpleITK brings the JPEG codecs that pydicom lacks. It must see nothing to rescale by."""
    import SimpleITK as sitk

    bare = Dataset()
    bare.update(dataset.group_dataset(0x0028))
    for name in ("RescaleSlope", "RescaleIntercept", "RescaleType"):
        bare.pop(name, None)
    bare.add(dataset["PixelData"])
    bare.SOPClassUID, bare.SOPInstanceUID = pydicom.uid.SecondaryCaptureImageStorage, "1.2"
    bare.file_meta = dataset.file_meta
    with ascii_folder() as folder:
        path = folder / "pixels.dcm"
        bare.save_as(path, enforce_file_format=True)
        try:
            return sitk.GetArrayFromImage(sitk.ReadImage(str(path), imageIO="GDCMImageIO"))
        except RuntimeError:
            raise ValueError(
                f"its {bare.file_meta.TransferSyntaxUID.name} does not decode"
            ) from None
