"""Complex series from NIfTI or NRRD files: magnitude and phase, real and imaginary, or complex."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import pi
from pathlib import Path

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.images.opened import ImageFile
from mrtherm.files.images.sidecar import Sidecar, read_sidecar
from mrtherm.files.images.volumes import check_same_grid, open_volumes
from mrtherm.files.scan import Echo, LazyFrames, Scan, from_parts
from mrtherm.study.phase_units import PhaseScale, phase_scale_for


def read_polar(magnitudes: list[Path], phases: list[Path], phase_units: str | None = None) -> Echo:
    """One of the two lists may be empty."""
    if magnitudes and phases:
        images = _open_pair(magnitudes, phases)
    else:
        images = (open_volumes(magnitudes or phases),) * 2
    stated, count = _stated(*images), images[0].count
    magnitude = LazyFrames(partial(_magnitude_frame, images[0]), count) if magnitudes else None
    if not phases:
        return Echo(images[0].grid, magnitude, None, stated.images, stated.sequence)
    if magnitudes:  # first, or a swapped pair would be reported as a phase in an unknown unit
        _magnitude_frame(images[0], 0)
    scale, warnings = _phase_scale(images[1], phase_units)
    phase = LazyFrames(lambda n: scale.to_radians(_real_frame(images[1], n)), count)
    return Echo(images[0].grid, magnitude, phase, stated.images, stated.sequence, warnings)


def read_parts(reals: list[Path], imaginaries: list[Path]) -> Scan:
    real, imaginary = _open_pair(reals, imaginaries)
    return _scan(lambda n: from_parts(_real_frame(real, n), _real_frame(imaginary, n)), real)


def read_complex(paths: list[Path]) -> Scan:
    image = open_volumes(paths)

    def frame(index: int) -> np.ndarray:
        values = _finite_frame(image, index)
        if values.dtype.kind != "c":
            raise InputError(f"{image.path} is not complex. Thermometry needs the phase as well.")
        return np.ascontiguousarray(values, np.complex64)

    return _scan(frame, image)


def _phase_scale(phase: ImageFile, units: str | None) -> tuple[PhaseScale, tuple[str, ...]]:
    """By the unit that is given, or else that the sidecar gives, or else that the values show."""
    frames = (_real_frame(phase, index) for index in range(phase.count))
    extremes = np.array([(frame.min(), frame.max()) for frame in frames], float)
    low, high = extremes.min(), extremes.max()
    sidecar = read_sidecar(phase.path, phase.grid)
    if units is None and sidecar.in_radians:
        units = "radians"
    # dcm2niix gives Philips phase in radians, and phase that was never rescaled is not negative.
    elif units is None and low < -2.1 * pi:
        units = sidecar.phase_units
    try:
        return phase_scale_for(low, high, units)
    except InputError as error:
        raise InputError(f"{phase.path}: {error}") from None


def _magnitude_frame(image: ImageFile, index: int) -> np.ndarray:
    values = _real_frame(image, index)
    if values.min() < -0.2 * values.max():  # interpolation may undershoot a little
        raise InputError(
            f"{image.path} goes down to {values.min():g}, so it is not a magnitude. "
            "Are magnitude and phase swapped?"
        )
    return values


def _real_frame(image: ImageFile, index: int) -> np.ndarray:
    values = _finite_frame(image, index)
    if values.dtype.kind == "c":
        raise InputError(f"{image.path} is complex. Name it under [images] as complex.")
    return values.astype(np.float32, copy=False)


def _finite_frame(image: ImageFile, index: int) -> np.ndarray:
    values = image.read(index)
    if values.dtype.kind in "fc" and (bad := values.size - np.count_nonzero(abs(values) < 1e30)):
        raise InputError(f"{image.path} has {bad:,} NaN or infinite values in frame {index}.")
    return values


def _open_pair(first_paths: list[Path], second_paths: list[Path]) -> tuple[ImageFile, ImageFile]:
    first, second = open_volumes(first_paths), open_volumes(second_paths)
    if first.path.samefile(second.path):
        raise InputError(f"{first.path} is named for both parts of the complex image.")
    check_same_grid(first, second)
    if first.count != second.count:
        raise InputError(
            f"{first.path} has {first.count} frames, but {second.path} has {second.count}."
        )
    return first, second


def _scan(frame: Callable[[int], np.ndarray], image: ImageFile) -> Scan:
    stated = _stated(image)
    return Scan(image.grid, LazyFrames(frame, image.count), stated.images, stated.sequence)


def _stated(*images: ImageFile) -> Sidecar:
    stated = Sidecar({}, {})
    for image in images:
        sidecar = read_sidecar(image.path, image.grid)
        stated = Sidecar(stated.images | sidecar.images, stated.sequence | sidecar.sequence)
    return stated
