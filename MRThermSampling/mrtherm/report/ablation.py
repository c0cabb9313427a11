"""The report's sections on the dose: in the first plane, in the others, and in 3D."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mrtherm.dose.ablation import Ablation
from mrtherm.pipeline.histories import Outcome
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.report.fat import add_fat_fraction
from mrtherm.report.layers import Layer, TemperatureColours, sd_layer
from mrtherm.report.made_from import plane_name
from mrtherm.report.page import Page
from mrtherm.report.plan_page import slices_caption
from mrtherm.report.slices import Slices
from mrtherm.wording.found import cold_in, heat_in, main_reading
from mrtherm.wording.reliability import reliability_facts
from mrtherm.wording.run import DOSE_CRITERIA
from mrtherm.wording.text import Summary


def add_dose(page: Page, result: Reconstruction, slices: Slices) -> None:
    page.heading("Dose")
    ablation = result.ablation
    page.figure(
        f"After the last frame. Ablation is {DOSE_CRITERIA[ablation.measure]}. "
        f"{_outlines(ablation)}",
        slices.draw(_dose_layers(result)),
    )


def add_more_planes(
    page: Page, result: Reconstruction, summary: Summary, colours: TemperatureColours
) -> None:
    study, planes = result.study, zip(result.more_planes, summary["more_planes"], strict=True)
    for number, (plane, figures) in enumerate(planes, 1):
        page.heading(f"Further plane: {plane_name(study, number)}")
        page.notes(plane.ablation.notes if heat_in(figures) else ())
        page.facts(reliability_facts(figures))
        slices = Slices(
            study,
            plane.baseline,
            plane.peak_temperature_c,
            heated=heat_in(figures) is not None,
            grid=plane.grid,
            through=main_reading(figures)["position_lps_mm"],
            reliable=plane.peak_doubt == 0,
        )
        page.figure(
            f"Each voxel's highest reliable temperature, and its SD. {slices_caption(study)}",
            slices.draw(_peak_layers(plane, plane.baseline, colours)),
        )
        if cold := cold_in(figures):
            index = cold["frame"] - study.series[plane.series].acquisition.baseline_frames
            layer = colours.layer(
                "Temperature (°C)", plane.temperature_c[index], plane.doubt[index]
            )
            page.figure(
                "The coldest frame, {frame}, at {time_s:.4g} s.".format(**cold),
                slices.whole(cold["position_lps_mm"]).draw([layer]),
            )
        page.figure(
            f"After the last frame. {_outlines(plane.ablation)}", slices.draw(_dose_layers(plane))
        )
        add_fat_fraction(page, plane, slices)


def add_volume(page: Page, result: Reconstruction, colours: TemperatureColours) -> None:
    if (volume := result.volume) is None:
        return
    study, highest_c = result.study, volume.peak_temperature_c
    page.heading("Ablation in 3D")
    page.text(
        "Only the imaged slices were seen. Elsewhere the heat model infers the temperature, "
        "and cannot know of what lies only there, such as a vessel."
    )
    page.notes(volume.ablation.notes)
    slices = Slices(
        study,
        np.ones(volume.grid.size),
        highest_c,
        grid=volume.grid,
        seen=volume.seen,
        reliable=volume.peak_doubt == 0,
    )
    if volume.peak.is_clear:
        colours = replace(colours, hottest_c=max(colours.hottest_c or 0, volume.peak.temperature_c))
    layers = [*_peak_layers(volume, slices.anatomy, colours), _dose_layers(volume)[0]]
    page.figure(
        "What was seen is on lighter grey, with a dashed edge; the rest is inferred. "
        f"{_outlines(volume.ablation)} {slices_caption(study)}",
        slices.draw(layers),
    )


def _peak_layers(outcome: Outcome, anatomy: np.ndarray, colours: TemperatureColours) -> list[Layer]:
    return [
        highest_layer(outcome, colours),
        sd_layer(outcome.peak_sd_c, anatomy, outcome.peak_doubt),
    ]


def highest_layer(outcome: Reconstruction | Outcome, colours: TemperatureColours) -> Layer:
    """A voxel that was doubtful while it was hot reads too low here, so those are outlined."""
    reliable_c = outcome.peak_temperature_c[outcome.peak_doubt == 0]
    if colours.hottest_c is not None and len(reliable_c):  # Wide heat may be hotter, but less sure.
        wide_c = float(np.percentile(reliable_c, 99))
        colours = replace(colours, hottest_c=max(colours.hottest_c, wide_c))
    layer = colours.layer(
        "Highest temperature (°C)", outcome.peak_temperature_c, outcome.peak_doubt
    )
    return replace(layer, doubtful_outline=outcome.ablation.doubtful)


def _dose_layers(outcome: Reconstruction | Outcome) -> list[Layer]:
    ablation, decades = outcome.ablation, np.log10(np.maximum(outcome.cem43_min, 1e-3))
    layers = [
        Layer("Probability of ablation", ablation.probability, "cividis", 0, 1, 0.2),
        Layer("log₁₀ of CEM43 (min)", decades, "magma", 0, 6, 1.5),
    ]
    return [
        replace(
            layer,
            outline=ablation.zone,
            shows_target=True,
            doubt=outcome.peak_doubt,
            doubtful_outline=ablation.doubtful,
        )
        for layer in layers
    ]


def _outlines(ablation: Ablation) -> str:
    target = ", and the target in cyan" if ablation.target else ""
    doubtful = " Doubtful voxels that touch the heating have a dashed amber outline."
    return f"The ablation zone is outlined in red{target}.{doubtful * bool(ablation.doubtful_ml)}"
