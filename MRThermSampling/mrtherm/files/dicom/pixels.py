"""The stored pixel values of a DICOM file."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.dataset import Dataset
from pydicom.uid import ExplicitVRLittleEndian, ImplicitVRLittleEndian

from mrtherm.errors import InputError
from mrtherm.files.images.stream import ByteStream, is_gzipped, open_plain_or_gzipped
from mrtherm.files.limits import check_loadable

_PIXEL_DATA_TAG = b"\xe0\x7f\x10\x00"
_ELEMENT_HEADER_BYTES = {ExplicitVRLittleEndian: 12, ImplicitVRLittleEndian: 8}


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """A file, gzipped or not, for pydicom. Whatever goes wrong inside is laid to the file."""
    try:
        # Scanners bend the standard, and pydicom warns of each case.
        with open_plain_or_gzipped(path) as file, warnings.catch_warnings(action="ignore"):
            yield file
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except Exception as error:  # pydicom raises a dozen kinds on a damaged file
        cause = str(error).partition("\n")[0][:120].rstrip(".")
        raise InputError(f"{path} is truncated or damaged ({cause}). Copy it again.") from None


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
    def after_header(cls, path: Path, header: Dataset, file: Any) -> Pixels:
        """`file` stands where pydicom stopped before the pixels."""
        skip = _ELEMENT_HEADER_BYTES.get(header.file_meta.get("TransferSyntaxUID"))
        start, bits = file.tell(), int(header.BitsAllocated)
        direct = file.read(4) == _PIXEL_DATA_TAG and bits in (8, 16, 32) and not is_gzipped(path)
        return cls(
            path,
            (int(header.Rows), int(header.Columns)),
            int(header.get("NumberOfFrames") or 1),
            bits,
            min(int(header.get("BitsStored") or bits), bits),
            bool(header.get("PixelRepresentation")),
            start + skip if direct and skip else None,
        )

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
        dtype = f"<{'i' if self.signed else 'u'}{self.bits_allocated // 8}"
        values = np.frombuffer(stream.read(index * length, length), dtype).reshape(self.shape)
        unused = self.bits_allocated - self.bits_stored
        return ((values << unused) >> unused).T


@lru_cache(maxsize=2)  # a frame comes from a magnitude file and a phase file
def _decoded(pixels: Pixels) -> np.ndarray:
    with opened(pixels.path) as file:
        dataset = pydicom.dcmread(file, force=True)
        syntax = dataset.file_meta.setdefault("TransferSyntaxUID", ImplicitVRLittleEndian).value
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
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "pixels.dcm"
        bare.save_as(path, enforce_file_format=True)
        try:
            return sitk.GetArrayFromImage(sitk.ReadImage(str(path), imageIO="GDCMImageIO"))
        except RuntimeError:
            raise ValueError(
                f"its {bare.file_meta.TransferSyntaxUID.name} does not decode"
            ) from None
