"""Sorts the images of one echo and component by position and time."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.clock import nearest_difference_s
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.images.opened import grid_of
from mrtherm.files.limits import check_size
from mrtherm.study.geometry import Grid

_SAME_PLACE_MM = 0.02


@dataclass(frozen=True, eq=False)
class Stack:
    """`images` are [frame][k]. `times_s` count from the first frame, taken at `clock_s`."""

    grid: Grid
    images: list[tuple[Slice, ...]]
    times_s: tuple[float, ...] | None
    clock_s: float | None

    @property
    def first(self) -> Slice:
        return self.images[0][0]

    def frame(self, index: int) -> np.ndarray:
        values = np.stack([image.values() for image in self.images[index]], axis=-1)
        if not np.isfinite(values).all():
            raise InputError(f"{self.images[index][0].pixels.path} has NaN or infinite values.")
        return values


def stack_slices(slices: list[Slice]) -> Stack:
    first = slices[0]
    what = f"The {first.component} images of series {first.series_number}"
    if any(image.mosaic for image in slices):
        raise InputError(
            f"{what} are Siemens mosaics. Convert them with dcm2niix and use the NIfTI."
        )
    places = _by_place(slices)
    counts = sorted({len(place) for place in places})
    if len(counts) > 1:
        raise InputError(
            f"{what} are incomplete: some slices have {counts[-1]} frames and others {counts[0]}. "
            "Files are missing, or the scan was stopped within a frame."
        )
    grid = _grid(what, places, counts[0])
    reference_s = next((clock for clock in first.clocks_s if clock is not None), 0.0)

    def clocks(image: Slice) -> list[float]:
        """From the reference, so that a run may cross midnight."""
        return [0 if c is None else nearest_difference_s(c - reference_s) for c in image.clocks_s]

    def moment(image: Slice) -> tuple[float, ...]:
        return *clocks(image), *image.elapsed_s, image.series_number, *image.counters

    for place in places:
        place.sort(key=moment)
        for before, after in pairwise(place):
            if moment(before) == moment(after):
                raise InputError(
                    f"{before.pixels.path} and {after.pixels.path} show the same slice, and "
                    "their headers do not say which came first."
                )
    frames = list(zip(*places, strict=True))
    starts = np.array([np.min([[*clocks(s), *s.elapsed_s] for s in frame], 0) for frame in frames])
    return Stack(grid, frames, *_times(starts, first, reference_s))


def _times(
    starts: np.ndarray, image: Slice, reference_s: float
) -> tuple[tuple[float, ...] | None, float | None]:
    """Of the timers in `starts` [frame, timer], vendors keep different ones running."""
    stated = [timer for timer, clock in enumerate(image.clocks_s) if clock is not None]
    for timer in (*stated, *range(len(image.clocks_s), starts.shape[1])):
        times = starts[:, timer] - starts[0, timer]
        if (np.diff(times) > 0).all():
            if timer in stated:
                return tuple(times.round(6).tolist()), reference_s + starts[0, timer]
            clock_s = reference_s + starts[0, stated[0]] if stated else None
            return tuple(times.round(6).tolist()), clock_s
    return None, None


def _by_place(slices: list[Slice]) -> list[list[Slice]]:
    heights = np.array([image.position for image in slices]) @ slices[0].normal
    order = np.argsort(heights)
    cuts = np.flatnonzero(np.diff(heights[order]) > _SAME_PLACE_MM) + 1
    return [[slices[n] for n in place] for place in np.split(order, cuts)]


def _grid(what: str, places: list[list[Slice]], frames: int) -> Grid:
    first = places[0][0]
    size = (*first.pixels.shape[::-1], len(places))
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
