"""A plan as nodes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from mrtherm.study.geometry import Grid, Volume
from MRThermSamplingLib.mrml import Node, owned, segments, tables
from MRThermSamplingLib.mrml.colours import Scale, colour
from MRThermSamplingLib.mrml.parameters import TABLE, VOLUME, Parameters
from MRThermSamplingLib.mrml.volumes import write_volume
from MRThermSamplingLib.results import parts, scales
from MRThermSamplingLib.results.display import show
from MRThermSamplingLib.subprocess_tasks.outcome import PROSPECT, Outcome

_DECADES = 8


def write_plan(parameters: Parameters, outcome: Outcome) -> None:
    def write(key: str, name: str, array: np.ndarray, grid: Grid = outcome.grid) -> Node:
        node = owned.provide(parameters, f"plan.{key}", VOLUME, name)
        return write_volume(node, Volume(array, grid))

    arrays = {key: frames[0] for key, frames in outcome.volumes.items()}
    write("baseline", _("Planning baseline"), arrays["baseline"])
    mean = write("predicted_mean", _("Predicted temperature"), arrays["predicted_mean"])
    colour(parameters, mean, scales.temperature(parameters.body_c, arrays["predicted_mean"].max()))
    spread = write("predicted_sd", _("Predicted SD"), arrays["predicted_sd"])
    colour(parameters, spread, scales.spread(arrays["predicted_sd"].max()))

    kspace = _kspace_grid(outcome.grid)
    relative = arrays["kspace_variance"] / max(arrays["kspace_variance"].max(), 1e-30)
    logarithm = np.log10(np.maximum(relative, 1e-30))
    variance = write("kspace_variance", _("k-space variance (log10 of peak)"), logarithm, kspace)
    colour(parameters, variance, Scale("spread", "log10", -_DECADES, 0, -1e30))
    mask = write("sampling_mask", _("Sampling mask"), arrays["sampling_mask"].astype("u1"), kspace)
    colour(parameters, mask, Scale("heat", None, 0, 1, 1))
    mask.GetDisplayNode().InterpolateOff()

    table = owned.provide(parameters, "plan.lines", TABLE, _("Planned lines"))
    tables.write_columns(table, outcome.tables["lines"])
    parts.remove_others(parameters, "plan", outcome)
    planes = dict(outcome.parts)
    _write_prospect(parameters, planes.pop(PROSPECT, None))
    for part, plane in planes.items():
        name = parts.titled(_("Planned lines"), part, plane)
        table = owned.provide(parameters, parts.key_of("plan", part, "lines"), TABLE, name)
        tables.write_columns(table, plane.tables["lines"])
    if found := outcome.summary.get("line_count"):
        parameters.lines = found["lines"]
    show(parameters, "plan.predicted_mean", centre=True)


def _write_prospect(parameters: Parameters, prospect: Outcome | None) -> None:
    if prospect is None:
        owned.remove(parameters, "plan.ablation_zone", "plan.ablation_probability", "plan.burns")
        return
    zone, chance = (
        Volume(prospect.volumes[key][0], prospect.grid)
        for key in ("ablation_zone", "ablation_probability")
    )
    name = _("Predicted ablation zone")
    node = owned.provide(parameters, "plan.ablation_zone", "vtkMRMLSegmentationNode", name)
    segments.write_zone(node, zone, {1: (_("predicted"), (1.0, 1.0, 1.0))})
    name = _("Predicted probability of ablation")
    node = owned.provide(parameters, "plan.ablation_probability", VOLUME, name)
    colour(parameters, write_volume(node, chance), scales.probability())
    rows = list(map(_burn_row, prospect.summary["scenarios"]))
    table = owned.provide(parameters, "plan.burns", TABLE, _("Other powers and lengths"))
    tables.write_columns(table, {key: np.array([r[key] for r in rows], float) for key in rows[0]})


def _burn_row(burn: dict[str, Any]) -> dict[str, Any]:
    row = {"power_w": burn["top_w"], "length_s": burn["length_s"]}
    row["volume_ml"] = burn["volume_ml"]["mean"]
    if burn["coverage"]:
        row |= {"coverage": burn["coverage"]["mean"], "chance_covered": burn["chance_covered"]}
    limits = (point for point in burn["limits"] if point["limit_c"] is not None)
    return row | {f"chance_passed: {point['name']}": point["chance"] for point in limits}


def _kspace_grid(grid: Grid) -> Grid:
    """Well clear of the patient, so that no outline or fibre is drawn over k-space."""
    away = grid.direction @ (2 * np.multiply(grid.size, grid.spacing_mm) + 300)
    return replace(grid, spacing_mm=(1, 1, 1), origin_lps_mm=tuple(grid.origin_lps_mm + away))
