"""Text nodes: how summaries, reports and packed k-space travel with the scene."""

from __future__ import annotations

import json
from typing import Any

from MRThermSamplingLib.mrml import owned
from MRThermSamplingLib.mrml.parameters import Parameters

_UTF_8 = 106


def write_text(parameters: Parameters, key: str, name: str, text: str) -> None:
    node = owned.provide(parameters, key, "vtkMRMLTextNode", name)
    node.SetForceCreateStorageNode(node.CreateStorageNodeAlways)
    node.SetText(text, _UTF_8)


def read_text(parameters: Parameters, key: str) -> str | None:
    node = owned.find(parameters, key)
    return None if node is None else str(node.GetText())


def read_json(parameters: Parameters, key: str) -> dict[str, Any]:
    """Empty if the node is gone, or has been edited into something else."""
    try:
        return dict(json.loads(read_text(parameters, key) or "{}"))
    except (TypeError, ValueError):
        return {}
