"""The report's sections on motion and gas."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from mrtherm.pipeline import events
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.report.curves import band, shade_heating
from mrtherm.report.layout import FULL_IN, HALF_IN, panels
from mrtherm.report.made_from import plane_name
from mrtherm.report.page import Page
from mrtherm.study.geometry import point_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
            partial(_draw_motion, result=result, motion=motion),
        )
    if events.bubble(result.frames):
        page.heading("Gas")
        page.text(f"The fit took out {event_facts(result)['Gas']}.")
        page.figure(
            "The radius of the largest bubble, with its 95% band.",
            partial(_draw_bubble, result=result),
        )


def _draw_motion(figure: Figure, result: Reconstruction, motion: events.Motion) -> None:
    both = panels(figure, 2, FULL_IN, 2.8, top_in=0.35)
    courses = {"Shift (mm)": motion.shift_mm, "Rotation (°)": motion.rotation_deg}
    for axes, (label, values), word in zip(both, courses.items(), ("along", "about"), strict=True):
        for n, axis in enumerate("LPS"):
            if abs(values[:, n]).max() > 1e-6:
                band(axes, motion.times_s, *values[:, n].T, colour=f"C{n}", label=f"{word} {axis}")
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, -_LEAST_SCALE), max(high, _LEAST_SCALE))
        axes.set(xlabel="Time (s)", ylabel=label)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=3)
        shade_heating(axes, result)


def _draw_bubble(figure: Figure, result: Reconstruction) -> None:
    (axes,) = panels(figure, 1, HALF_IN, 2.6)
    radii_mm, sds_mm = events.course(result.frames, "bubble_radius_mm").T
    band(axes, [record.time_s for record in result.frames], radii_mm, sds_mm)
    axes.set(xlabel="Time (s)", ylabel="Radius (mm)", ylim=(0, 1.3 * radii_mm.max()))
    shade_heating(axes, result)
