"""Charts in Slicer's own plot nodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import slicer

from MRThermSamplingLib.mrml import Node, owned
from MRThermSamplingLib.mrml.colours import distinct
from MRThermSamplingLib.mrml.parameters import TABLE, Parameters
from MRThermSamplingLib.mrml.tables import write_columns

_Series = slicer.vtkMRMLPlotSeriesNode
_LINES = {
    "crosses": _Series.LineStyleNone,
    "band": _Series.LineStyleDot,
    "limit": _Series.LineStyleDash,
}
_LINES |= {"ahead": _Series.LineStyleDashDot, "thin": _Series.LineStyleSolid}


@dataclass(frozen=True)
class Curve:
    """Curves of one `group` share a colour. `style` is line, marked, or one of `_LINES`."""

    name: str
    x: Sequence[float] | np.ndarray
    y: Sequence[float] | np.ndarray
    group: int
    style: str = "line"


def band(name: str, x: np.ndarray, low: np.ndarray, high: np.ndarray, group: int) -> Curve:
    """Slicer's plots cannot fill, so a band is one outline: out along the top, and back."""
    return Curve(name, np.r_[x, x[::-1], x[0]], np.r_[high, low[::-1], high[0]], group, "band")


def write_chart(
    parameters: Parameters, key: str, title: str, axes: tuple[str, str], curves: Sequence[Curve]
) -> Node:
    chart = owned.provide(parameters, key, "vtkMRMLPlotChartNode", title)
    with slicer.util.NodeModify(chart):  # A view would be drawn anew for each curve.
        _fill_chart(parameters, chart, key, title, axes, curves)
    return chart


def _fill_chart(
    parameters: Parameters,
    chart: Node,
    key: str,
    title: str,
    axes: tuple[str, str],
    curves: Sequence[Curve],
) -> None:
    chart.SetTitle(title)
    chart.SetXAxisTitle(axes[0])
    chart.SetYAxisTitle(axes[1])
    chart.SetTitleFontSize(14)
    chart.SetLegendFontSize(11)
    earlier = chart.GetNumberOfPlotSeriesNodes()
    chart.RemoveAllPlotSeriesNodeIDs()
    owned.remove(parameters, *(f"{key}.{index}" for index in range(len(curves), earlier)))
    for index, curve in enumerate(curves):
        table = owned.provide(parameters, f"{key}.{index}.table", TABLE, "")
        table.SetName(f"{title}: {curve.name}")
        write_columns(table, {axes[0]: np.asarray(curve.x, float), axes[1]: np.asarray(curve.y)})
        series = owned.provide(parameters, f"{key}.{index}", "vtkMRMLPlotSeriesNode", curve.name)
        series.SetName(curve.name)
        series.SetAndObserveTableNodeID(table.GetID())
        series.SetXColumnName(axes[0])
        series.SetYColumnName(axes[1])
        series.SetPlotType(_Series.PlotTypeScatter)
        series.SetColor(*distinct(curve.group))
        series.SetLineStyle(_LINES.get(curve.style, _Series.LineStyleSolid))
        series.SetLineWidth(1.5 if curve.style in _LINES else 2.5)
        marked = curve.style == "marked" or len(curve.x) == 1
        marker = _Series.MarkerStyleCircle if marked else _Series.MarkerStyleNone
        series.SetMarkerStyle(_Series.MarkerStyleCross if curve.style == "crosses" else marker)
        chart.AddAndObservePlotSeriesNodeID(series.GetID())
