"""A reconstruction's main figures in words, for the top of its report and for the terminal."""

from __future__ import annotations

from mrtherm.dose.ablation import Ablation, TargetCoverage
from mrtherm.pipeline.histories import VolumeOutcome
from mrtherm.pipeline.points import LimitHistory, ProbeHistory
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.pipeline.records import Peak
from mrtherm.report.curves import REFERENCE_NAMES
from mrtherm.report.events import event_facts
from mrtherm.report.heating_found import heating_found, lasting_peak
from mrtherm.report.made_from import main_facts
from mrtherm.report.plan_page import sampling_in_words
from mrtherm.report.points import verdict_in_words
from mrtherm.study.geometry import point_text


def headline_facts(result: Reconstruction) -> dict[str, str]:
    study = result.study
    facts = {
        "Sampling": sampling_in_words(result),
        "Peak": _peak(result),
        **_lasting_heat(result),
        **main_facts(study),
        "Ablated": ablated_in_words(result.ablation),
    }
    if result.settings.method in ("linear", "iterated"):
        facts["Model only"] = (
            f"The {result.settings.method} method shows no heating that the model does not predict."
        )
    if target := result.ablation.target:
        facts["Target"] = _target(target, "imaged", "image")
    for number, plane in enumerate(result.more_planes, 2):
        name = study.series[plane.series].name
        facts[f"Plane {number}"] = (
            f"{name + ': ' if name else ''}peak {peak_in_words(plane.peak)}, "
            f"ablated {plane.ablation.volume_ml:.2f} ml"
        )
    if result.volume is not None:
        facts |= volume_facts(result.volume)
    if result.limits:
        facts["Limits"] = "; ".join(map(_limit, result.limits))
    if result.probes:
        facts["Probes"] = "; ".join(map(_probe, result.probes))
    facts |= event_facts(result)
    for name, comparison in result.comparison.items():
        if errors := comparison.errors:
            noise = f"; its own noise is {errors.noise_c:.2f} °C" if errors.noise_c else ""
            facts[f"Against the {REFERENCE_NAMES[name]}"] = (
                f"RMSE {errors.rmse_c:.2f} °C, largest error {errors.max_c:.2f} °C{noise}"
            )
    return facts


def ablated_in_words(ablation: Ablation) -> str:
    words = (
        f"{ablation.volume_ml:.2f} ml (95% band {ablation.volume_low_ml:.2f} to "
        f"{ablation.volume_high_ml:.2f})"
    )
    if ablation.too_sparse:
        return f"{words}, from too few frames to rely on"
    return f"{words}, but may be more" if ablation.may_read_low else words


def volume_facts(volume: VolumeOutcome) -> dict[str, str]:
    facts = {"Ablated in 3D": ablated_in_words(volume.ablation)}
    if volume.seen_share is not None:
        facts["Ablated in 3D"] += f"; {volume.seen_share:.0%} of it seen, the rest inferred"
    if target := volume.ablation.target:
        facts["Target in 3D"] = _target(target, "modelled", "modelled volume")
    return facts


def peak_in_words(peak: Peak) -> str:
    return f"{peak.temperature_c:.1f} ± {peak.sd_c:.2g} °C at {peak.time_s:.4g} s"


def _target(target: TargetCoverage, covered: str, extent: str) -> str:
    if target.coverage is None:
        return f"{target.volume_ml:.2f} ml, all outside the {extent}"
    if target.imaged_share < 0.995:
        return (
            f"{target.coverage:.0%} of its {covered} part ablated, which is "
            f"{target.imaged_share:.0%} of {target.volume_ml:.2f} ml"
        )
    return f"{target.coverage:.0%} of {target.volume_ml:.2f} ml ablated"


def _limit(history: LimitHistory) -> str:
    peak = f"{history.peak_c:.1f} °C" if history.standing else "no reading"
    peak += " predicted" * bool(history.predictions)
    if history.point.limit_c is None:
        return f"{history.point.name} ({peak})"
    limit = f"limit {history.point.limit_c:g}"
    return f"{history.point.name} {verdict_in_words(history)} ({peak}, {limit})"


def _probe(history: ProbeHistory) -> str:
    if not history.compared:
        return f"{history.probe.name} not compared"
    predicted = " (predicted)" * (not history.ours.monitored)
    return (
        f"{history.probe.name}{predicted}: bias {history.bias_c:+.2f}, RMS {history.rms_c:.2f} °C"
    )


def _peak(result: Reconstruction) -> str:
    peak = result.peak
    words = f"{peak_in_words(peak)} (frame {peak.frame})"
    if heating_found(result):
        return f"{words}, a rise of {peak.temperature_c - result.study.body_c:.1f} °C"
    if any(comparison.errors for comparison in result.comparison.values()):
        return f"Heating may have been missed: the reference shows some. The highest is {words}"
    doubt = ", but read the warnings" if any(record.findings for record in result.frames) else ""
    if not doubt and result.ablation.doubts:
        doubt = f", but {result.ablation.doubts[0]}"
    return f"No heating stands out from the noise{doubt}. The highest reading is {words}"


def _lasting_heat(result: Reconstruction) -> dict[str, str]:
    if (peak := lasting_peak(result)) is None:
        return {}
    return {
        "Lasting heat": f"{peak_in_words(peak)} (frame {peak.frame}), at LPS "
        f"{point_text(peak.position_lps_mm)} mm. The peak above is brief or unsure."
    }
