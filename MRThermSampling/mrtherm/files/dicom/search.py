"""Finds the MR images in files and folders, whatever they are called."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import pydicom
from pydicom.uid import (
    EnhancedMRImageStorage,
    LegacyConvertedEnhancedMRImageStorage,
    MRImageStorage,
)

from mrtherm.errors import InputError
from mrtherm.files.dicom.pixels import Pixels, opened
from mrtherm.files.dicom.slices import Slice, parse_slice
from mrtherm.files.dicom.tags import image_tags
from mrtherm.files.images.stream import open_plain_or_gzipped
from mrtherm.files.limits import MAX_FOLDER_FILES, check_size
from mrtherm.files.paths import existing_file
from mrtherm.progress import Progress, silent

_MR_IMAGES = (MRImageStorage, EnhancedMRImageStorage, LegacyConvertedEnhancedMRImageStorage)
_STARTS_WITHOUT_PREAMBLE = (
    b"\x02\x00\x00\x00",
    b"\x08\x00\x00\x00",
    b"\x08\x00\x05\x00",
    b"\x08\x00\x08\x00",
)


def find_slices(paths: Sequence[Path], progress: Progress = silent) -> list[Slice]:
    """Other files are passed over, and so is a second copy of an image."""
    files = [file for path in paths for file in _files_in(path)]
    found: dict[object, Slice] = {}
    for done, file in enumerate(files):
        progress(done / len(files), "Reading DICOM headers")
        for image in read_slices(file) if is_dicom(file) else ():
            # Some anonymisers give every image the same UID.
            place, moment = (image.position, image.cosines), (image.clocks_s, image.elapsed_s)
            content = (image.component, image.te_ms, image.counters)
            found.setdefault((image.uid, image.index, place, moment, content), image)
    if not found:
        raise InputError(f"There are no MR images in DICOM format in {', '.join(map(str, paths))}.")
    return list(found.values())


def holds_dicom(paths: Sequence[Path]) -> bool:
    return any(is_dicom(file) for path in paths for file in _files_in(path))


def is_dicom(path: Path) -> bool:
    try:
        with open_plain_or_gzipped(path) as file:
            head = file.read(132)
    except PermissionError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (OSError, EOFError, zlib.error):
        return False
    return head[128:] == b"DICM" or head.startswith(_STARTS_WITHOUT_PREAMBLE)


def read_slices(path: Path) -> list[Slice]:
    with opened(path) as file:
        header = pydicom.dcmread(file, stop_before_pixels=True, force=True)
        kind = header.get("SOPClassUID") or header.file_meta.get("MediaStorageSOPClassUID")
        if header.preamble is not None and not len(header):
            raise ValueError("it ends within its header")
        if kind not in _MR_IMAGES or header.get("SamplesPerPixel", 1) != 1:
            return []
        if "BitsAllocated" not in header:
            raise ValueError("it ends before its pixels")
        pixels = Pixels.after_header(path, header, file)
        check_size(path, pixels.shape)
        tags = list(image_tags(header))
        if len(tags) != pixels.count:
            raise ValueError(f"it describes {len(tags)} of its {pixels.count} frames")
        slices = (parse_slice(image, pixels, index) for index, image in enumerate(tags))
        return [image for image in slices if image is not None]


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [existing_file(path).absolute()]
    entries = list(islice(path.absolute().rglob("*"), MAX_FOLDER_FILES + 1))
    if len(entries) > MAX_FOLDER_FILES:
        raise InputError(
            f"{path} holds over {MAX_FOLDER_FILES:,} files. Name the scan's own folder."
        )
    return sorted(entry for entry in entries if entry.is_file())
