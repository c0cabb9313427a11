"""What the slice views show. Only MRML is touched, so this works without a main window too."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import slicer

from mrtherm.study.geometry import Point
from MRThermSamplingLib.mrml import Node, space
from MRThermSamplingLib.mrml.volumes import read_grid

_ORIENTATIONS = ("Sagittal", "Coronal", "Axial")


def show_layers(background: Node, foreground: Node = None, opacity: float = 0.85) -> None:
    slicer.util.setSliceViewerLayers(
        background=background, foreground=foreground, label=None, foregroundOpacity=opacity
    )
    refresh_legends()


def show_in(view: Node, background: Node, foreground: Node) -> None:
    for layers in slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode"):
        if layers.GetLayoutName() == view.GetLayoutName():
            layers.SetBackgroundVolumeID(background and background.GetID())
            layers.SetForegroundVolumeID(foreground.GetID())


def share_out(volumes: Sequence[Node]) -> list[list[Node]]:
    """The slice views for each volume: the free one that faces it best, and the rest to the first.

    Volumes beyond the number of views get none.
    """
    free, shares = list(slicer.util.getNodesByClass("vtkMRMLSliceNode")), []
    for volume in volumes:
        grid = read_grid(volume, volume)
        thin = np.argmin(np.multiply(grid.size, grid.spacing_mm))
        facing = dict(zip(_ORIENTATIONS, abs(grid.direction[:, thin]), strict=True))
        free.sort(key=lambda view: -facing.get(view.GetDefaultOrientation(), -1))
        shares.append(free[:1])
        del free[:1]
    if shares:
        shares[0] += free
    return shares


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


def centre_on(
    volume: Node,
    lps_mm: Point | None = None,
    width_mm: float = np.inf,
    only: Sequence[Node] | None = None,
) -> None:
    """Turn the views to the volume's own planes, through its voxel nearest to the point.

    Of `only` some views, the first is turned to face the volume.
    """
    grid = read_grid(volume, volume)
    size = np.array(grid.size)
    index = size // 2 if lps_mm is None else np.clip(np.round(grid.to_index(lps_mm)), 0, size - 1)
    width_mm = min(width_mm, 1.25 * float(np.max(size * grid.spacing_mm)))
    for view in slicer.util.getNodesByClass("vtkMRMLSliceNode") if only is None else only:
        with slicer.util.NodeModify(view):
            view.SetOrientationToDefault()
            if only and view is only[0]:
                normal = grid.direction[:, np.argmin(size * grid.spacing_mm)]
                view.SetOrientation(_ORIENTATIONS[abs(normal).argmax()])
            view.RotateToVolumePlane(volume, False)
            pixels = np.maximum(view.GetDimensions()[:2], 1)
            view.SetFieldOfView(*(width_mm * pixels / pixels.min()), view.GetFieldOfView()[2])
            view.SetXYZOrigin(0, 0, 0)
            view.JumpSliceByCentering(*space.flipped(grid.to_lps(index)))
