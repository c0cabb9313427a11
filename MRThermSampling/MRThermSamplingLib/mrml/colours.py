"""Colour maps and legends."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import slicer

from mrtherm.doubt import Doubt
from mrtherm.wording.reliability import DOUBT_COLOURS
from MRThermSamplingLib.mrml import Node, owned
from MRThermSamplingLib.mrml.parameters import Parameters

# All grow lighter all the way, and start bright enough to show over dark anatomy.
_MAPS = {
    "heat": ((0.3, 0.1, 0.55), (0.75, 0.15, 0.35), (0.97, 0.45, 0.1), (1, 0.8, 0.15), (1, 1, 0.8)),
    "spread": ((0.15, 0.2, 0.55), (0.1, 0.5, 0.65), (0.25, 0.75, 0.55), (0.9, 0.95, 0.45)),
    "stale": ((0.2, 0.25, 0.4), (0.45, 0.55, 0.7), (0.85, 0.9, 1.0)),
}
_COLD = ((0.77, 0.94, 1), (0.3, 0.7, 0.96), (0.11, 0.41, 0.85), (0.11, 0.24, 0.61))
_CLEAR_SHARE = 0.025  # of a diverging scale, to either side of its middle
_TABLE = "vtkMRMLColorTableNode"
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
    """Below `clear_below` the anatomy shows through. Without a title there is no legend.

    With a `cold_share`, that much of the scale is blue, and it is clear where that ends.
    """

    colours: str
    title: str | None
    low: float
    high: float
    clear_below: float
    digits: int = 0
    cold_share: float = 0.0


def colour(parameters: Parameters, volume: Node, scale: Scale) -> None:
    display = volume.GetDisplayNode()
    with slicer.util.NodeModify(display):
        colours = _diverging_map if scale.cold_share else _colour_map
        display.SetAndObserveColorNodeID(colours(parameters, scale).GetID())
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


def colour_doubts(parameters: Parameters, label_map: Node) -> None:
    """Each `Doubt` gets its colour, and its words for Slicer's data probe."""
    node = owned.find(parameters, "colours.doubt")
    if node is None or node.GetNumberOfColors() < len(Doubt):  # An older scene knows fewer.
        node = _new_table(parameters, "doubt", len(Doubt))
        node.SetColor(0, Doubt.NONE.words, 0, 0, 0, 0)
        for reason, code in DOUBT_COLOURS.items():
            node.SetColor(reason, reason.words, *(level / 255 for level in bytes.fromhex(code[1:])))
    label_map.GetDisplayNode().SetAndObserveColorNodeID(node.GetID())


def _diverging_map(parameters: Parameters, scale: Scale) -> Node:
    """A table, since only that can be clear in the middle."""
    name, middle = f"{scale.colours}_and_cold_{round(100 * scale.cold_share)}", scale.cold_share
    if (node := owned.find(parameters, f"colours.{name}")) is None:
        node, warm = _new_table(parameters, name, 256), _MAPS[scale.colours]
        at = [*np.linspace(0, middle, len(_COLD)), *np.linspace(middle, 1, len(warm))]
        for index, share in enumerate(np.linspace(0, 1, 256)):
            rgb = (np.interp(share, at, channel) for channel in zip(*_COLD, *warm, strict=True))
            node.SetColor(index, str(index), *rgb, float(abs(share - middle) > _CLEAR_SHARE))
    return node


def _new_table(parameters: Parameters, name: str, count: int) -> Node:
    node = owned.provide(parameters, f"colours.{name}", _TABLE, f"Thermometry {name}")
    node.SetTypeToUser()
    node.SetNumberOfColors(count)
    node.GetLookupTable().SetTableRange(0, count - 1)
    return node


def _colour_map(parameters: Parameters, scale: Scale) -> Node:
    name = scale.colours
    if (node := owned.find(parameters, f"colours.{name}")) is None:
        class_name = "vtkMRMLProceduralColorNode"
        node = owned.provide(parameters, f"colours.{name}", class_name, f"Thermometry {name}")
        for index, rgb in enumerate(_MAPS[name]):
            node.GetColorTransferFunction().AddRGBPoint(255 * index / (len(_MAPS[name]) - 1), *rgb)
    return node
