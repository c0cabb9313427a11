"""The report's sections on motion and gas."""

from __future__ import annotations

from mrtherm.pipeline import events
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.report.curves import against_time, band
from mrtherm.report.drawing import FULL, HALF, SERIES, Figure, panels
from mrtherm.report.made_from import plane_name
from mrtherm.report.page import Page
from mrtherm.study.geometry import point_text

_STILL = 0.2  # mm and degrees: less is not worth a line at the top
_LEAST_SCALE = 0.5  # likewise, so that a still patient is drawn as still


def event_facts(result: Reconstruction) -> dict[str, str]:
    facts, motions = {}, events.motions(result.frames, len(result.study.planes))
    mm = max((motion.largest_mm for motion in motions), default=0.0)
    degrees = max((motion.largest_deg for motion in motions), default=0.0)
    if max(mm, degrees) >= _STILL:
        facts["Motion"] = f"up to {mm:.1f} mm and {degrees:.1f}° were fitted and taken out"
        if any(f.cause == "motion" for record in result.frames for f in record.findings):
            facts["Motion"] += ", but there may be more"
    if bubble := events.bubble(result.frames):
        facts["Gas"] = (
            f"a bubble from {bubble.from_s:.4g} to {bubble.until_s:.4g} s, of up to "
            f"{bubble.radius_mm:.1f} mm radius, at LPS {point_text(bubble.position_lps_mm)}"
        )
    return facts


def add_events(page: Page, result: Reconstruction) -> None:
    study = result.study
    if motions := events.motions(result.frames, len(study.planes)):
        page.heading("Motion")
        page.text(
            "All maps are in the pose of the last baseline frame. A single slice shows only the "
            "motion within it."
        )
    for motion in motions:
        seen = f", as seen in {plane_name(study, motion.plane)}" * (len(study.planes) > 1)
        page.figure(
            f"The patient's shift and turn since the baseline{seen}, with 95% bands.",
            _draw_motion(result, motion),
        )
    if events.bubble(result.frames):
        page.heading("Gas")
        page.text(f"The fit took out {event_facts(result)['Gas']}.")
        page.figure(
            "The radius of the largest bubble, with its 95% band.",
            _draw_bubble(result),
        )


def _draw_motion(result: Reconstruction, motion: events.Motion) -> Figure:
    figure, both = panels(2, FULL, 270, top=34)
    courses = {"Shift (mm)": motion.shift_mm, "Rotation (°)": motion.rotation_deg}
    for axes, (label, values), word in zip(both, courses.items(), ("along", "about"), strict=True):
        against_time(axes, label, result)
        for n, axis in enumerate("LPS"):
            if abs(values[:, n]).max() > 1e-6:
                mean, sd = values[:, n].T
                band(axes, motion.times_s, mean, sd, colour=SERIES[n], label=f"{word} {axis}")
        axes.y.include((-_LEAST_SCALE, _LEAST_SCALE))
        figure.legend_above(axes)
    return figure


def _draw_bubble(result: Reconstruction) -> Figure:
    figure, (axes,) = panels(1, HALF, 250)
    against_time(axes, "Radius (mm)", result)
    radii_mm, sds_mm = events.course(result.frames, "bubble_radius_mm").T
    band(axes, [record.time_s for record in result.frames], radii_mm, sds_mm)
    axes.y.limits = 0, 1.3 * radii_mm.max()
    return figure
