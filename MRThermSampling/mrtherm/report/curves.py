"""Plots against time, and against the number of lines."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mrtherm.options import METHODS, STRATEGIES
from mrtherm.pipeline.evaluation import Evaluation, Run
from mrtherm.pipeline.points import LimitHistory
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.report.layout import FULL_IN, HALF_IN, logarithmic, panels
from mrtherm.report.slices import LEAST_SCALE_C

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

REFERENCE_NAMES = {"truth": "truth", "prf": "PRF map"}
_MU_NAMES = {"truth": "true", "prf": "globally best"}
_LEGEND_IN = 1.9
_DASHES = {"truth": "--", "prf": ":"}


def draw_course(figure: Figure, result: Reconstruction) -> None:
    hottest, volume, misfit = panels(figure, 3, FULL_IN, 2.8)
    records, study = result.frames, result.study
    times_s = [record.time_s for record in records]
    peaks = [record.peak for record in records]
    # Where nothing has warmed, any voxel is the hottest, and its SD may be that of air.
    sds_c = [p.sd_c if p.temperature_c > study.body_c else np.nan for p in peaks]
    _band(hottest, times_s, [p.temperature_c for p in peaks], sds_c)
    volume.plot(times_s, [record.ablated_ml for record in records], "o-")
    misfit.plot(times_s, np.array([record.misfit for record in records], float), "o-")
    misfit.axhline(1, color="black", linestyle=":", linewidth=1)
    misfit.set_ylim(0, 1.2 * misfit.get_ylim()[1])
    volume.set_ylim(0, max(0.1, 1.05 * max(record.ablated_ml for record in records)))
    # One frame whose hottest voxel is hardly known must not flatten the curve with its band.
    rise_c = max(result.peak.temperature_c + 2 * result.peak.sd_c - study.body_c, LEAST_SCALE_C)
    hottest.set_ylim(study.body_c - 0.1 * rise_c, study.body_c + 1.05 * rise_c)
    start_s = study.acquisition.frame_times_s[0]
    spans = study.source.power.spans(start_s, times_s[-1]) if study.source else ()
    heating = [(begin, end - begin) for begin, end, watts in spans if watts > 0]
    labels = ("Hottest voxel (°C)", "Ablated volume (ml)", "Misfit (noise SDs)")
    for axes, label in zip((hottest, volume, misfit), labels, strict=True):
        axes.set(xlabel="Time (s)", ylabel=label)
        axes.broken_barh(
            heating, (0, 1), transform=axes.get_xaxis_transform(), facecolor="#fff0d9", zorder=0
        )


def draw_errors_over_time(figure: Figure, result: Reconstruction) -> None:
    both = panels(figure, 2, FULL_IN, 2.8, top_in=0.35)
    for axes, field, label in zip(
        both, ("rmse_c", "max_c"), ("RMSE", "Largest error"), strict=True
    ):
        for name in result.comparison:
            scored = [record for record in result.frames if name in record.errors]
            values = [getattr(record.errors[name], field) for record in scored]
            times_s = [record.time_s for record in scored]
            axes.plot(times_s, values, "o-", label=f"against the {REFERENCE_NAMES[name]}")
        axes.set(xlabel="Time (s)", ylabel=f"{label} (°C)", ylim=(0, 1.1 * axes.get_ylim()[1]))
    figure.legend(*both[0].get_legend_handles_labels(), loc="upper center", ncols=2)


def draw_mu_as_lines_arrive(figure: Figure, result: Reconstruction, tissue: str) -> None:
    mean, variance = panels(figure, 2, HALF_IN, 2.6, top_in=0.35)
    lines, estimates = list(result.mu_by_lines), [mu[tissue] for mu in result.mu_by_lines.values()]
    _band(mean, lines, [e.mean for e in estimates], [e.sd for e in estimates])
    for name, comparison in result.comparison.items():
        _reference_line(mean, name, comparison.mu_per_m.get(tissue))
    if mean.get_legend_handles_labels()[0]:
        figure.legend(loc="upper center", ncols=2)
    variance.plot(lines, [max(estimate.sd**2, 1e-6) for estimate in estimates], "o-")
    logarithmic(variance)
    mean.set(xlabel="Lines so far", ylabel="μ (1/m)")
    variance.set(xlabel="Lines so far", ylabel="Variance of μ (1/m²)")


def draw_limit(figure: Figure, result: Reconstruction, history: LimitHistory) -> None:
    (axes,), readings = panels(figure, 1, HALF_IN, 2.6), history.readings
    times_s = result.study.acquisition.frame_times_s
    _band(
        axes,
        [times_s[frame] for frame in readings],
        [reading.temperature_c for reading in readings.values()],
        [reading.sd_c for reading in readings.values()],
    )
    axes.axhline(history.point.limit_c, color="#c62828", linestyle="--", linewidth=1)
    flagged = history.flagged_frames
    axes.plot([times_s[n] for n in flagged], [readings[n].temperature_c for n in flagged], "ro")
    axes.set(xlabel="Time (s)", ylabel="Temperature (°C)")


def draw_errors_against_lines(figure: Figure, evaluation: Evaluation) -> None:
    rmse, largest = panels(figure, 2, FULL_IN, 3.4, right_in=_LEGEND_IN)
    _each_series(rmse, evaluation, lambda run: run.errors.rmse_c if run.errors else np.nan)
    _each_series(largest, evaluation, lambda run: run.errors.max_c if run.errors else np.nan)
    for axes, label in ((rmse, "RMSE (°C)"), (largest, "Largest error (°C)")):
        axes.set_ylabel(label)
        logarithmic(axes)
    figure.legend(*rmse.get_legend_handles_labels(), loc="upper right")


def draw_mu_against_lines(figure: Figure, evaluation: Evaluation, tissue: str) -> None:
    mean, variance = panels(figure, 2, FULL_IN, 3.0, right_in=_LEGEND_IN)
    _each_series(mean, evaluation, lambda run: run.mu_per_m[tissue].mean)
    _each_series(variance, evaluation, lambda run: max(run.mu_per_m[tissue].sd ** 2, 1e-6))
    _reference_line(mean, evaluation.reference, evaluation.reference_mu_per_m.get(tissue))
    mean.set(ylabel="μ (1/m)")
    variance.set(ylabel="Variance of μ (1/m²)")
    logarithmic(variance)
    figure.legend(*mean.get_legend_handles_labels(), loc="upper right")


def _each_series(axes: Axes, evaluation: Evaluation, value: Callable[[Run], float]) -> None:
    series: dict[tuple[str, str], list[Run]] = {}
    for run in evaluation.runs:
        series.setdefault((run.strategy, run.method), []).append(run)
    for (strategy, method), runs in series.items():
        axes.plot(
            [run.lines for run in runs],
            [value(run) for run in runs],
            marker="osd^"[METHODS.index(method) % 4],
            linestyle=("-", "--", ":")[METHODS.index(method) % 3],
            color=f"C{STRATEGIES.index(strategy)}",
            label=f"{strategy}, {method}",
        )
    axes.set_xlabel("Lines a frame")
    axes.locator_params(axis="x", integer=True)


def _reference_line(axes: Axes, reference: str, mu_per_m: float | None) -> None:
    if mu_per_m is not None:
        axes.axhline(
            mu_per_m, color="black", ls=_DASHES[reference], lw=1, label=_MU_NAMES[reference]
        )


def _band(axes: Axes, x: Sequence[float], mean: Sequence[float], sd: Sequence[float]) -> None:
    reach = 1.96 * np.array(sd)
    axes.errorbar(x, mean, reach if len(x) == 1 else None, fmt="o-")
    axes.fill_between(x, mean - reach, mean + reach, alpha=0.25, linewidth=0)
