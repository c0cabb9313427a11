"""Pairs the components of one echo, scales its phase and gathers what its headers state."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import pi
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.clock import clock_text, nearest_difference_s
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.dicom.stacking import Stack, stack_slices
from mrtherm.files.dicom.vendors import IMAGINARY, MAGNITUDE, PHASE, REAL
from mrtherm.files.scan import Echo, LazyFrames, Scan, from_parts
from mrtherm.study import checks
from mrtherm.study.phase_units import PHASE_UNITS, check_phase_range


def assemble_echo(parts: dict[str, list[Slice]], phase_units: str | None) -> Echo:
    """Real and imaginary are preferred, since they need no vendor's rule."""
    cartesian = REAL in parts and IMAGINARY in parts and not (phase_units and PHASE in parts)
    used = (REAL, IMAGINARY) if cartesian else [k for k in (MAGNITUDE, PHASE) if k in parts]
    if not used:
        raise InputError(f"The DICOM files hold {next(iter(parts))} images and no counterpart.")
    stacks = {kind: stack_slices(parts[kind]) for kind in used}
    if len(stacks) == 2:
        _check_paired(*stacks.values())
    stack = stacks[used[-1]]
    described = partial(
        Echo, stack.grid, images=_acquisition(stack), sequence=sequence_of(stack.first)
    )

    def lazy(read: Callable[[int], np.ndarray]) -> LazyFrames[np.ndarray]:
        return LazyFrames(read, len(stack.images))

    warnings = _warnings(stack)
    if cartesian:
        frames = lazy(lambda n: from_parts(stacks[REAL].frame(n), stacks[IMAGINARY].frame(n)))
        return Echo.of(
            Scan(stack.grid, frames, _acquisition(stack), sequence_of(stack.first), warnings)
        )
    magnitudes = lazy(stacks[MAGNITUDE].frame) if MAGNITUDE in stacks else None
    if PHASE not in stacks:
        return described(magnitudes, None, warnings=warnings)
    phases = lazy(partial(_radians, stack, phase_units))
    if phase_units is None and np.ptp(phases[0]) < 1.5 * pi:
        warnings += (
            f"Read as {units_of(stack.first, None)!r}, the first phase image spans only "
            f"{np.ptp(phases[0]):.2g} rad, where noise spans a turn. Check it; set phase_units.",
        )
    return described(magnitudes, phases, warnings=warnings)


def units_of(image: Slice, chosen: str | None) -> str:
    units = (
        image.phase_units if chosen is None else checks.choice("phase_units", chosen, PHASE_UNITS)
    )
    if units is None:
        raise InputError(
            f"{image.pixels.path} does not state the unit of its phase, and there is no rule for "
            f"the maker {image.manufacturer!r}. Set phase_units to one of {', '.join(PHASE_UNITS)}."
        )
    return units


def _radians(stack: Stack, chosen: str | None, index: int) -> np.ndarray:
    values = stack.frame(index)
    for k, image in enumerate(stack.images[index]):
        units = units_of(image, chosen)
        try:
            if image.lossy:
                raise InputError("Lossy compression has spoilt its phase. Export it uncompressed.")
            check_phase_range(values[..., k].min(), values[..., k].max(), units)
        except InputError as error:
            raise InputError(f"{image.pixels.path}: {error}") from None
        values[..., k] = PHASE_UNITS[units].to_radians(values[..., k])
    return values


def _check_paired(first: Stack, second: Stack) -> None:
    one, other = (
        f"the {s.first.component} images (series {s.first.series_number})" for s in (first, second)
    )
    if not first.grid.matches(second.grid):
        raise InputError(f"There are {first.grid} in {one}, but {second.grid} in {other}.")
    if len(first.images) != len(second.images):
        raise InputError(
            f"There are {len(first.images)} frames in {one}, but {len(second.images)} in {other}."
        )
    if first.times_s and second.times_s and len(first.images) > 1:
        start_s = nearest_difference_s((first.clock_s or 0) - (second.clock_s or 0))
        apart_s = np.abs(np.subtract(first.times_s, second.times_s) + start_s).max()
        if apart_s > np.diff(first.times_s).min() / 2:
            raise InputError(f"The times of {one} and {other} differ by up to {apart_s:g} s.")


def _acquisition(stack: Stack) -> dict[str, Any]:
    image, slices = stack.first, stack.grid.size[2]
    stated = {
        "frame_times_s": stack.times_s,
        "clock_start": None if stack.clock_s is None else clock_text(stack.clock_s),
        "readout_axis": image.readout_axis,
        "slice_stack": image.is_2d and slices > 1,
        "slice_thickness_mm": (image.thickness_mm or None) if image.is_2d else None,
    }
    return {key: value for key, value in stated.items() if value is not None}


def sequence_of(image: Slice) -> dict[str, Any]:
    stated = {key: getattr(image, key) for key in ("b0_t", "te_ms", "tr_ms", "flip_deg")}
    return {key: value for key, value in stated.items() if value}


def _warnings(stack: Stack) -> tuple[str, ...]:
    warnings = []
    acquired, stored = stack.first.acquired_matrix, max(stack.grid.size[:2])
    if 0 < acquired < 0.8 * stored:
        warnings.append(
            f"The scanner interpolated the images from {acquired:g} to {stored} pixels. "
            "Their outer k-space lines were never acquired, and their noise is not white."
        )
    series = {frame[0].series_number for frame in stack.images}
    if len(series) > 1:
        warnings.append(
            f"The frames come from {len(series)} series. If the scanner was adjusted between "
            "them, the phase will jump."
        )
    if stack.times_s is None:
        warnings.append("The headers give no time for each frame, so counters set their order.")
    return tuple(warnings)
