"""The contents of `summary.json`."""

from __future__ import annotations

from dataclasses import asdict, fields
from typing import Any

from mrtherm.dose.ablation import Ablation
from mrtherm.files.plane_folders import plane_folders
from mrtherm.frame import Estimate
from mrtherm.pipeline import events
from mrtherm.pipeline.evaluation import Evaluation
from mrtherm.pipeline.histories import Outcome
from mrtherm.pipeline.planning import Plan, mu_ranges, prior_mu
from mrtherm.pipeline.points import LimitHistory, ProbeHistory
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.pipeline.records import frames_by_finding
from mrtherm.reference.scoring import Errors
from mrtherm.report.heating_found import heating_found
from mrtherm.report.made_from import heat_source, main_settings
from mrtherm.report.plan_page import has_real_tr, sampling_in_words
from mrtherm.study.geometry import Region
from mrtherm.study.provenance import files_used, settings_used
from mrtherm.study.study import Study

Json = dict[str, Any]


def summary(result: Plan | Evaluation) -> Json:
    if isinstance(result, Evaluation):
        kind, figures = "evaluation", _evaluation(result)
    elif isinstance(result, Reconstruction):
        kind, figures = "reconstruction", _plan(result) | _reconstruction(result)
    else:
        kind, figures = "plan", _plan(result) | _foreseen(result)
    return {"kind": kind, "warnings": result.warnings, **figures, **_study(result.study)}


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
        "peak": asdict(result.peak),
        "heating_found": heating_found(result),
        "findings": [
            {**asdict(finding), "frames": frames}
            for finding, frames in frames_by_finding(result.frames).items()
        ],
        "dose": _dose(result.ablation),
        "limits": [_limit(history) for history in result.limits],
        "probes": [_probe(history) for history in result.probes],
        "more_planes": [stated | _outcome(plane) for stated, plane in planes],
        "volume": volume and _outcome(volume) | {"seen_share": volume.seen_share},
        "motion": [
            {"plane": m.plane + 1, "largest_mm": m.largest_mm, "largest_deg": m.largest_deg}
            for m in events.motions(result.frames, len(result.study.planes))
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


def _outcome(outcome: Outcome) -> Json:
    return {"peak": asdict(outcome.peak), "dose": _dose(outcome.ablation)}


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
