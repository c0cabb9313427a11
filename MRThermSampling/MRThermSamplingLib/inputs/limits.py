"""Limit points: a markups list, with each point's limit kept beside it."""

from __future__ import annotations

from collections.abc import Sequence

from slicer.i18n import tr as _

from mrtherm.errors import InputError
from mrtherm.study.study import LimitPoint
from MRThermSamplingLib.mrml import Node, markups, owned
from MRThermSamplingLib.mrml.markups import Marker
from MRThermSamplingLib.mrml.parameters import Parameters

DEFAULT_LIMIT_C = 45.0
_ATTRIBUTE = "MRThermSampling.LimitC."


def limit_rows(parameters: Parameters) -> list[tuple[Marker, float | None]]:
    points = parameters.limit_points
    markers = markups.read_markers(points)
    stored = (points.GetAttribute(_ATTRIBUTE + marker.key) for marker in markers)
    limits_c = (None if text == repr(None) else float(text or DEFAULT_LIMIT_C) for text in stored)
    return list(zip(markers, limits_c, strict=True))


def read_limits(parameters: Parameters) -> tuple[LimitPoint, ...]:
    return tuple(
        LimitPoint(name=marker.name, position_lps_mm=marker.lps_mm, limit_c=limit_c)
        for marker, limit_c in limit_rows(parameters)
    )


def set_limit(parameters: Parameters, name: str, limit_c: float | None) -> None:
    markers = [marker for marker, _limit in limit_rows(parameters) if marker.name == name]
    if not markers:
        raise InputError(_("There is no limit point {name}.").format(name=name))
    for marker in markers:
        checked = LimitPoint(name=name, position_lps_mm=marker.lps_mm, limit_c=limit_c)
        parameters.limit_points.SetAttribute(_ATTRIBUTE + marker.key, repr(checked.limit_c))


def write_limits(parameters: Parameters, limits: Sequence[LimitPoint]) -> Node:
    node = owned.provide(parameters, "input.limits", "vtkMRMLMarkupsFiducialNode", _("Limits"))
    for attribute in node.GetAttributeNames():
        if attribute.startswith(_ATTRIBUTE):
            node.RemoveAttribute(attribute)
    points = [(limit.name, limit.position_lps_mm) for limit in limits]
    parameters.limit_points = markups.write_markers(node, points)
    node.GetDisplayNode().SetSelectedColor(1.0, 0.75, 0.9)
    for limit in limits:
        set_limit(parameters, limit.name, limit.limit_c)
    return node
