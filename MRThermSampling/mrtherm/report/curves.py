"""Plots against time, and against the number of lines."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mrtherm.dose.limits import BAND_SD
from mrtherm.options import METHODS, STRATEGIES
from mrtherm.pipeline.evaluation import Evaluation, Run
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.report.layout import FULL_IN, HALF_IN, logarithmic, panels
from mrtherm.report.slices import LEAST_SCALE_C
from mrtherm.study.power import summed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PLOTS = 8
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
    band(hottest, times_s, [p.temperature_c for p in peaks], sds_c)
    volume.plot(times_s, [record.ablated_ml for record in records], "o-")
    misfit.plot(times_s, np.array([record.misfit for record in records], float), "o-")
    misfit.axhline(1, color="black", linestyle=":", linewidth=1)
    misfit.set_ylim(0, 1.2 * misfit.get_ylim()[1])
    volume.set_ylim(0, max(0.1, 1.05 * max(record.ablated_ml for record in records)))
    # One frame whose hottest voxel is hardly known must not flatten the curve with its band.
    rise_c = max(result.peak.temperature_c + 2 * result.peak.sd_c - study.body_c, LEAST_SCALE_C)
    hottest.set_ylim(study.body_c - 0.1 * rise_c, study.body_c + 1.05 * rise_c)
    labels = ("Hottest voxel (°C)", "Ablated volume (ml)", "Misfit (noise SDs)")
    for axes, label in zip((hottest, volume, misfit), labels, strict=True):
        axes.set(xlabel="Time (s)", ylabel=label)
        shade_heating(axes, result)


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
    band(mean, lines, [e.mean for e in estimates], [e.sd for e in estimates])
    for name, comparison in result.comparison.items():
        _reference_line(mean, name, comparison.mu_per_m.get(tissue))
    if mean.get_legend_handles_labels()[0]:
        figure.legend(loc="upper center", ncols=2)
    variance.plot(lines, [max(estimate.sd**2, 1e-6) for estimate in estimates], "o-")
    logarithmic(variance)
    mean.set(xlabel="Lines so far", ylabel="μ (1/m)")
    variance.set(xlabel="Lines so far", ylabel="Variance of μ (1/m²)")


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


def band(
    axes: Axes,
    x: ArrayLike,
    mean: ArrayLike,
    sd: ArrayLike,
    *,
    style: str = "o-",
    colour: str = "C0",
    label: str | None = None,
) -> None:
    x, mean, reach = np.asarray(x), np.asarray(mean), BAND_SD * np.asarray(sd)
    axes.errorbar(x, mean, reach if len(x) == 1 else None, fmt=style, color=colour, label=label)
    axes.fill_between(x, mean - reach, mean + reach, color=colour, alpha=0.25, linewidth=0)


def shade_heating(axes: Axes, result: Reconstruction) -> None:
    study = result.study
    ends_s = study.acquisition.frame_times_s[0], result.frames[-1].time_s
    spans = summed([source.power for source in study.sources], *ends_s).spans(*ends_s)
    heating = [(begin, end - begin) for begin, end, watts in spans if watts > 0]
    axes.broken_barh(
        heating, (0, 1), transform=axes.get_xaxis_transform(), facecolor="#fff0d9", zorder=0
    )
