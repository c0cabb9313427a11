"""Which maps each limit point and the target are predicted from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrtherm.dose.places import plane_acquisitions, plane_of
from mrtherm.frame import Frame, PlaneMap
from mrtherm.prediction.local_predictor import LocalPredictor
from mrtherm.prediction.target import TargetDose
from mrtherm.study.geometry import Grid
from mrtherm.study.imaged import beyond_mm
from mrtherm.study.points import LimitPoint
from mrtherm.study.study import Study

_MODELLED_WITHIN_MM = 30.0  # of a source; further off, a point's own surroundings decide
_THIN_MM = 30.0


@dataclass(eq=False)
class Part:
    """A predictor on the maps of one `plane`, or (None) of the volume, and what is read from it.

    Its places are the `points`, and then the `target`'s voxels. It `is_modelled` if it has the
    study's sources, and otherwise follows the measured trend.
    """

    plane: int | None
    grid: Grid
    is_modelled: bool
    points: list[LimitPoint]
    target: TargetDose | None
    predictor: LocalPredictor
    last_maps: Frame | PlaneMap | None = None


def are_far(study: Study, points: Sequence[LimitPoint]) -> bool:
    """Whether all the points lie too far from every source for the heat model to predict them."""
    heated_mm = np.concatenate([source.heated_points_lps_mm() for source in study.sources])
    apart_mm = (np.linalg.norm(heated_mm - p.position_lps_mm, axis=1).min() for p in points)
    return all(mm > _MODELLED_WITHIN_MM for mm in apart_mm)


def parts_of(study: Study, volume_grid: Grid | None, measure: str) -> list[Part]:
    """One for the target and the points near the sources in 3D, and one for each other point."""
    scans = plane_acquisitions(study)
    depths_mm = [np.multiply(scan.grid.size, scan.grid.spacing_mm).min() for scan in scans]
    deepest = int(np.argmax(depths_mm))
    plane, grid = (None, volume_grid) if volume_grid else (deepest, scans[deepest].grid)
    is_modelled = bool(study.sources) and (plane is None or depths_mm[deepest] > _THIN_MM)
    target = TargetDose(study, grid, measure) if study.target is not None else None
    target = target if target and target.imaged_share else None

    def part(
        plane: int | None,
        grid: Grid,
        points: list[LimitPoint],
        target: TargetDose | None,
        is_modelled: bool,
    ) -> Part:
        points_mm = np.reshape([point.position_lps_mm for point in points], (-1, 3))
        voxels = np.zeros((0, 3), int) if target is None else target.voxels
        predictor = LocalPredictor(study, grid, points_mm, voxels, is_modelled=is_modelled)
        return Part(plane, grid, is_modelled, points, target, predictor)

    near, parts = [], []
    for point in study.limits:
        at_mm = point.position_lps_mm
        its_plane = plane_of(at_mm, scans)
        is_read = its_plane is not None or plane is None
        is_near = is_modelled and (its_plane is None or not are_far(study, [point]))
        if is_read and is_near and not beyond_mm(at_mm, grid):
            near.append(point)
        elif its_plane is not None:
            parts.append(part(its_plane, scans[its_plane].grid, [point], None, False))
    if near or target:
        parts.append(part(plane, grid, near, target, is_modelled))
    return parts
