"""The fat fraction that a user states, by a map or for each tissue, on the grid of a scan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from mrtherm.errors import InputError
from mrtherm.study.geometry import Grid, Volume
from mrtherm.study.tissue import EVERYTHING_ELSE, Tissue

_OVERSHOOT = 0.5  # noise takes a measured fraction beyond 0 and 1, but not this far
_MOST_POINTS = 4  # along each axis of a voxel


def check_map(fraction: Volume | None) -> None:
    """A map may hold NaN where it has no value."""
    if fraction is None:
        return
    values = fraction.array[~np.isnan(fraction.array)]
    if values.dtype.kind == "c" or not values.size:
        raise InputError("The fat-fraction map must hold real numbers from 0 to 1.")
    low, high = float(values.min()), float(values.max())
    if low < -_OVERSHOOT or high > 1 + _OVERSHOOT:
        hint = " If it is in per cent, divide it by 100." if high > 1 + _OVERSHOOT else ""
        raise InputError(
            f"The fat-fraction map holds values from {low:g} to {high:g}, "
            f"but a fraction goes from 0 to 1.{hint}"
        )


def fraction_on(
    grid: Grid, fraction: Volume | None, tissues: Sequence[Tissue], labels: Volume | None
) -> np.ndarray | None:
    """Each voxel's mean, since a thick slice mixes fat and water. None if it is 0 everywhere."""
    if fraction is None and not any(tissue.fat_fraction for tissue in tissues):
        return None
    if fraction is not None:
        fraction = Volume(fraction.array.astype(np.float32).clip(0, 1), fraction.grid)
    of_labels = labels and _of_labels(tissues, labels)
    shifted = _points_in_voxels(grid, [each.grid for each in (fraction, labels) if each])
    total = np.zeros(grid.size, np.float32)
    for points in shifted:
        # As in the heat model, the nearest label goes on beyond the label image.
        values = of_labels.nearest_on(points) if of_labels else tissues[0].fat_fraction or 0.0
        if fraction is not None:
            mapped = fraction.nearest_on(points, beyond=np.nan)
            values = np.where(np.isnan(mapped), values, mapped)
        total += values
    return total / np.float32(len(shifted)) if total.any() else None


def _of_labels(tissues: Sequence[Tissue], labels: Volume) -> Volume:
    by_label = {tissue.label: tissue.fat_fraction or 0.0 for tissue in tissues}
    values = np.full(labels.grid.size, by_label.get(EVERYTHING_ELSE, 0.0), np.float32)
    for label, fraction in by_label.items():
        values[labels.array == label] = fraction
    return Volume(values, labels.grid)


def _points_in_voxels(grid: Grid, sources: Sequence[Grid]) -> list[Grid]:
    """Shifted copies of a grid, which sample its voxels about as finely as the sources are."""
    counts = np.ones(3)
    for source in sources:
        crossed = np.linalg.solve(source.affine[:3, :3], grid.affine[:3, :3])
        counts = np.maximum(counts, np.rint(np.abs(crossed).max(axis=0)))
    offsets = [(np.arange(n) + 0.5) / n - 0.5 for n in np.minimum(counts, _MOST_POINTS)]
    return [replace(grid, origin_lps_mm=tuple(grid.to_lps(at))) for at in product(*offsets)]
