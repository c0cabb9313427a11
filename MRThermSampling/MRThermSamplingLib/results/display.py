"""Puts one result at a time into the views."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import slicer
from slicer.i18n import tr as _

from mrtherm.errors import InputError
from MRThermSamplingLib.inputs.heating import focus
from MRThermSamplingLib.inputs.scan import all_scans
from MRThermSamplingLib.mrml import Node, owned, views
from MRThermSamplingLib.mrml.parameters import TABLE, VOLUME, Parameters
from MRThermSamplingLib.mrml.series import Series
from MRThermSamplingLib.mrml.volumes import read_grid
from MRThermSamplingLib.results import parts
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
    """The views move only if asked to, or on the way to or from k-space or other planes."""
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
        _outline(parameters, {})
    else:
        before = parameters.shown
        laid_out = before not in (None, *_KSPACE) and _parts(parameters, before)
        _show_map(parameters, key, centre or laid_out != _parts(parameters, key))
    parameters.shown = key


def _planes(parameters: Parameters, key: str) -> dict[str, Node]:
    """The node under `key` by its part, and then its like in the other planes."""
    kind, part, name = parts.split(key)
    others = parts.counterparts(parameters, kind, name) if part != parts.VOLUME_PART else {}
    others.pop(parts.VOLUME_PART, None)
    return {part: owned.find(parameters, key)} | others


def _parts(parameters: Parameters, key: str) -> list[str]:
    return list(_planes(parameters, key))


def _show_map(parameters: Parameters, key: str, centre: bool) -> None:
    """Of several planes, each gets a view of its own."""
    planes, (kind, first, _name) = _planes(parameters, key), parts.split(key)
    views.show_layers(anatomy_of(parameters, first), planes[first])
    shares: list[Any] = views.share_out([*planes.values()]) if len(planes) > 1 else [None]
    for (part, node), share in zip(planes.items(), shares, strict=True):
        for view in share or ():
            views.show_in(view, anatomy_of(parameters, part), node)
        if centre:
            _centre_on_heating(parameters, node, share)
    if first == parts.VOLUME_PART:
        _show_over_each_plane(parameters, planes[first])
    views.refresh_legends()
    _outline(parameters, dict(zip(planes, shares, strict=True)) if kind == RECONSTRUCTION else {})


def _show_over_each_plane(parameters: Parameters, volume: Node) -> None:
    planes = parts.counterparts(parameters, RECONSTRUCTION, "temperature")
    for part, share in zip(planes, views.share_out([*planes.values()]), strict=True):
        for view in share:
            views.show_in(view, anatomy_of(parameters, part), volume)


def _centre_on_heating(parameters: Parameters, volume: Node, only: list[Node] | None) -> None:
    """With no source, on the hottest place; or on the whole image, if nothing was heated."""
    place, summary = focus(parameters), read_summary(parameters, RECONSTRUCTION)
    if place is None and summary.get("heating_found"):
        place = summary["peak"]["position_lps_mm"]
    views.centre_on(volume, place, _WIDTH_MM if place else math.inf, only)


def show_anatomy(parameters: Parameters, volume: Node = None) -> None:
    volume = volume or _anatomy(parameters)
    views.show_layers(volume)
    views.centre_on(volume, focus(parameters))
    _outline(parameters, {})
    parameters.shown = None


def _outline(parameters: Parameters, zones: dict[str, list[Node] | None]) -> None:
    """The ablation zones, or else the module's own tissues: together they are too many lines.

    `zones` has the views of each part that is shown, or None for all.
    """
    for key in ("input.labels", "segmented"):
        if (node := owned.find(parameters, key)) is not None:
            node.SetDisplayVisibility(not zones)
    for part, zone in parts.counterparts(parameters, RECONSTRUCTION, "ablation_zone").items():
        shown, display = part in zones and zones[part] != [], zone.GetDisplayNode()
        # The volume's surface stays in the 3D view while the planes are shown.
        zone.SetDisplayVisibility(bool(zones) if part == parts.VOLUME_PART else shown)
        display.SetVisibility2D(shown or part != parts.VOLUME_PART)
        display.RemoveAllViewNodeIDs()
        for view in zones.get(part) or ():
            display.AddViewNodeID(view.GetID())


def anatomy_of(parameters: Parameters, part: str) -> Node:
    """For a further plane, the magnitude of the first series that lies on its grid."""
    result = owned.find(parameters, parts.key_of(RECONSTRUCTION, part, "temperature"))
    if not part.startswith("plane") or result is None or result.GetImageData() is None:
        return _anatomy(parameters)
    for scan in all_scans(parameters):
        with suppress(InputError):
            if scan.pairs[0][0] is not None and scan.grid.matches(read_grid(result, result)):
                return Series.of(scan.pairs[0][0]).shown
    return _anatomy(parameters)


def _anatomy(parameters: Parameters) -> Node:
    """The magnitude, or the plan's synthetic one if the study has a blank grid for a scan."""
    shown = parameters.magnitude and Series.of(parameters.magnitude).shown
    if shown is not None and shown.GetImageData() and any(shown.GetImageData().GetScalarRange()):
        return shown
    return owned.find(parameters, "plan.baseline") or shown
