"""The fibre or heating pattern, and the power."""

from __future__ import annotations

from slicer.i18n import tr as _

from mrtherm.errors import InputError
from MRThermSamplingLib.inputs import heating, readiness
from MRThermSamplingLib.mrml import markups
from MRThermSamplingLib.mrml.parameters import FIBRES, PLANNING, Parameters
from MRThermSamplingLib.mrml.tables import Row
from MRThermSamplingLib.panel.dialogs import with_file
from MRThermSamplingLib.panel.fields import PAIRS, RANGE, choice, entry
from MRThermSamplingLib.panel.form import Form
from MRThermSamplingLib.panel.members import member_rows
from MRThermSamplingLib.panel.selectors import selector
from MRThermSamplingLib.panel.table_editor import TableEditor
from MRThermSamplingLib.viewer_jobs.picking import show_picked


def build(study: Form) -> Form:
    form = study.part(_("Heat source"))
    form.summarise(_describe)
    sources = {
        "laser": _("laser fibre"),
        "pattern": _("heating pattern"),
        "none": _("none: find the heat from the data"),
    }
    tip = _("A laser, or any other source as a volume, such as focused ultrasound")
    choice(form, "source", _("Source"), tip, sources)
    _add_laser(form.part(when=lambda parameters: parameters.source == "laser"))
    pattern = form.part(when=lambda parameters: parameters.source == "pattern")
    tip = _("The heat in W/m³ for each watt, on any grid")
    selector(pattern, "pattern", _("Pattern"), tip, then=lambda p: show_picked(p, p.pattern))
    tip = _("Multiplies the pattern. A range, such as 0.5 – 1.5, is estimated from the data")
    entry(pattern, "gain", _("Gain"), tip, kind=RANGE)
    _add_power(form.part(when=lambda parameters: parameters.source != "none"))
    lasers = form.part(when=lambda parameters: parameters.source == "laser")
    tip = _("Another fibre, with its own power. Its catheter is as the first's until you change it")
    further = member_rows(
        lasers, FIBRES, _("More fibres"), tip, heating.fibre_title, heating.remove_fibre
    )
    _add_laser(further)
    _add_power(further)
    return form


def _add_laser(form: Form) -> None:
    tip = _("Click the entry, and then the tip, in a slice view")
    place = form.button("place_fibre", _("Place"), tip, _place_fibre)
    swap = form.button(
        "swap_fibre", _("Swap"), _("Exchange entry and tip"), heating.swap_fibre_ends
    )
    tip = _("A markups line from the entry to the tip")
    selector(form, "fibre", _("Fibre"), tip, beside=[place, swap])
    where = form.note("hint", f"{form.prefix}fibre_tip")
    form.add(where.widget)
    form.on_redraw(lambda parameters: where.say(_tip_position(parameters)))
    tip = _("It runs back from the tip. 0 is a point source")
    entry(form, "diffuser_mm", _("Diffuser length"), tip, unit="mm")
    entry(form, "catheter_radius_mm", _("Catheter radius"), _("0 is an uncooled fibre"), unit="mm")
    tip = _("The catheter is held at this temperature")
    entry(form, "coolant_c", _("Coolant"), tip, unit="°C", empty=_("body temperature"))
    tip = _("From each second on, the diffuser lies so far back from the tip. The catheter stays")
    example = _("none; such as 100: 8; 165: 15")
    entry(form, "pullback_mm", _("Pull-backs"), tip, unit="s: mm", empty=example, kind=PAIRS)


def _place_fibre(parameters: Parameters) -> None:
    markups.start_placing(heating.begin_fibre(parameters))


def _tip_position(parameters: Parameters) -> str:
    if len(ends := heating.fibre_ends(parameters)) != 2:
        return ""
    left, back, up = ends[1]
    return _("The tip is at RAS ({0:.1f}, {1:.1f}, {2:.1f}) mm.").format(-left, -back, up)


def _add_power(form: Form) -> None:
    columns = {
        "time_s": (_("From (s)"), _("On the clock of the frame times")),
        "power_w": (_("Power (W)"), _("It holds until the next row. Before the first it is 0 W")),
    }

    def rows(parameters: Parameters) -> list[Row]:
        return [*heating.power_rows(parameters), dict.fromkeys(columns, "")]

    def load(fibre: Parameters) -> None:
        kinds = _("Power logs") + " (*.csv *.tsv *.txt)"
        with_file(_("Load a power log"), kinds, lambda p: form.context.logic.load_power(p, fibre))

    tip = _("Type in the empty row to add one, and clear a row to remove it")
    TableEditor(form, "power", tip, columns, rows, heating.edit_power_cell)
    tip = _("A table with the columns time_s and power_w, and perhaps pullback_mm")
    form.add_input(None, tip, form.button("load_power", _("Load power log…"), tip, load))
    warnings = form.note("warning", f"{form.prefix}power_warnings")
    form.add(warnings.widget)
    form.on_redraw(lambda parameters: warnings.say("\n".join(heating.power_warnings(parameters))))


def _describe(parameters: Parameters) -> str:
    if not heating.has_source(parameters):
        return _("needed") if parameters.use == PLANNING else _("optional")
    if readiness.for_heating(parameters):
        return _("not complete")
    try:
        fibres = heating.fibres_in_use(parameters)
        peak_w = max(max(heating.read_power(fibre).power_w) for fibre in fibres)
    except InputError:
        return ""
    words = (
        _("laser, up to {0:g} W") if parameters.source == "laser" else _("pattern, up to {0:g} W")
    )
    if len(fibres) > 1:
        words = _("{1} fibres, up to {0:g} W")
    pulled = parameters.source == "laser" and any(fibre.pullback_mm for fibre in fibres)
    return words.format(peak_w, len(fibres)) + (_(", pulled back") if pulled else "")
