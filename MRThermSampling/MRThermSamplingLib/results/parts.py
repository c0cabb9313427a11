"""How the nodes of a run's further planes, and of its 3D volume, are keyed and named."""

from __future__ import annotations

import re

from slicer.i18n import tr as _

from MRThermSamplingLib.mrml import Node, owned
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.subprocess_tasks.outcome import Outcome

VOLUME_PART = "volume"
_KEY = re.compile(r"(\w+)\.(?:(plane_\d+|volume)_)?(.*)")


def key_of(kind: str, part: str, name: str) -> str:
    """The first plane's `part` is ""."""
    return f"{kind}.{part}_{name}" if part else f"{kind}.{name}"


def split(key: str) -> tuple[str, str, str]:
    """The kind, the part and the name."""
    found = _KEY.fullmatch(key)
    return (found[1], found[2] or "", found[3]) if found else (key, "", "")


def titled(name: str, part: str, outcome: Outcome) -> str:
    if part == VOLUME_PART:
        return str(_("{name}, 3D").format(name=name))
    if not part:
        return name
    plane = outcome.summary["name"] or _("plane {0}").format(part.removeprefix("plane_"))
    return f"{name}, {plane}"


def counterparts(parameters: Parameters, kind: str, name: str) -> dict[str, Node]:
    """The node of one name in each part, the first plane's first."""
    nodes = {split(key): node for key, node in owned.under(parameters, kind).items()}
    return {key[1]: nodes[key] for key in sorted(nodes) if key[2] == name}


def remove_others(parameters: Parameters, kind: str, outcome: Outcome) -> None:
    """The nodes of parts that an earlier run had, and this one has not."""
    keys = owned.under(parameters, kind)
    owned.remove(parameters, *(key for key in keys if split(key)[1] not in ("", *outcome.parts)))
