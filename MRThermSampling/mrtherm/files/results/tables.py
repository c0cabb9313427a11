"""The CSV tables of a result folder."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

from mrtherm.files.csv_writer import write_csv
from mrtherm.files.results.summary import error_figures
from mrtherm.pipeline.evaluation import Evaluation
from mrtherm.pipeline.reconstruction import Reconstruction

Rows = Iterator[tuple[object, ...]]


def write_reconstruction_tables(result: Reconstruction, folder: Path) -> None:
    _write(
        folder / "frames.csv",
        "frame,time_s,power_w,lines,peak_c,peak_sd_c,misfit,ablated_ml,rmse_c,max_c,seconds",
        _frame_rows(result),
    )
    _write(folder / "parameters.csv", "frame,time_s,name,mean,sd", _parameter_rows(result))
    if any(history.monitored for history in result.limits):
        _write(
            folder / "limits.csv",
            "name,frame,time_s,temperature_c,sd_c,low_c,high_c,limit_c,may_have_passed",
            _limit_rows(result),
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
    source = result.study.source
    for record, seconds in zip(result.frames, result.seconds.per_frame, strict=True):
        errors = error_figures(record.errors.get(reference))
        yield (
            record.frame,
            record.time_s,
            source.power.at(record.time_s) if source else None,
            record.line_count,
            record.peak.temperature_c,
            record.peak.sd_c,
            record.misfit,
            record.ablated_ml,
            errors["rmse_c"],
            errors["max_c"],
            seconds,
        )


def _parameter_rows(result: Reconstruction) -> Rows:
    for record in result.frames:
        mu = {f"mu_per_m:{tissue}": estimate for tissue, estimate in record.mu_per_m.items()}
        for name, estimate in (mu | record.parameters).items():
            yield record.frame, record.time_s, name, estimate.mean, estimate.sd


def _limit_rows(result: Reconstruction) -> Rows:
    times_s = result.study.acquisition.frame_times_s
    for history in result.limits:
        for frame, reading in history.readings.items():
            yield (
                history.point.name,
                frame,
                times_s[frame],
                reading.temperature_c,
                reading.sd_c,
                reading.low_c,
                reading.high_c,
                history.point.limit_c,
                int(reading.may_have_passed),
            )


def _write(path: Path, header: str, rows: Iterable[tuple[object, ...]]) -> None:
    write_csv(path, header.split(","), rows)
