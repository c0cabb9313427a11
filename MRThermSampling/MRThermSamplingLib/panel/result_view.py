"""What a run found: its verdict, warnings and figures, and a way to look at each result."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import qt
import slicer
from slicer.i18n import tr as _

from mrtherm.wording import describe
from mrtherm.wording.text import ALARM, DOUBT, Description, as_html
from MRThermSamplingLib.mrml import Node, owned, texts
from MRThermSamplingLib.mrml.parameters import TABLE, VOLUME, Parameters
from MRThermSamplingLib.panel import rich_text
from MRThermSamplingLib.panel.fields import combo_box, fill
from MRThermSamplingLib.panel.form import Form, side_by_side
from MRThermSamplingLib.results import charts, display, record

_NO_RESULT = Description(warnings=(), facts=(), details=())
_VERDICT_STYLES = {"": "neutral", DOUBT: "warning", ALARM: "error"}


def add_result_view(section: Form, kind: str) -> None:
    form = section.part(when=lambda parameters: record.read_summary(parameters, kind))
    verdict = form.note("neutral", f"{kind}_verdict")
    warnings, figures = (
        form.note("warning", f"{kind}_warnings"),
        form.note("plain", f"{kind}_summary"),
    )
    key = form.note("hint", f"{kind}_key")
    box = combo_box(f"{kind}_shown")
    box.toolTip, box.maxVisibleItems = _("Put a result into the views"), 20
    chosen = charts.RMSE if kind == record.COMPARISON else None

    described, notes = _NO_RESULT, ""

    def table(name: str) -> str:
        return rich_text.table(described.tables.get(name))

    def details() -> str:
        return rich_text.facts(described.details) + table("attenuation")

    def show(parameters: Parameters, index: int) -> None:
        nonlocal chosen
        chosen = list(display.showable(parameters, kind))[index]
        display.show(parameters, chosen)

    def draw(parameters: Parameters) -> None:
        nonlocal described, notes
        summary = record.read_summary(parameters, kind)
        described = describe(summary) if summary else _NO_RESULT
        found = described.verdict
        verdict.restyle(_VERDICT_STYLES[found.emphasis if found else ""])
        verdict.set_html(as_html(found.text) if found else "")
        cautions, remarks = (
            [rich_text.caution(words, summary, form.context.labels) for words in sentences]
            for sentences in (described.warnings, described.notes)
        )
        notes = "<br>".join(f"• {remark}" for remark in remarks)
        if record.is_outdated(parameters, kind):
            cautions.insert(0, _("The inputs have changed since this result. Run it again."))
        warnings.set_html("<br>".join(f"⚠ {caution}" for caution in cautions))
        figures.set_html(rich_text.facts(described.facts) + table("rmse"))
        tints = _("Tinted voxels are doubtful. Grey is too little signal; for others see above.")
        key.say(tints if "reliability" in summary else "")
        nodes = display.showable(parameters, kind)
        is_volume = chosen not in nodes or nodes[chosen].IsA(VOLUME)
        current = parameters.shown if is_volume else chosen
        fill(
            box,
            list(map(_title, nodes.values())),
            [*nodes].index(current) if current in nodes else -1,
        )
        report.enabled = owned.find(parameters, f"{kind}.report") is not None

    box.connect("activated(int)", lambda index: form.edit(lambda p: show(p, index)))
    tip = _("Open this run's report in the browser, where it can be saved or printed")
    report = form.button(f"{kind}_report", _("Report"), tip, lambda p: _open_report(p, kind))
    form.add(verdict.widget)
    form.add(warnings.widget)
    form.add(figures.widget)
    form.add(side_by_side([box, report]), _("Show"))
    form.add(key.widget)
    form.on_redraw(draw)
    if kind == record.PLAN:
        _add_fold(form, "plan_burns", _("Other powers and lengths"), lambda: table("burns"))
    _add_fold(form, f"{kind}_notes", _("Notes"), lambda: notes)
    _add_fold(form, f"{kind}_details", _("Details"), details)


def _add_fold(form: Form, name: str, title: str, words: Callable[[], str]) -> None:
    fold, note = form.part(title, when=lambda _parameters: words()), form.note("plain", name)
    fold.add(note.widget)
    fold.on_redraw(lambda _parameters: note.set_html(words()))


def _title(node: Node) -> str:
    forms = {display.CHART: _("Plot: {name}"), TABLE: _("Table: {name}")}
    return str(forms.get(node.GetClassName(), "{name}").format(name=node.GetName()))


def _open_report(parameters: Parameters, kind: str) -> None:
    path = Path(slicer.app.temporaryPath, f"MRThermSampling-{kind}.html")
    path.write_text(texts.read_text(parameters, f"{kind}.report") or "", encoding="utf-8")
    qt.QDesktopServices.openUrl(qt.QUrl.fromLocalFile(str(path)))
