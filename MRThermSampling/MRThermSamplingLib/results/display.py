"""Puts one result at a time into the views."""

from __future__ import annotations

import math

import slicer
from slicer.i18n import tr as _

from mrtherm.errors import InputError
from MRThermSamplingLib.inputs.heating import focus
from MRThermSamplingLib.mrml import Node, owned, views
from MRThermSamplingLib.mrml.parameters import TABLE, VOLUME, Parameters
from MRThermSamplingLib.mrml.series import Series
from MRThermSamplingLib.results.record import RECONSTRUCTION, read_summary

CHART = "vtkMRMLPlotChartNode"
_CLASSES = (VOLUME, CHART, TABLE)
_KSPACE = ("plan.kspace_variance", "plan.sampling_mask")
_WIDTH_MM = 70.0


def showable(parameters: Parameters, kind: str) -> dict[str, Node]:
    """The volumes, then the charts, then the tables, by key."""
    nodes = {
        key: node
        for key, node in owned.under(parameters, kind).items()
        if node.GetClassName() in _CLASSES and key.count(".") == 1 and key != "plan.baseline"
    }
    place = {key: (_CLASSES.index(n.GetClassName()), _number(n)) for key, n in nodes.items()}
    return {key: nodes[key] for key in sorted(nodes, key=place.__getitem__)}


def _number(node: Node) -> int:
    """IDs end in a count, which gives the order in which the nodes were made."""
    return int("".join(filter(str.isdigit, node.GetID())) or 0)


def show(parameters: Parameters, key: str, *, centre: bool = False) -> None:
    """The views move only if asked to, or on the way to or from k-space."""
    node = owned.find(parameters, key)
    if node is None or node.GetClassName() not in _CLASSES:
        raise InputError(_("There is no result {key} to show.").format(key=key))
    if node.GetClassName() == CHART:
        slicer.modules.plots.logic().ShowChartInLayout(node)
        return
    if node.GetClassName() == TABLE:
        views.show_table(node)
        return
    if key in _KSPACE:
        variance = owned.find(parameters, _KSPACE[0])
        views.show_layers(variance, None if node is variance else node, 0.6)
        views.centre_on(node)
    else:
        views.show_layers(_anatomy(parameters), node)
        if centre or parameters.shown in (None, *_KSPACE):
            _centre_on_heating(parameters, node)
    _outline(parameters, zone=key.startswith("reconstruction"))
    parameters.shown = key


def _centre_on_heating(parameters: Parameters, volume: Node) -> None:
    """With no source, on the hottest place; or on the whole image, if nothing was heated."""
    place, summary = focus(parameters), read_summary(parameters, RECONSTRUCTION)
    if place is None and summary.get("heating_found"):
        place = summary["peak"]["position_lps_mm"]
    views.centre_on(volume, place, _WIDTH_MM if place else math.inf)


def show_anatomy(parameters: Parameters, volume: Node = None) -> None:
    volume = volume or _anatomy(parameters)
    views.show_layers(volume)
    views.centre_on(volume, focus(parameters))
    _outline(parameters, zone=False)
    parameters.shown = None


def _outline(parameters: Parameters, *, zone: bool) -> None:
    """The ablation zone, or else the module's own tissues: together they are too many lines."""
    wanted = {"reconstruction.ablation_zone": zone, "input.labels": not zone, "segmented": not zone}
    for key, visible in wanted.items():
        if (node := owned.find(parameters, key)) is not None:
            node.SetDisplayVisibility(visible)


def _anatomy(parameters: Parameters) -> Node:
    """The magnitude, or the plan's synthetic one if the study has a blank grid for a scan."""
    shown = parameters.magnitude and Series.of(parameters.magnitude).shown
    if shown is not None and shown.GetImageData() and any(shown.GetImageData().GetScalarRange()):
        return shown
    return owned.find(parameters, "plan.baseline") or shown
