"""The limit points so far, and where they will go if the power stops and if it goes on."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from MRThermSamplingLib.mrml import Node
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.mrml.plots import Curve, band, write_chart

Frame = dict[str, Any]
_MOST_POINTS = 400
"""Older frames are thinned to their hottest, so that drawing takes no longer as the run goes on."""


def write_course(parameters: Parameters, course: list[Frame], ahead: Frame | None) -> Node:
    """The reliable readings. With no limit point that has one, the hottest voxel."""
    points: dict[str, list[Frame]] = defaultdict(list)
    for frame in course:
        for point in frame["limits"]:
            is_sound = point.get("known", True) and point.get("reliable", True)
            if point["temperature_c"] is not None and is_sound:
                points[point["name"]].append(point | {"time_s": frame["time_s"]})
    end_s = course[-1]["time_s"] + (ahead["horizon_s"] if ahead and points else 0)
    curves = []
    for group, (name, readings) in enumerate(points.items()):
        rows = _thinned(readings, "high_c")
        time_s = _column(rows, "time_s")
        curves.append(Curve(name, time_s, _column(rows, "temperature_c"), group))
        low_c, high_c = _column(rows, "low_c"), _column(rows, "high_c")
        curves.append(band(_("95% band"), time_s, low_c, high_c, group))
        if (limit_c := rows[-1]["limit_c"]) is not None:
            words, span_s = _("limit, {0:g} °C").format(limit_c), [course[0]["time_s"], end_s]
            curves.append(Curve(words, span_s, [limit_c] * 2, group, "limit"))
        curves += _ahead(name, ahead, group) if ahead else []
    if not curves:
        rows = _thinned(course, "peak_c")
        curves = [Curve(_("hottest voxel"), _column(rows, "time_s"), _column(rows, "peak_c"), 0)]
        if cold := _thinned([row for row in course if row.get("coldest_c") is not None], "time_s"):
            curves.append(
                Curve(_("coldest voxel"), _column(cold, "time_s"), _column(cold, "coldest_c"), 4)
            )
    title = _("Live: limit points") if points else _("Live: peak temperature")
    chart = write_chart(parameters, "live.chart", title, (_("time (s)"), _("°C")), curves)
    _fit_axes(chart, curves)
    return chart


def _ahead(name: str, ahead: Frame, group: int) -> list[Curve]:
    """The tops of the bands, which are what must stay below the limit."""
    time_s = ahead["time_s"] + np.array(ahead["times_s"])
    point: Frame = next((point for point in ahead["limits"] if point["name"] == name), {})
    courses = {_("at most, if stopped"): point.get("if_stopped")}
    if ahead["power_w"] != 0:
        courses[_("at most, going on")] = point.get("if_continued")
    return [
        Curve(words, time_s, np.array(course["high_c"], float), group, style)
        for (words, course), style in zip(courses.items(), ("thin", "ahead"), strict=False)
        if course
    ]


def _thinned(rows: list[Frame], hottest: str) -> list[Frame]:
    step = len(rows) // _MOST_POINTS + 1
    groups = (rows[start : start + step] for start in range(0, len(rows) - 1, step))
    kept = [max(group, key=lambda row: row[hottest] or 0) for group in groups]
    return kept if kept and kept[-1] is rows[-1] else [*kept, *rows[-1:]]


def _column(rows: list[Frame], key: str) -> np.ndarray:
    return np.array([row[key] for row in rows], float)


def _fit_axes(chart: Node, curves: list[Curve]) -> None:
    """To what was measured and to the limits: a wide band must not flatten them."""
    time_s = np.concatenate([curve.x for curve in curves])
    sure_c = np.concatenate([curve.y for curve in curves if curve.style in ("line", "limit")])
    chart.SetXAxisRangeAuto(False)
    chart.SetYAxisRangeAuto(False)
    chart.SetXAxisRange(time_s.min(), max(time_s.max(), time_s.min() + 10))
    chart.SetYAxisRange(np.floor(sure_c.min() - 1), np.ceil(sure_c.max() + 3))
