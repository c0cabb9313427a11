"""The plan's section on what the burn is likely to do."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.ndimage import center_of_mass, map_coordinates

from mrtherm.prediction.planned_ablation import Prospect, Scenario
from mrtherm.report.drawing import FULL, SERIES, Axes, Band, Curve, Figure, panels
from mrtherm.report.layers import Layer
from mrtherm.report.page import Page
from mrtherm.report.slices import Slices
from mrtherm.study.imaged import beyond_mm
from mrtherm.study.study import Study
from mrtherm.wording.run import DOSE_CRITERIA

_MOST_LIMITS_DRAWN = 4


def add_prospect(
    page: Page, study: Study, prospect: Prospect, baseline: np.ndarray, fibres: str
) -> None:
    """`fibres` is the caption's sentence on how the fibres are drawn."""
    page.heading("Predicted ablation")
    page.text(
        f"Ablation is {DOSE_CRITERIA[prospect.measure]}, cooling included. The chances allow for "
        "the study's ranges, and for the usual errors in conductivity, perfusion, power and the "
        "source's place. They know nothing of vessels, coagulation or gas. Ranges are 95% bands."
    )
    target = ", and the target is in cyan" * (study.target is not None)
    page.figure(
        f"The red outline is where ablation is more likely than not{target}. {fibres}",
        _draw_zone(study, prospect, baseline),
    )
    by_power = [burn for burn in prospect.scenarios if burn.length_factor == 1]
    by_length = [burn for burn in prospect.scenarios if burn.power_factor == 1]
    sides = (
        ("Highest power (W)", [burn.top_w for burn in by_power], by_power),
        ("Length of the burn (s)", [burn.length_s for burn in by_length], by_length),
    )
    caption = "Left: at the planned length. Right: at the planned power. The middle is the plan."
    if _chances(prospect.planned):
        page.figure(f"Chances. {caption}", _side_by_side(sides, _draw_chances))
    page.figure(f"The zone and its 95% band. {caption}", _side_by_side(sides, _draw_volumes))
    page.described_table("burns")


def _chances(scenario: Scenario) -> dict[str, float]:
    chances = {f"exceeding {x.name}": x.chance for x in scenario.limits if x.chance is not None}
    covered = scenario.chance_covered
    return ({} if covered is None else {"covering the target": covered}) | chances


def _side_by_side(
    sides: Sequence[tuple[str, list[float], list[Scenario]]],
    draw: Callable[[Axes, list[float], list[Scenario], Sequence[Scenario]], None],
) -> Figure:
    figure, each = panels(2, FULL, 230, right=185)
    every = [burn for _, _, scenarios in sides for burn in scenarios]
    for axes, (label, x, scenarios) in zip(each, sides, strict=True):
        draw(axes, x, scenarios, every)
        axes.x.label = label
    figure.legend_beside(each[1])
    return figure


def _draw_chances(
    axes: Axes, x: list[float], burns: list[Scenario], every: Sequence[Scenario]
) -> None:
    """The target, and the limits most at risk in `every` burn of both panels."""
    names = list(_chances(burns[0]))
    first = burns[0].chance_covered is not None
    limits = sorted(names[first:], key=lambda name: -max(_chances(burn)[name] for burn in every))
    for name, colour in zip([*names[:first], *limits[:_MOST_LIMITS_DRAWN]], SERIES, strict=False):
        percent = [100 * _chances(burn)[name] for burn in burns]
        line = "dashed" if name in limits else "solid"
        axes.add(Curve(x, percent, colour=colour, line=line, marker="circle", label=name))
    axes.y.label, axes.y.limits = "Chance (%)", (-3, 103)


def _draw_volumes(
    axes: Axes, x: list[float], burns: list[Scenario], every: Sequence[Scenario]
) -> None:
    mean, low, high = zip(
        *((s.volume_ml.mean, s.volume_ml.low, s.volume_ml.high) for s in burns), strict=True
    )
    axes.add(Band(x, low, high), Curve(x, mean, marker="circle"))
    axes.y.label = "Ablated (ml)"
    axes.y.limits = 0, 1.05 * max(0.01, *(burn.volume_ml.high for burn in every))


def _draw_zone(study: Study, prospect: Prospect, baseline: np.ndarray) -> Figure:
    """On the baseline where the scan holds most of the grid, and otherwise on plain grey."""
    grid, probability, scan = prospect.grid, prospect.probability, study.acquisition.grid
    lps_mm = np.stack(np.broadcast_arrays(*grid.voxels_lps_mm()), -1)
    anatomy, seen = np.ones(grid.size), np.zeros(grid.size, bool)
    is_imaged = np.mean(beyond_mm(lps_mm, scan) == 0) > 0.8
    if is_imaged:
        index = np.moveaxis(scan.to_index(lps_mm), -1, 0)
        anatomy = map_coordinates(baseline, index, order=1, mode="nearest")
    middle = tuple(grid.to_lps(center_of_mass(probability + 1e-9)).tolist())
    slices = Slices(
        study,
        anatomy,
        probability,
        heated=False,
        grid=grid,
        seen=None if is_imaged else seen,
        through=middle,
    )
    layer = Layer("Chance of ablation", probability, "cividis", 0, 1, 0.2, prospect.zone, True)
    return slices.draw([layer])
