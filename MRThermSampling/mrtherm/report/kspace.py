"""The chosen lines over the variance of k-space."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mrtherm.pipeline.planning import Plan
from mrtherm.report.layout import FULL_IN, HALF_IN, colour_bar, panels, place

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DECADES = 6
_LINE_COLOUR = "#ff3b30"


def draw_lines(figure: Figure, plan: Plan) -> None:
    acquisition = plan.study.acquisition
    sizes = [acquisition.grid.size[axis] for axis in acquisition.phase_axes]
    draw = _draw_planar if acquisition.slice_stack or 1 in sizes else _draw_volumetric
    figure.set_size_inches(FULL_IN, 4.1)
    left, right = place(figure, 0.7, 0.5, 3.6, 3.3), place(figure, 5.8, 0.5, 3.6, 3.3)
    draw(plan, left, right)
    colour_bar(figure, left.images[0], "log₁₀ of variance / its maximum")


def draw_lines_by_frame(figure: Figure, plan: Plan) -> None:
    """With no heat model there is no variance to draw them over."""
    acquisition, (axes,) = plan.study.acquisition, panels(figure, 1, HALF_IN, 3.2)
    sizes = [acquisition.grid.size[axis] for axis in acquisition.phase_axes]
    names = [f"k{'ijk'[axis]}" for axis in acquisition.phase_axes]
    if acquisition.slice_stack or 1 in sizes:
        column = int(not acquisition.slice_stack and sizes[0] == 1)
        pairs = [(frame, k) for frame, lines in plan.lines.items() for k in set(lines[:, column])]
        axes.plot(*np.reshape(pairs, (-1, 2)).T, "_", color=_LINE_COLOUR, markersize=5)
        axes.set(xlabel="Frame", ylabel=names[column])
    else:
        used = np.unique(np.concatenate(list(plan.lines.values())), axis=0)
        axes.plot(*used.T, "o", color=_LINE_COLOUR, markersize=2.2, markeredgewidth=0)
        axes.set(xlabel=f"{names[0]}, of all frames", ylabel=names[1])
    axes.locator_params(integer=True, min_n_ticks=1)


def _draw_planar(plan: Plan, left: Axes, right: Axes) -> None:
    """One slice's k-space with its lines drawn across it, and the lines of every frame."""
    acquisition, forecast = plan.study.acquisition, plan.forecast
    assert forecast is not None
    column = int(
        not acquisition.slice_stack and acquisition.grid.size[acquisition.phase_axes[0]] == 1
    )
    phase_axis, slice_axis = (acquisition.phase_axes[n] for n in (column, 1 - column))
    variance = forecast.kspace_variance.transpose(slice_axis, acquisition.readout_index, phase_axis)
    shown = int(np.argmax(variance.sum(axis=(1, 2))))

    def in_slice(lines: np.ndarray) -> np.ndarray:
        return lines[lines[:, 1 - column] == shown, column]

    _draw_variance(left, variance[shown], acquisition.readout_index, phase_axis)
    left.hlines(in_slice(plan.forecast_lines), *left.get_xlim(), _LINE_COLOUR, lw=0.8)
    left.set_title(f"Frame {plan.forecast_frame}" + f", slice {shown}" * acquisition.slice_stack)
    pairs = [(frame, k) for frame, lines in plan.lines.items() for k in in_slice(lines)]
    right.plot(*np.reshape(pairs, (-1, 2)).T, "_", color=_LINE_COLOUR, markersize=7)
    right.set(xlabel="Frame", ylabel=left.get_ylabel(), title="Every frame")
    right.locator_params(integer=True, min_n_ticks=1)


def _draw_volumetric(plan: Plan, left: Axes, right: Axes) -> None:
    """Each line is a point of the phase-encode plane: all of it, and enlarged."""
    assert plan.forecast is not None
    lines = plan.forecast_lines
    for axes, size in ((left, 2.2), (right, 4.5)):
        variance = plan.forecast.line_variance
        _draw_variance(axes, variance, *plan.study.acquisition.phase_axes)
        axes.plot(*lines.T, "o", color=_LINE_COLOUR, markersize=size, markeredgewidth=0)
    reach = max(5.0, np.median(np.abs(lines).max(axis=1)) + 2) + 0.5
    right.set_xlim(np.clip([-reach, reach], *left.get_xlim()))
    right.set_ylim(np.clip([-reach, reach], *left.get_ylim()))
    left.set_title(f"Frame {plan.forecast_frame}")
    right.set_title("The centre, enlarged")


def _draw_variance(axes: Axes, variance: np.ndarray, across: int, up: int) -> None:
    share = variance / (variance.max() or 1.0)
    extent = [edge - n // 2 - 0.5 for n in variance.shape for edge in (0, n)]
    axes.imshow(
        np.log10(np.maximum(share, 10.0**-_DECADES)).T,
        "viridis",
        vmin=-_DECADES,
        vmax=0,
        extent=(extent[0], extent[1], extent[2], extent[3]),
        origin="lower",
        aspect="auto",
    )
    axes.set(xlabel=f"k{'ijk'[across]}", ylabel=f"k{'ijk'[up]}")
    axes.locator_params(integer=True, nbins=6)
