"""The top of the panel: whole studies, and the choice of what to do."""

from __future__ import annotations

import os
import shlex
import subprocess
from collections.abc import Callable
from typing import Any

from slicer.i18n import tr as _

from mrtherm.errors import InputError
from MRThermSamplingLib.inputs.readiness import for_export
from MRThermSamplingLib.live import session
from MRThermSamplingLib.mrml.parameters import LIVE, PLANNING, TEMPERATURE, Parameters
from MRThermSamplingLib.panel.actions import Action, ActionRow
from MRThermSamplingLib.panel.dialogs import with_file, with_folder
from MRThermSamplingLib.panel.form import Form, side_by_side
from MRThermSamplingLib.results.display import show_result_of
from MRThermSamplingLib.viewer_jobs import loading, running
from MRThermSamplingLib.viewer_jobs.job import Job

_TAB = (
    "QPushButton { border: 1px solid palette(mid); border-radius: 4px; padding: 9px 2px }"
    "QPushButton:hover { border-color: #2a6fb5 }"
    "QPushButton:checked { background: #2a6fb5; border-color: #2a6fb5; color: white }"
)


def build(form: Form, changed: Callable[[], None]) -> None:
    """`changed` is called when the study or the use is another."""
    _add_uses(form, changed)
    refusal = form.note("error", "scene_error")
    form.add(refusal.widget)

    def check_format(parameters: Parameters) -> None:
        try:
            parameters.check_format()
            refusal.say("")
        except InputError as error:
            refusal.say(str(error))

    form.on_redraw(check_format)
    _add_studies(form.part(when=lambda _parameters: not session.is_running()), changed)
    form.add_gap()


def _add_uses(form: Form, changed: Callable[[], None]) -> None:
    uses = {
        TEMPERATURE: (_("See a temperature"), _("Temperature and dose from a finished scan")),
        PLANNING: (_("Plan a scan"), _("Predict a heating, and choose the lines that tell most")),
        LIVE: (_("Monitor live"), _("Follow the scanner during a treatment")),
    }

    def tab(use: str, text: str, tip: str) -> Any:
        def choose(parameters: Parameters) -> None:
            if parameters.use != use:
                parameters.use = use
                session.dismiss()
                show_result_of(parameters, use)
                changed()

        def draw(parameters: Parameters) -> None:
            button.setChecked(parameters.use == use)
            button.enabled = not form.context.is_busy or parameters.use == use

        button = form.button(f"use_{use}", text, tip, choose)
        button.checkable, button.styleSheet = True, _TAB
        form.on_redraw(draw)
        return button

    form.add(side_by_side([tab(use, *words) for use, words in uses.items()], wide=None))


def _add_studies(form: Form, changed: Callable[[], None]) -> None:
    demo_tip = _("Simulate a built-in phantom and fill in the panel. Choose which under Advanced")
    open_tip = _("Fill in the panel from a study file and all that it names")
    export_tip = _("Write a study folder that the command line runs to the same result")
    new_tip = _("Empty the panel, and remove the nodes that it made. Your own nodes stay")

    def new_study(parameters: Parameters) -> None:
        form.context.logic.new_study()
        changed()

    def done(_result: Any) -> None:
        changed()

    ActionRow(
        form,
        Action("load_demo", _("Load demo"), demo_tip, loading.load_demo, done=done),
        Action("open_study", _("Open study…"), open_tip, _open, done=done, reads_study_file=True),
        Action("export_study", _("Export study…"), export_tip, _export, for_export, _command),
        Action("new_study", _("New study"), new_tip, new_study),
        hinted=False,
    )


def _open(parameters: Parameters) -> Job | None:
    kinds = _("Studies") + " (*.toml)"
    return with_file(_("Open a study"), kinds, lambda path: loading.open_study(parameters, path))


def _export(parameters: Parameters) -> Job | None:
    return with_folder(_("Export the study"), lambda path: running.export_study(parameters, path))


def _command(words: list[str]) -> str:
    quoted = subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
    return str(_("Exported. To run it:\n{command}").format(command=quoted))
