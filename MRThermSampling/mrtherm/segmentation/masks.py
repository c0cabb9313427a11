"""Masks on the grid of the image to segment."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from mrtherm.errors import InputError
from mrtherm.study import checks
from mrtherm.study.geometry import Grid, Point, Volume

_AIR_BELOW = 0.1
"""As a share of the 98th percentile."""
_CUT_OUT_ABOVE = 0.25
_BRAIN_BRIGHTNESS = (0.6, 1.4)
"""These are shares of the median deep inside the head."""
_BRIDGE_MM, _CLOSING_MM = 5.0, 8.0


def on_grid(name: str, mask: Volume, grid: Grid) -> np.ndarray:
    """Where the nearest voxel of `mask` is a half or more."""
    inside = checks.instance(name, mask, Volume).array.real >= 0.5
    if not mask.grid.matches(grid):
        to_mask = np.linalg.inv(mask.grid.affine) @ grid.affine
        inside = ndimage.affine_transform(
            inside, to_mask, output_shape=grid.size, order=0, mode="grid-constant"
        )
    if not inside.any():
        raise InputError(f"The {name} is empty, or lies outside the image.")
    return inside


def sphere(grid: Grid, centre_lps_mm: Point, radius_mm: float) -> Volume:
    offsets = np.ogrid[tuple(slice(count) for count in grid.size)]
    squared_mm = sum(
        ((index - at) * step) ** 2
        for index, at, step in zip(
            offsets, grid.to_index(centre_lps_mm), grid.spacing_mm, strict=True
        )
    )
    return Volume(np.sqrt(squared_mm) <= radius_mm, grid)


def brain_mask(image: np.ndarray, grid: Grid) -> np.ndarray:
    """A rough brain: the largest body of middling brightness, cut free at its thin bridges.

    An image that is already cut out, with zeros right beside its tissue, keeps its own outline.
    """
    image = np.nan_to_num(image.astype(np.float32), posinf=0, neginf=0)
    if not (image > 0).any():
        raise InputError("The image has no positive values, so a mask must be given.")
    head = _filled(_largest(image > _AIR_BELOW * np.percentile(image[image > 0], 98)))
    depth_mm = _distance_mm(head, grid)
    typical = np.median(image[depth_mm >= depth_mm.max() / 2])
    outline = image[(image != 0) & ndimage.binary_dilation(image == 0)]
    if outline.size and np.median(outline) > _CUT_OUT_ABOVE * typical:
        return _filled(image != 0)
    low, high = _BRAIN_BRIGHTNESS
    core = _distance_mm((image > low * typical) & (image < high * typical), grid) > _BRIDGE_MM
    if not core.any():
        raise InputError("No brain was found in the image, so a mask must be given.")
    grown = _distance_mm(~_largest(core), grid) <= _BRIDGE_MM + _CLOSING_MM
    return _filled(_distance_mm(grown, grid) > _CLOSING_MM - 1) & head


def _distance_mm(inside: np.ndarray, grid: Grid) -> np.ndarray:
    """To the nearest voxel outside. The image's own faces are not a border."""
    if inside.all():
        return np.full(inside.shape, np.inf)
    return ndimage.distance_transform_edt(inside, grid.spacing_mm)


def _largest(inside: np.ndarray) -> np.ndarray:
    parts, _ = ndimage.label(inside)
    return parts == 1 + np.bincount(parts.ravel())[1:].argmax()


def _filled(inside: np.ndarray) -> np.ndarray:
    """Slice by slice, since a slab cuts the ventricles open at its ends."""
    in_plane = ndimage.generate_binary_structure(3, 1)
    np.moveaxis(in_plane, int(np.argmin(inside.shape)), 0)[[0, 2]] = False
    return ndimage.binary_fill_holes(inside, in_plane)
