"""The contents of `summary.json`."""

from __future__ import annotations

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from mrtherm.dose.ablation import Ablation
from mrtherm.dose.damage import MODELS
from mrtherm.files.plane_folders import plane_folders
from mrtherm.frame import Estimate
from mrtherm.mr.noise import tissue_mask
from mrtherm.pipeline import events
from mrtherm.pipeline.evaluation import Evaluation
from mrtherm.pipeline.histories import Outcome, PlaneOutcome
from mrtherm.pipeline.planning import Plan, mu_ranges, prior_mu
from mrtherm.pipeline.points import LimitHistory, ProbeHistory
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.pipeline.records import frames_by_finding
from mrtherm.reference.scoring import Errors
from mrtherm.report.doubt_maps import fat_figures, reliability, shares_by_frame
from mrtherm.report.lasting_heat import doubtful_rise_c, lasting_peak
from mrtherm.report.made_from import heat_source, main_settings
from mrtherm.report.plan_page import has_real_tr, sampling_in_words
from mrtherm.study.geometry import Region
from mrtherm.study.provenance import files_used, settings_used
from mrtherm.study.study import Study
from mrtherm.wording.found import extremes_c
from mrtherm.wording.text import as_plain
from mrtherm.wording.verdict import verdict_of

Json = dict[str, Any]


def summary(result: Plan | Evaluation) -> Json:
    if isinstance(result, Evaluation):
        kind, figures = "evaluation", _evaluation(result)
    elif isinstance(result, Reconstruction):
        kind, figures = "reconstruction", _plan(result) | _reconstruction(result)
    else:
        kind, figures = "plan", _plan(result) | _foreseen(result)
    whole = {"kind": kind, "warnings": result.warnings, **figures, **_study(result.study)}
    return whole | _verdict(whole) if kind == "reconstruction" else whole


def error_figures(errors: Errors | None) -> Json:
    return asdict(errors) if errors else {field.name: None for field in fields(Errors)}


def _estimates(estimates: dict[str, Estimate]) -> Json:
    return {name: asdict(estimate) for name, estimate in estimates.items()}


def _study(study: Study) -> Json:
    acquisition, prior = study.acquisition, prior_mu(study)
    return {
        "prior_mu_per_m": {
            name: {**asdict(prior[name]), "low": low, "high": high}
            for name, (low, high) in mu_ranges(study).items()
        },
        "frames": list(acquisition.heated_frames),
        "frame_times_s": acquisition.frame_times_s[acquisition.baseline_frames :],
        "made_from": _made_from(study),
    }


def _made_from(study: Study) -> Json:
    cold = study.cold_region
    return {
        "study_file": study.provenance.study_file,
        "left_out": list(study.provenance.left_out),
        "from_slicer": study.provenance.from_slicer,
        "files": [file._asdict() for file in files_used(study)],
        "settings": {key: setting._asdict() for key, setting in settings_used(study).items()},
        "more_settings": [
            {key: setting._asdict() for key, setting in settings_used(study, n).items()}
            for n in range(1, len(study.series))
        ],
        "description": main_settings(study),
        "heat_source": heat_source(study),
        "cold_region": cold and ("box" if isinstance(cold, Region) else "mask"),
    }


def _plan(plan: Plan) -> Json:
    sampling = {**asdict(plan.sampling), "description": sampling_in_words(plan)}
    if not has_real_tr(plan.study):
        sampling |= {"scan_time_s": None, "full_scan_time_s": None}
    return {
        "settings": asdict(plan.settings),
        "sampling": sampling,
        "mu_per_m": _estimates(plan.mu_per_m),
        "forecast": _forecast(plan),
        "more_planes": _planes(plan),
        "noise_sd": plan.noise_sd,
        "seconds": asdict(plan.seconds),
    }


def _foreseen(plan: Plan) -> Json:
    found = plan.line_count
    return {
        "prospect": plan.prospect and plan.prospect.as_json(),
        "line_count": found and asdict(found) | {"description": found.description},
    }


def _forecast(plan: Plan) -> Json | None:
    if (forecast := plan.forecast) is None:
        return None
    return {
        "frame": plan.forecast_frame,
        "time_s": forecast.time_s,
        "peak_c": forecast.mean_c.max(),
        "peak_sd_c": forecast.sd_c.flat[forecast.mean_c.argmax()],
    }


def _reconstruction(result: Reconstruction) -> Json:
    volume, bubble = result.volume, events.bubble(result.frames)
    planes = zip(_planes(result), result.more_planes, strict=True)
    return {
        "parameters": _estimates(result.parameters),
        **_readings(result, result.study, 0),
        "drift": _drift(result),
        "unheated_frames": result.unheated_frames,
        "start_is_lethal": _start_is_lethal(result),
        "findings": [
            {**asdict(finding), "frames": frames}
            for finding, frames in frames_by_finding(result.frames).items()
        ],
        "limits": [_limit(history) for history in result.limits],
        "probes": [_probe(history) for history in result.probes],
        "more_planes": [
            stated | _readings(plane, result.study, plane.series) for stated, plane in planes
        ],
        "volume": volume and _outcome(volume) | {"seen_share": volume.seen_share},
        "motion": [
            {"plane": m.plane + 1, "largest_mm": m.largest_mm, "largest_deg": m.largest_deg}
            for m in events.motions(result.frames, len(result.study.planes))
        ],
        "breathing": [
            {
                "plane": organ.plane + 1,
                "largest_mm": organ.largest_mm,
                "baseline_breaths": result.baseline_breaths[organ.plane],
            }
            for organ in events.breathing(result.frames, len(result.study.planes))
        ],
        "bubble": bubble and asdict(bubble),
        "absorbed_w_per_w": result.absorbed_w_per_w,
        "comparison": {
            name: {**error_figures(comparison.errors), "mu_per_m": comparison.mu_per_m}
            for name, comparison in result.comparison.items()
        },
    }


