"""Panels at fixed margins. Matplotlib's automatic layout would treble the time of a report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

FULL_IN, HALF_IN = 10.2, 5.0


def panels(
    figure: Figure,
    count: int,
    width_in: float,
    height_in: float,
    *,
    top_in: float = 0.1,
    right_in: float = 0.0,
) -> list[Axes]:
    """A row of plots, each with room for its labels."""
    figure.set_size_inches(width_in, height_in)
    step_in = (width_in - right_in) / count
    return [
        place(figure, n * step_in + 0.7, 0.5, step_in - 0.82, height_in - 0.5 - top_in)
        for n in range(count)
    ]


def place(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """All in inches."""
    shares = np.array([left, bottom, width, height]) / np.tile(figure.get_size_inches(), 2)
    return figure.add_axes(tuple(shares))


def colour_bar(figure: Figure, image: AxesImage, label: str) -> None:
    """Beside the image. It needs 0.9 inches."""
    room = image.axes.get_position(original=True)
    width_in, height_in = figure.get_size_inches()
    bar = place(
        figure, room.x1 * width_in + 0.1, room.y0 * height_in, 0.12, room.height * height_in
    )
    figure.colorbar(image, cax=bar, label=label)


def logarithmic(axes: Axes) -> None:
    """A log scale with plain numbers, and enough of them."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    steps = [1] if high > 300 * low else [1, 2, 5] if high > 5 * low else [1, 1.5, 2, 3, 5, 7]
    ticks = np.outer(10.0 ** np.arange(-7, 8), steps).ravel()
    ticks = ticks[(low <= ticks) & (ticks <= high)]
    ticks = ticks if len(ticks) > 1 else np.array([low, high])
    axes.set_yticks(ticks, [f"{tick:.5g}" for tick in ticks])
    axes.minorticks_off()
