"""The ablation zone, and how much of the target it covers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm.study.geometry import Grid, Volume

_MOST_TARGET_SAMPLES = 500_000


@dataclass(frozen=True, kw_only=True)
class TargetCoverage:
    """A target's volume, the share of it that is imaged, and the ablated share of that part.

    `coverage` is None if no part is imaged.
    """

    volume_ml: float
    imaged_share: float
    coverage: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Ablation:
    """The ablation zone by one `measure` of dose, and how sure it is.

    `zone` (bool) and `probability` are [i, j, k]. The low and the high volume are the ends of a 95%
    interval. If it `may_read_low`, more may be ablated than even the high figure: the frames are
    `too_sparse`, or there are `doubts`. The zone is of reliable readings. The `doubtful` voxels
    that touch the heating, `doubtful_ml` in all, have a probability of 0.5 and so count in the high
    volume.
    """

    measure: str
    zone: np.ndarray
    probability: np.ndarray
    volume_ml: float
    volume_low_ml: float
    volume_high_ml: float
    volume_if_hotter_between_frames_ml: float
    target: TargetCoverage | None
    too_sparse: bool
    notes: tuple[str, ...]
    doubts: tuple[str, ...] = ()
    may_read_low: bool = False
    doubtful: np.ndarray | None = None
    doubtful_ml: float = 0.0


def voxel_ml(grid: Grid) -> float:
    """The volume of one voxel."""
    return float(abs(np.linalg.det(grid.affine))) / 1000


def reaches_edge(zone: np.ndarray) -> bool:
    """Whether a mask [i, j, k] touches any face of its grid."""
    return any(zone.take([0, -1], axis).any() for axis in range(3))


def target_coverage(zone: np.ndarray, grid: Grid, target: Volume | None) -> TargetCoverage | None:
    """How much of a target the `zone` on `grid` covers. The target is a mask on any grid."""
    if target is None:
        return None
    samples, total = target_samples(target, grid)
    imaged = int(samples.sum())
    return TargetCoverage(
        volume_ml=int(np.count_nonzero(target.array)) * voxel_ml(target.grid),
        imaged_share=imaged / max(1, total),
        coverage=int(samples.sum(where=zone.astype(bool))) / imaged if imaged else None,
    )


def target_samples(target: Volume, grid: Grid) -> tuple[np.ndarray, int]:
    """How many even samples of a target fall in each voxel [i, j, k], and how many there are."""
    voxels, samples = np.argwhere(target.array), np.zeros(grid.size, np.intp)
    voxels = voxels[:: max(1, len(voxels) // _MOST_TARGET_SAMPLES)]
    # A target voxel coarser than the image's is sampled at several places.
    splits = np.ceil(np.array(target.grid.spacing_mm) / min(grid.spacing_mm) - 1e-6)
    splits = np.clip(splits, 1, 4).astype(int)
    for part in np.ndindex(*splits):
        points_mm = target.grid.to_lps(voxels + (np.array(part) + 0.5) / splits - 0.5)
        index = np.rint(grid.to_index(points_mm)).astype(int)
        np.add.at(samples, tuple(index[((index >= 0) & (index < grid.size)).all(axis=1)].T), 1)
    return samples, len(voxels) * int(splits.prod())
