"""A reconstruction as nodes."""

from __future__ import annotations

import numpy as np
from slicer.i18n import tr as _

from mrtherm.study.geometry import Volume
from mrtherm.wording.found import extremes_c, main_reading
from MRThermSamplingLib.inputs.scan import all_scans
from MRThermSamplingLib.mrml import Node, owned, segments, tables
from MRThermSamplingLib.mrml.colours import Scale, colour, colour_doubts
from MRThermSamplingLib.mrml.parameters import LABEL_MAP, TABLE, VOLUME, Parameters
from MRThermSamplingLib.mrml.series import select_frame, show_slider, write_series
from MRThermSamplingLib.mrml.volumes import write_magnitude
from MRThermSamplingLib.results import charts, parts, scales
from MRThermSamplingLib.results.display import show
from MRThermSamplingLib.results.record import RECONSTRUCTION as KIND
from MRThermSamplingLib.results.record import read_summary
from MRThermSamplingLib.subprocess_tasks.outcome import Columns, Outcome

_SEGMENTATION = "vtkMRMLSegmentationNode"
_WHITE, _BLUE, _AMBER = (1.0, 1.0, 1.0), (0.45, 0.8, 1.0), (1.0, 0.69, 0.0)
Styles = dict[int, tuple[str, segments.Colour]]


def write_reconstruction(parameters: Parameters, outcome: Outcome) -> None:
    summary = outcome.summary
    planes = {"": outcome} | {k: v for k, v in outcome.parts.items() if k != parts.VOLUME_PART}
    # One scale for all planes, which are seen side by side.
    coldest_c, hottest_c = extremes_c(summary)
    heat = scales.temperature(parameters.body_c, hottest_c, coldest_c)
    spread = scales.spread(max(plane.sd_scale_c for plane in planes.values()))
    parts.remove_others(parameters, KIND, outcome)
    for part, plane in planes.items():
        _write_maps(parameters, part, plane, heat, spread)
        key = parts.key_of(KIND, part, "baseline")
        if "live" in summary:
            node = owned.provide(parameters, key, VOLUME, parts.titled(_("Baseline"), part, plane))
            write_magnitude(node, Volume(plane.volumes["baseline"][0], plane.grid))
        else:
            owned.remove(parameters, key)
        _write_zone(parameters, part, plane, plane.volumes["ablation_zone"][0])
        _write_table(parameters, part, plane, "lines", _("Lines used"), plane.tables["lines"])
    if (volume := outcome.parts.get(parts.VOLUME_PART)) is not None:
        _write_volume(parameters, volume)
    _write_table(parameters, "", outcome, "frames", _("Frames"), outcome.tables["frames"])
    _write_table(parameters, "", outcome, "mu", _("Attenuation"), _mu_columns(summary))
    if summary["made_from"]["heat_source"] is None:
        owned.remove(parameters, f"{KIND}.mu")
    charts.write_peak_chart(parameters, outcome)
    charts.write_limit_chart(parameters, outcome)
    charts.write_probe_chart(parameters, outcome)
    for part, plane in planes.items():
        charts.write_motion_charts(parameters, part, plane)

    for part, plane in reversed(planes.items()):
        temperature = owned.find(parameters, parts.key_of(KIND, part, "temperature"))
        select_frame(temperature, main_reading(plane.summary)["frame"])
    if len(outcome.volumes["temperature"]) > 1:
        show_slider(owned.find(parameters, f"{KIND}.temperature"))
        wanted = (charts.LIMITS, charts.PROBES, charts.PEAK)
        show(parameters, next(key for key in wanted if owned.find(parameters, key)))
    show(parameters, f"{KIND}.temperature", centre=True)


def _write_volume(parameters: Parameters, volume: Outcome) -> None:
    heat = scales.temperature(parameters.body_c, extremes_c(volume.summary)[1])
    spread = scales.spread(volume.sd_scale_c)
    _write_maps(parameters, parts.VOLUME_PART, volume, heat, spread)
    ablated, seen = volume.volumes["ablation_zone"][0], volume.volumes["seen"][0]
    _write_zone(parameters, parts.VOLUME_PART, volume, ablated * (2 - seen))


