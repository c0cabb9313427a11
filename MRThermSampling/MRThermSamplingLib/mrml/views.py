"""What the slice views show. Only MRML is touched, so this works without a main window too."""

from __future__ import annotations

import numpy as np
import slicer

from mrtherm.study.geometry import Point
from MRThermSamplingLib.mrml import Node, space
from MRThermSamplingLib.mrml.volumes import read_grid


def show_layers(background: Node, foreground: Node = None, opacity: float = 0.85) -> None:
    slicer.util.setSliceViewerLayers(
        background=background, foreground=foreground, label=None, foregroundOpacity=opacity
    )
    refresh_legends()


def refresh_legends() -> None:
    """A legend notices that its volume has entered or left a view only when it is modified."""
    for legend in slicer.util.getNodesByClass("vtkMRMLColorLegendDisplayNode"):
        legend.Modified()


def show_table(table: Node) -> None:
    layout = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLLayoutNode")
    if layout is not None:
        with_table = slicer.modules.tables.logic().GetLayoutWithTable(layout.GetViewArrangement())
        layout.SetViewArrangement(with_table)
    slicer.app.applicationLogic().GetSelectionNode().SetActiveTableID(table.GetID())
    slicer.app.applicationLogic().PropagateTableSelection()


def centre_on(volume: Node, lps_mm: Point | None = None, width_mm: float = np.inf) -> None:
    """Turn the views to the volume's own planes, through its voxel nearest to the point."""
    grid = read_grid(volume, volume)
    size = np.array(grid.size)
    index = size // 2 if lps_mm is None else np.clip(np.round(grid.to_index(lps_mm)), 0, size - 1)
    width_mm = min(width_mm, 1.25 * float(np.max(size * grid.spacing_mm)))
    for view in slicer.util.getNodesByClass("vtkMRMLSliceNode"):
        with slicer.util.NodeModify(view):
            view.SetOrientationToDefault()
            view.RotateToVolumePlane(volume, False)
            pixels = np.maximum(view.GetDimensions()[:2], 1)
            view.SetFieldOfView(*(width_mm * pixels / pixels.min()), view.GetFieldOfView()[2])
            view.SetXYZOrigin(0, 0, 0)
            view.JumpSliceByCentering(*space.flipped(grid.to_lps(index)))
