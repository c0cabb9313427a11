"""A few numbers that change when a node's voxels do, and survive saving the scene."""

from __future__ import annotations

import numpy as np
import slicer
import vtk

from MRThermSamplingLib.mrml import Node, segments, space
from MRThermSamplingLib.mrml.series import Series
from MRThermSamplingLib.mrml.volumes import voxels_of

_known: dict[tuple[int, int | None], np.ndarray] = {}
_MOST_KNOWN = 20_000


def voxel_sums(node: Node) -> list[float]:
    """Of each segment or frame, its sum and its centre in the world. Of a box, its corners."""
    if node is None:
        return []
    if node.IsA("vtkMRMLMarkupsROINode"):
        placed = slicer.util.arrayFromVTKMatrix(node.GetObjectToWorldMatrix())
        return [*placed[:3, 3], *(abs(placed[:3, :3]) * node.GetSize()).ravel()]
    matrix, sums = vtk.vtkMatrix4x4(), []
    if segments.is_segmentation(node):
        for segment in map(node.GetSegmentation().GetSegment, segments.segment_names(node)):
            if (image := segment.GetRepresentation(segments.LABELMAP)) is not None:
                image.GetImageToWorldMatrix(matrix)
                sums += _in_world(image, segment.GetLabelValue(), matrix, node)
        return sums
    series = Series.of(node)
    for frame in series.frames:
        if frame.IsA("vtkMRMLVolumeNode") and frame.GetImageData() is not None:
            frame.GetIJKToRASMatrix(matrix)
            sums += _in_world(frame.GetImageData(), None, matrix, series.shown)
    return sums


def _in_world(
    image: vtk.vtkImageData, label: int | None, ijk_to_ras: vtk.vtkMatrix4x4, placed_like: Node
) -> list[float]:
    if image.GetNumberOfPoints() == 0 or image.GetNumberOfScalarComponents() != 1:
        return []
    key = (image.GetMTime(), label)  # VTK never gives out one time twice.
    if key not in _known:
        if len(_known) > _MOST_KNOWN:
            _known.clear()
        _known[key] = _moments(image, label)
    if not (total := _known[key][3]):
        return []
    warped = placed_like is not None and space.is_warped(placed_like)
    to_world = space.to_world(None if warped else placed_like)
    centre = to_world @ slicer.util.arrayFromVTKMatrix(ijk_to_ras) @ (_known[key] / total)
    return [float(total), *centre[:3].tolist()]


def _moments(image: vtk.vtkImageData, label: int | None) -> np.ndarray:
    """Σ w·(i, j, k, 1), with w the voxels' size or their membership of a label."""
    voxels = voxels_of(image)
    weights = np.abs(np.nan_to_num(voxels)) if label is None else voxels == label
    plane = weights.sum(axis=2, dtype=float)
    profiles = plane.sum(axis=1), plane.sum(axis=0), weights.sum(axis=(0, 1), dtype=float)
    starts = image.GetExtent()[::2]
    firsts = [p @ (start + np.arange(len(p))) for p, start in zip(profiles, starts, strict=True)]
    return np.array([*firsts, plane.sum()])
