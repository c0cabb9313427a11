"""The paper's point-wise choice: single samples of most variance, kept apart."""

from __future__ import annotations

import numpy as np

from mrtherm.errors import InputError


def variance_points(variance: np.ndarray, count: int, min_spacing: float) -> np.ndarray:
    """Array indices [point, axis], greedily, each at least `min_spacing` from all before it."""
    if count < 1 or not min_spacing >= 0:
        raise InputError("Ask for at least one point, and for a spacing of 0 or more.")
    left = variance.astype(np.float64)
    reach = int(np.ceil(min_spacing))
    chosen: list[tuple[np.intp, ...]] = []
    for flat in np.argsort(-left, axis=None, kind="stable"):
        point = np.unravel_index(flat, left.shape)
        if np.isnan(left[point]):
            continue
        chosen.append(point)
        if len(chosen) == count:
            return np.array(chosen)
        near = tuple(
            slice(max(0, at - reach), min(size, at + reach + 1))
            for at, size in zip(point, left.shape, strict=True)
        )
        squares = sum((index - at) ** 2 for index, at in zip(np.ogrid[near], point, strict=True))
        left[near][squares < min_spacing**2] = np.nan
    raise InputError(
        f"Only {len(chosen)} points fit in k-space at a spacing of {min_spacing:g}, not {count}."
    )
