"""Rigid motion of the patient, and images of a patient or an organ that has moved."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.fft import dct
from scipy.spatial.transform import Rotation

from mrtherm.compute.separable import along_axes
from mrtherm.simulation.organ import Organ
from mrtherm.simulation.places import voxel_mm
from mrtherm.simulation.surprises import PoseRow
from mrtherm.study.geometry import Grid
from mrtherm.study.scan import Acquisition

_LAYERS_PER_SLICE = 8


@dataclass(frozen=True, eq=False)
class Pose:
    """Tissue that was at p, in LPS mm, is now at `rotation` p + `shift_mm`."""

    rotation: np.ndarray
    shift_mm: np.ndarray

    @classmethod
    def at(cls, rows: Sequence[PoseRow], time_s: float, centre_mm: np.ndarray) -> Pose:
        """A row's rotation is a right-handed rotation vector. The first and last rows hold."""
        if not rows:
            return cls(np.eye(3), np.zeros(3))
        columns = np.array([(*shift, *turn) for _, shift, turn in rows]).T
        now = np.array([np.interp(time_s, [row[0] for row in rows], part) for part in columns])
        rotation = Rotation.from_rotvec(np.radians(now[3:])).as_matrix()
        return cls(rotation, centre_mm - rotation @ centre_mm + now[:3])

    def since(self, earlier: Pose) -> Pose:
        rotation = self.rotation @ earlier.rotation.T
        return Pose(rotation, self.shift_mm - rotation @ earlier.shift_mm)

    @property
    def is_still(self) -> bool:
        return max(np.abs(self.rotation - np.eye(3)).max(), np.abs(self.shift_mm).max()) < 1e-9


def moved(
    at_rest: Callable[[float], np.ndarray],
    acquisition: Acquisition,
    pose: Pose,
    organ: Organ | None,
    time_s: float,
) -> np.ndarray:
    """The image [i, j, k] at a time, from `at_rest`(mm that the image is moved along k).

    The organ moves within the patient, and the patient is in the `pose`.
    """
    if pose.is_still and organ is None:
        return at_rest(0.0)
    grid = acquisition.grid
    places_mm = (grid.to_lps(_indices(grid)) - pose.shift_mm) @ pose.rotation
    rigid = at_rest(0.0) if pose.is_still else _sampled(at_rest, acquisition, places_mm)
    if organ is None:
        return rigid
    slid = _sampled(at_rest, acquisition, organ.came_from(places_mm, time_s))
    return rigid + organ.share(places_mm, min(grid.spacing_mm)) * (slid - rigid)


def _indices(grid: Grid) -> np.ndarray:
    return np.moveaxis(np.indices(grid.size), 0, -1)


def _sampled(
    at_rest: Callable[[float], np.ndarray], acquisition: Acquisition, places_mm: np.ndarray
) -> np.ndarray:
    """The patient at rest, at one place [i, j, k, LPS] for each voxel.

    Along its encoded axes an image holds all that is needed to move it. Across a slice it does
    not, so what moves into the slice is taken from the two nearest of finely spaced layers.
    """
    grid = acquisition.grid
    came_from = grid.to_index(places_mm)
    if grid.size[2] > 1 and not acquisition.slice_stack:
        return _interpolated(at_rest(0.0), came_from)
    step_mm = voxel_mm(acquisition)[2] / _LAYERS_PER_SLICE
    layer = ((came_from - _indices(grid))[..., 2] * grid.spacing_mm[2] / step_mm).round(3)
    image = np.zeros(grid.size, np.complex64)
    for n in range(int(np.floor(layer.min())), int(np.ceil(layer.max())) + 1):
        slices, shares = at_rest(n * step_mm), 1 - np.abs(layer - n)
        for k in range(grid.size[2]):
            near = shares[..., k] > 0
            values = _interpolated(slices[..., k], came_from[:, :, k, :2][near])
            image[..., k][near] += shares[..., k][near] * values
    return image


def _interpolated(image: np.ndarray, index: np.ndarray) -> np.ndarray:
    """At fractional indices [..., axis], by cubic splines on a grid twice as fine.

    Beyond its edges the image goes on as in a mirror.
    """
    matrices = [None] * (3 - image.ndim) + [_doubling(size) for size in image.shape]
    fine = along_axes(image.reshape((1,) * (3 - image.ndim) + image.shape), matrices)
    fine = fine.reshape([2 * size for size in image.shape])
    return ndimage.map_coordinates(fine, np.moveaxis(2 * index + 0.5, -1, 0), mode="reflect")


def _doubling(size: int) -> np.ndarray:
    """[2 × size, size]: a row's cosine series, at the centres of its voxels' halves."""
    coarse, fine = (dct(np.eye(n, dtype="f4"), axis=0, norm="ortho") for n in (size, 2 * size))
    return np.float32(2**0.5) * fine[:size].T @ coarse
