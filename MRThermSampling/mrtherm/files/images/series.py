"""One echo from its components in files: magnitude and phase, real and imaginary, or complex."""

from __future__ import annotations

from functools import partial
from math import pi
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.clock import nearest_difference_s
from mrtherm.files.images import rules
from mrtherm.files.images.opened import ImageFile
from mrtherm.files.images.parts import without_slice_flips
from mrtherm.files.images.rules import COMPLEX, MAGNITUDE, PHASE, REAL
from mrtherm.files.images.sorting import components_to_read, echo_of, with_difference_te
from mrtherm.files.images.stored import Stored
from mrtherm.files.images.volumes import check_same_grid
from mrtherm.files.scan import Echo
from mrtherm.study import phase_units as units
from mrtherm.study.phase_units import PhaseScale


def read_echo(parts: dict[str, Stored], phase_units: str | None, echoes_ms: list[float]) -> Echo:
    """One coil's echo, which may lack magnitude or phase. `echoes_ms` are the whole scan's TEs."""
    echo = _as_stored(parts, phase_units, echoes_ms)
    is_ge = any(part.sidecar.vendor == "ge" for part in parts.values())
    return without_slice_flips(echo) if is_ge and not echo.images.get("slice_stack") else echo


def _as_stored(parts: dict[str, Stored], phase_units: str | None, echoes_ms: list[float]) -> Echo:
    if not (kinds := components_to_read(parts)):
        path = next(iter(parts.values())).image.path
        raise InputError(f"{path} needs both a real and an imaginary part.")
    first, last = parts[kinds[0]], parts[kinds[-1]]
    warnings = (*first.sidecar.warnings, *last.sidecar.warnings)
    if len(kinds) == 2:
        warnings += _pair_warnings(first, last, kinds)
    grid, count = first.image.grid, min(first.image.count, last.image.count)
    images = _cut_to(count, first.sidecar.images | last.sidecar.images)
    sequence = first.sidecar.sequence | last.sidecar.sequence
    read = {MAGNITUDE: _magnitude_frame, COMPLEX: _complex_frame}
    readers = {kind: partial(read.get(kind, _real_frame), parts[kind].image) for kind in kinds}
    if MAGNITUDE in kinds:
        readers[MAGNITUDE](0)  # first, or a swapped pair would be blamed on the phase's unit
    if PHASE not in kinds:
        return echo_of(grid, readers, count, images, sequence, warnings)
    scale, notes = _phase_scale(last, phase_units)
    readers[PHASE] = partial(_radians_frame, last.image, scale)
    echo = echo_of(grid, readers, count, images, sequence, warnings + notes)
    return with_difference_te(echo, last, echoes_ms)


def _cut_to(count: int, images: dict[str, Any]) -> dict[str, Any]:
    times = images.get("frame_times_s", ())
    return images | {"frame_times_s": times[:count]} if len(times) == count + 1 > 2 else images


def _pair_warnings(first: Stored, second: Stored, kinds: tuple[str, ...]) -> tuple[str, ...]:
    """Refuses two files that are not the two components of one scan."""
    file, partner = first.image, second.image
    if file.path.samefile(partner.path) and file.metadata == partner.metadata:
        raise InputError(f"{file.path} is named for both parts of the complex image.")
    if first.sidecar.component == kinds[1] and second.sidecar.component not in (None, kinds[1]):
        raise InputError(f"By its sidecar, {file.path} is the {kinds[1]}. Are the two swapped?")
    check_same_grid(file, partner)
    warnings = []
    clocks_s = [
        each.sidecar.clock_s for each in (first, second) if each.sidecar.clock_s is not None
    ]
    apart_s = abs(nearest_difference_s(clocks_s[0] - clocks_s[-1])) if clocks_s else 0
    # A sidecar's time is that of any one slice of the first frame.
    stated = second.sidecar.images
    frame_s = stated.get("frame_interval_s") or np.ptp(stated.get("frame_times_s", [0])[:2])
    late = apart_s > (0.9 * frame_s or 1.0 + second.sidecar.sequence.get("tr_ms", 0) / 1000)
    if file.count != partner.count:
        if abs(file.count - partner.count) > 1 or late or not second.sidecar.found:
            raise InputError(
                f"{file.path} has {file.count} frames, but {partner.path} has {partner.count}."
            )
        warnings.append(rules.LAST_FRAME_DROPPED)
    if late and file.count > 1:
        warnings.append(
            f"{file.path.name} and {partner.path.name} begin {apart_s:.4g} s apart. "
            "Are they of one run?"
        )
    if first.te_ms and second.te_ms and abs(first.te_ms - second.te_ms) > 0.01:
        unlike = (
            f"{file.path} has a TE of {first.te_ms:g} ms, but {partner.path} {second.te_ms:g} ms."
        )
        if kinds[0] == REAL:
            raise InputError(unlike)
        if second.sidecar.subtracted_echoes_ms is None:
            warnings.append(f"{unlike} The phase's counts.")
    return tuple(warnings)


def _phase_scale(phase: Stored, given: str | None) -> tuple[PhaseScale, tuple[str, ...]]:
    """By the unit that is given, or else that the sidecar gives, or else that the values show."""
    image, sidecar = phase.image, phase.sidecar
    if given is None and sidecar.origin == rules.Origin.MAP and not sidecar.in_radians:
        raise InputError(
            f"By its sidecar, {image.path} is a map that the scanner made, not a phase. "
            "If it is one, set phase_units."
        )
    frames = (_real_frame(image, index) for index in range(image.count))
    extremes = np.array([(frame.min(), frame.max()) for frame in frames], float)
    low, high = extremes.min(), extremes.max()
    named, by_rule = given or units.UNIT_CODES.get(sidecar.unit), None
    # dcm2niix gives Philips phase in radians, unless it is asked for the displayed values.
    if named is None and max(-low, high) > 2.1 * pi:
        by_rule = sidecar.phase_units
        if by_rule == "siemens":
            intercept = float(image.metadata.get("scl_inter", 0))
            by_rule = units.siemens_phase_units(intercept, _real_frame(image, 0))
        elif sidecar.vendor == "philips" and low >= 0:  # it was never rescaled
            by_rule = None
    try:
        scale, warnings = units.phase_scale_for(low, high, named or by_rule)
    except InputError as error:
        raise InputError(f"{image.path}: {error}") from None
    if named is None and sidecar.vendor and not warnings:
        radians = scale.to_radians(_real_frame(image, 0))
        warnings = rules.narrow_phase_warnings(radians, by_rule or "radians")
    return scale, warnings


def _radians_frame(image: ImageFile, scale: PhaseScale, index: int) -> np.ndarray:
    return scale.to_radians(_real_frame(image, index))


def _complex_frame(image: ImageFile, index: int) -> np.ndarray:
    values = _finite_frame(image, index)
    if values.dtype.kind != "c":
        raise InputError(f"{image.path} is not complex. Thermometry needs the phase as well.")
    return np.ascontiguousarray(values, np.complex64)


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
