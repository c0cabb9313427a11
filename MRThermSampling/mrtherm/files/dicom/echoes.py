"""Pairs the components of one echo, scales its phase and gathers what its headers state."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.clock import clock_text, nearest_difference_s
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.dicom.stacking import Stack, by_place, stack_slices
from mrtherm.files.dicom.timing import Timing, count_alike, lack_only_the_last_frame
from mrtherm.files.images import rules, sorting
from mrtherm.files.images.coils import combine_coils
from mrtherm.files.images.parts import without_slice_flips
from mrtherm.files.images.rules import PHASE, REAL
from mrtherm.files.images.zero_filling import with_acquired_size
from mrtherm.files.scan import Echo
from mrtherm.study import checks
from mrtherm.study.phase_units import PHASE_UNITS, check_phase_range, siemens_phase_units

Parts = sorting.Components[Slice]


def assemble_echo(parts: Parts, phase_units: str | None, echoes_ms: list[float]) -> Echo:
    """One echo from its slices, with its coils combined. `echoes_ms` are the whole scan's TEs."""
    coils = [_stacks(each, phase_units) for each in sorting.by_coil(parts, are_coils)]
    every = [stack for stacks in coils for stack in stacks.values()]
    for stack in every[1:]:
        _check_counts(every[0], stack)
    count = min(len(stack.images) for stack in every)
    coils = [{kind: stack.cut_to(count) for kind, stack in stacks.items()} for stacks in coils]
    first, *others = (stack for stacks in coils for stack in stacks.values())
    for stack in others:
        _check_times(first, stack)
    echo = combine_coils([_echo(stacks, phase_units) for stacks in coils])
    stack = list(coils[0].values())[-1]
    echo, image = replace(echo, start_s=stack.timing.start_s), stack.first
    if image.vendor == "ge" and image.acquisition_type == "3D":
        echo = without_slice_flips(echo)
    if image.component == PHASE:
        echo = sorting.with_difference_te(echo, image, echoes_ms)
    if image.readout_axis is None and image.matrix.readout != image.matrix.phase:
        return with_acquired_size(echo)
    axes = (1, 0, 2) if image.readout_axis == "j" else (0, 1, 2)
    thickness_mm = image.thickness_mm if image.acquisition_type == "3D" else None
    return with_acquired_size(
        echo, image.matrix.acquired_size(echo.grid, axes, image.vendor, thickness_mm)
    )


def are_coils(images: list[Slice]) -> bool:
    """Separate coils image one place at the same time. A mere name may change between slices."""
    if len({image.coil for image in images}) == 1:
        return False
    place = by_place(images)[0]
    moments: dict[object, set[str]] = defaultdict(set)
    for image in place:
        moments[image.moment].add(image.coil)
    return sum(len(names) > 1 for names in moments.values()) >= len(moments) / 2


def _stacks(parts: Parts, phase_units: str | None) -> dict[str, Stack]:
    """A stated `phase_units` asks for the phase images, even beside real and imaginary ones."""
    used = sorting.components_to_read(
        parts.keys() - {REAL} if phase_units and PHASE in parts else parts
    )
    if not used:
        raise InputError(f"The DICOM files hold {next(iter(parts))} images and no counterpart.")
    return {kind: stack_slices(parts[kind]) for kind in used}


def _echo(stacks: dict[str, Stack], phase_units: str | None) -> Echo:
    ranked = list(stacks.values())[::-1]
    stack, count = ranked[0], len(ranked[0].images)
    timing = next((each.timing for each in ranked if each.timing.times_s), stack.timing)
    images, sequence = _acquisition(stack, timing), _sequence(ranked)
    warnings = _warnings(ranked, timing)
    readers: dict[str, Any] = {kind: each.frame for kind, each in stacks.items()}
    if PHASE in stacks:
        units = phase_units
        if units is None and stack.first.phase_units == "siemens" and not stack.first.intercept:
            units = siemens_phase_units(0, stack.frame(0))
        readers[PHASE] = partial(_radians, stack, units)
        if phase_units is None:
            warnings += rules.narrow_phase_warnings(readers[PHASE](0), units_of(stack.first, units))
    return sorting.echo_of(stack.grid, readers, count, images, sequence, warnings)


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


def _named(stack: Stack) -> str:
    return f"the {stack.first.component} images (series {stack.first.series_number})"


def _check_counts(first: Stack, second: Stack) -> None:
    name, partner = _named(first), _named(second)
    if not first.grid.matches(second.grid):
        raise InputError(f"There are {first.grid} in {name}, but {second.grid} in {partner}.")
    counts = len(first.images), len(second.images)
    tracks = first.first_slices, second.first_slices
    if counts[0] != counts[1] and not lack_only_the_last_frame(tracks):
        raise InputError(f"There are {counts[0]} frames in {name}, but {counts[1]} in {partner}.")


def _check_times(first: Stack, second: Stack) -> None:
    both = f"{_named(first)} and {_named(second)}"
    first_s, second_s = first.timing.times_s, second.timing.times_s
    if not (first_s and second_s):
        if not count_alike(first.first_slices, second.first_slices):
            raise InputError(f"By their counters, {both} lack different frames.")
    elif len(first.images) > 1:
        clocks = (first.timing.clock_s, second.timing.clock_s)
        start_s = 0 if None in clocks else nearest_difference_s(np.subtract(*clocks))  # type: ignore[arg-type]
        apart_s = np.abs(np.subtract(first_s, second_s) + start_s).max()
        if apart_s > np.diff(first_s).min() / 2:
            raise InputError(f"The times of {both} differ by up to {apart_s:g} s.")


def _acquisition(stack: Stack, timing: Timing) -> dict[str, Any]:
    image, slices = stack.first, stack.grid.size[2]
    is_2d = image.acquisition_type == "2D"
    stated = {
        "frame_times_s": timing.times_s,
        "clock_start": None if timing.clock_s is None else clock_text(timing.clock_s),
        "readout_axis": image.readout_axis,
        "slice_stack": is_2d and slices > 1,
        "slice_thickness_mm": rules.slice_thickness_mm(image.thickness_mm) if is_2d else None,
    }
    return {key: value for key, value in stated.items() if value is not None}


def sequence_of(image: Slice) -> dict[str, Any]:
    stated = {key: getattr(image, key) for key in ("b0_t", "te_ms", "tr_ms", "flip_deg")}
    return {key: value for key, value in stated.items() if value > 0}


def _sequence(stacks: list[Stack]) -> dict[str, Any]:
    """Each setting from the first image that states it."""
    images = [image for stack in stacks for image in stack.first_slices]
    images.sort(key=lambda image: bool(image.unreadable))
    return {key: value for image in images[::-1] for key, value in sequence_of(image).items()}


def _warnings(stacks: list[Stack], timing: Timing) -> tuple[str, ...]:
    warnings = [warning for stack in stacks for warning in (*stack.warnings, *stack.first.warnings)]
    series = {image.series_number for image in stacks[0].first_slices}
    if len(series) > 1:
        warnings.append(rules.joined_series_warning(len(series)))
    unreadable = (
        key for stack in stacks for image in stack.first_slices for key in image.unreadable
    )
    warnings += (*timing.warnings, *rules.unreadable_warnings("the DICOM headers", unreadable))
    return tuple(warnings)
