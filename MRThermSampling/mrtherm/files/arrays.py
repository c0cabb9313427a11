"""Scan data that NIfTI cannot hold, from several coils or undersampled, in a NumPy .npz file.

Fully sampled frame n is `image_n`. Undersampled frame n is `lines_n`, `samples_n` and perhaps
`measured_n`, and a dropped one has no entry. `format` and `count` come first.
"""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.limits import check_loadable, check_size
from mrtherm.files.paths import existing_file
from mrtherm.files.scan import LazyFrames
from mrtherm.study.scan import ImageSeries, KSpaceLines, RawSeries

FORMAT = 1


def write_arrays(path: Path, data: ImageSeries | RawSeries) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in _entries(data):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def is_saved_scan(path: Path) -> bool:
    """Whether `write_arrays` wrote it, as far as its start shows."""
    with existing_file(path).open("rb") as file:
        head = file.read(40)
    if head.startswith(b"PK") and head[30:] == b"format.npy":
        return True
    with (
        suppress(zipfile.BadZipFile, NotImplementedError, ValueError),
        zipfile.ZipFile(path) as archive,
    ):
        return {"format.npy", "count.npy"} <= set(archive.namelist())
    return False


def read_arrays(path: Path) -> ImageSeries | RawSeries:
    with _opened(existing_file(path)) as stored:
        check_loadable(path, max(member.file_size for member in stored.zip.infolist()))
        if stored["format"] > FORMAT:
            raise InputError(f"it has format {stored['format']}, which needs a newer mrtherm.")
        count, names = int(stored["count"]), set(stored.files)
        check_size(path, [1], count)
        images = sum(name.startswith("image_") for name in names)
        sizes = [member.file_size for member in stored.zip.infolist()]
        check_loadable(path, max(sizes) if images == count else sum(sizes))
        if images < count:
            return RawSeries(
                np.stack([stored[f"image_{n}"] for n in range(images)]),
                [
                    KSpaceLines(*map(stored.get, (f"lines_{n}", f"samples_{n}", f"measured_{n}")))
                    if f"lines_{n}" in names
                    else None
                    for n in range(images, count)
                ],
            )

    def image(index: int) -> np.ndarray:
        with _opened(path) as stored:
            return stored[f"image_{index}"]

    return ImageSeries(LazyFrames(image, count))


def _entries(data: ImageSeries | RawSeries) -> Iterator[tuple[str, Any]]:
    images = data.baseline if isinstance(data, RawSeries) else data.frames
    undersampled = data.frames if isinstance(data, RawSeries) else ()
    yield "format", FORMAT
    yield "count", len(images) + len(undersampled)
    for index, image in enumerate(images):
        yield f"image_{index}", image
    for index, frame in enumerate(undersampled, start=len(images)):
        for name in ("lines", "samples", "measured") if frame is not None else ():
            if getattr(frame, name) is not None:
                yield f"{name}_{index}", getattr(frame, name)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            yield stored
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path} describes an array that does not fit in memory.") from None
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is truncated, or was not written by save_study.") from None
