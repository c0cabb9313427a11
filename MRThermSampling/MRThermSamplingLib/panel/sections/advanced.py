"""Settings that few need, and the optional packages."""

from __future__ import annotations

from slicer.i18n import tr as _

from mrtherm.options import DEVICES, DRIFTS
from mrtherm.phantoms.names import DEMOS
from mrtherm.study.settings import QUADRATURES
from MRThermSamplingLib import optional_packages
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.panel.dialogs import offer_to_install
from MRThermSamplingLib.panel.fields import JSON, WHOLE, choice, entry
from MRThermSamplingLib.panel.form import Form
from MRThermSamplingLib.panel.sections.scan import add_import_options
from MRThermSamplingLib.results.record import KINDS, read_summary


def build(panel: Form) -> None:
    form = panel.part(_("Advanced"))
    demos = {name: f"{name}: {text}" for name, text in DEMOS.items()}
    choice(form, "demo", _("Demo"), _("What Load demo loads"), demos)
    tip = _(
        "auto uses a GPU if CuPy has one that passes a self-check. Each result names its device"
    )
    choice(form, "device", _("Device"), tip, {name: name for name in DEVICES})
    reason = form.note("hint", "device_note")
    form.add(reason.widget)
    form.on_redraw(lambda parameters: reason.say(_device_note(parameters)))
    tip = _("The shift of the proton resonance with temperature")
    entry(form, "prf_ppm_per_c", _("PRF coefficient"), tip, unit="ppm/°C", assumed=True)
    tip = _("What is removed, fitted to the Reference ROI or else to the tissue. Live runs too")
    titles = {"auto": _("auto: the highest order that can be determined")}
    choice(form, "drift", _("B0 drift"), tip, {name: titles.get(name, name) for name in DRIFTS})
    entry(form, "seed", _("Seed"), _("For Poisson-disk lines and simulations"), kind=WHOLE)
    add_import_options(form.part(_("Options for importing")))
    _add_model(form.part(_("Heat model")))
    packages = form.part(_("Optional packages"))
    for extra, purpose in (
        ("fast", _("Faster runs")),
        ("raw", _("Raw data")),
        ("pulseq", _("Pulseq export")),
        ("igtl", _("Navigation")),
    ):
        if optional_packages.is_offered(extra):
            _add_package(packages, extra, purpose)


def _device_note(parameters: Parameters) -> str:
    """Why the latest run used no GPU, for those who look here."""
    notes = (
        read_summary(parameters, kind).get("settings", {}).get("device_note") for kind in KINDS
    )
    return next(filter(None, notes), "")


def _add_model(form: Form) -> None:
    auto = _("automatic")
    entry(form, "cell_mm", _("Finest cell"), _("Of the heat model"), unit="mm", empty=auto)
    tip = _("How far the heat model extends beyond the source")
    entry(form, "reach_mm", _("Model reach"), tip, unit="mm", empty=auto)
    tip = _(
        'For all faces of the model, or a list of six: {"kind": "dirichlet", "temperature_c": 20}'
    )
    entry(form, "boundary", _("Boundary"), tip, empty=_("insulated"), kind=JSON)
    tip = _("The rule that integrates over the priors")
    choice(form, "quadrature", _("Quadrature"), tip, {name: name for name in QUADRATURES})
    tip = _("For each parameter with gauss, and in all with sobol")
    entry(form, "quadrature_points", _("Quadrature points"), tip, empty=auto, kind=WHOLE)
    tip = _("For the heat that perfusion carries off")
    entry(form, "blood_specific_heat_j_per_kg_k", _("Blood specific heat"), tip, unit="J/(kg K)")


def _add_package(form: Form, extra: str, purpose: str) -> None:
    tip = _("Optional. Slicer asks before it installs, and keeps its own packages as they are")
    button = form.button(f"install_{extra}", "", tip, lambda _parameters: offer_to_install(extra))
    names = ", ".join(optional_packages.EXTRAS[extra])

    def draw(_parameters: Parameters) -> None:
        button.enabled = wanted = bool(optional_packages.missing(extra))
        button.text = (_("Install {names}…") if wanted else _("Installed: {names}")).format(
            names=names
        )

    form.add_input(purpose, tip, button)
    form.on_redraw(draw)
