"""Comparing strategies, and exporting the study."""

from __future__ import annotations

import os
import shlex
import subprocess
from typing import Any

from slicer.i18n import tr as _

from mrtherm.options import STRATEGIES
from MRThermSamplingLib.inputs.readiness import for_comparison, for_export
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.panel import wording
from MRThermSamplingLib.panel.actions import Action, ActionRow
from MRThermSamplingLib.panel.context import Context
from MRThermSamplingLib.panel.dialogs import with_folder
from MRThermSamplingLib.panel.fields import WHOLES, entry, tick_box
from MRThermSamplingLib.panel.form import Form, side_by_side
from MRThermSamplingLib.panel.result_view import add_result_view
from MRThermSamplingLib.results.record import COMPARISON
from MRThermSamplingLib.viewer_jobs import running
from MRThermSamplingLib.viewer_jobs.job import Job


def build(context: Context) -> Form:
    form = Form(context, _("7. Compare and export"), folded=True)
    tip, usual = _("A reconstruction for each count"), _("5, 10, 20 in 2D; 10, 30, 100 in 3D")
    entry(form, "compared_lines", _("Lines"), tip, unit=_("a frame"), empty=usual, kind=WHOLES)
    tip = _("The strategies to compare")
    boxes = [_strategy_box(form, name, tip) for name in STRATEGIES]
    form.add_input(None, tip, side_by_side(boxes, wide=None))
    tip = _("Plot the error and μ against the number of lines, with the method above")
    ActionRow(
        form, Action("compare", _("Compare strategies"), tip, running.compare, for_comparison)
    )
    add_result_view(form, COMPARISON, wording.comparison)
    tip = _("Write a study folder that the command line runs to the same result")
    ActionRow(form, Action("export_study", _("Export study…"), tip, _export, for_export, _command))
    return form


def _strategy_box(form: Form, name: str, tip: str) -> Any:
    def write(parameters: Parameters, ticked: bool) -> None:
        chosen = {*parameters.compared_strategies, name} - (set() if ticked else {name})
        parameters.compared_strategies = [each for each in STRATEGIES if each in chosen]

    box = tick_box(form, f"compare_{name}", name, lambda p: name in p.compared_strategies, write)
    box.toolTip = tip
    return box


def _export(parameters: Parameters) -> Job | None:
    return with_folder(_("Export the study"), lambda path: running.export_study(parameters, path))


def _command(words: list[str]) -> str:
    quoted = subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
    return _("Exported. To run it:\n{command}").format(command=quoted)
