"""Volumes and series in NIfTI, NRRD and MetaImage files."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.images import matrix_files
from mrtherm.files.images.nifti import is_nifti, open_nifti, write_nifti
from mrtherm.files.images.opened import ImageFile
from mrtherm.files.limits import check_size
from mrtherm.files.paths import PathLike, existing_file, staged
from mrtherm.study.geometry import Grid, Volume

_ITK_SUFFIXES = (".nrrd", ".nhdr", ".mha", ".mhd")


def is_image(path: Path) -> bool:
    return is_nifti(path) or path.suffix.lower() in _ITK_SUFFIXES


def open_image(path: PathLike) -> ImageFile:
    """Read the header of a volume or a series."""
    path = existing_file(path)
    if is_nifti(path):
        return open_nifti(path)
    if path.suffix.lower() in matrix_files.SUFFIXES:
        raise InputError(
            f"{path} holds arrays, which have no geometry. If it is the scan, name it under "
            "[images] as arrays, with axes and spacing_mm."
        )
    if not is_image(path):
        raise InputError(
            f"{path} is not a NIfTI (.nii, .nii.gz), NRRD or MetaImage file. "
            "`mrtherm convert` turns DICOM and raw data into NIfTI."
        )
    from mrtherm.files.images.itk import open_with_itk  # SimpleITK is slow to import

    return open_with_itk(path)


def open_volumes(paths: Sequence[Path]) -> ImageFile:
    return join_volumes([open_image(path) for path in paths])


def join_volumes(images: Sequence[ImageFile]) -> ImageFile:
    """The volumes of several files on one grid, as one series in the order given."""
    for image in images[1:]:
        check_same_grid(images[0], image)
    check_size(images[0].path, images[0].grid.size, sum(image.count for image in images))
    places = [(image, index) for image in images for index in range(image.count)]
    return replace(images[0], count=len(places), read=lambda n: places[n][0].read(places[n][1]))


def check_same_grid(first: ImageFile, second: ImageFile) -> None:
    if not first.grid.matches(second.grid):
        turned = not np.allclose(first.grid.direction, second.grid.direction, atol=1e-4)
        raise InputError(
            f"{first.path} and {second.path} are on different grids: {first.grid}, and "
            f"{second.grid}{', with axes in other directions' if turned else ''}."
        )


def read_volume(path: PathLike) -> Volume:
    """Read the 3D image at `path`, as [i, j, k] in the order and the type in which it is stored."""
    image = open_image(path)
    if image.count > 1:
        raise InputError(f"{path} holds {image.count} volumes, where one is needed.")
    return Volume(image.read(0), image.grid)


def write_volume(path: PathLike, volume: Volume) -> None:
    """Write a `volume` in the format that its `path` ends in: .nii, .nii.gz, .nrrd or .mha."""
    path = Path(path)
    if not is_image(path):
        raise InputError(f"{path} must end in .nii, .nii.gz, .nrrd or .mha.")
    if volume.array.dtype.kind == "c" and path.suffix.lower() in (".mha", ".mhd"):
        raise InputError(f"{path} cannot hold complex values. Use NIfTI or NRRD.")
    storable = {"b1": "u1", "f2": "f4"}.get(volume.array.dtype.str[1:], volume.array.dtype.str[1:])
    array = volume.array.astype(storable, copy=False)
    with staged(path.parent) as scratch:
        if is_nifti(path):
            write_nifti(scratch / path.name, [array], volume.grid, None)
        else:
            from mrtherm.files.images.itk import write_with_itk

            write_with_itk(scratch / path.name, Volume(array, volume.grid))


def write_series(
    path: PathLike, frames: Iterable[np.ndarray], grid: Grid, count: int, dtype: type = np.float32
) -> None:
    """Write `count` real frames [i, j, k] as a 4D NIfTI, holding one at a time."""
    path = Path(path)
    if not is_nifti(path):
        raise InputError(f"{path} must end in .nii or .nii.gz.")
    with staged(path.parent) as scratch:
        volumes: Iterable[np.ndarray] = (np.asarray(frame, dtype) for frame in frames)
        write_nifti(scratch / path.name, volumes, grid, count)
