"""The CSV tables of a result folder."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from math import isnan
from pathlib import Path

from mrtherm.dose.limits import LimitReading
from mrtherm.dose.places import plane_acquisitions
from mrtherm.files.csv_writer import write_csv
from mrtherm.files.lines import write_lines
from mrtherm.files.plane_folders import plane_folders
from mrtherm.pipeline.evaluation import Evaluation
from mrtherm.pipeline.planning import Plan
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.report.doubt_maps import shares_by_frame
from mrtherm.report.stored_summary import error_figures

Rows = Iterator[tuple[object, ...]]


def write_all_lines(plan: Plan, folder: Path) -> None:
    folders, scans = ("", *plane_folders(plan.study)), plane_acquisitions(plan.study)
    for name, lines, scan in zip(folders, (plan.lines, *plan.more_lines), scans, strict=True):
        (folder / name).mkdir(parents=True, exist_ok=True)
        write_lines(folder / name / "lines.csv", lines, scan)


def write_reconstruction_tables(result: Reconstruction, folder: Path) -> None:
    _write(
        folder / "frames.csv",
        "frame,time_s,power_w,lines,peak_c,peak_sd_c,misfit,ablated_ml,rmse_c,max_c,seconds,"
        "reliable_share,drift_c",
        _frame_rows(result),
    )
    _write(folder / "parameters.csv", "frame,time_s,name,mean,sd", _parameter_rows(result))
    if any(history.monitored for history in result.limits):
        _write(
            folder / "limits.csv",
            "name,frame,time_s,temperature_c,sd_c,low_c,high_c,limit_c,may_have_passed,reliable",
            _limit_rows(result),
        )
    if any(history.predictions for history in result.limits):
        _write(
            folder / "predicted_limits.csv",
            "name,time_s,temperature_c,sd_c,low_c,high_c,limit_c",
            _prediction_rows(result),
        )
    if any(history.ours.course for history in result.probes):
        _write(
            folder / "probes.csv",
            "name,time_s,temperature_c,sd_c,low_c,high_c,probe_c,predicted,reliable",
            _probe_rows(result),
        )


def write_evaluation_tables(evaluation: Evaluation, folder: Path) -> None:
    figures = ("rmse_c", "max_c", "missed_c", "covered", "median_sd_c")
    error_rows, mu_rows = [], []
    for run in evaluation.runs:
        key, errors = (run.strategy, run.method, run.lines), error_figures(run.errors)
        error_rows.append((*key, *(errors[name] for name in figures), run.seconds_per_frame))
        for tissue, mu in run.mu_per_m.items():
            reference = evaluation.reference_mu_per_m.get(tissue)
            mu_rows.append((*key, tissue, mu.mean, mu.sd, mu.sd**2, reference))
    _write(
        folder / "errors.csv",
        f"strategy,method,lines,{','.join(figures)},seconds_per_frame",
        error_rows,
    )
    _write(
        folder / "mu.csv",
        "strategy,method,lines,tissue,mean_per_m,sd_per_m,variance_per_m2,reference_per_m",
        mu_rows,
    )


def _frame_rows(result: Reconstruction) -> Rows:
    reference = "truth" if "truth" in result.comparison else "prf"
    sources = result.study.sources
    for record, (reliable_share, *_) in zip(result.frames, shares_by_frame(result), strict=True):
        errors = error_figures(record.errors.get(reference))
        yield (
            record.frame,
            record.time_s,
            sum(source.power.at(record.time_s) for source in sources) if sources else None,
            record.line_count,
            record.peak.temperature_c,
            record.peak.sd_c,
            record.misfit,
            record.ablated_ml,
            errors["rmse_c"],
            errors["max_c"],
            record.seconds,
            float(reliable_share),
            record.drift_c[0],
        )


def _parameter_rows(result: Reconstruction) -> Rows:
    for record in result.frames:
        mu = {f"mu_per_m:{tissue}": estimate for tissue, estimate in record.mu_per_m.items()}
        for name, estimate in (mu | record.parameters).items():
            yield record.frame, record.time_s, name, estimate.mean, estimate.sd


def _limit_rows(result: Reconstruction) -> Rows:
    for history in result.limits:
        for frame, reading in history.readings.items():
            limit_c = history.point.limit_c
            flag = None if limit_c is None else int(reading.may_have_passed)
            yield (
                history.point.name,
                frame,
                *_figures(reading),
                limit_c,
                flag,
                int(reading.is_reliable),
            )


def _prediction_rows(result: Reconstruction) -> Rows:
    for history in result.limits:
        for reading in history.predictions:
            yield history.point.name, *_figures(reading), history.point.limit_c


def _probe_rows(result: Reconstruction) -> Rows:
    for history in result.probes:
        for reading, probe_c in zip(history.ours.course, history.probe_c.tolist(), strict=True):
            logged_c = None if isnan(probe_c) else probe_c
            flags = int(reading.predicted), int(reading.is_reliable)
            yield history.probe.name, *_figures(reading), logged_c, *flags


def _figures(reading: LimitReading) -> tuple[float, ...]:
    return reading.time_s, reading.temperature_c, reading.sd_c, reading.low_c, reading.high_c


def _write(path: Path, header: str, rows: Iterable[tuple[object, ...]]) -> None:
    write_csv(path, header.split(","), rows)
