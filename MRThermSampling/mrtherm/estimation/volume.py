"""The temperature in 3D around the heating, from one or more planes and the heat model.

The model gives it everywhere. What a plane saw beyond the model, its excess e, is carried off the
plane with the correlation ρ = exp(−d² / 2 `OFF_PLANE_MM`²) at a distance d, as in kriging:

    rise = model + ρ e        SD² = ρ² × the plane's variance + (1 − ρ²) × the model's

Several planes count by ρ² / (1 − ρ²). A voxel that a plane does not know carries nothing.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from mrtherm import tuning
from mrtherm.bioheat.mesh import to_mesh_mm
from mrtherm.bioheat.voxels import VoxelMeans
from mrtherm.doubt import Doubt
from mrtherm.estimation.estimator import RiseMap
from mrtherm.mr.encoding import to_image_order
from mrtherm.mr.forward import ForwardModel
from mrtherm.mr.scan import Scan
from mrtherm.mr.study_model import StudyModel
from mrtherm.study.geometry import Grid

# These lay out the volume's grid, and decide no temperature at a given place.
_THIN_MM = 30.0  # a scan that is thicker along every axis shows the ablation by itself
_REACH_MM, _SPACING_MM, _MOST_VOXELS = 20.0, 1.0, 400_000
_FINITE_WEIGHT = 0.01  # guards the division by 1 − ρ² within a plane


@dataclass(frozen=True, eq=False)
class _Nearby:
    """Each of the volume's voxels' correlation with its nearest place in a plane, and its weight.

    That place is interpolated from the plane's voxels `corners` [corner, ...] by `shares`. All
    broadcast to the volume: along a slice's normal, the place is the same.
    """

    corners: np.ndarray
    shares: np.ndarray
    correlation: np.ndarray
    weight: np.ndarray

    def of(self, plane: np.ndarray) -> np.ndarray:
        return np.sum(plane.take(self.corners) * self.shares, axis=0)

    def nearest(self, plane: np.ndarray) -> np.ndarray:
        return plane.take(np.take_along_axis(self.corners, self.shares.argmax(axis=0)[None], 0)[0])


class HeatedVolume:
    """`grid` has the first scan's axes, and `seen` [i, j, k] marks what lies within a slice."""

    def __init__(self, model: StudyModel, heat: ForwardModel) -> None:
        self._first = first = model.scans[0]
        ordered = _grid_around(model, heat)
        self.grid = ordered.reordered(tuple(np.argsort(first.axes).tolist()))
        self.voxels = VoxelMeans(heat.problem.resampler, ordered, ordered.spacing_mm, model.device)
        self.window = tuple(slice(0, size) for size in ordered.size)
        self._nearby = [_nearby(echoes[0], self.grid) for echoes in model.planes]
        self.seen = np.zeros(self.grid.size, bool)
        for near in self._nearby:
            self.seen |= near.correlation == 1

    @classmethod
    def of(cls, model: StudyModel) -> HeatedVolume | None:
        """None without a heat model, or if a scan is a thick volume itself."""
        grids = [scan.grid for scan in model.scans]
        is_thin = all(np.multiply(g.size, g.spacing_mm).min() <= _THIN_MM for g in grids)
        return cls(model, model.heat) if model.heat is not None and is_thin else None

    def joined(
        self, modelled_c: np.ndarray, variance_c2: np.ndarray, planes: Mapping[int, RiseMap]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rise and its SD [i, j, k], from the model's in scan order and the planes' maps."""
        modelled_c, variance_c2 = (
            np.ascontiguousarray(to_image_order(field, self._first.acquisition))
            for field in (modelled_c, variance_c2)
        )
        weights, excess_c, seen_variance, best = np.zeros((4, *self.grid.size), np.float32)
        squares = np.zeros(2)
        for plane, found in planes.items():
            near = self._nearby[plane]
            known = np.ones(found.rise_c.shape, bool) if found.known is None else found.known
            beyond_model_c = (found.rise_c - found.modelled_c) * known
            known_share = np.minimum(near.of(known), 1)  # rounding may pass 1
            weight = near.weight * known_share
            weights += weight
            excess_c += weight * near.correlation * near.of(beyond_model_c)
            plane_sd_c = near.of(found.sd_c * known) / np.maximum(known_share, 1e-12)
            seen_variance += weight * plane_sd_c**2
            np.maximum(best, (near.correlation * known_share) ** 2, out=best)
            heated = known & (found.modelled_c > tuning.HEATED_C)
            squares += np.sum(beyond_model_c[heated] ** 2), np.sum(found.modelled_c[heated] ** 2)
        # Between the planes the model is taken to be as wrong as it is within them.
        share2 = tuning.OFF_PLANE_SD_SHARE**2 + squares[0] / max(squares[1], 1e-12)
        weights += 1e-12
        unseen = variance_c2 + np.float32(share2) * modelled_c**2 + tuning.LEAST_SD_C**2
        sd_c = np.sqrt(best * seen_variance / weights + (1 - best) * unseen)
        return modelled_c + excess_c / weights, sd_c

    def doubt(self, planes: Mapping[int, RiseMap]) -> np.ndarray:
        """[i, j, k]: the planes' doubts, as far as their readings were carried.

        Where a plane has no signal, the model's temperature is as good as anywhere off the planes.
        """
        doubt = np.zeros(self.grid.size, np.uint8)
        for plane, found in planes.items():
            if found.doubt is not None and (found.doubt > Doubt.NO_SIGNAL).any():
                near = self._nearby[plane]
                carried = near.nearest(found.doubt * (found.doubt > Doubt.NO_SIGNAL))
                np.maximum(doubt, carried * (near.correlation > np.exp(-1 / 2)), out=doubt)
        return doubt


def _grid_around(model: StudyModel, heat: ForwardModel) -> Grid:
    """Along the mesh's axes: the sources, and the points and target that the mesh reaches."""
    problem, study = heat.problem, model.study
    mesh_mm = np.array([edges[[0, -1]] for edges in problem.mesh.edges_mm]).T
    points = [problem.box_mm + [[-_REACH_MM], [_REACH_MM]]]
    wanted = [np.array([limit.position_lps_mm]) for limit in study.limits]
    wanted += [np.array([probe.position_lps_mm]) for probe in study.probes]
    if study.target is not None:
        wanted.append(study.target.grid.to_lps(np.argwhere(study.target.array)))
    for lps_mm in wanted:
        at_mm = to_mesh_mm(problem.grid, lps_mm)
        at_mm = at_mm[((at_mm > mesh_mm[0]) & (at_mm < mesh_mm[1])).all(axis=1)]
        points += [at_mm - _SPACING_MM, at_mm + _SPACING_MM]
    both = np.concatenate(points)
    low, high = np.clip([both.min(axis=0), both.max(axis=0)], *mesh_mm)
    spacing = max(_SPACING_MM, float(np.prod(high - low) / _MOST_VOXELS) ** (1 / 3))
    first, last = np.ceil(low / spacing + 0.5), np.floor(high / spacing - 0.5)
    origin = problem.grid.to_lps(first * spacing / problem.grid.spacing_mm)
    a, b, c = (last - first + 1).astype(int).tolist()
    return Grid((a, b, c), (spacing,) * 3, tuple(origin), problem.grid.direction)


def _nearby(scan: Scan, volume: Grid) -> _Nearby:
    acquisition = scan.acquisition
    grid, half_mm = acquisition.grid, np.array(acquisition.grid.spacing_mm) / 2
    if acquisition.slice_thickness_mm:
        half_mm[2] = acquisition.slice_thickness_mm / 2
    last, counts = np.subtract(grid.size, 1), np.ix_(*map(np.arange, volume.size))
    index, away2 = [], np.zeros((1, 1, 1))
    for axis, (*steps, start) in enumerate((np.linalg.inv(grid.affine) @ volume.affine)[:3]):
        along = start + sum(by * n for by, n in zip(steps, counts, strict=True) if abs(by) > 1e-9)
        beyond_mm = np.abs(along - np.clip(np.rint(along), 0, last[axis])) * grid.spacing_mm[axis]
        outside_mm = np.maximum(beyond_mm - half_mm[axis] - 1e-3, 0)
        away2 = away2 + (outside_mm / tuning.OFF_PLANE_MM) ** 2
        index.append(np.clip(along, 0, last[axis]) if last[axis] else np.zeros((1, 1, 1)))
    correlation = (np.exp(-away2 / 2) * (away2 < tuning.DETECTION_SDS**2)).astype(np.float32)
    sides = []
    for at, size in zip(index, grid.size, strict=True):
        low = np.minimum(at.astype(np.intp), max(size - 2, 0))
        share = (at - low).astype(np.float32)
        sides.append([(low, 1 - share), (low + 1, share)][:size])
    corners, shares = [], []
    for (i, a), (j, b), (k, c) in product(*sides):
        corners.append((i * grid.size[1] + j) * grid.size[2] + k)
        shares.append(a * b * c)
    weight = correlation**2 / (1 + _FINITE_WEIGHT - correlation**2)
    return _Nearby(np.array(corners), np.array(shares), correlation, weight)
