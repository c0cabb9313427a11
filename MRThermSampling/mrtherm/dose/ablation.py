"""The ablation zone, and how much of the target it covers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm.study.geometry import Grid, Volume

_MOST_TARGET_SAMPLES = 500_000


@dataclass(frozen=True, kw_only=True)
class TargetCoverage:
    """`coverage` is the ablated share of the imaged part: None if no part is imaged."""

    volume_ml: float
    imaged_share: float
    coverage: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Ablation:
    """`zone` (bool) and `probability` are [i, j, k]. Low and high bound 95% of the belief.

    If it `may_read_low`, more may be ablated than even the high figure: the frames are
    `too_sparse`, or there are `doubts`.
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


def voxel_ml(grid: Grid) -> float:
    return float(abs(np.linalg.det(grid.affine))) / 1000


def reaches_edge(zone: np.ndarray) -> bool:
    return any(zone.take([0, -1], axis).any() for axis in range(3))


def target_coverage(zone: np.ndarray, grid: Grid, target: Volume | None) -> TargetCoverage | None:
    """The target is every non-zero voxel of a volume on any grid."""
    if target is None:
        return None
    voxels = np.argwhere(target.array)
    volume_ml = len(voxels) * voxel_ml(target.grid)
    voxels = voxels[:: max(1, len(voxels) // _MOST_TARGET_SAMPLES)]
    # A target voxel coarser than the image's is sampled at several places.
    splits = np.ceil(np.array(target.grid.spacing_mm) / min(grid.spacing_mm) - 1e-6)
    splits = np.clip(splits, 1, 4).astype(int)
    imaged = ablated = 0
    for part in np.ndindex(*splits):
        points_mm = target.grid.to_lps(voxels + (np.array(part) + 0.5) / splits - 0.5)
        index = np.rint(grid.to_index(points_mm)).astype(int)
        index = index[((index >= 0) & (index < grid.size)).all(axis=1)]
        imaged += len(index)
        ablated += int(zone[tuple(index.T)].sum())
    return TargetCoverage(
        volume_ml=volume_ml,
        imaged_share=imaged / max(1, len(voxels) * int(splits.prod())),
        coverage=ablated / imaged if imaged else None,
    )