def _dose(ablation: Ablation) -> Json:
    figures = {
        name: value
        for name, value in vars(ablation).items()
        if name not in ("zone", "probability", "doubtful")
    }
    return figures | {"target": asdict(ablation.target) if ablation.target else None}


def _planes(plan: Plan) -> list[Json]:
    study = plan.study
    scans = [study.series[first] for first, *_ in study.planes[1:]]
    return [
        {
            "name": series.name,
            "folder": folder,
            "frames": list(series.acquisition.heated_frames),
            "frame_times_s": series.acquisition.frame_times_s[series.acquisition.baseline_frames :],
        }
        for series, folder in zip(scans, plane_folders(study), strict=True)
    ]


def _outcome(outcome: Reconstruction | Outcome) -> Json:
    return {
        "peak": asdict(outcome.peak),
        "coldest": asdict(outcome.coldest),
        "dose": _dose(outcome.ablation),
    }


def _readings(plane: Reconstruction | PlaneOutcome, study: Study, series: int) -> Json:
    lasting = lasting_peak(plane, study.series[series].acquisition, study.body_c)
    shares = shares_by_frame(plane)
    return _outcome(plane) | {
        "lasting_peak": lasting and asdict(lasting),
        "doubtful_rise_c": doubtful_rise_c(plane, study.body_c),
        "detectable_rise_c": plane.detectable_rise_c,
        "reliability": reliability(shares.mean(axis=0)),
        # A frame that could not be computed marks no fat.
        "fat": fat_figures(shares.max(axis=0), plane.fat_fraction, tissue_mask(plane.baseline)),
    }


def _drift(result: Reconstruction) -> Json:
    """Each size is at its largest. Breathing comes and goes, so what lasts is what
    the mean stays beyond for a third of the frames."""
    means_c, largest_c = zip(*(record.drift_c for record in result.frames), strict=True)
    thirds = np.array_split(means_c, min(3, len(means_c)))
    return {
        "asked": result.drift_asked,
        "order": result.drift,
        "fitted_to": result.drift_reference,
        "mean_c": max(means_c, key=abs),
        "lasting_c": max((float(min(third, key=abs)) for third in thirds), key=abs),
        "largest_c": max(largest_c, key=abs),
    }


def _start_is_lethal(result: Reconstruction) -> bool:
    """Whether the starting temperature alone gives a lethal dose by the last frame."""
    study, model = result.study, MODELS[result.ablation.measure]
    seconds = result.frames[-1].time_s - study.series[0].baseline_s
    return bool(seconds * model.rate_per_s(np.array(study.body_c)) >= model.lethal)


def _verdict(figures: Json) -> Json:
    verdict, (cold_c, hot_c) = verdict_of(figures), extremes_c(figures)
    return {
        "heating_found": hot_c is not None,
        "cooling_found": cold_c is not None,
        "verdict": {
            "outcome": verdict.outcome,
            "trusted": verdict.is_trusted,
            "reasons": verdict.reasons,
            "text": as_plain(verdict.text),
        },
    }


def _limit(history: LimitHistory) -> Json:
    return {
        **asdict(history.point),
        **_read_at(history),
        "peak_c": history.peak_c,
        "peak_high_c": history.hottest and history.hottest.high_c,
        "verdict": history.verdict,
        "may_have_passed": history.may_have_passed,
        "first_frame": min(history.flagged_frames, default=None),
        "doubts": history.doubts,
    }


def _probe(history: ProbeHistory) -> Json:
    return {
        "name": history.probe.name,
        "position_lps_mm": history.probe.position_lps_mm,
        **_read_at(history.ours),
        **{name: getattr(history, name) for name in ("compared", "bias_c", "rms_c", "covered")},
    }


def _read_at(history: LimitHistory) -> Json:
    return {
        "monitored": history.monitored,
        "predicted": bool(history.predictions),
        "plane": None if history.plane is None else history.plane + 1,
    }


def _evaluation(evaluation: Evaluation) -> Json:
    runs = evaluation.runs
    return {
        "settings": {
            "strategies": list(dict.fromkeys(run.strategy for run in runs)),
            "methods": list(dict.fromkeys(run.method for run in runs)),
            "lines": sorted({run.lines for run in runs}),
            "seed": evaluation.seed,
            "device": evaluation.device,
            "device_note": evaluation.device_note,
        },
        "reference": evaluation.reference,
        "reference_mu_per_m": evaluation.reference_mu_per_m,
        "runs": [
            {
                "strategy": run.strategy,
                "method": run.method,
                "lines": run.lines,
                **error_figures(run.errors),
                "seconds_per_frame": run.seconds_per_frame,
                "mu_per_m": _estimates(run.mu_per_m),
            }
            for run in runs
        ],
        "seconds": {"total": evaluation.seconds},
    }
