"""A reconstruction as nodes."""

from __future__ import annotations

import numpy as np
from slicer.i18n import tr as _

from mrtherm.study.geometry import Volume
from MRThermSamplingLib.mrml import owned, segments, tables
from MRThermSamplingLib.mrml.colours import Scale, colour
from MRThermSamplingLib.mrml.parameters import TABLE, Parameters
from MRThermSamplingLib.mrml.series import select_frame, show_slider, write_series
from MRThermSamplingLib.results import charts, scales
from MRThermSamplingLib.results.display import show
from MRThermSamplingLib.results.record import RECONSTRUCTION as KIND
from MRThermSamplingLib.subprocess_tasks.outcome import Outcome


def write_reconstruction(parameters: Parameters, outcome: Outcome) -> None:
    summary, volumes = outcome.summary, outcome.volumes
    heat = scales.temperature(
        parameters, summary["peak"]["temperature_c"], heated=summary["heating_found"]
    )
    spread = scales.spread(outcome.sd_scale_c)
    for key, name, scale in (
        ("temperature", _("Temperature"), heat),
        ("temperature_sd", _("Temperature SD"), spread),
        ("peak_temperature", _("Peak temperature"), heat),
        ("ablation_probability", _("Probability of ablation"), scales.probability()),
        ("arrhenius", _("Arrhenius damage"), scales.arrhenius()),
        ("cem43", _("CEM43"), scales.cem43()),
        ("prf_temperature", _("PRF map from all lines"), heat),
    ):
        if key in volumes:
            _write_frames(parameters, outcome, key, name, scale)
        else:
            owned.remove(parameters, f"{KIND}.{key}")

    zone = owned.provide(
        parameters, f"{KIND}.ablation_zone", "vtkMRMLSegmentationNode", _("Ablation zone")
    )
    mask = Volume(volumes["ablation_zone"][0], outcome.grid)
    segments.write_segments(zone, mask, {1: (_("ablated"), (1.0, 1.0, 1.0))})
    zone.GetDisplayNode().SetSliceIntersectionThickness(2)
    for key, name, columns in (
        ("lines", _("Lines used"), outcome.tables["lines"]),
        ("frames", _("Frames"), outcome.tables["frames"]),
        ("mu", _("Attenuation"), _mu_columns(summary)),
    ):
        tables.write_columns(owned.provide(parameters, f"{KIND}.{key}", TABLE, name), columns)
    if summary["made_from"]["heat_source"] is None:
        owned.remove(parameters, f"{KIND}.mu")
    charts.write_peak_chart(parameters, outcome)
    charts.write_limit_chart(parameters, outcome)

    select_frame(owned.find(parameters, f"{KIND}.temperature"), summary["peak"]["frame"])
    if len(volumes["temperature"]) > 1:
        show_slider(owned.find(parameters, f"{KIND}.temperature"))
        show(parameters, charts.LIMITS if owned.find(parameters, charts.LIMITS) else charts.PEAK)
    show(parameters, f"{KIND}.temperature", centre=True)


def _write_frames(
    parameters: Parameters, outcome: Outcome, key: str, name: str, scale: Scale
) -> None:
    frames = outcome.volumes[key]
    if len(frames) > 1:
        # With the baseline too, item n of every sequence is frame n.
        unheated = np.full_like(frames[0], 0.0 if key == "temperature_sd" else parameters.body_c)
        frames = [unheated] * (len(outcome.times_s) - len(frames)) + frames
    leaders = (parameters.magnitude, owned.find(parameters, f"{KIND}.temperature"))
    arguments = (f"{KIND}.{key}", name, frames, outcome.grid, outcome.times_s)
    node = write_series(parameters, *arguments, beside=leaders[: 1 if key == "temperature" else 2])
    colour(parameters, node, scale)


def _mu_columns(summary: dict) -> dict[str, np.ndarray]:
    names = list(summary["mu_per_m"])
    columns = {"tissue": np.array(names, str)}
    for stage, key in (("prior", "prior_mu_per_m"), ("posterior", "mu_per_m")):
        for figure in ("mean", "sd"):
            values = [summary[key][name][figure] for name in names]
            columns[f"{stage}_{figure}_per_m"] = np.array(values, float)
    return columns
