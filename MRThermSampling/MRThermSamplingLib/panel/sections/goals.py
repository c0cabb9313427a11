"""The target, the limit points and the region of interest, all optional."""

from __future__ import annotations

from slicer.i18n import tr as _

from MRThermSamplingLib.inputs import limits, notation
from MRThermSamplingLib.mrml import markups
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.mrml.tables import Row
from MRThermSamplingLib.panel.context import Context
from MRThermSamplingLib.panel.form import Form
from MRThermSamplingLib.panel.selectors import segment_selector, selector
from MRThermSamplingLib.panel.table_editor import TableEditor


def build(context: Context) -> Form:
    form = Form(context, _("4. Target and limits"), folded=True)
    form.summarise(_describe)
    segment_selector(form, "target", _("Target"), _("What should be ablated, for its coverage"))
    add = form.button("place_limit", _("Add"), _("Click a point in a slice view"), _place_point)
    tip = _("A markups list of places that must stay below a temperature")
    selector(form, "limit_points", _("Limit points"), tip, beside=[add])
    columns = {
        "name": (_("Point"), _("Its label in the list")),
        "limit_c": (_("Limit (°C)"), _("Flagged once the 95% band reaches it")),
    }
    TableEditor(form, "limits", _("The limit of each point"), columns, _rows, _edit)
    tip = _("Errors and the report's figures keep to this box")
    selector(form, "roi", _("Region"), tip, empty=_("None: the whole image"))
    return form


def _place_point(parameters: Parameters) -> None:
    markups.start_placing(parameters.limit_points or limits.write_limits(parameters, []))


def _rows(parameters: Parameters) -> list[Row]:
    return [
        {"name": marker.name, "limit_c": notation.number_text(limit_c)}
        for marker, limit_c in limits.limit_rows(parameters)
    ]


def _edit(parameters: Parameters, index: int, column: str, text: str) -> None:
    marker, points = limits.limit_rows(parameters)[index][0], parameters.limit_points
    if column == "name":
        points.SetNthControlPointLabel(points.GetControlPointIndexByID(marker.key), text.strip())
    else:
        limits.set_limit(parameters, marker.name, notation.parse_number(_("The limit"), text))


def _describe(parameters: Parameters) -> str:
    count = len(limits.limit_rows(parameters))
    parts = {
        _("a target"): parameters.target,
        _("1 limit point") if count == 1 else _("{0} limit points").format(count): count,
        _("a region"): parameters.roi,
    }
    return ", ".join(words for words, present in parts.items() if present) or _("optional")
