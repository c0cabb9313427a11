"""The target, the limit points, the probes and the region of interest, all optional."""

from __future__ import annotations

from slicer.i18n import tr as _

from MRThermSamplingLib.inputs import limits, notation, probes
from MRThermSamplingLib.inputs.scan import clock_start
from MRThermSamplingLib.mrml import markups
from MRThermSamplingLib.mrml.parameters import PROBES, Parameters
from MRThermSamplingLib.mrml.tables import Row
from MRThermSamplingLib.panel.dialogs import with_file
from MRThermSamplingLib.panel.fields import WORDS, entry
from MRThermSamplingLib.panel.form import Form
from MRThermSamplingLib.panel.members import member_rows
from MRThermSamplingLib.panel.selectors import segment_selector, selector
from MRThermSamplingLib.panel.table_editor import TableEditor
from MRThermSamplingLib.results.display import jump


def build(study: Form) -> Form:
    form = study.part(_("Target and limits"))
    form.summarise(_describe)
    segment_selector(form, "target", _("Target"), _("What should be ablated, for its coverage"))
    add = form.button("place_limit", _("Add"), _("Click a point in a slice view"), _place_point)
    tip = _("A markups list of places that must stay below a temperature")
    selector(form, "limit_points", _("Limit points"), tip, beside=[add])
    columns = {
        "name": (_("Point"), _("Its label in the list")),
        "limit_c": (
            _("Limit (°C)"),
            _("Flagged once the 95% band reaches it. Without one, only its curve is shown"),
        ),
    }
    tip = _("The limit of each point. Click one to see it")
    table = TableEditor(form, "limits", tip, columns, _rows, _edit).widget
    table.connect("cellClicked(int,int)", lambda row: form.edit(lambda p: _jump(p, row)))
    tip = _("Errors and the report's figures keep to this box")
    selector(form, "roi", _("Region"), tip, empty=_("None: the whole image"))
    tip = _("A thermometer to compare the result with. It is never fitted to")
    _add_probe(member_rows(form, PROBES, _("Probes"), tip, probes.title, probes.remove_probe))
    return form


def _add_probe(form: Form) -> None:
    def place(probe: Parameters) -> None:
        markups.start_placing(probes.begin_point(probe))

    def load(probe: Parameters) -> None:
        kinds = _("Probe logs") + " (*.csv *.tsv *.txt)"
        with_file(
            _("Load a probe's log"), kinds, lambda p: probes.load_log(probe, p, clock_start(probe))
        )

    button = form.button("place", _("Place"), _("Click its sensor in a slice view"), place)
    tip = _("A markups list of one point. The probe takes the list's name")
    selector(form, "probe_point", _("Position"), tip, beside=[button])
    tip = _("A table with the columns time_s and temperature_c, on the frames' clock")
    selector(
        form, "probe_table", _("Log"), tip, beside=[form.button("load", _("Load…"), tip, load)]
    )
    tip = _("The heading of the channel that the next log is read from")
    entry(form, "probe_column", _("Column to load"), tip, empty=_("the only one"), kind=WORDS)


def _place_point(parameters: Parameters) -> None:
    markups.start_placing(parameters.limit_points or limits.write_limits(parameters, []))


def _jump(parameters: Parameters, index: int) -> None:
    jump(parameters, limits.limit_rows(parameters)[index][0].lps_mm)


def _rows(parameters: Parameters) -> list[Row]:
    return [
        {"name": marker.name, "limit_c": "" if limit_c is None else notation.number_text(limit_c)}
        for marker, limit_c in limits.limit_rows(parameters)
    ]


def _edit(parameters: Parameters, index: int, column: str, text: str) -> None:
    marker, points = limits.limit_rows(parameters)[index][0], parameters.limit_points
    if column == "name":
        points.SetNthControlPointLabel(points.GetControlPointIndexByID(marker.key), text.strip())
    else:
        limit_c = notation.parse_number(_("The limit"), text) if text.strip() else None
        limits.set_limit(parameters, marker.name, limit_c)


def _describe(parameters: Parameters) -> str:
    count, logs = len(limits.limit_rows(parameters)), len(parameters.probe_list)
    parts = {
        _("a target"): parameters.target,
        _("1 limit point") if count == 1 else _("{0} limit points").format(count): count,
        _("a probe") if logs == 1 else _("{0} probes").format(logs): logs,
        _("a region"): parameters.roi,
    }
    return ", ".join(words for words, present in parts.items() if present) or _("optional")
