"""Reconstruction, dose and limits."""

from __future__ import annotations

from slicer.i18n import tr as _

from mrtherm.options import METHODS
from MRThermSamplingLib.inputs.readiness import for_reconstruction
from MRThermSamplingLib.panel import wording
from MRThermSamplingLib.panel.actions import Action, ActionRow
from MRThermSamplingLib.panel.context import Context
from MRThermSamplingLib.panel.fields import choice
from MRThermSamplingLib.panel.form import Form
from MRThermSamplingLib.panel.result_view import add_result_view
from MRThermSamplingLib.panel.selectors import selector
from MRThermSamplingLib.results.record import RECONSTRUCTION
from MRThermSamplingLib.viewer_jobs.running import reconstruct


def build(context: Context) -> Form:
    form = Form(context, _("6. Reconstruct"))
    titles = {
        "hybrid": _("hybrid: the model, corrected by the data"),
        "iterated": _("iterated: the model alone"),
        "linear": _("linear: the model alone, as in the paper"),
    }
    tip = _("Only hybrid can show heating that the model does not predict")
    choice(form, "method", _("Method"), tip, {name: titles.get(name, name) for name in METHODS})
    tip = _("A table of lines, such as the plan's. Undersampled raw data bring their own")
    selector(form, "lines_table", _("Lines"), tip, empty=_("chosen afresh for each frame"))
    doses = {"arrhenius": _("Arrhenius damage ≥ 1"), "cem43": _("CEM43 ≥ 240 min")}
    choice(form, "dose", _("Ablated where"), _("What defines the ablation zone"), doses)
    tip = _("Temperature, its SD and the dose, from those lines of each heated frame alone")
    action = Action(
        "reconstruct", _("Reconstruct"), tip, reconstruct, for_reconstruction, main=True
    )
    ActionRow(form, action)
    add_result_view(form, RECONSTRUCTION, wording.reconstruction)
    return form
