"""What the views show. All of it works without a main window too."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import qt
import slicer

from mrtherm.errors import InputError
from mrtherm.study.geometry import Point
from MRThermSamplingLib.mrml import Node, layouts, space
from MRThermSamplingLib.mrml.volumes import read_grid

_ORIENTATIONS = ("Sagittal", "Coronal", "Axial")
_RESIZED_MS = 100
_MARKS_OPACITY = 0.6


def show_layers(background: Node, foreground: Node = None, opacity: float = 0.85) -> None:
    slicer.util.setSliceViewerLayers(
        background=background, foreground=foreground, label=None, foregroundOpacity=opacity
    )
    refresh_legends()


def hide_overlays() -> None:
    slicer.util.setSliceViewerLayers(foreground=None, label=None)
    refresh_legends()


def show_in(view: Node | None, background: Node, foreground: Node, marks: Node) -> None:
    """In one `view`, or with None in all. The foreground shows through the label map `marks`."""
    for layers in slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode"):
        if view is None or layers.GetLayoutName() == view.GetLayoutName():
            layers.SetBackgroundVolumeID(background and background.GetID())
            layers.SetForegroundVolumeID(foreground.GetID())
            layers.SetLabelVolumeID(marks and marks.GetID())
            layers.SetLabelOpacity(_MARKS_OPACITY)


def share_out(volumes: Sequence[Node]) -> list[list[Node]]:
    """The slice views for each volume: one of its own, and the rest to the first.

    Of the first as many views as there are volumes, each gets the free one that faces it best.
    Volumes beyond the number of views get none.
    """
    order = {name: place for place, name in enumerate(layouts.SLICE_VIEWS)}
    every = slicer.util.getNodesByClass("vtkMRMLSliceNode")
    every.sort(key=lambda view: order.get(view.GetLayoutName(), len(order)))
    free, shares = every[: len(volumes)], []
    for volume in volumes:
        grid = read_grid(volume, volume)
        thin = np.argmin(np.multiply(grid.size, grid.spacing_mm))
        facing = dict(zip(_ORIENTATIONS, abs(grid.direction[:, thin]), strict=True))
        free.sort(key=lambda view: -facing.get(view.GetDefaultOrientation(), -1))
        shares.append(free[:1])
        del free[:1]
    if shares:
        shares[0] += every[len(volumes) :]
    return shares


def is_slice(volume: Node) -> bool:
    return 1 in read_grid(volume, volume).size


def refresh_legends() -> None:
    """A legend notices that its volume has entered or left a view only when it is modified."""
    for legend in slicer.util.getNodesByClass("vtkMRMLColorLegendDisplayNode"):
        legend.Modified()


def show_chart(chart: Node) -> None:
    layouts.make_room_for(layouts.CHART)
    slicer.app.applicationLogic().GetSelectionNode().SetActivePlotChartID(chart.GetID())
    slicer.app.applicationLogic().PropagatePlotChartSelection()
    put_plot_legends_aside()


def put_plot_legends_aside() -> None:
    """Slicer draws a legend over the curves, and its chart nodes have no setting for that."""
    manager = slicer.app.layoutManager()
    for index in range(0 if manager is None else manager.plotViewCount):
        manager.plotWidget(index).plotView().chart().GetLegend().SetInline(False)


def show_table(table: Node) -> None:
    layouts.make_room_for(layouts.TABLE)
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
            _zoom(view, width_mm)
            view.SetXYZOrigin(0, 0, 0)
            view.JumpSliceByCentering(*space.flipped(grid.to_lps(index)))
        # After a change of layout, the view gets its new size only from the event loop.
        qt.QTimer.singleShot(_RESIZED_MS, lambda view=view: _zoom(view, width_mm))


def _zoom(view: Node, width_mm: float) -> None:
    pixels = np.maximum(view.GetDimensions()[:2], 1)
    view.SetFieldOfView(*(width_mm * pixels / pixels.min()), view.GetFieldOfView()[2])


def jump_to(lps_mm: Point) -> None:
    """Centre the slice views on a point. One that faces a single slice stays in it, and pans."""
    ras = np.array(space.flipped(lps_mm))
    composites = slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode")
    for view in slicer.util.getNodesByClass("vtkMRMLSliceNode"):
        placed = slicer.util.arrayFromVTKMatrix(view.GetSliceToRAS())
        normal, to = placed[:3, 2], ras
        for layers in (each for each in composites if each.GetLayoutName() == view.GetLayoutName()):
            shown = layers.GetForegroundVolumeID() or layers.GetBackgroundVolumeID()
            if shown and _faces_slice(normal, slicer.mrmlScene.GetNodeByID(shown)):
                to = ras - ((ras - placed[:3, 3]) @ normal) * normal
        view.SetXYZOrigin(0, 0, 0)
        view.JumpSliceByCentering(*to)


def _faces_slice(normal_ras: np.ndarray, volume: Node) -> bool:
    try:
        grid = read_grid(volume, volume)
    except InputError:
        return False
    across = grid.direction[:, np.argmin(grid.size)]
    return 1 in grid.size and bool(abs(across @ space.flipped(normal_ras)) > 0.99)


def look_at(lps_mm: Point, width_mm: float, along_lps: np.ndarray) -> None:
    """Aim the 3D views at a point, from the side that `along_lps` points to."""
    centre, towards = np.array(space.flipped(lps_mm)), np.array(space.flipped(along_lps))
    towards /= np.linalg.norm(towards)
    for camera in slicer.util.getNodesByClass("vtkMRMLCameraNode"):
        distance_mm = width_mm / 2 / np.tan(np.radians(camera.GetViewAngle() / 2))
        with slicer.util.NodeModify(camera):
            camera.SetFocalPoint(*centre)
            camera.SetPosition(*(centre + distance_mm * towards))
            camera.SetViewUp(*((0, 1, 0) if abs(towards[2]) > 0.9 else (0, 0, 1)))
            camera.GetCamera().OrthogonalizeViewUp()
            camera.SetParallelScale(width_mm / 2)
        camera.ResetClippingRange()
    for view in slicer.util.getNodesByClass("vtkMRMLViewNode"):
        view.SetBoxVisible(False)
        view.SetAxisLabelsVisible(False)
