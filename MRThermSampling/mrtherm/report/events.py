"""The report's sections on motion, breathing and gas."""

from __future__ import annotations

import numpy as np

from mrtherm.pipeline import events
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.report.curves import against_time, band
from mrtherm.report.drawing import FULL, HALF, SERIES, Axes, Figure, panels
from mrtherm.report.made_from import plane_name
from mrtherm.report.page import Page

_LEAST_SCALE = 0.5  # mm and degrees, so that noise is not drawn as motion


def add_events(page: Page, result: Reconstruction) -> None:
    def seen_in(plane: int) -> str:
        return f", as seen in {plane_name(result.study, plane)}" * (plane_count > 1)

    plane_count = len(result.study.planes)
    motions = [m for m in events.motions(result.frames, plane_count) if not m.is_still]
    breathing = events.breathing(result.frames, plane_count)
    if motions or breathing:
        page.heading("Motion")
        page.text(
            "All maps are in the pose of the last baseline frame. A single slice shows only the "
            "motion within it."
        )
    for organ in breathing:
        page.figure(
            "Breathing: how far the tissue that moves most lies from its baseline position"
            f"{seen_in(organ.plane)}, with 95% bands.",
            _draw_breathing(result, organ),
        )
    for motion in motions:
        seen = seen_in(motion.plane)
        page.figure(
            f"The patient's shift and rotation since the baseline{seen}, with 95% bands.",
            _draw_motion(result, motion),
        )
    if events.bubble(result.frames):
        page.heading("Gas")
        page.figure(
            "The radius of the largest bubble that the fit took out, with its 95% band.",
            _draw_bubble(result),
        )


def _draw_motion(result: Reconstruction, motion: events.Motion) -> Figure:
    figure, (shift, rotation) = panels(2, FULL, 270, top=34)
    against_time(shift, "Shift (mm)", result)
    against_time(rotation, "Rotation (°)", result)
    _add_components(figure, shift, motion.times_s, motion.shift_mm, "along")
    _add_components(figure, rotation, motion.times_s, motion.rotation_deg, "about")
    return figure


def _draw_breathing(result: Reconstruction, organ: events.Displacement) -> Figure:
    figure, (axes,) = panels(1, FULL, 270, top=34)
    against_time(axes, "Displacement (mm)", result)
    _add_components(figure, axes, organ.times_s, organ.shift_mm, "along")
    return figure


def _add_components(
    figure: Figure, axes: Axes, times_s: list[float], values: np.ndarray, word: str
) -> None:
    """Of `values` [time, LPS, (mean, SD)], those that the plane can see."""
    for n, axis in enumerate("LPS"):
        if abs(values[:, n]).max() > 1e-6:
            mean, sd = values[:, n].T
            band(axes, times_s, mean, sd, colour=SERIES[n], label=f"{word} {axis}")
    axes.y.include((-_LEAST_SCALE, _LEAST_SCALE))
    figure.legend_above(axes)


def _draw_bubble(result: Reconstruction) -> Figure:
    figure, (axes,) = panels(1, HALF, 250)
    against_time(axes, "Radius (mm)", result)
    radii_mm, sds_mm = events.course(result.frames, "bubble_radius_mm").T
    band(axes, [record.time_s for record in result.frames], radii_mm, sds_mm)
    axes.y.limits = 0, 1.3 * radii_mm.max()
    return figure
