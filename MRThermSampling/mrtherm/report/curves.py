"""Plots against time, and against the number of lines."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mrtherm.dose.limits import BAND_SD
from mrtherm.options import METHODS, STRATEGIES
from mrtherm.pipeline.evaluation import Evaluation, Run
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.report.drawing import (
    BLUE,
    FULL,
    HALF,
    SERIES,
    Axes,
    Band,
    Curve,
    Figure,
    Level,
    Spans,
    panels,
)
from mrtherm.report.layers import LEAST_SCALE_C
from mrtherm.study.geometry import Point
from mrtherm.study.power import summed
from mrtherm.wording.run import REFERENCE_NAMES

MOST_PLOTS = 8
_MU_NAMES = {"truth": "true", "prf": "globally best"}
_LEGEND_WIDTH = 185
_DASHES = {"truth": "dashed", "prf": "dotted"}


def draw_course(result: Reconstruction) -> Figure:
    figure, (hottest, volume, misfit) = panels(3, FULL, 270)
    labels = ("Hottest reliable voxel (°C)", "Ablated volume (ml)", "Misfit (noise SDs)")
    for axes, label in zip((hottest, volume, misfit), labels, strict=True):
        against_time(axes, label, result)
    records, study = result.frames, result.study
    times_s = [record.time_s for record in records]
    peaks = [record.peak for record in records]
    # Where nothing has warmed, any voxel is the hottest, and its SD may be that of air.
    sds_c = [p.sd_c if p.temperature_c > study.body_c else np.nan for p in peaks]
    readings(
        hottest, times_s, [p.temperature_c for p in peaks], sds_c, [p.is_reliable for p in peaks]
    )
    volume.add(Curve(times_s, [record.ablated_ml for record in records], marker="circle"))
    misfits = np.array([record.misfit for record in records], float)
    misfit.add(Curve(times_s, misfits, marker="circle"), Level(1, line="dotted"))
    misfit.y.limits = 0, 1.2 * misfit.y.ends[1]
    volume.y.limits = 0, max(0.1, 1.05 * max(record.ablated_ml for record in records))
    # One frame whose hottest voxel is hardly known must not flatten the curve with its band.
    rise_c = max(result.peak.temperature_c + 2 * result.peak.sd_c - study.body_c, LEAST_SCALE_C)
    lowest_c = min([study.body_c, *(p.temperature_c for p in peaks if p.is_reliable)])
    hottest.y.limits = lowest_c - 0.1 * rise_c, study.body_c + 1.05 * rise_c
    return figure


def draw_voxel(result: Reconstruction, lps_mm: Point) -> Figure:
    figure, (axes,) = panels(1, HALF, 250)
    against_time(axes, "Temperature (°C)", result)
    voxel = np.rint(result.study.acquisition.grid.to_index(lps_mm)).astype(int)
    times_s = [record.time_s for record in result.frames]
    courses = (frames[:, *voxel] for frames in (result.temperature_c, result.sd_c, result.reliable))
    readings(axes, times_s, *courses)
    return figure


def draw_drift(result: Reconstruction) -> Figure:
    figure, (axes,) = panels(1, HALF, 250, top=34)
    against_time(axes, "Drift (°C)", result)
    times_s = [record.time_s for record in result.frames]
    mean_c, largest_c = np.transpose([record.drift_c for record in result.frames])
    axes.add(
        Curve(times_s, mean_c, marker="circle", label="mean over the tissue"),
        Curve(times_s, largest_c, colour=SERIES[1], line="dashed", label="where largest"),
    )
    axes.y.include((-1, 1))
    figure.legend_above(axes)
    return figure


def readings(
    axes: Axes,
    times_s: ArrayLike,
    read_c: ArrayLike,
    sd_c: ArrayLike,
    reliable: ArrayLike,
    **style: Any,
) -> None:
    """The reliable ones in their `band`, and the rest as crosses. Add them last to a plot.

    The axis fits all but the crosses, and those beyond it are drawn at its edge.
    """
    band(axes, times_s, np.where(reliable, read_c, np.nan), sd_c, **style)
    doubtful_c = np.where(reliable, np.nan, read_c)
    if np.any(reliable):
        axes.y.limits = low_c, high_c = axes.y.ends
        doubtful_c = np.clip(doubtful_c, low_c, high_c)
    axes.add(Curve(times_s, doubtful_c, colour="black", line=None, marker="cross", size=7))


def draw_errors_over_time(result: Reconstruction) -> Figure:
    figure, both = panels(2, FULL, 270, top=34)
    for axes, field, label in zip(
        both, ("rmse_c", "max_c"), ("RMSE", "Largest error"), strict=True
    ):
        for name, colour in zip(result.comparison, SERIES, strict=False):
            scored = [record for record in result.frames if name in record.errors]
            values = [getattr(record.errors[name], field) for record in scored]
            times_s = [record.time_s for record in scored]
            against = f"against the {REFERENCE_NAMES[name]}"
            axes.add(Curve(times_s, values, colour=colour, marker="circle", label=against))
        axes.x.label, axes.y.label = "Time (s)", f"{label} (°C)"
        axes.y.limits = 0, 1.1 * axes.y.ends[1]
    figure.legend_above(both[0], centre=FULL / 2)
    return figure


def draw_mu_as_lines_arrive(result: Reconstruction, tissue: str) -> Figure:
    figure, (mean, variance) = panels(2, HALF, 250, top=34)
    lines, estimates = list(result.mu_by_lines), [mu[tissue] for mu in result.mu_by_lines.values()]
    band(mean, lines, [e.mean for e in estimates], [e.sd for e in estimates])
    for name, comparison in result.comparison.items():
        _reference_line(mean, name, comparison.mu_per_m.get(tissue))
    figure.legend_above(mean, centre=HALF / 2)
    variance.add(Curve(lines, [max(e.sd**2, 1e-6) for e in estimates], marker="circle"))
    mean.x.label = variance.x.label = "Lines so far"
    mean.x.whole = variance.x.whole = True
    _label_mu(mean, variance)
    return figure


def draw_errors_against_lines(evaluation: Evaluation) -> Figure:
    figure, (rmse, largest) = panels(2, FULL, 326, right=_LEGEND_WIDTH)
    _each_series(rmse, evaluation, lambda run: run.errors.rmse_c if run.errors else np.nan)
    _each_series(largest, evaluation, lambda run: run.errors.max_c if run.errors else np.nan)
    for axes, label in ((rmse, "RMSE (°C)"), (largest, "Largest error (°C)")):
        axes.y.label, axes.y.logarithmic = label, True
    figure.legend_beside(rmse)
    return figure


def draw_mu_against_lines(evaluation: Evaluation, tissue: str) -> Figure:
    figure, (mean, variance) = panels(2, FULL, 288, right=_LEGEND_WIDTH)
    _each_series(mean, evaluation, lambda run: run.mu_per_m[tissue].mean)
    _each_series(variance, evaluation, lambda run: max(run.mu_per_m[tissue].sd ** 2, 1e-6))
    _reference_line(mean, evaluation.reference, evaluation.reference_mu_per_m.get(tissue))
    _label_mu(mean, variance)
    figure.legend_beside(mean)
    return figure


def _label_mu(mean: Axes, variance: Axes) -> None:
    mean.y.label, variance.y.label = "μ (1/m)", "Variance of μ (1/m²)"
    variance.y.logarithmic = True


def _each_series(axes: Axes, evaluation: Evaluation, value: Callable[[Run], float]) -> None:
    series: dict[tuple[str, str], list[Run]] = {}
    for run in evaluation.runs:
        series.setdefault((run.strategy, run.method), []).append(run)
    for (strategy, method), runs in series.items():
        curve = Curve(
            [run.lines for run in runs],
            [value(run) for run in runs],
            marker=("circle", "square", "diamond", "triangle")[METHODS.index(method) % 4],
            size=5,
            line=("solid", "dashed", "dotted")[METHODS.index(method) % 3],
            colour=SERIES[STRATEGIES.index(strategy) % len(SERIES)],
            label=f"{strategy}, {method}",
        )
        axes.add(curve)
    axes.x.label, axes.x.whole = "Lines a frame", True


def _reference_line(axes: Axes, reference: str, mu_per_m: float | None) -> None:
    if mu_per_m is not None:
        axes.add(Level(mu_per_m, line=_DASHES[reference], label=_MU_NAMES[reference]))


def band(
    axes: Axes,
    x: ArrayLike,
    mean: ArrayLike,
    sd: ArrayLike,
    *,
    predicted: bool = False,
    colour: str = BLUE,
    label: str = "",
) -> None:
    """A curve in its 95% band. What is only `predicted` is dashed, and has no markers."""
    mean, reach = np.asarray(mean), BAND_SD * np.asarray(sd)
    line, marker = ("dashed", None) if predicted else ("solid", "circle")
    axes.add(
        Band(x, mean - reach, mean + reach, colour),
        Curve(x, mean, colour=colour, line=line, marker=marker, label=label),
    )


def against_time(axes: Axes, label: str, result: Reconstruction) -> None:
    """Names the axes of an empty plot, and shades the time in which the power is on."""
    study = result.study
    ends_s = study.acquisition.frame_times_s[0], result.frames[-1].time_s
    spans = summed([source.power for source in study.sources], *ends_s).spans(*ends_s)
    axes.add(Spans([(begin, end) for begin, end, watts in spans if watts > 0], "#fff0d9"))
    axes.x.label, axes.y.label = "Time (s)", label
