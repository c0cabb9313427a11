"""Points, lines and boxes saved by Slicer as .mrk.json."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.limits import MAX_MARKUP_POINTS
from mrtherm.files.text import check_decoded, read_json
from mrtherm.study import checks
from mrtherm.study.geometry import Point, Region

_TO_LPS = {"LPS": np.array([1.0, 1.0, 1.0]), "RAS": np.array([-1.0, -1.0, 1.0])}


def read_points(path: Path) -> list[tuple[str, Point]]:
    """The label and LPS position of each point that has been placed."""
    with _markup(path) as (markup, to_lps):
        placed = [
            p for p in markup["controlPoints"] if p.get("positionStatus", "defined") == "defined"
        ]
        if len(placed) > MAX_MARKUP_POINTS:
            raise InputError(f"it has {len(placed):,} points; the limit is {MAX_MARKUP_POINTS:,}.")
        return [
            (
                check_decoded("A label", str(point.get("label") or f"point {number}")),
                checks.triple("position", to_lps * point["position"]),
            )
            for number, point in enumerate(placed, start=1)
        ]


def read_region(path: Path) -> Region:
    with _markup(path) as (markup, to_lps):
        if markup["type"] != "ROI":
            raise InputError(f"it holds a {markup['type']}, where an ROI is needed.")
        axes = to_lps[:, None] * np.reshape(markup.get("orientation", np.eye(3)), (3, 3))
        return Region(checks.triple("center", to_lps * markup["center"]), markup["size"], axes)


@contextmanager
def _markup(path: Path) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
    document = read_json(path)
    try:
        if len(document["markups"]) != 1:
            raise InputError(f"it holds {len(document['markups'])} markups, where one is needed.")
        markup = document["markups"][0]
        units = markup.get("coordinateUnits", "mm")
        if (units[0] if isinstance(units, list) else units) != "mm":
            raise InputError(f"its coordinates are in {units}, not mm.")
        yield markup, _TO_LPS[markup.get("coordinateSystem", "LPS").upper()]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
        raise InputError(f"{path} is not a Slicer markups file (.mrk.json).") from None