def _write_maps(
    parameters: Parameters, part: str, outcome: Outcome, heat: Scale, spread: Scale
) -> None:
    for key, name, scale in (
        ("temperature", _("Temperature"), heat),
        ("temperature_sd", _("Temperature SD"), spread),
        ("peak_temperature", _("Peak temperature"), heat),
        ("peak_temperature_sd", _("Peak temperature SD"), spread),
        ("ablation_probability", _("Probability of ablation"), scales.probability()),
        ("arrhenius", _("Arrhenius damage"), scales.arrhenius()),
        ("cem43", _("CEM43"), scales.cem43()),
        ("prf_temperature", _("PRF map from all lines"), heat),
        ("fat_fraction", _("Fat fraction"), scales.fat_fraction()),
        ("seen", _("Seen by a plane"), Scale("spread", None, 0, 2, 0.5)),
        ("doubt", _("Doubtful voxels"), None),
        ("peak_doubt", _("Doubtful peaks"), None),
    ):
        if key in outcome.volumes:
            _write_frames(parameters, part, outcome, key, parts.titled(name, part, outcome), scale)
        else:
            owned.remove(parameters, parts.key_of(KIND, part, key))


def _write_frames(
    parameters: Parameters, part: str, outcome: Outcome, key: str, name: str, scale: Scale | None
) -> None:
    """Without a `scale`, they are a label map of doubts."""
    frames = outcome.volumes[key]
    if len(frames) > 1:
        # With the baseline too, item n of every sequence is frame n.
        unheated = np.full_like(
            frames[0], 0 if key in ("temperature_sd", "doubt") else parameters.body_c
        )
        frames = [unheated] * (len(outcome.times_s) - len(frames)) + frames
    is_live = "live" in read_summary(parameters, KIND)
    leaders = [] if is_live else [scan.pairs[0][0] for scan in all_scans(parameters)]
    for other in dict.fromkeys(("", part)):
        if (other, "temperature") != (part, key):
            leaders.append(owned.find(parameters, parts.key_of(KIND, other, "temperature")))
    arguments = (parts.key_of(KIND, part, key), name, frames, outcome.grid, outcome.times_s)
    if scale is None:
        marks = write_series(parameters, *arguments, beside=leaders, class_name=LABEL_MAP)
        colour_doubts(parameters, marks)
    else:
        colour(parameters, write_series(parameters, *arguments, beside=leaders), scale)


def _write_zone(parameters: Parameters, part: str, outcome: Outcome, labels: np.ndarray) -> None:
    """In the volume, 1 is what a plane saw and 2 what the heat model infers."""
    key, name = parts.key_of(KIND, part, "ablation_zone"), _("Ablation zone")
    zone = owned.provide(parameters, key, _SEGMENTATION, parts.titled(name, part, outcome))
    styles = {1: (_("ablated"), _WHITE)}
    if part == parts.VOLUME_PART:
        styles = {1: (_("ablated, seen"), _WHITE), 2: (_("ablated, inferred"), _BLUE)}
    doubtful = outcome.volumes["ablation_doubtful"][0] > 0
    write_zone(zone, Volume(labels, outcome.grid), styles, doubtful)
    # Where all tissue counts as ablated, an outline would only hide the map.
    is_telling = not read_summary(parameters, KIND).get("start_is_lethal")
    zone.GetDisplayNode().SetAllSegmentsVisibility(is_telling)


def write_zone(node: Node, labels: Volume, styles: Styles, doubtful: np.ndarray) -> None:
    """With a further segment for any `doubtful` voxels that touch the heating."""
    label = max(styles) + 1
    if doubtful.any():
        styles = styles | {label: (_("doubtful, may be ablated"), _AMBER)}
        labels = Volume(np.where(doubtful, label, labels.array), labels.grid)
    segments.write_zone(node, labels, styles)
    if label in styles:
        node.GetDisplayNode().SetSegmentOpacity3D(segments.segment_id(label), 0.25)
        node.GetDisplayNode().SetSegmentOpacity2DOutline(segments.segment_id(label), 0.6)


def _write_table(
    parameters: Parameters, part: str, outcome: Outcome, key: str, name: str, columns: Columns
) -> None:
    key, name = parts.key_of(KIND, part, key), parts.titled(name, part, outcome)
    tables.write_columns(owned.provide(parameters, key, TABLE, name), columns)


def _mu_columns(summary: dict) -> dict[str, np.ndarray]:
    names = list(summary["mu_per_m"])
    columns = {"tissue": np.array(names, str)}
    for stage, key in (("prior", "prior_mu_per_m"), ("posterior", "mu_per_m")):
        for figure in ("mean", "sd"):
            values = [summary[key][name][figure] for name in names]
            columns[f"{stage}_{figure}_per_m"] = np.array(values, float)
    return columns
