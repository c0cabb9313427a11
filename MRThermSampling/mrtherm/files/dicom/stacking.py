"""Sorts the images of one echo and component by position and time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.dicom.stamps import COUNTERS
from mrtherm.files.dicom.timing import (
    Timing,
    frame_timing,
    in_order,
    lack_only_the_last_frame,
    taken_in_turn,
)
from mrtherm.files.images.opened import grid_of
from mrtherm.files.images.rules import LAST_FRAME_DROPPED
from mrtherm.files.limits import check_size
from mrtherm.study.geometry import Grid

_SAME_PLACE_MM, _ROUNDED_MM = 0.02, 0.11


@dataclass(frozen=True, eq=False)
class Stack:
    """`images` are [frame][k]."""

    grid: Grid
    images: list[tuple[Slice, ...]]
    warnings: tuple[str, ...]

    @property
    def first(self) -> Slice:
        return self.images[0][0]

    @property
    def first_slices(self) -> list[Slice]:
        """One of each frame."""
        return [frame[0] for frame in self.images]

    @cached_property
    def timing(self) -> Timing:
        return frame_timing(self.images)

    def cut_to(self, count: int) -> Stack:
        if count == len(self.images):
            return self
        warnings = (*self.warnings, LAST_FRAME_DROPPED)
        return replace(self, images=self.images[:count], warnings=warnings)

    def frame(self, index: int) -> np.ndarray:
        values = np.stack([image.values() for image in self.images[index]], axis=-1)
        if not np.isfinite(values).all():
            raise InputError(f"{self.images[index][0].pixels.path} has NaN or infinite values.")
        return values


def stack_slices(slices: list[Slice]) -> Stack:
    first = slices[0]
    what = f"The {first.component} images of series {first.series_number}"
    places, notes = zip(*map(in_order, by_place(slices)), strict=True)
    warnings = [warning for each in notes for warning in each]
    if (stamp := taken_in_turn(places)) is not None:
        moved = (
            f"{what} lie in {len(places)} places, and by their {stamp} one place's images all "
            "come after another's. Either the slice moved during the scan, or files are missing."
        )
        if stamp != COUNTERS[2]:  # which some scanners count through the slices
            raise InputError(f"{moved} Keep only the frames of one position.")
        warnings.append(moved)
    counts = sorted({len(place) for place in places})
    if len(counts) > 1:
        if not lack_only_the_last_frame(places):
            raise InputError(
                f"{what} are incomplete: some slices have {counts[-1]} frames and others "
                f"{counts[0]}. Files are missing."
            )
        warnings.append(LAST_FRAME_DROPPED)
    grid = _grid(what, list(places), counts[0])
    return Stack(grid, list(zip(*places, strict=False)), tuple(dict.fromkeys(warnings)))


def same_place_mm(image: Slice) -> float:
    """Positions this close are one: they may be rounded to 0.1 mm, unless the slices are thin."""
    return min(max(0.1 * image.thickness_mm, _SAME_PLACE_MM), _ROUNDED_MM)


def by_place(slices: list[Slice]) -> list[list[Slice]]:
    heights = np.array([image.position for image in slices]) @ slices[0].normal
    order = np.argsort(heights)
    cuts = np.flatnonzero(np.diff(heights[order]) > same_place_mm(slices[0])) + 1
    return [[slices[n] for n in place] for place in np.split(order, cuts)]


def _grid(what: str, places: list[list[Slice]], frames: int) -> Grid:
    first = places[0][0]
    size = (*first.shape, len(places))
    check_size(first.pixels.path, size, frames)
    heights = np.array([place[0].position for place in places]) @ first.normal
    steps = np.diff(heights)
    if len(places) == 1 and first.thickness_mm <= 0:
        raise InputError(f"{what} are of one slice, and their headers do not give its thickness.")
    step_mm = steps.mean() if len(places) > 1 else first.thickness_mm
    if (np.abs(steps - step_mm) > 0.02 * step_mm + _SAME_PLACE_MM).any():
        raise InputError(
            f"{what} are from {steps.min():.3g} to {steps.max():.3g} mm apart, but must be evenly "
            "spaced. Is a slice missing?"
        )
    affine = np.eye(4)
    affine[:3, :2] = np.reshape(first.cosines, (2, 3)).T * first.spacing_mm
    affine[:3, 2], affine[:3, 3] = first.normal * step_mm, first.position
    grid = grid_of(first.pixels.path, size, affine)
    sideways = grid.to_index([image.position for place in places for image in place])[:, :2]
    if np.abs(sideways).max() > 0.1:
        raise InputError(f"{what} are shifted sideways against each other, so they form no grid.")
    return grid
