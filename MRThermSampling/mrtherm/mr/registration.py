"""Registers all baseline frames at once, by a few fields of displacement that they share.

For the magnitudes aₜ and their mean m at rest, it minimises

    Σₜ Σₓ (aₜ(x + Σₖ sₜₖ uₖ(x)) − m(x))² / variance(x)  +  2 Σₓ √(1 + |∇u|² / strain²)

over each frame's coordinates s and the fields u. Sharing the fields lets thirty frames place tissue
whose texture is too faint for one. The root, a total variation, smooths an organ's stretch but
allows the jump where it slides along a wall. Gauss-Newton steps take turns between s and u, from
coarse voxels to fine ones.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from mrtherm import tuning
from mrtherm.compute.filters import blurred
from mrtherm.compute.threads import each
from mrtherm.mr.deformation import Deformation, read_at, slopes
from mrtherm.mr.noise import magnitude_of, tissue_mask

_LEVELS_MM = (20.0, 10.0, 5.0, 2.5)
_LEAST_VOXELS, _MOST_VALUES = 10, 4_000_000  # of a level: along an axis, and in all frames
_STEPS, _CG_STEPS = 5, 60
_MOST_FIELDS, _FRAMES_A_FIELD = 3, 4


@dataclass(frozen=True, eq=False)
class Registration:
    """`coordinates` [frame, field] have an SD of 1, and are 0 in the frame that is at rest.

    `fields_mm` is [field, axis, grid], the largest first. `explained` is the share of the frames'
    variance that they take away.
    """

    coordinates: np.ndarray
    fields_mm: np.ndarray
    explained: float


def travel_voxels(magnitudes: np.ndarray, axes: list[int]) -> float:
    """A quick guess at the RMS motion that a quarter of the tissue exceeds.

    `magnitudes` [frame, grid] are in units of the noise. A shift d changes a voxel by d × its
    slope, so their first principal component is regressed on the slope, in each neighbourhood.
    """
    sigmas, count = np.isin(range(3), axes), len(magnitudes)
    smooth = blurred(_equally_bright(magnitudes), sigmas)
    mean = smooth.mean(axis=0)
    flat = (smooth - mean).reshape(count, -1)
    course = np.linalg.eigh((flat @ flat.T).astype(float))[1][:, -1] / (count - 1) ** 0.5
    change, slope = (course @ flat).reshape(mean.shape), slopes(mean, axes)
    wide = sigmas * tuning.NEIGHBOURHOOD_VOXELS
    # Where the slope is only noise, no motion is seen.
    voxels = blurred(change * slope, wide) / (blurred(slope**2, wide).sum(axis=0) + 1 / count)
    return float(np.percentile(magnitude_of(voxels)[tissue_mask(mean)], 75))


def registered(
    magnitudes: np.ndarray, spacing_mm: np.ndarray, axes: list[int], at_rest: int
) -> Registration:
    """Of `magnitudes` [frame, grid] in units of the noise, which move along some `axes`."""
    size, is_moving = np.array(magnitudes.shape[1:]), np.isin(range(3), axes)
    magnitudes = _equally_bright(magnitudes)
    count = int(np.clip((len(magnitudes) - 1) // _FRAMES_A_FIELD, 1, _MOST_FIELDS))
    coordinates, last = np.zeros((len(magnitudes), 0)), np.ones(3, int)
    fields_mm = np.zeros((0, len(axes), *size), np.float32)
    levels = _strides(size, spacing_mm, is_moving, len(magnitudes))
    for number, strides in enumerate(levels):
        cut: Any = (..., *(slice(None, None, stride) for stride in strides))
        level = _Level(
            blurred(magnitudes, is_moving * strides / 2)[cut], spacing_mm * strides, axes
        )
        fields_mm, last = _resampled(fields_mm, level.frames.shape[1:], strides / last), strides
        for step in range(_STEPS):
            left, slope = level.residuals(coordinates - coordinates[at_rest], fields_mm)
            if len(fields_mm):
                coordinates = coordinates + _coordinate_steps(left, slope, fields_mm)
                left, slope = level.residuals(coordinates - coordinates[at_rest], fields_mm)
            # The lesser fields show only once the first is nearly right.
            if len(fields_mm) < (count if number >= len(levels) - 2 and step > 1 else 1):
                coordinates = np.c_[coordinates, _strongest_course(left, slope, coordinates)]
                fields_mm = np.concatenate([fields_mm, 0 * slope[None]])
            coordinates, fields_mm = _principal(coordinates, fields_mm)
            fields_mm = level.better_fields(left, slope, coordinates, fields_mm)
    coordinates = coordinates - coordinates[at_rest]
    explained = level.explained(coordinates, fields_mm)
    whole_mm = np.zeros((len(fields_mm), 3, *size), np.float32)
    whole_mm[:, axes] = _resampled(fields_mm, tuple(size), 1 / last)
    return Registration(coordinates, whole_mm, explained)


@dataclass(frozen=True, eq=False)
class _Level:
    """The `frames` [frame, grid] in voxels of one size. Fields are [field, one of `axes`, grid]."""

    frames: np.ndarray
    spacing_mm: np.ndarray
    axes: list[int]

    def residuals(
        self, coordinates: np.ndarray, fields_mm: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each registered frame less their mean, and that mean's slope per mm, both in SDs."""
        frames = self._at_rest(coordinates, fields_mm)
        mean = frames.mean(axis=0)
        variance = blurred(frames.var(axis=0), np.isin(range(3), self.axes))
        # What no motion explains, such as flow, counts for less.
        typical = np.median(variance[tissue_mask(mean)]) + np.float32(1e-6)
        sd = np.sqrt(np.maximum(typical, np.sqrt(variance * typical)))
        per_mm = (1 / self.spacing_mm[self.axes]).astype(np.float32)[:, None, None, None]
        return (frames - mean) / sd, slopes(mean, self.axes) * per_mm / sd

    def better_fields(
        self, left: np.ndarray, slope: np.ndarray, coordinates: np.ndarray, fields_mm: np.ndarray
    ) -> np.ndarray:
        """One step. With uncorrelated coordinates, each field has normal equations of its own."""
        count, springs = np.float32(len(left)), {}
        for axis in self.axes:
            usual_mm = np.float32(tuning.STRAIN * self.spacing_mm[axis])
            jumps = (np.diff(fields_mm, axis=axis - 3) ** 2).sum(axis=(0, 1))
            springs[axis - 3] = 1 / (usual_mm * np.sqrt(usual_mm**2 + jumps))
        diagonal = count * slope**2 + sum(2 * spring.mean() for spring in springs.values())

        def bending(field: np.ndarray) -> np.ndarray:
            total = np.zeros_like(field)
            for axis, spring in springs.items():
                force, sums = (spring * np.diff(field, axis=axis)).swapaxes(0, axis), total
                sums.swapaxes(0, axis)[1:] += force
                sums.swapaxes(0, axis)[:-1] -= force
            return total

        def normal(flat: np.ndarray) -> np.ndarray:
            field = flat.reshape(slope.shape)
            return (count * slope * (slope * field).sum(axis=0) + bending(field)).ravel()

        def better(k: int) -> np.ndarray:
            along = np.tensordot(coordinates[:, k].astype(np.float32), left, 1)
            shape, gradient = (slope.size,) * 2, -slope * along - bending(fields_mm[k])
            step, _ = cg(
                LinearOperator(shape, normal, dtype=np.float32),
                gradient.ravel(),
                M=LinearOperator(shape, lambda flat: flat / diagonal.ravel(), dtype=np.float32),
                maxiter=_CG_STEPS,
            )
            return fields_mm[k] + step.reshape(slope.shape)

        return np.array(each(better, range(len(fields_mm))), np.float32)

    def explained(self, coordinates: np.ndarray, fields_mm: np.ndarray) -> float:
        before, after = self.frames.var(axis=0), self._at_rest(coordinates, fields_mm).var(axis=0)
        return float(1 - after.sum() / (before.sum() + 1e-9))

    def _at_rest(self, coordinates: np.ndarray, fields_mm: np.ndarray) -> np.ndarray:
        per_mm = (1 / self.spacing_mm[self.axes])[:, None, None, None]

        def one(frame: int) -> np.ndarray:
            voxels = np.zeros((3, *self.frames.shape[1:]), np.float32)
            voxels[self.axes] = np.tensordot(coordinates[frame], fields_mm, 1) * per_mm
            return Deformation(voxels).at_rest(self.frames[frame])

        return np.array(each(one, range(len(self.frames))))


