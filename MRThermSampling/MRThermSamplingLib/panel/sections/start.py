"""The quick ways in, above the numbered sections."""

from __future__ import annotations

from collections.abc import Callable

from slicer.i18n import tr as _

from mrtherm.errors import InputError
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.panel.actions import Action, ActionRow
from MRThermSamplingLib.panel.context import Context
from MRThermSamplingLib.panel.dialogs import with_file
from MRThermSamplingLib.panel.form import Form
from MRThermSamplingLib.panel.notes import Note
from MRThermSamplingLib.viewer_jobs import loading
from MRThermSamplingLib.viewer_jobs.job import Job


def build(context: Context, loaded: Callable[[], None]) -> Form:
    form = Form(context)
    notice, refusal = Note("hint"), Note("error", "scene_error")
    form.add(notice.widget)
    form.add(refusal.widget)
    # Only now: a label that is shown before it has a parent is a window of its own.
    notice.say(_("Research software, not a medical device."))

    def check_format(parameters: Parameters) -> None:
        try:
            parameters.check_format()
            refusal.say("")
        except InputError as error:
            refusal.say(str(error))

    form.on_redraw(check_format)
    demo_tip = _("Simulate a built-in phantom and fill in the panel. Choose which under Advanced")
    study_tip = _("Fill in the panel from a study file and all that it names")
    new_tip = _("Empty the panel, and remove the nodes that it made. Your own nodes stay")

    def new_study(parameters: Parameters) -> None:
        loading.new_study(parameters)
        loaded()

    ActionRow(
        form,
        Action("load_demo", _("Load demo"), demo_tip, loading.load_demo, done=lambda _r: loaded()),
        Action("open_study", _("Open study…"), study_tip, _open_study, done=lambda _r: loaded()),
        Action("new_study", _("New study"), new_tip, new_study),
    )
    return form


def _open_study(parameters: Parameters) -> Job | None:
    kinds = _("Studies") + " (*.toml)"
    return with_file(_("Open a study"), kinds, lambda path: loading.open_study(parameters, path))
