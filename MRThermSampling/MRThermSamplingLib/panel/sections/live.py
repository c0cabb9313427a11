"""The page for monitoring live: Start, and then the run's state, advice, figures and Stop."""

from __future__ import annotations

from collections.abc import Callable
from html import escape

from slicer.i18n import tr as _

from mrtherm.errors import InputError
from MRThermSamplingLib.inputs.limits import limit_rows
from MRThermSamplingLib.live import headlines, request, session
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.panel import dialogs, live_wording
from MRThermSamplingLib.panel.actions import Action, ActionRow
from MRThermSamplingLib.panel.fields import FEW_NUMBERS, entry
from MRThermSamplingLib.panel.form import Form, side_by_side
from MRThermSamplingLib.panel.language import to_html
from MRThermSamplingLib.panel.notes import Note
from MRThermSamplingLib.viewer_jobs.loading import load_live_demo


def build_start(form: Form) -> None:
    def start(parameters: Parameters) -> None:
        if parameters.send_igtl:
            dialogs.offer_to_install("igtl")
        session.start(parameters)

    def resume(parameters: Parameters) -> None:
        if (broken := session.current) is not None and not broken.status["is_rehearsal"]:
            session.resume(parameters, broken.folder)
        else:
            title = _("The folder of the run to resume")
            dialogs.with_folder(title, lambda path: session.resume(parameters, path))

    cautions = form.note("warning", "live_cautions")
    form.add(cautions.widget)
    form.on_redraw(lambda parameters: cautions.say("\n".join(request.cautions(parameters))))
    start_tip = _("Follow the scan frame by frame. It only observes, and never drives a laser")
    demo_tip = _(
        "Load a simulated treatment in place of the inputs, and play it as a scanner would"
    )
    resume_tip = _("Go on with a run that was broken off, with its dose so far")
    ActionRow(
        form,
        Action("start_live", _("Start"), start_tip, start, request.missing, main=True),
        Action(
            "live_demo",
            _("Live demo"),
            demo_tip,
            load_live_demo,
            done=lambda _result: start(form.context.logic.parameters),
        ),
        Action("resume_live", _("Resume…"), resume_tip, resume),
    )


def build_run(section: Form) -> Callable[[], None]:
    """Returns what draws the run's status, which is called more often than the panel's redraw."""
    form = section.part(when=lambda _parameters: session.current is not None)
    state, advice = form.note("neutral", "live_state"), form.note("neutral", "live_advice")
    figures, warnings = form.note("plain", "live_figures"), form.note("warning", "live_warnings")
    # The buttons come before all that changes in height, so that they stay under the hand.
    controls = form.part(when=lambda _parameters: session.is_running())
    controls.locks = False
    tip = _("Take no more frames, and write the result. It does not switch the laser off")
    stop = controls.button("stop_live", "", tip, lambda _p: form.context.logic.stop_live())
    stop.minimumHeight = 30
    controls.add(stop)
    _add_power_control(power := controls.part(when=lambda _parameters: _takes_power()))
    for note in (state, advice, figures, warnings):
        form.add(note.widget)
    over = form.part(when=lambda _parameters: not session.is_running())
    tip = _("Take the notice out of the views. A result stays under See a temperature")
    over.add(over.button("close_live", _("Close"), tip, lambda _parameters: session.dismiss()))
    places: dict[str, tuple[float, ...]] = {}

    def draw() -> None:
        if session.current is None:
            return
        status = session.current.status
        is_past = status["state"] == "ended"
        _headline(state, headlines.freshness(status), _state_detail(session.current, form))
        _headline(advice, headlines.advice(status), "")
        figures.set_html("" if is_past else live_wording.figures(status, places))
        cautions = [] if is_past else live_wording.cautions(status, form.context.labels)
        warnings.set_html("<br>".join(f"⚠ {caution}" for caution in cautions))
        stop.text = _("Break off") if status["state"] == "finishing" else _("Stop monitoring")

    def redraw(parameters: Parameters) -> None:
        if not session.is_running():  # What was refused in one run is no news in the next.
            controls.clear_error()
            power.clear_error()
        places.update({marker.name: marker.lps_mm for marker, _limit in limit_rows(parameters)})
        draw()

    form.on_redraw(redraw)
    return draw


def _takes_power() -> bool:
    return session.current is not None and session.current.options["power"] == request.CONTROL


def _add_power_control(form: Form) -> None:
    def switched_on(parameters: Parameters) -> None:
        if not parameters.live_watts:
            raise InputError(_("Type the laser's power first."))
        form.context.logic.set_live_power(parameters.live_watts)

    tip = _("One for each fibre, with spaces between. It counts from the next Laser is on")
    entry(form, "live_watts", _("Laser set to"), tip, unit="W", kind=FEW_NUMBERS)
    tip = _("Tells the heat model, from this moment. It does not switch the laser")
    on = form.button("laser_on", _("Laser is on"), tip, switched_on)
    off = form.button(
        "laser_off", _("Laser is off"), tip, lambda _p: form.context.logic.set_live_power(0)
    )
    on.minimumHeight = off.minimumHeight = 30
    form.add(side_by_side([on, off], wide=None))


def _state_detail(run: session.Session, form: Form) -> str:
    status = run.status
    words = "" if status["state"] == "live" else status["message"]
    if not run.is_running and not status["is_rehearsal"]:
        where = _("It is in {0}") if status["state"] == "ended" else _("Resume… goes on from {0}")
        words += " " + where.format(run.folder)
    return to_html(words, form.context.labels)


def _headline(note: Note, headline: headlines.Headline | None, detail_html: str) -> None:
    if headline is None:
        note.set_html("")
        return
    note.restyle(headline.level)
    html = f"<big><b>{escape(headline.words)}</b></big>"
    note.set_html(f"{html}<br>{detail_html}" if detail_html else html)