def _equally_bright(magnitudes: np.ndarray) -> np.ndarray:
    means = magnitudes.mean(axis=(1, 2, 3), keepdims=True) + np.float32(1e-9)
    return magnitudes * (means.mean() / means)


def _strides(
    size: np.ndarray, spacing_mm: np.ndarray, is_moving: np.ndarray, frames: int
) -> list[np.ndarray]:
    """For each level, how many voxels one of its own spans along each axis."""
    most = np.where(is_moving, np.maximum(size // _LEAST_VOXELS, 1), 1)
    levels = [np.rint(mm / spacing_mm).astype(int).clip(1, most) for mm in _LEVELS_MM]
    return levels[:1] + [s for s in levels[1:] if frames * np.prod(size // s) <= _MOST_VALUES]


def _resampled(fields: np.ndarray, size: tuple[int, ...], step: np.ndarray) -> np.ndarray:
    """On a grid of `size`, whose voxels lie `step` of the fields' own apart."""
    return read_at(fields, np.indices(size) * step[:, None, None, None], 1)


def _coordinate_steps(left: np.ndarray, slope: np.ndarray, fields_mm: np.ndarray) -> np.ndarray:
    columns = (fields_mm * slope).sum(axis=1).reshape(len(fields_mm), -1).astype(float)
    normal = columns @ columns.T + np.eye(len(columns))
    return -np.linalg.solve(normal, columns @ left.reshape(len(left), -1).T).T


def _strongest_course(left: np.ndarray, slope: np.ndarray, known: np.ndarray) -> np.ndarray:
    """[frame]: the first principal component of the flow that the residuals suggest."""
    flow = blurred(left[:, None] * slope, 2.0) / np.sqrt(blurred(slope**2, 2.0) + np.float32(1e-6))
    flow = flow.reshape(len(left), -1).astype(float)
    others = np.c_[np.ones(len(left)), known]
    flow -= others @ (np.linalg.pinv(others) @ flow)
    return np.linalg.eigh(flow @ flow.T)[1][:, -1] * len(left) ** 0.5


def _principal(coordinates: np.ndarray, fields_mm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same motion, with uncorrelated coordinates of SD 1 and the largest field first."""
    count = len(coordinates)
    courses, mixing = np.linalg.qr(coordinates - coordinates.mean(axis=0))
    flat = mixing / count**0.5 @ fields_mm.reshape(len(fields_mm), -1)
    turn = np.linalg.eigh(flat @ flat.T)[1][:, ::-1]
    return courses @ turn * count**0.5, (turn.T @ flat).reshape(fields_mm.shape).astype(np.float32)
