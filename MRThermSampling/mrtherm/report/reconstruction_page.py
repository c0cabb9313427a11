"""The report of a reconstruction: first what an operator looks at, then how it came about."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mrtherm.pipeline.planning import mu_ranges
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.reference.scoring import compared_voxels
from mrtherm.report import curves
from mrtherm.report.ablation import add_dose, add_more_planes, add_volume, highest_layer
from mrtherm.report.events import add_events
from mrtherm.report.fat import add_fat_fraction
from mrtherm.report.kspace import draw_lines_by_frame
from mrtherm.report.layers import LEAST_SCALE_C, Layer, TemperatureColours, sd_layer
from mrtherm.report.made_from import add_made_from
from mrtherm.report.page import Page
from mrtherm.report.plan_page import add_plan_sections, sampling_in_words, slices_caption
from mrtherm.report.points import add_limits, add_probes
from mrtherm.report.slices import Slices
from mrtherm.wording import describe
from mrtherm.wording.found import cold_in, extremes_c, has_drift_finding, heat_in, main_reading
from mrtherm.wording.run import REFERENCE_NAMES
from mrtherm.wording.text import Summary, number

_ALL_BUT_RELIABLE = 0.99  # With a smaller reliable share, the whole image is shown too.


def reconstruction_page(result: Reconstruction, summary: Summary) -> Page:
    page, study = Page("Temperature reconstruction", describe(summary)), result.study
    coldest_c, hottest_c = extremes_c(summary)
    colours, reading = TemperatureColours(study.body_c, hottest_c, coldest_c), main_reading(summary)
    index = reading["frame"] - study.acquisition.baseline_frames
    slices = Slices(
        study,
        result.baseline,
        result.temperature_c[index],
        heated=heat_in(summary) is summary["peak"] and not has_drift_finding(summary),
        through=reading["position_lps_mm"],
        reliable=result.reliable[index],
    )
    _add_temperature(page, result, summary, slices, colours)
    if not summary["start_is_lethal"]:
        add_dose(page, result, slices)
    if result.fat_fraction is not None:
        page.heading("Fat")
        add_fat_fraction(page, result, slices)
    add_more_planes(page, result, summary, colours)
    add_volume(page, result, colours)
    if result.limits:
        add_limits(page, result)
    if result.probes:
        add_probes(page, result)
    add_events(page, result)
    if result.comparison:
        _add_comparison(page, result, slices, index, colours)
    is_modelled = result.study.source is not None and result.settings.method != "prf"
    if is_modelled:
        _add_convergence(page, result)
    if is_modelled and result.forecast is not None:
        add_plan_sections(page, result)
    elif result.sampling.acceleration > 1:
        page.heading("Lines")
        page.figure(sampling_in_words(result), draw_lines_by_frame(result))
    add_made_from(page, result.study)
    return page


def _add_temperature(
    page: Page,
    result: Reconstruction,
    summary: Summary,
    slices: Slices,
    colours: TemperatureColours,
) -> None:
    def add_frame(which: str, reading: Summary, voxel: str, slices: Slices) -> None:
        index = reading["frame"] - result.study.acquisition.baseline_frames
        doubt = result.doubt[index]
        layers = [
            colours.layer("Temperature (°C)", result.temperature_c[index], doubt),
            sd_layer(result.sd_c[index], slices.anatomy, doubt),
        ]
        when = "{frame}, at {time_s:.4g} s".format(**reading)
        page.figure(f"{which}, {when}. {slices_caption(result.study, voxel)}", slices.draw(layers))

    page.heading("Temperature")
    share = summary["reliability"]["share"]
    page.text(
        "Any hatched voxels are doubtful, for the reason under the picture. They keep their "
        "readings, but the colours and curves span only the reliable ones."
    )
    heat, cold = heat_in(summary), cold_in(summary)
    if heat:
        add_frame("The hottest frame", heat, "the hottest voxel", slices)
    elif not cold:
        add_frame("The frame that comes nearest to heating", summary["peak"], "its peak", slices)
    if cold:
        whole = slices.whole(cold["position_lps_mm"])
        add_frame("The coldest frame", cold, "the coldest voxel", whole)
    if not slices.is_whole and (result.study.source is None or share < _ALL_BUT_RELIABLE):
        page.figure(
            "Each voxel's highest reliable reading in any frame, over the whole image.",
            slices.whole().draw([highest_layer(result, colours)]),
        )
    for reading, whose in (
        (summary["lasting_peak"], "of the sustained ΔT"),
        (cold, "that cools most"),
    ):
        if reading:
            page.figure(
                f"The voxel {whose}, with its 95% band. Any crosses are doubtful readings.",
                curves.draw_voxel(result, reading["position_lps_mm"]),
            )
    power = "The power is on in the shaded time. " if result.study.source else ""
    page.figure(
        f"{power}Bands hold 95%. The misfit is about 1 for clean data.",
        curves.draw_course(result),
    )
    if result.drift_reference is not None:
        page.figure(
            "The B0 drift that was removed, as the temperature that it mimics.",
            curves.draw_drift(result),
        )


def _add_comparison(
    page: Page, result: Reconstruction, slices: Slices, index: int, colours: TemperatureColours
) -> None:
    page.heading("Comparison")
    if result.sampling.acceleration > 1:
        best_mu = ", and the globally best μ," if result.mu_per_m else ""
        page.text(f"Only this section{best_mu} can see the lines that were not chosen.")
    page.table(
        ("Against the", "RMSE (°C)", "Largest error", "Largest under-reading", "Within 1.96 SD")
        + ("Its own noise (°C)",),
        (
            (
                REFERENCE_NAMES[name],
                *map(number, (errors.rmse_c, errors.max_c, errors.missed_c)),
                f"{errors.covered:.0%}",
                number(errors.noise_c),
            )
            for name, comparison in result.comparison.items()
            if (errors := comparison.errors)
        ),
    )
    scored = any(record.errors for record in result.frames)
    if not scored:
        page.text("The reference shows no heating, so there is no error to measure.")
    elif colours.hottest_c is None:  # What was missed matters most.
        missed_c = [max((e.missed_c for e in r.errors.values()), default=0) for r in result.frames]
        index = int(np.argmax(missed_c))
    references = {
        "truth": result.truth.temperature_c if result.truth else None,
        "prf": result.prf_c,
    }
    compared = compared_voxels(result.study)
    for name, frames in references.items():
        if frames is None:
            continue
        label, errors = REFERENCE_NAMES[name], result.frames[index].errors.get(name)
        reference_c, wider = np.asarray(frames[index]), colours
        if errors and colours.hottest_c is not None:
            more_c = min(errors.missed_c, colours.rise_c / 2)
            wider = replace(colours, hottest_c=colours.hottest_c + more_c)
        reach_c = max(0.5, errors.max_c if errors else LEAST_SCALE_C / 2)
        error_c = np.where(compared, result.temperature_c[index] - reference_c, np.nan)
        error = Layer(f"Reconstruction − {label} (°C)", error_c, "blue-red", -reach_c, reach_c)
        doubt = result.doubt[index]
        layers = [
            wider.layer(f"The {label} (°C)", reference_c, doubt if name == "prf" else None),
            replace(error, doubt=doubt),
        ]
        page.figure(
            f"The {label} of frame {result.frames[index].frame}. In blue the reconstruction is "
            "colder; grey is not compared.",
            slices.draw(layers),
        )
    if scored and len(result.frames) > 1:
        page.figure("Errors by frame.", curves.draw_errors_over_time(result))


def _add_convergence(page: Page, result: Reconstruction) -> None:
    page.heading("Convergence")
    page.described_table("attenuation")
    priors = mu_ranges(result.study).items()
    fitted = [name for name, (low, high) in priors if low < high and name in result.mu_per_m]
    for tissue in fitted[: curves.MOST_PLOTS]:
        page.figure(
            f"{tissue}: μ with its 95% band, and its variance, as lines arrive.",
            curves.draw_mu_as_lines_arrive(result, tissue),
        )
    page.table(
        ("Other unknown", "Mean", "SD"),
        ((name, f"{e.mean:.4g}", f"{e.sd:.2g}") for name, e in result.parameters.items()),
    )
    if result.absorbed_w_per_w:
        page.text(
            "The watts absorbed for each watt given need not be 1: the paper's source term does "
            "not conserve energy across tissues, and a catheter takes a share."
        )
    page.text("For convergence against the lines of each frame, run: mrtherm evaluate")
