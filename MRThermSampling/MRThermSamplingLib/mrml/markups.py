"""Markups: the fibre's line, limit points and the region of interest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import slicer
from slicer.i18n import tr as _

from mrtherm.errors import InputError
from mrtherm.study.checks import triple
from mrtherm.study.geometry import Point, Region
from MRThermSamplingLib.mrml import Node, space


class Marker(NamedTuple):
    key: str
    name: str
    lps_mm: Point


def read_markers(node: Node) -> list[Marker]:
    """The points that have been placed, in order."""
    if node is None:
        return []
    return [
        Marker(
            node.GetNthControlPointID(index),
            node.GetNthControlPointLabel(index),
            space.flipped(node.GetNthControlPointPositionWorld(index)),
        )
        for index in range(node.GetNumberOfControlPoints())
        if node.GetNthControlPointPositionStatus(index) == node.PositionDefined
    ]


def write_markers(node: Node, points: Sequence[tuple[str, Point]]) -> Node:
    node.CreateDefaultDisplayNodes()
    node.GetDisplayNode().SetPropertiesLabelVisibility(False)
    node.GetDisplayNode().SetGlyphScale(2.0)
    node.GetDisplayNode().SetTextScale(2.5)
    node.GetDisplayNode().SetSelectedColor(0.3, 0.9, 1.0)
    node.SetAndObserveTransformNodeID(None)
    node.RemoveAllControlPoints()
    for name, lps_mm in points:
        node.AddControlPoint(space.flipped(lps_mm), name)
    return node


def start_placing(node: Node) -> None:
    """The next clicks in a view add points to `node`."""
    application = slicer.app.applicationLogic()
    application.GetSelectionNode().SetReferenceActivePlaceNodeClassName(node.GetClassName())
    application.GetSelectionNode().SetActivePlaceNodeID(node.GetID())
    interaction = application.GetInteractionNode()
    interaction.SetPlaceModePersistence(False)
    interaction.SetCurrentInteractionMode(interaction.Place)


def read_region(node: Node) -> Region | None:
    if node is None:
        return None
    size_mm = [0.0, 0.0, 0.0]
    node.GetSizeWorld(size_mm)
    if not all(size_mm):
        raise InputError(_("{name} has not been placed.").format(name=node.GetName()))
    placed = space.FLIP @ slicer.util.arrayFromVTKMatrix(node.GetObjectToWorldMatrix())
    direction = placed[:3, :3] / np.linalg.norm(placed[:3, :3], axis=0)
    return Region(tuple(placed[:3, 3]), triple("size_mm", size_mm), direction)


def write_region(node: Node, region: Region) -> Node:
    placed = np.eye(4)
    placed[:3, :3], placed[:3, 3] = region.direction, region.centre_lps_mm
    # A box is its own mirror image, and Slicer's must be right-handed.
    placed[:3, 2] *= np.sign(np.linalg.det(placed))
    node.CreateDefaultDisplayNodes()
    node.GetDisplayNode().SetFillVisibility(False)
    node.GetDisplayNode().SetHandlesInteractive(False)
    node.SetAndObserveTransformNodeID(None)
    node.SetSize(region.size_mm)
    node.SetAndObserveObjectToNodeMatrix(slicer.util.vtkMatrixFromArray(space.FLIP @ placed))
    return node
