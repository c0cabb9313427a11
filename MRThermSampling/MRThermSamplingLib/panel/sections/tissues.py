"""The labels, the segmentation that can make them, and the tissue table."""

from __future__ import annotations

import qt
from slicer.i18n import tr as _

from MRThermSamplingLib.inputs import readiness, tissues
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.panel.actions import Action, ActionRow
from MRThermSamplingLib.panel.fields import WHOLE, entry, tick_box
from MRThermSamplingLib.panel.form import Form
from MRThermSamplingLib.panel.selectors import segment_selector, selector
from MRThermSamplingLib.panel.table_editor import TableEditor
from MRThermSamplingLib.viewer_jobs import loading, picking

_MAIN_COLUMNS = 5


def build(study: Form) -> Form:
    form = study.part(_("Tissues"))
    form.summarise(_describe)
    tip = _("A segmentation or label map, on any grid. Where segments overlap, the smaller counts")
    empty = _("None: one tissue everywhere")
    selector(form, "labels", _("Labels"), tip, empty=empty, then=picking.labels_picked)
    tip = _("From 0 to 1, on any grid, for one or two echoes. It replaces the tissues' fractions")
    selector(form, "fat_fraction", _("Fat-fraction map"), tip)
    _add_segmentation(form.part(_("Segment a T1 image")))
    tip = _("Filled by segment name. A range, such as 50 – 400, is a uniform prior")
    table = TableEditor(form, "tissues", tip, _columns(), tissues.current_rows, tissues.edit_cell)
    table.show_columns(_MAIN_COLUMNS)
    for key, (heading, _tip) in list(_columns().items())[1:]:
        form.register(key, heading.rpartition("\n")[0], table.widget)
    _add_everything_else(form.part(when=lambda parameters: parameters.labels))
    everything = qt.QCheckBox(_("Show all properties"))
    everything.objectName = "all_properties"

    def unfold(ticked: bool) -> None:
        table.show_columns(None if ticked else _MAIN_COLUMNS)
        form.context.request_refresh()

    everything.connect("clicked(bool)", unfold)
    tip = _("Density, specific heat, relaxation and changes with heat")
    form.add_input(None, tip, everything)
    return form


def _add_everything_else(form: Form) -> None:
    def write(parameters: Parameters, ticked: bool) -> None:
        parameters.everything_else = ticked

    text = _("Everything else is tissue too")
    box = tick_box(form, "everything_else", text, tissues.has_everything_else, write)
    tip = _("Gives what lies outside the labels a row. Without one, it absorbs no light")
    form.add_input(None, tip, box)


def _add_segmentation(form: Form) -> None:
    tip = _("A T1-weighted volume")
    selector(
        form, "t1_image", _("T1 image"), tip, then=lambda p: picking.show_picked(p, p.t1_image)
    )
    tip = _("The brain. Without it, a rough one is found: look at the labels before use")
    segment_selector(form, "mask", _("Mask"), tip, _("None: a rough brain"))
    segment_selector(form, "lesion", _("Lesion"), _("Becomes a tissue of its own"))
    tip = _("Besides the lesion. Three are CSF, grey matter and white matter")
    entry(form, "classes", _("Classes"), tip, kind=WHOLE)
    tip = _("K-means, a Gaussian mixture and a Markov random field. The result becomes the labels")
    ActionRow(
        form, Action("segment", _("Segment"), tip, loading.segment, readiness.for_segmentation)
    )
    doubts = form.note("warning", "segment_warnings")
    form.add(doubts.widget)
    form.on_redraw(lambda p: doubts.say((p.labels and p.labels.GetAttribute(loading.DOUBTS)) or ""))


def _columns() -> dict[str, tuple[str, str]]:
    ranged = _("One value, or a range")
    curve = _("Factors at temperatures, such as 37: 1; 60: 0.5")
    return {
        "name": (_("Tissue"), _("A name such as tumour, CSF, grey, white or agar brings a preset")),
        "mu_per_m": (_("μ\n1/m"), _("The effective optical attenuation. One value, or a range")),
        "conductivity_w_per_m_k": (_("Conductivity\nW/(m K)"), ranged),
        "perfusion_kg_per_m3_s": (_("Perfusion\nkg/(m³ s)"), ranged),
        "fat_fraction": (
            _("Fat fraction\n0 to 1"),
            _("For one or two echoes; three or more show the fat. Left empty, it is all water"),
        ),
        "density_kg_per_m3": (_("Density\nkg/m³"), ranged),
        "specific_heat_j_per_kg_k": (_("Specific heat\nJ/(kg K)"), ranged),
        "t1_ms": (_("T1\nms"), _("At body temperature")),
        "t1_change_per_c": (_("T1 change\n1/°C"), _("0.01 is 1% a degree")),
        "t2star_ms": (_("T2*\nms"), _("The apparent transverse relaxation time")),
        "proton_density": (_("Proton density\nrelative"), _("Relative to the other tissues")),
        "off_resonance_hz": (_("Off-resonance\nHz"), _("Before heating")),
        "conductivity_factor_at_c": (_("Conductivity\n°C: factor"), curve),
        "perfusion_factor_at_c": (_("Perfusion\n°C: factor"), curve),
    }


def _describe(parameters: Parameters) -> str:
    if parameters.labels is None:
        return str(_("one tissue everywhere"))
    return ", ".join(row["name"] for row in tissues.current_rows(parameters))
