"""Geometry: from a node's own RAS coordinates, through its parent transforms, to LPS."""

from __future__ import annotations

import numpy as np
import slicer
import vtk
from numpy.typing import ArrayLike
from slicer.i18n import tr as _

from mrtherm.errors import InputError
from mrtherm.study.geometry import Grid, Point
from MRThermSamplingLib.mrml import Node

FLIP = np.diag([-1.0, -1.0, 1.0, 1.0])
"""RAS to LPS, and back."""


def flipped(point: ArrayLike) -> Point:
    x, y, z = map(float, np.asarray(point))
    return -x, -y, z


def is_warped(node: Node) -> bool:
    parent = node.GetParentTransformNode()
    return parent is not None and not parent.IsTransformToWorldLinear()


def to_world(node: Node) -> np.ndarray:
    if node is None or node.GetParentTransformNode() is None:
        return np.eye(4)
    if is_warped(node):
        message = _(
            "{name} is under a non-linear transform, but a warped scan has no k-space. "
            "Transform the anatomy to the scan instead."
        )
        raise InputError(message.format(name=node.GetName()))
    matrix = vtk.vtkMatrix4x4()
    node.GetParentTransformNode().GetMatrixTransformToWorld(matrix)
    return slicer.util.arrayFromVTKMatrix(matrix)


def grid_of(ijk_to_ras: np.ndarray, extent: tuple[int, ...]) -> Grid:
    """VTK images may start at any index; a `Grid` starts at 0."""
    affine = FLIP @ ijk_to_ras
    spacing = np.linalg.norm(affine[:3, :3], axis=0)
    size = np.subtract(extent[1::2], extent[::2]) + 1
    origin = affine[:3] @ [*extent[::2], 1]
    return Grid(
        tuple(size.tolist()),
        tuple(spacing.tolist()),
        tuple(origin.tolist()),
        affine[:3, :3] / spacing,
    )


def ijk_to_ras(grid: Grid) -> vtk.vtkMatrix4x4:
    return slicer.util.vtkMatrixFromArray(FLIP @ grid.affine)
