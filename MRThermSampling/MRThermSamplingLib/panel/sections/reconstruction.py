"""Reconstruction, dose and limits."""

from __future__ import annotations

from slicer.i18n import tr as _

from mrtherm.options import METHODS
from MRThermSamplingLib.inputs.readiness import for_reconstruction
from MRThermSamplingLib.inputs.sampling import chosen_lines, uses_all_lines
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.panel import wording
from MRThermSamplingLib.panel.actions import Action, ActionRow
from MRThermSamplingLib.panel.context import Context
from MRThermSamplingLib.panel.fields import WHOLE, choice, entry, tick_box
from MRThermSamplingLib.panel.form import Form
from MRThermSamplingLib.panel.result_view import add_result_view
from MRThermSamplingLib.panel.selectors import segment_selector, selector
from MRThermSamplingLib.results.record import RECONSTRUCTION
from MRThermSamplingLib.viewer_jobs.running import reconstruct


def build(context: Context) -> Form:
    form = Form(context, _("6. Reconstruct"))
    titles = {
        "hybrid": _("hybrid: the data, and the model if there is one"),
        "iterated": _("iterated: the model alone"),
        "linear": _("linear: the model alone, as in the paper"),
        "prf": _("prf: plain phase subtraction, of all lines"),
    }
    tip = _("iterated and linear need a heat source, and show only what its model predicts")
    choice(form, "method", _("Method"), tip, {name: titles.get(name, name) for name in METHODS})
    _add_lines(form)
    tip = _("A box, segmentation or label map that is known to stay unheated")
    segment_selector(form, "cold_region", _("Cold region"), tip)
    doses = {"arrhenius": _("Arrhenius damage ≥ 1"), "cem43": _("CEM43 ≥ 240 min")}
    choice(form, "dose", _("Ablated where"), _("What defines the ablation zone"), doses)
    tip = _("Temperature, its SD and the dose, in each frame after the baseline")
    action = Action(
        "reconstruct", _("Reconstruct"), tip, reconstruct, for_reconstruction, main=True
    )
    ActionRow(form, action)
    add_result_view(form, RECONSTRUCTION, wording.reconstruction)
    return form


def _add_lines(form: Form) -> None:
    def write(parameters: Parameters, ticked: bool) -> None:
        parameters.all_lines = ticked

    box = tick_box(form, "all_lines", _("All that were acquired"), uses_all_lines, write)
    form.on_redraw(lambda parameters: box.setEnabled(parameters.method != "prf"))
    form.add_input(_("Lines"), _("Or only some of each frame, as a faster scan would take"), box)
    some = form.part(when=lambda parameters: not uses_all_lines(parameters))
    tip = _("A table of lines, such as the plan's")
    selector(some, "lines_table", _("From a table"), tip, empty=_("None: chosen for each frame"))
    counted = some.part(when=lambda parameters: isinstance(chosen_lines(parameters), int))
    tip, unit = _("The same count as under Plan, chosen by its strategy"), _("a frame")
    entry(counted, "lines", _("How many"), tip, unit=unit, kind=WHOLE, object_name="line_count")
