"""Planning, and the two things to do with a plan: play it on a scanner, or simulate a scan."""

from __future__ import annotations

from slicer.i18n import tr as _

from mrtherm.options import STRATEGIES
from MRThermSamplingLib.inputs import readiness
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.panel import dialogs, wording
from MRThermSamplingLib.panel.actions import Action, ActionRow
from MRThermSamplingLib.panel.context import Context
from MRThermSamplingLib.panel.fields import WHOLE, WORDS, choice, entry, tick
from MRThermSamplingLib.panel.form import Form
from MRThermSamplingLib.panel.result_view import add_result_view
from MRThermSamplingLib.results.record import PLAN
from MRThermSamplingLib.viewer_jobs import loading, running
from MRThermSamplingLib.viewer_jobs.job import Job


def build(context: Context) -> Form:
    form = Form(context, _("5. Plan"))
    tip = _("For each plane or slice. The reconstruction uses this and the strategy too")
    entry(form, "lines", _("Lines"), tip, unit=_("a frame"), kind=WHOLE)
    titles = {
        "information": _("information: what the other lines leave unknown"),
        "variance": _("variance: the paper's"),
        "rectilinear": _("rectilinear"),
        "poisson": _("Poisson disk"),
    }
    strategies = {name: titles.get(name, name) for name in STRATEGIES}
    choice(form, "strategy", _("Strategy"), _("How the k-space lines are chosen"), strategies)
    tip = _("Predict the heating, and choose the lines of every frame")
    ActionRow(form, Action("plan", _("Plan"), tip, running.plan, readiness.for_plan, main=True))
    add_result_view(form, PLAN, wording.plan)
    _add_pulseq(form.part(_("Export a Pulseq sequence")))
    _add_simulation(form.part(_("Simulate a scan")))
    return form


def _add_pulseq(form: Form) -> None:
    for name, label, unit, default in (
        ("max_gradient_mt_per_m", _("Gradient"), "mT/m", "30"),
        ("max_slew_t_per_m_s", _("Slew rate"), "T/m/s", "120"),
        ("max_b1_ut", _("RF amplitude"), "µT", "15"),
        ("rf_dead_time_us", _("RF dead time"), "µs", "100"),
        ("rf_ringdown_us", _("RF ringdown"), "µs", "30"),
        ("adc_dead_time_us", _("ADC dead time"), "µs", "10"),
        ("gradient_raster_us", _("Gradient raster"), "µs", "10"),
    ):
        entry(form, name, label, _("A limit of your scanner"), unit=unit, empty=default)
    tip = _("Those of x, y and z that your interpreter plays backwards")
    entry(form, "reversed_axes", _("Reversed axes"), tip, empty=_("none"), kind=WORDS)
    tip, lowest = _("Of the readout"), _("the lowest that fits")
    entry(form, "bandwidth_hz_per_pixel", _("Bandwidth"), tip, unit="Hz/pixel", empty=lowest)
    versions = {version: version for version in ("1.4", "1.5")}
    choice(
        form,
        "pulseq_version",
        _("File format"),
        _("1.5 only if your interpreter is 1.5 or later"),
        versions,
    )
    tip = _("A gradient echo that plays the full baseline, and then the planned lines")
    missing = running.missing_for_sequence
    ActionRow(form, Action("export_sequence", _("Export .seq…"), tip, _export, missing, done=str))


def _export(parameters: Parameters) -> Job | None:
    dialogs.offer_to_install("pulseq")
    return dialogs.with_new_file(
        _("Export a Pulseq sequence"),
        "sequence.seq",
        "Pulseq (*.seq)",
        lambda path: running.export_sequence(parameters, path),
    )


def _add_simulation(form: Form) -> None:
    tip = _("Mean tissue signal over the noise SD of the real part")
    entry(form, "simulated_snr", _("SNR"), tip, empty=_("the study's"))
    tip = _("The fibre is off, tissues differ, a vessel cools, the field drifts. For the demo too")
    tick(form, "surprises", _("Make the truth differ from the study"), tip)
    tip = _("Make a fully sampled scan of this treatment with a known truth, and pick it")
    ActionRow(form, Action("simulate", _("Simulate"), tip, loading.simulate, readiness.for_plan))
