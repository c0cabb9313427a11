"""The report of a plan, whose sections a reconstruction's report shares."""

from __future__ import annotations

from mrtherm.pipeline.planning import Plan
from mrtherm.report.kspace import draw_lines
from mrtherm.report.layers import TemperatureColours, sd_layer
from mrtherm.report.made_from import add_made_from
from mrtherm.report.page import Page
from mrtherm.report.prospect import add_prospect
from mrtherm.report.slices import Slices
from mrtherm.study.heating import Laser
from mrtherm.study.provenance import assumed_keys
from mrtherm.study.study import Study
from mrtherm.wording import describe
from mrtherm.wording.text import Summary


def plan_page(plan: Plan, summary: Summary) -> Page:
    page = Page("Sampling plan", describe(summary))
    if plan.prospect is not None:
        fibres = slices_caption(plan.study, "the zone's middle")
        add_prospect(page, plan.study, plan.prospect, plan.baseline, fibres)
    add_plan_sections(page, plan)
    add_made_from(page, plan.study)
    return page


def has_real_tr(study: Study) -> bool:
    return "tr_ms" not in assumed_keys(study)


def sampling_in_words(plan: Plan) -> str:
    """The summary's `sampling.description`. It gives scan times only if TR is known."""
    sampling = plan.sampling
    if sampling.acceleration <= 1:
        return f"All {sampling.full_lines:,} lines of each frame."
    if has_real_tr(plan.study):
        return sampling.description
    return (
        f"{round(sampling.lines_per_frame, 1):,g} of {sampling.full_lines:,} lines a frame, "
        f"{round(sampling.acceleration, 1):,g} times as fast."
    )


def slices_caption(study: Study, through: str = "the hottest voxel") -> str:
    lasers = [source for source in study.sources if isinstance(source, Laser)]
    if not lasers:
        return f"Slices pass through {through}."
    fibres = "The green line is the fibre" if len(lasers) == 1 else "Green lines are the fibres"
    places = " in each of its positions" * any(laser.pullback_mm for laser in lasers)
    return (
        f"Slices pass through {through}. {fibres}, projected, and solid along "
        f"{'the' if len(lasers) == 1 else 'each'} diffuser{places}."
    )


def add_plan_sections(page: Page, plan: Plan) -> None:
    study, forecast = plan.study, plan.forecast
    assert forecast is not None
    page.heading("Prediction")
    peak_c = float(forecast.mean_c.max())
    page.text(
        f"Before any heated frame, the model expects up to {peak_c:.1f} °C at "
        f"{forecast.time_s:g} s, with an SD of up to {forecast.sd_c.max():.1f} °C."
    )
    layers = [
        TemperatureColours(study.body_c, peak_c).layer("Prior mean (°C)", forecast.mean_c),
        sd_layer(forecast.sd_c, forecast.baseline),
    ]
    page.figure(
        f"Prior mean and SD at {forecast.time_s:g} s. {slices_caption(study)}",
        Slices(study, forecast.baseline, forecast.mean_c).draw(layers),
    )
    page.heading("Lines")
    page.text(sampling_in_words(plan))
    page.figure("The prior variance of k-space, with the lines in red.", draw_lines(plan))
