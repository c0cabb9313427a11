"""Colour maps and legends."""

from __future__ import annotations

from dataclasses import dataclass

import slicer

from MRThermSamplingLib.mrml import Node, owned
from MRThermSamplingLib.mrml.parameters import Parameters

# All grow lighter all the way, and start bright enough to show over dark anatomy.
_MAPS = {
    "heat": ((0.3, 0.1, 0.55), (0.75, 0.15, 0.35), (0.97, 0.45, 0.1), (1, 0.8, 0.15), (1, 1, 0.8)),
    "spread": ((0.15, 0.2, 0.55), (0.1, 0.5, 0.65), (0.25, 0.75, 0.55), (0.9, 0.95, 0.45)),
    "stale": ((0.2, 0.25, 0.4), (0.45, 0.55, 0.7), (0.85, 0.9, 1.0)),
}
_DISTINCT = (
    (0.0, 0.45, 0.7),
    (0.9, 0.6, 0.0),
    (0.0, 0.6, 0.5),
    (0.8, 0.47, 0.65),
    (0.35, 0.7, 0.9),
    (0.8, 0.37, 0.0),
)


def distinct(index: int) -> tuple[float, float, float]:
    return _DISTINCT[index % len(_DISTINCT)]


@dataclass(frozen=True)
class Scale:
    """Below `clear_below` the anatomy shows through. Without a title there is no legend."""

    colours: str
    title: str | None
    low: float
    high: float
    clear_below: float
    digits: int = 0


def colour(parameters: Parameters, volume: Node, scale: Scale) -> None:
    display = volume.GetDisplayNode()
    with slicer.util.NodeModify(display):
        display.SetAndObserveColorNodeID(_colour_map(parameters, scale.colours).GetID())
        display.AutoWindowLevelOff()
        display.SetWindowLevelMinMax(scale.low, scale.high)
        display.AutoThresholdOff()
        display.SetThreshold(scale.clear_below, 1e30)
        display.ApplyThresholdOn()
    if scale.title is None:
        return
    legend = slicer.modules.colors.logic().AddDefaultColorLegendDisplayNode(volume)
    legend.SetTitleText(scale.title)
    legend.SetLabelFormat(f"%.{scale.digits}f")
    legend.SetSize(0.08, 0.45)
    legend.SetPosition(0.97, 0.5)


def _colour_map(parameters: Parameters, name: str) -> Node:
    if (node := owned.find(parameters, f"colours.{name}")) is None:
        class_name = "vtkMRMLProceduralColorNode"
        node = owned.provide(parameters, f"colours.{name}", class_name, f"Thermometry {name}")
        for index, rgb in enumerate(_MAPS[name]):
            node.GetColorTransferFunction().AddRGBPoint(255 * index / (len(_MAPS[name]) - 1), *rgb)
    return node
