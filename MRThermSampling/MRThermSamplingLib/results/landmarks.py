"""What gives a result its bearings: the fibres' tips, and in 3D the target and the planes."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import slicer
import vtk
from slicer.i18n import tr as _

from mrtherm.errors import InputError
from mrtherm.study.geometry import Point, Volume
from MRThermSamplingLib.inputs.heating import fibre_ends
from MRThermSamplingLib.mrml import Node, markups, owned, segments, space, views
from MRThermSamplingLib.mrml.parameters import POINTS, Parameters
from MRThermSamplingLib.mrml.volumes import fill_image, read_grid

TIPS, TARGET = "input.tips", "input.target_surface"
_WIDTH_MM = 60.0
_GREEN = (0.4, 1.0, 0.4)


def mark_tips(parameters: Parameters) -> None:
    """In a list of the module's own, since a fibre may be the user's line with any labels."""
    fibres = parameters.fibres if parameters.source == "laser" else []
    words = _("tip {0}") if len(fibres) > 1 else _("tip")
    tips = [
        (words.format(fibre.number or 1), ends[1])
        for fibre in fibres
        if len(ends := fibre_ends(fibre)) == 2
    ]
    marked = [(m.name, m.lps_mm) for m in markups.read_markers(owned.find(parameters, TIPS))]
    if not tips:
        owned.remove(parameters, TIPS)
    elif [name for name, _at in tips] != [name for name, _at in marked] or not np.allclose(
        [at for _name, at in tips], [at for _name, at in marked], atol=1e-3
    ):
        node = markups.write_markers(owned.provide(parameters, TIPS, POINTS, _("Fibre tips")), tips)
        node.SetLocked(True)
        display = node.GetDisplayNode()
        display.SetGlyphScale(2.6)
        display.SetSliceProjection(True)
        display.SetOccludedVisibility(True)
        display.SetOccludedOpacity(1.0)


def show_in_3d(
    parameters: Parameters, place: Point | None, planes: Sequence[tuple[Node, Node]]
) -> None:
    """`planes` are the imaged slices, each as its volume and the slice view that faces it."""
    mark_tips(parameters)
    _write_target(parameters)
    facing = [view for _volume, view in planes]
    for view in slicer.util.getNodesByClass("vtkMRMLSliceNode"):
        view.SetSliceVisible(view in facing)
    side = _open_side([volume for volume, _view in planes])
    if place is not None:
        views.look_at(place, _WIDTH_MM, side)
    elif planes:
        grid = read_grid(planes[0][0], planes[0][0])
        middle = tuple(grid.to_lps(np.divide(grid.size, 2)))
        views.look_at(middle, 1.5 * np.multiply(grid.size, grid.spacing_mm).max(), side)


def _open_side(planes: Sequence[Node]) -> np.ndarray:
    """From the front, the left and above, turned so that no plane is seen edge on."""
    side = np.array([0.45, -0.75, 0.5])
    for volume in planes:
        grid = read_grid(volume, volume)
        normal = grid.direction[:, np.argmin(grid.size)]
        side += 0.3 * normal * np.copysign(1, side @ normal)
    return side


def _write_target(parameters: Parameters) -> None:
    """A model, since the target may be a label map, or one of many segments of the user's."""
    mask = None
    with suppress(InputError):
        mask = segments.read_mask(parameters.target, parameters.target_segment)
    if mask is None or not mask.array.any():
        owned.remove(parameters, TARGET)
        return
    model = owned.provide(parameters, TARGET, "vtkMRMLModelNode", _("Target surface"))
    model.SetAndObservePolyData(_surface(mask))
    model.CreateDefaultDisplayNodes()
    model.GetDisplayNode().SetColor(*_GREEN)
    model.GetDisplayNode().SetOpacity(0.45)


def _surface(mask: Volume) -> vtk.vtkPolyData:
    image = fill_image(vtk.vtkImageData(), np.pad(mask.array, 1))
    image.SetOrigin(-1, -1, -1)
    contour = vtk.vtkDiscreteFlyingEdges3D()
    contour.SetInputData(image)
    contour.SetValue(0, 1)
    contour.ComputeScalarsOff()
    smooth = vtk.vtkWindowedSincPolyDataFilter()
    smooth.SetInputConnection(contour.GetOutputPort())
    smooth.NormalizeCoordinatesOn()
    to_ras = vtk.vtkTransform()
    to_ras.SetMatrix(space.ijk_to_ras(mask.grid))
    placed = vtk.vtkTransformPolyDataFilter()
    placed.SetInputConnection(smooth.GetOutputPort())
    placed.SetTransform(to_ras)
    normals = vtk.vtkPolyDataNormals()
    normals.SetInputConnection(placed.GetOutputPort())
    normals.AutoOrientNormalsOn()
    normals.SplittingOff()
    normals.Update()
    surface = vtk.vtkPolyData()
    surface.DeepCopy(normals.GetOutput())
    return surface
