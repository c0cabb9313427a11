"""What is still missing before a job can start. Quick enough to ask after every change."""

from __future__ import annotations

from slicer.i18n import tr as _

from mrtherm.errors import InputError
from MRThermSamplingLib.inputs import probes
from MRThermSamplingLib.inputs.heating import fibre_title, fibres_in_use, has_source, power_rows
from MRThermSamplingLib.inputs.scan import Scan, all_scans
from MRThermSamplingLib.mrml.markups import read_markers
from MRThermSamplingLib.mrml.parameters import Parameters


def for_scan(parameters: Parameters, *, modelled: bool = False) -> list[str]:
    """Only the heat model's signal needs TR and the flip angle."""
    wanted = {
        _("a magnitude image"): parameters.magnitude,
        _("the frame times"): Scan.picked(parameters).times_s,
        _("the field strength"): parameters.b0_t,
        _("TE"): parameters.te_ms,
    }
    if modelled:
        wanted |= {_("TR"): parameters.tr_ms, _("the flip angle"): parameters.flip_deg}
    for scan in all_scans(parameters)[1:]:
        wanted[_("the magnitude of {name}").format(name=scan.title)] = scan.pairs[0][0]
        if parameters.frame_times_s is None and Scan.picked(parameters).times_s:
            wanted[_("the frame times of {name}").format(name=scan.title)] = scan.times_s
    return [what for what, value in wanted.items() if value is None]


def for_heating(parameters: Parameters, *, powered: bool = True) -> list[str]:
    missing = []
    if parameters.source == "none":
        return [_("a heat source")]
    if parameters.source == "pattern":
        missing += [_("a heating pattern")] if parameters.pattern is None else []
    elif len(read_markers(parameters.fibre)) != 2:
        missing.append(_("the fibre's entry and tip"))
    missing += [] if power_rows(parameters) or not powered else [_("a row in the power table")]
    for fibre in fibres_in_use(parameters)[1:]:
        if len(read_markers(fibre.fibre)) != 2:
            missing.append(_("the entry and tip of {name}").format(name=fibre_title(fibre)))
        if powered and not power_rows(fibre):
            missing.append(_("the power of {name}").format(name=fibre_title(fibre)))
    return missing


def for_probes(parameters: Parameters) -> list[str]:
    missing = []
    for probe in parameters.probe_list:
        if not read_markers(probe.probe_point):
            missing.append(_("the position of {name}").format(name=probes.title(probe)))
        if probe.probe_table is None:
            missing.append(_("the log of {name}").format(name=probes.title(probe)))
    return missing


def for_plan(parameters: Parameters) -> list[str]:
    return for_scan(parameters, modelled=True) + for_heating(parameters) + for_probes(parameters)


def for_study(parameters: Parameters) -> list[str]:
    return (
        for_plan(parameters)
        if has_source(parameters)
        else for_scan(parameters) + for_probes(parameters)
    )


def for_export(parameters: Parameters) -> list[str]:
    return for_plan(parameters) if has_source(parameters) else for_reconstruction(parameters)


def for_reconstruction(parameters: Parameters) -> list[str]:
    if parameters.magnitude is None:
        return [_("a scan")]
    missing = for_study(parameters)
    if Scan.picked(parameters).frame_count <= parameters.baseline_frames:
        missing.append(_("heated frames with their phase, measured or simulated"))
        return missing
    for scan in all_scans(parameters)[1:]:
        if scan.pairs[0][0] is not None and scan.frame_count <= scan.parameters.baseline_frames:
            missing.append(_("heated frames of {name} with their phase").format(name=scan.title))
    return missing


def for_comparison(parameters: Parameters) -> list[str]:
    missing = for_reconstruction(parameters)
    if Scan.picked(parameters).notes.get("undersampled"):
        missing.append(_("fully sampled frames"))
    return missing + ([] if parameters.compared_strategies else [_("a strategy")])


def for_segmentation(parameters: Parameters) -> list[str]:
    return [_("a T1 image")] if parameters.t1_image is None else []


def sentence(missing: list[str]) -> str:
    return _("Still needed: {missing}.").format(missing=", ".join(missing)) if missing else ""


def require(missing: list[str]) -> None:
    if missing:
        raise InputError(sentence(missing))
