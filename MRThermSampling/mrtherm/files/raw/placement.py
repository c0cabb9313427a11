"""Where raw data lie in the patient.

A readout's `position` is the origin of its Fourier encoding, so it is the centre of voxel
`size // 2` along each encoded axis, for even and odd sizes alike.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm.files.raw.readout import Readout
from mrtherm.files.raw.source import Source
from mrtherm.study.geometry import Grid

_SAME_MM = 0.05
SAME_COSINE = 2e-3


@dataclass(frozen=True, kw_only=True, eq=False)
class Placement:
    """`size` runs read, phase, slice; those are the axes `order` of `grid`."""

    grid: Grid
    size: tuple[int, int, int]
    order: tuple[int, ...]
    stack: bool
    thickness_mm: float | None

    @property
    def encoded_axes(self) -> tuple[int, ...]:
        """Of an array [..., read, phase, slice]."""
        return (-3, -2) if self.stack else (-3, -2, -1)

    def on_grid(self, array: np.ndarray) -> np.ndarray:
        """[..., read, phase, slice] as [..., i, j, k]."""
        return np.moveaxis(array, (-3, -2, -1), [axis - 3 for axis in self.order])


def place(
    source: Source, table: np.ndarray, readout: Readout, phase_count: int, partitions: int
) -> tuple[Placement, np.ndarray]:
    """Also gives each readout's slice, counted along the slice direction."""
    _, fov_phase, fov_slice = source.protocol.fov_mm
    if min(source.protocol.fov_mm) <= 0:
        raise source.refuse("does not state its field of view along all three axes.")
    axes = _axes(source, table)
    _, first_rows, slices = np.unique(table["slice"], return_index=True, return_inverse=True)
    positions = table["position"][first_rows].astype(float)
    if not np.abs(table["position"] - positions[slices]).max() < _SAME_MM:
        raise source.refuse("moves its slices during the scan. They must stay in one place.")
    stack = len(positions) > 1
    if stack and partitions > 1:
        raise source.refuse("holds several 3D slabs. One slab, or a stack of slices, can be read.")

    thickness = fov_slice / (partitions if partitions > 1 else source.protocol.matrix[2])
    size = (readout.count, phase_count, len(positions) * partitions)
    spacing = np.array([readout.spacing_mm, fov_phase / phase_count, thickness])
    anchor, centre = np.array(size) // 2, positions[0]
    if stack:
        rank, spacing[2], centre = _stacked(source, positions, axes[2], thickness)
        slices, anchor[2] = rank[slices], 0
    origin = centre - (anchor * spacing) @ axes

    order = tuple("ijk".index(name) for name in source.protocol.axis_names or "ijk")
    i, j, k = np.argsort(order)
    grid = Grid(
        size=(size[i], size[j], size[k]),
        spacing_mm=(float(spacing[i]), float(spacing[j]), float(spacing[k])),
        origin_lps_mm=(float(origin[0]), float(origin[1]), float(origin[2])),
        direction=axes[[i, j, k]].T,
    )
    thickness_mm = min(thickness, float(spacing[2])) if partitions == 1 and order[2] == 2 else None
    return Placement(
        grid=grid, size=size, order=order, stack=stack, thickness_mm=thickness_mm
    ), slices


def is_stack(slices: np.ndarray) -> bool:
    """Whether parallel slices, each given by one row of the table, lie on one grid."""
    return _evenly_spaced(slices["position"].astype(float), _normal(slices["axes"][0]))


def spread_slices(table: np.ndarray, rows: np.ndarray, spacing_mm: float) -> np.ndarray:
    """Space the slices of these rows about their centre, in the order of their numbers.

    Slices that are already so far apart stay as the scanner put them. Gives the centre.
    """
    numbers, first, rank = np.unique(table["slice"][rows], return_index=True, return_inverse=True)
    positions, normal = (
        table["position"][rows[first]].astype(float),
        _normal(table["axes"][rows[0]]),
    )
    centre = positions.mean(axis=0)
    if not np.allclose(np.diff(np.sort(positions @ normal)), spacing_mm, atol=_SAME_MM):
        heights = (numbers - numbers.mean()) * spacing_mm
        table["position"][rows] += (centre + np.outer(heights, normal) - positions)[rank]
    return centre


def _axes(source: Source, table: np.ndarray) -> np.ndarray:
    """The read, phase and slice directions as exactly orthonormal rows."""
    axes = table["axes"][0].astype(float)
    if not np.abs(table["axes"] - axes).max() < SAME_COSINE:
        raise source.refuse("has readouts in different orientations. Its slices must be parallel.")
    if not axes.any():
        source.warn(
            "does not state its orientation. It was placed as an axial image, read to the left "
            "and phase to the back, so its patient coordinates are not to be trusted."
        )
        return np.eye(3)
    if not axes[2].any():
        axes[2] = np.cross(axes[0], axes[1])
    if np.abs(axes @ axes.T - np.eye(3)).max() > 0.01:
        raise source.refuse("has read, phase and slice directions that are not orthonormal.")
    left, _, right = np.linalg.svd(axes)
    return left @ right


def _stacked(
    source: Source, positions: np.ndarray, normal: np.ndarray, thickness_mm: float
) -> tuple[np.ndarray, float, np.ndarray]:
    """Each slice's rank along the normal, their spacing, and the position of the first."""
    count = len(positions)
    if np.ptp(positions, axis=0).max() < _SAME_MM:
        source.warn(
            "gives all its slices one position. They were stacked about it in the order of their "
            "numbers, with no gaps, so its patient coordinates are not to be trusted."
        )
        return np.arange(count), thickness_mm, positions[0] - count // 2 * thickness_mm * normal
    heights = positions @ normal
    rank, spacing = heights.argsort().argsort(), float(np.ptp(heights)) / (count - 1)
    if not _evenly_spaced(positions, normal):
        raise source.refuse("has slices that are unevenly spaced, or shifted against each other.")
    if thickness_mm > spacing + _SAME_MM:
        source.warn(
            f"has slices {thickness_mm:g} mm thick but {spacing:g} mm apart. They were taken to "
            "be as thick as their spacing."
        )
    return rank, spacing, positions[heights.argmin()]


def _evenly_spaced(positions: np.ndarray, normal: np.ndarray) -> bool:
    ordered = positions[np.argsort(positions @ normal)]
    even = np.linspace(ordered[0], ordered[0] + np.ptp(ordered @ normal) * normal, len(ordered))
    return bool(np.abs(even - ordered).max() <= 2 * _SAME_MM)


def _normal(axes: np.ndarray) -> np.ndarray:
    if not axes.any():
        return np.eye(3)[2]
    return axes[2] if axes[2].any() else np.cross(axes[0], axes[1])
