"""A map of `Doubt` as the views use it: counted in the tissue, and left unmarked in the air."""

from __future__ import annotations

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import ndimage

from mrtherm import tuning
from mrtherm.doubt import Doubt
from mrtherm.mr.noise import tissue_mask, tissue_mean
from mrtherm.pipeline.histories import PlaneOutcome
from mrtherm.pipeline.reconstruction import Reconstruction

_WIDEST_GAP_VOXELS = 7  # A dark track, such as a catheter's, is no air although it leads there.

_counted: WeakKeyDictionary[Any, np.ndarray] = WeakKeyDictionary()


def air_around(baseline: np.ndarray) -> np.ndarray:
    """The dark voxels of a magnitude [i, j, k] that lie outside the body, slice by slice."""
    across = int(np.argmin(baseline.shape))
    width = [1 if axis == across else _WIDEST_GAP_VOXELS for axis in range(3)]
    body = ndimage.minimum_filter(ndimage.maximum_filter(tissue_mask(baseline), width), width)
    slices = map(ndimage.binary_fill_holes, np.moveaxis(body, across, 0))
    return ~np.stack(list(slices), across)


def without_air(doubt: np.ndarray, air: np.ndarray) -> np.ndarray:
    """The doubts to mark. That the `air` has no signal, or varies, goes without saying."""
    return np.where(air & ((doubt == Doubt.NO_SIGNAL) | (doubt == Doubt.VARIED)), 0, doubt)


def marks_over(
    temperature_c: np.ndarray, start_c: float, doubt: np.ndarray, air: np.ndarray
) -> np.ndarray:
    """`without_air` for a viewer that colours every voxel: air that gets a colour stays marked."""
    return without_air(doubt, air & (abs(temperature_c - start_c) < tuning.FAINT_C))


def doubt_shares(doubt: np.ndarray, tissue: np.ndarray) -> np.ndarray:
    """The share of the `tissue` that has each `Doubt`. The first is the reliable share.

    Fat is no fault of the scan. So its share is of all tissue, and the others are of the rest.
    """
    is_fat = doubt == Doubt.FAT
    rest = tissue & ~is_fat
    fat_count, rest_count = int(np.count_nonzero(is_fat)), int(np.count_nonzero(rest))
    counts = np.bincount(doubt[rest & (doubt > 0)], minlength=len(Doubt))
    counts[Doubt.NONE] = rest_count - counts.sum()
    shares = counts / max(1, rest_count)
    shares[Doubt.FAT] = fat_count / max(1, fat_count + rest_count)
    return shares


def shares_by_frame(plane: Reconstruction | PlaneOutcome) -> np.ndarray:
    """`doubt_shares` [heated frame, doubt]. Reading every frame is slow, so it is done once."""
    if plane not in _counted:
        tissue = tissue_mask(plane.baseline)
        _counted[plane] = np.array([doubt_shares(doubt, tissue) for doubt in plane.doubt])
    return _counted[plane]


def reliability(shares: np.ndarray) -> dict[str, Any]:
    """`doubt_shares` as the summary and the live status hold them."""
    reasons = (reason for reason in Doubt if reason not in (Doubt.NONE, Doubt.FAT))
    doubts = {reason.name.lower(): float(shares[reason]) for reason in reasons if shares[reason]}
    return {"share": float(shares[Doubt.NONE]), "doubts": doubts}


def fat_figures(
    shares: np.ndarray, fraction: np.ndarray | None, tissue: np.ndarray
) -> dict[str, Any] | None:
    """Their "fat", from `doubt_shares` and the map of its `fraction`. None if none is known."""
    if fraction is None:
        return None
    return {"share": float(shares[Doubt.FAT]), "mean_fraction": tissue_mean(fraction, tissue)}
