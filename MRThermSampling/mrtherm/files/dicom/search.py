"""Finds the MR images in files and folders, whatever they are called."""

from __future__ import annotations

import os
import zlib
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from pydicom.uid import (
    EnhancedMRImageStorage,
    LegacyConvertedEnhancedMRImageStorage,
    MRImageStorage,
)

from mrtherm.errors import InputError
from mrtherm.files.dicom.mosaics import placed, split_mosaic
from mrtherm.files.dicom.pixels import MAX_DICOM_HEADER_BYTES, Pixels, opened, read_dataset
from mrtherm.files.dicom.slices import Slice, parse_slice
from mrtherm.files.dicom.tags import Tags, image_tags
from mrtherm.files.images.stream import open_plain_or_gzipped
from mrtherm.files.limits import MAX_FOLDER_FILES
from mrtherm.files.paths import existing_file
from mrtherm.progress import Progress, silent

_MR_IMAGES = (MRImageStorage, EnhancedMRImageStorage, LegacyConvertedEnhancedMRImageStorage)
_STARTS_WITHOUT_PREAMBLE = (
    b"\x02\x00\x00\x00",
    b"\x08\x00\x00\x00",
    b"\x08\x00\x05\x00",
    b"\x08\x00\x08\x00",
)


def find_slices(
    paths: Sequence[Path], progress: Progress = silent
) -> tuple[list[Slice], list[str]]:
    """The images, and what is wrong with each DICOM file that cannot be read.

    Other files are passed over, and so is a second copy of an image.
    """
    files = [file for path in paths for file in _files_in(path)]
    found: dict[object, Slice] = {}
    damaged = []
    for done, file in enumerate(files):
        progress(done / len(files), "Reading DICOM headers")
        try:
            images = read_slices(file) if is_dicom(file) else []
        except InputError as error:
            damaged.append(str(error))
            continue
        for image in images:
            # Some anonymisers give every image the same UID.
            place, content = (image.position, image.cosines), (image.component, image.te_ms)
            found.setdefault((image.uid, place, content, image.coil, *image.stamps.items()), image)
    if not found:
        where = ", ".join(map(str, paths))
        raise InputError(
            damaged[0] if damaged else f"There are no MR images in DICOM format in {where}."
        )
    return list(found.values()), damaged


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
    with opened(path, MAX_DICOM_HEADER_BYTES) as file:
        header = read_dataset(file, pixels=False)
        whole = Tags([header, header.file_meta])
        kind = whole.text("SOPClassUID", "MediaStorageSOPClassUID")
        if header.preamble is not None and not len(header):
            raise ValueError("it ends within its header")
        if kind not in _MR_IMAGES or whole.number("SamplesPerPixel", default=1) != 1:
            return []
        if "BitsAllocated" not in header:
            raise ValueError("it ends before its pixels")
        pixels = Pixels.after_header(path, whole, file)
        tags = list(map(placed, image_tags(header)))
        if len(tags) != pixels.count:
            raise ValueError(f"it describes {len(tags)} of its {pixels.count} frames")
        slices = ((parse_slice(each, pixels, index), each) for index, each in enumerate(tags))
        return [tile for image, each in slices if image for tile in split_mosaic(image, each)]


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [existing_file(path).absolute()]
    names: list[str] = []
    folders, seen = [str(path.absolute())], 0
    while folders and seen <= MAX_FOLDER_FILES:
        with suppress(OSError), os.scandir(folders.pop()) as entries:
            for entry in islice(entries, MAX_FOLDER_FILES + 1 - seen):
                seen += 1
                if entry.is_dir(follow_symlinks=False):
                    folders.append(entry.path)
                elif entry.is_file():
                    names.append(entry.path)
    if seen > MAX_FOLDER_FILES:
        raise InputError(
            f"{path} holds over {MAX_FOLDER_FILES:,} files. Name the scan's own folder."
        )
    return sorted(map(Path, names))
