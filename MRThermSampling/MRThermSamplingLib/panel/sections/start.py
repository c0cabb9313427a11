"""The two quick ways in, above the numbered sections."""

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
    notice.say(_("Research software, not a medical device."))
    form.add(notice.widget)
    form.add(refusal.widget)

    def check_format(parameters: Parameters) -> None:
        try:
            parameters.check_format()
            refusal.say("")
        except InputError as error:
            refusal.say(str(error))

    form.on_redraw(check_format)
    demo_tip = _("Simulate a built-in phantom and fill in the panel. Choose which under Advanced")
    study_tip = _("Fill in the panel from a study file and all that it names")
    ActionRow(
        form,
        Action("load_demo", _("Load demo"), demo_tip, loading.load_demo, done=lambda _r: loaded()),
        Action("open_study", _("Open study…"), study_tip, _open_study, done=lambda _r: loaded()),
    )
    return form


def _open_study(parameters: Parameters) -> Job | None:
    kinds = _("Studies") + " (*.toml)"
    return with_file(_("Open a study"), kinds, lambda path: loading.open_study(parameters, path))
