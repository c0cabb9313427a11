"""How the lines are chosen, fused and turned into an ablation zone."""

from __future__ import annotations

from slicer.i18n import tr as _

from mrtherm.options import METHODS, STRATEGIES
from MRThermSamplingLib.inputs.sampling import chosen_lines, uses_all_lines
from MRThermSamplingLib.mrml.parameters import TEMPERATURE, Parameters
from MRThermSamplingLib.panel.fields import WHOLE, choice, entry, tick_box
from MRThermSamplingLib.panel.form import Form
from MRThermSamplingLib.panel.selectors import segment_selector, selector


def build(study: Form) -> Form:
    form = study.part(_("Method"))
    form.summarise(_describe)
    titles = {
        "hybrid": _("hybrid: the data, and the model if there is one"),
        "iterated": _("iterated: the model alone"),
        "linear": _("linear: the model alone, as in the paper"),
        "prf": _("prf: phase subtraction, of all lines"),
    }
    tip = _("iterated and linear need a heat source, and show only what its model predicts")
    choice(form, "method", _("Method"), tip, {name: titles.get(name, name) for name in METHODS})
    _add_lines(form.part(when=lambda parameters: parameters.use == TEMPERATURE))
    titles = {
        "information": _("information: what the other lines leave unknown"),
        "variance": _("variance: the paper's"),
        "poisson": _("Poisson disk"),
    }
    strategies = {name: titles.get(name, name) for name in STRATEGIES}
    chosen = form.part(when=lambda p: p.use != TEMPERATURE or isinstance(chosen_lines(p), int))
    choice(chosen, "strategy", _("Strategy"), _("How the k-space lines are chosen"), strategies)
    tip = _("For B0 drift: a box, segmentation or label map that is known to stay unheated")
    segment_selector(form, "cold_region", _("Reference ROI"), tip)
    doses = {"arrhenius": _("Arrhenius damage ≥ 1"), "cem43": _("CEM43 ≥ 240 min")}
    choice(form, "dose", _("Ablated where"), _("What defines the ablation zone"), doses)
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
    tip, unit = _("The same count as in a plan"), _("a frame")
    entry(counted, "lines", _("How many"), tip, unit=unit, kind=WHOLE, object_name="line_count")


def _describe(parameters: Parameters) -> str:
    if parameters.use != TEMPERATURE:
        return f"{parameters.method}, {parameters.strategy}"
    lines = chosen_lines(parameters)
    words = _("{0}, {1} lines a frame") if isinstance(lines, int) else _("{0}, lines of a table")
    return str((_("{0}, all lines") if lines is None else words).format(parameters.method, lines))
