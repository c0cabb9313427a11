"""Which of the scene's nodes fit a field, beyond being of its class."""

from __future__ import annotations

import re
from typing import cast

import slicer

from MRThermSamplingLib.mrml import Node, owned
from MRThermSamplingLib.mrml.parameters import FIELDS, VOLUME, Parameters, Reference

_SEGMENTS = r"segmented|input\.(labels|target|cold_mask)"
_OFFERED_KEYS = {
    "magnitude": r"(scan|simulated)(\.\d+)?\.magnitude|input\.pattern",
    "phase": r"(scan|simulated)(\.\d+)?\.phase",
    "t1_image": r"scan(\.\d+)?\.magnitude",
    "pattern": r"input\.pattern",
    "fat_fraction": r"input\.fat_fraction",
    "labels": r"segmented|input\.(labels|target)",
    **dict.fromkeys(("target", "mask", "lesion"), _SEGMENTS),
    "cold_region": rf"{_SEGMENTS}|input\.cold_box",
    "roi": r"input\.roi",
    "fibre": r"input\.fibre(\.\d+)?",
    "limit_points": r"input\.limits",
    "probe_point": r"input\.probe_point\.\d+",
    "probe_table": r"input\.probe_log\.\d+",
    "lines_table": r"(plan|reconstruction)\.(plane_\d+_)?lines",
}
"""By field, the keys of the module's own nodes that it may take."""
_COLUMNS = {"lines_table": {"ki", "kj", "kk"}, "probe_table": {"temperature_c"}}
"""A table of the user's must have one of these."""


def unfit(parameters: Parameters, name: str, made: dict[Node, str]) -> list[str]:
    """The IDs of the nodes not to offer. `made` has the module's nodes with their keys."""
    key_pattern, picked = _OFFERED_KEYS[name.removeprefix("heated_")], getattr(parameters, name)
    classes = cast(Reference, FIELDS[name]).classes
    return [
        node.GetID()
        for kind in classes
        for node in slicer.util.getNodesByClass(kind)
        if node is not picked
        if not (re.fullmatch(key_pattern, made[node]) if node in made else _fits(name, node))
    ]


def keys_by_node(parameters: Parameters) -> dict[Node, str]:
    return {node: key for key, node in owned.everything(parameters).items()}


def _fits(name: str, node: Node) -> bool:
    if node.IsA("vtkMRMLSequenceNode"):
        return bool(node.GetDataNodeClassName() == VOLUME)
    if name in _COLUMNS:
        return bool(_COLUMNS[name] & set(map(node.GetColumnName, range(node.GetNumberOfColumns()))))
    return True
