"""Segmentations and label maps."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import slicer
import vtk
from slicer.i18n import tr as _

from mrtherm.errors import InputError
from mrtherm.study.geometry import Volume
from MRThermSamplingLib.mrml import Node, space
from MRThermSamplingLib.mrml.volumes import fill_image, read_volume, voxels_of

Colour = tuple[float, float, float]
LABELMAP = slicer.vtkSegmentationConverter.GetSegmentationBinaryLabelmapRepresentationName()


def is_segmentation(node: Node) -> bool:
    return node is not None and bool(node.IsA("vtkMRMLSegmentationNode"))


def segment_names(node: Node) -> dict[str, str]:
    """Names by segment ID. The IDs of a label map are its values."""
    if is_segmentation(node):
        segmentation = node.GetSegmentation()
        return {key: segmentation.GetSegment(key).GetName() for key in segmentation.GetSegmentIDs()}
    if node.GetImageData() is None or node.GetImageData().GetNumberOfPoints() == 0:
        return {}
    values = _label_values(node.GetID(), node.GetImageData().GetMTime())
    return {str(value): _label_name(node, value) for value in values}


@lru_cache(maxsize=8)
def _label_values(node_id: str, modified_at: int) -> tuple[int, ...]:
    voxels = slicer.util.arrayFromVolume(slicer.mrmlScene.GetNodeByID(node_id))
    return tuple(int(value) for value in np.unique(voxels) if value)


def _label_name(node: Node, value: int) -> str:
    colours = node.GetDisplayNode().GetColorNode() if node.GetDisplayNode() else None
    # Slicer's stock tables would call label 2 "bone", whatever it is.
    if colours is not None and not colours.GetSingletonTag() and colours.GetColorDefined(value):
        return str(colours.GetColorName(value))
    return f"label {value}"


def read_labels(node: Node, labels: Mapping[str, int]) -> Volume:
    """The segments in `labels`, with those numbers. Where they overlap, the smaller wins."""
    if not is_segmentation(node):
        volume = read_volume(node)
        painted = np.zeros(volume.array.shape, np.int32)
        for key, label in labels.items():
            painted[volume.array == int(key)] = label
        return Volume(painted, volume.grid)

    # On a copy, since converting or warping would change the user's node.
    copy = slicer.vtkSegmentation()
    copy.DeepCopy(node.GetSegmentation())
    if not copy.CreateRepresentation(LABELMAP):
        raise InputError(_("{name} cannot be turned into a label map.").format(name=node.GetName()))
    holder = slicer.vtkMRMLSegmentationNode()
    holder.SetAndObserveSegmentation(copy)
    if warped := space.is_warped(node):
        transform = vtk.vtkGeneralTransform()
        node.GetParentTransformNode().GetTransformToWorld(transform)
        holder.ApplyTransform(transform)
    keys, values = vtk.vtkStringArray(), vtk.vtkIntArray()
    for key in sorted(labels, key=lambda key: -_volume_mm3(copy.GetSegment(key))):
        keys.InsertNextValue(key)
        values.InsertNextValue(labels[key])
    merged = slicer.vtkOrientedImageData()
    extent = copy.EXTENT_UNION_OF_EFFECTIVE_SEGMENTS_AND_REFERENCE_GEOMETRY
    done = labels and holder.GenerateMergedLabelmapForAllSegments(
        merged, extent, None, keys, values
    )
    if not done or merged.IsEmpty() or not voxels_of(merged).any():
        raise InputError(_("{name} is empty.").format(name=node.GetName()))
    matrix = vtk.vtkMatrix4x4()
    merged.GetImageToWorldMatrix(matrix)
    placed = space.to_world(None if warped else node) @ slicer.util.arrayFromVTKMatrix(matrix)
    return Volume(voxels_of(merged).copy(), space.grid_of(placed, merged.GetExtent()))


def _volume_mm3(segment: slicer.vtkSegment) -> float:
    image = segment.GetRepresentation(LABELMAP)
    if image is None or image.IsEmpty():
        return 0.0
    count = np.count_nonzero(voxels_of(image) == segment.GetLabelValue())
    return float(count * np.prod(image.GetSpacing()))


def read_mask(node: Node, segment: str | None) -> Volume | None:
    """1 inside one segment, given by ID or name, or inside them all."""
    if node is None:
        return None
    names = segment_names(node)
    keys = [key for key, name in names.items() if segment in (None, key, name)]
    if not keys and segment is not None:
        message = _("{name} has no segment {segment}.")
        raise InputError(message.format(name=node.GetName(), segment=segment))
    mask = read_labels(node, dict.fromkeys(keys, 1))
    return Volume(mask.array.astype(np.uint8), mask.grid)


def segment_id(label: int) -> str:
    return f"label_{label}"


def write_segments(node: Node, labels: Volume, segments: Mapping[int, tuple[str, Colour]]) -> Node:
    """One outlined segment, with a name and a colour, for each label."""
    image = fill_image(slicer.vtkOrientedImageData(), labels.array.astype(np.int16))
    image.SetImageToWorldMatrix(space.ijk_to_ras(labels.grid))
    node.CreateDefaultDisplayNodes()
    node.GetDisplayNode().SetVisibility2DFill(False)
    node.SetAndObserveTransformNodeID(None)
    segmentation = node.GetSegmentation()
    segmentation.RemoveAllSegments()
    converter = slicer.vtkSegmentationConverter
    segmentation.SetConversionParameter(
        converter.GetReferenceImageGeometryParameterName(), converter.SerializeImageGeometry(image)
    )
    for label, (name, colour) in segments.items():
        segment = slicer.vtkSegment()
        segment.SetName(name)
        segment.SetColor(*colour)
        segment.SetLabelValue(label)
        segment.AddRepresentation(LABELMAP, image)
        segmentation.AddSegment(segment, segment_id(label))
    return node


def write_zone(node: Node, labels: Volume, segments: Mapping[int, tuple[str, Colour]]) -> Node:
    """With a bold outline, and a surface through which the target and the fibre show."""
    write_segments(node, labels, segments)
    if labels.array.any():  # Slicer fails on an empty single slice.
        node.CreateClosedSurfaceRepresentation()
    node.GetDisplayNode().SetSliceIntersectionThickness(2)
    node.GetDisplayNode().SetOpacity3D(0.75)
    return node
