"""Puts one result at a time into the views."""

from __future__ import annotations

import math
from contextlib import suppress

import slicer
from slicer.i18n import tr as _

from mrtherm.errors import InputError
from mrtherm.study.geometry import Point
from mrtherm.wording.found import has_drift_finding, heat_in
from MRThermSamplingLib.inputs.heating import focus
from MRThermSamplingLib.inputs.scan import all_scans
from MRThermSamplingLib.mrml import Node, layouts, owned, views
from MRThermSamplingLib.mrml.parameters import (
    LIVE,
    PLANNING,
    TABLE,
    TEMPERATURE,
    VOLUME,
    Parameters,
)
from MRThermSamplingLib.mrml.series import Series, select_frame
from MRThermSamplingLib.mrml.volumes import read_grid
from MRThermSamplingLib.results import landmarks, parts
from MRThermSamplingLib.results.record import PLAN, RECONSTRUCTION, read_summary

CHART = "vtkMRMLPlotChartNode"
_CLASSES = (VOLUME, CHART, TABLE)
_KSPACE = ("plan.kspace_variance", "plan.sampling_mask")
_BY_FRAME = ("temperature", "temperature_sd", "prf_temperature")
_WIDTH_MM = 70.0
Share = list[Node] | None
"""The slice views that show a map, the one that faces it first. None is all of them."""


def showable(parameters: Parameters, kind: str) -> dict[str, Node]:
    """The volumes, then the charts, then the tables, by key."""
    nodes = {
        key: node
        for key, node in owned.under(parameters, kind).items()
        if node.GetClassName() in _CLASSES and key.count(".") == 1 and not key.endswith("baseline")
    }
    place = {key: (_CLASSES.index(n.GetClassName()), _number(n)) for key, n in nodes.items()}
    return {key: nodes[key] for key in sorted(nodes, key=place.__getitem__)}


def _number(node: Node) -> int:
    """IDs end in a count, which gives the order in which the nodes were made."""
    return int("".join(filter(str.isdigit, node.GetID())) or 0)


def show(parameters: Parameters, key: str, *, centre: bool = False) -> None:
    """The views move only if asked to, or on the way to or from k-space or other planes."""
    node = owned.find(parameters, key)
    if node is None or node.GetClassName() not in _CLASSES:
        raise InputError(_("There is no result {key} to show.").format(key=key))
    if node.GetClassName() == CHART:
        views.show_chart(node)
        return
    if node.GetClassName() == TABLE:
        views.show_table(node)
        return
    if key in _KSPACE:
        variance = owned.find(parameters, _KSPACE[0])
        views.show_layers(variance, None if node is variance else node, 0.6)
        _centre([node], _shares([node]), None, math.inf, None, in_3d=False)
        landmarks.show_in_3d(parameters, None, [])
        outline(parameters, {})
    else:
        before = parameters.shown
        laid_out = before not in (None, *_KSPACE) and _parts(parameters, before)
        _show_map(parameters, key, centre or laid_out != _parts(parameters, key))
    parameters.shown = key


def show_result_of(parameters: Parameters, use: str) -> None:
    """The main map of a use, if it has been run."""
    key = {TEMPERATURE: f"{RECONSTRUCTION}.temperature", PLANNING: "plan.predicted_mean"}.get(use)
    if key is not None and owned.find(parameters, key) is not None:
        charts = showable(parameters, key.partition(".")[0])
        wanted = sorted(charts, key=lambda key: not key.endswith(("limit_chart", "probe_chart")))
        for chart in [charts[key] for key in wanted if charts[key].IsA(CHART)][:1]:
            views.show_chart(chart)
        show(parameters, key, centre=True)


def _planes(parameters: Parameters, key: str) -> dict[str, Node]:
    """The node under `key` by its part, and then its like in the other planes."""
    kind, part, name = parts.split(key)
    others = parts.counterparts(parameters, kind, name) if part != parts.VOLUME_PART else {}
    others.pop(parts.VOLUME_PART, None)
    return {part: owned.find(parameters, key)} | others


def _parts(parameters: Parameters, key: str) -> list[str]:
    return list(_planes(parameters, key))


def _show_map(parameters: Parameters, key: str, centre: bool) -> None:
    planes, (kind, first, _name) = _planes(parameters, key), parts.split(key)
    anatomies = [anatomy_of(parameters, part, kind) for part in planes]
    shares = overlay(
        [*planes.values()], anatomies, [_doubts_of(parameters, key, p) for p in planes]
    )
    if first == parts.VOLUME_PART:
        _show_over_each_plane(parameters, planes[first], _doubts_of(parameters, key, first))
    if centre:
        # With no source, on the hottest place; or on the whole image, if nothing was heated.
        place, summary = focus(parameters), read_summary(parameters, RECONSTRUCTION)
        if place is None and summary and (heat := heat_in(summary)):
            place = None if has_drift_finding(summary) else heat["position_lps_mm"]
        charts = [node.GetID() for node in owned.under(parameters, kind).values()]
        active = slicer.app.applicationLogic().GetSelectionNode().GetActivePlotChartID()
        centre_on(parameters, [*planes.values()], shares, place, charted=active in charts)
    outline(parameters, dict(zip(planes, shares, strict=True)), kind)


def _doubts_of(parameters: Parameters, key: str, part: str) -> Node:
    """What marks the doubtful voxels of a map: those of each frame, or of each voxel's peak."""
    kind, _part, name = parts.split(key)
    if name == "fat_fraction":  # The tint of fat would cover what it shows.
        return None
    marks = "doubt" if name in _BY_FRAME else "peak_doubt"
    return owned.find(parameters, parts.key_of(kind, part, marks))


def overlay(maps: list[Node], anatomies: list[Node], doubts: list[Node]) -> list[Share]:
    """Each map over its anatomy and under its doubts. Of several planes, each gets its own view."""
    views.show_layers(anatomies[0], maps[0])
    views.show_in(None, anatomies[0], maps[0], doubts[0])
    shares = _shares(maps)
    for node, anatomy, marks, share in zip(maps, anatomies, doubts, shares, strict=True):
        for view in share or ():
            views.show_in(view, anatomy, node, marks)
    views.refresh_legends()
    return shares


def centre_on(
    parameters: Parameters,
    maps: list[Node],
    shares: list[Share],
    place: Point | None,
    *,
    charted: bool,
) -> None:
    """Choose the layout that suits the maps, and aim every view at `place`."""
    width_mm, beside = _WIDTH_MM if place else math.inf, layouts.CHART if charted else None
    _centre(maps, shares, place, width_mm, beside, in_3d=place is not None)
    slices = [(n, s[0]) for n, s in zip(maps, shares, strict=True) if s and views.is_slice(n)]
    landmarks.show_in_3d(parameters, place, slices)


def _shares(maps: list[Node]) -> list[Share]:
    return [None] if len(maps) == 1 and not views.is_slice(maps[0]) else [*views.share_out(maps)]


def _centre(
    maps: list[Node],
    shares: list[Share],
    place: Point | None,
    width_mm: float,
    beside: str | None,
    *,
    in_3d: bool,
) -> None:
    layouts.arrange(3 if shares[0] is None else len(maps), beside, in_3d=in_3d)
    for node, share in zip(maps, shares, strict=True):
        views.centre_on(node, place, width_mm, share)


def _show_over_each_plane(parameters: Parameters, volume: Node, doubts: Node) -> None:
    planes = parts.counterparts(parameters, RECONSTRUCTION, "temperature")
    for part, share in zip(planes, views.share_out([*planes.values()]), strict=True):
        for view in share:
            views.show_in(view, anatomy_of(parameters, part), volume, doubts)
    views.refresh_legends()


def show_anatomy(parameters: Parameters, volume: Node = None) -> None:
    volume, place = volume or _anatomy(parameters), focus(parameters)
    shares = _shares([volume])
    views.show_layers(volume)
    _centre([volume], shares, place, math.inf, None, in_3d=place is not None)
    landmarks.show_in_3d(parameters, place, [(volume, shares[0][0])] if shares[0] else [])
    outline(parameters, {})
    parameters.shown = None


def jump(parameters: Parameters, lps_mm: Point | None = None, frame: int | None = None) -> None:
    """To a place, and to a frame of the reconstruction, which is shown if it was not."""
    key = f"{RECONSTRUCTION}.temperature"
    elsewhere = not (parameters.shown or "").startswith(RECONSTRUCTION)
    if frame is not None and owned.find(parameters, key) is not None:
        if elsewhere:
            show(parameters, key, centre=True)
        for node in reversed(
            parts.counterparts(parameters, RECONSTRUCTION, "temperature").values()
        ):
            select_frame(node, frame)
    elif parameters.shown in _KSPACE:
        show(parameters, "plan.predicted_mean")
    if lps_mm is not None:
        views.jump_to(lps_mm)


def outline(parameters: Parameters, shown: dict[str, Share], kind: str = "") -> None:
    """The ablation zones of one `kind`, or else the module's tissues: both are too many lines.

    `shown` has the views of each part. The 3D view has the volume's zone, or else the planes'.
    """
    in_3d, outlined = slicer.util.getNodesByClass("vtkMRMLViewNode"), False
    for each in (PLAN, RECONSTRUCTION, LIVE):
        zones = parts.counterparts(parameters, each, "ablation_zone")
        for part, zone in zones.items():
            display = zone.GetDisplayNode()
            zone.SetDisplayVisibility(each == kind)
            display.SetVisibility2D(shown.get(part, []) != [])
            display.SetVisibility3D(part == parts.VOLUME_PART or parts.VOLUME_PART not in zones)
            display.RemoveAllViewNodeIDs()
            for view in [*slice_views, *in_3d] if (slice_views := shown.get(part)) else ():
                display.AddViewNodeID(view.GetID())
            outlined |= each == kind
    for key in ("input.labels", "segmented"):
        if (node := owned.find(parameters, key)) is not None:
            node.SetDisplayVisibility(not outlined)


def anatomy_of(parameters: Parameters, part: str, kind: str = RECONSTRUCTION) -> Node:
    """For a further plane, the magnitude of the first series that lies on its grid.

    The result of a live run has no scan in the scene, and brings its baselines.
    """
    baseline_key = parts.key_of(
        RECONSTRUCTION, part if part.startswith("plane") else "", "baseline"
    )
    if kind == RECONSTRUCTION and (baseline := owned.find(parameters, baseline_key)) is not None:
        return baseline
    result = owned.find(parameters, parts.key_of(RECONSTRUCTION, part, "temperature"))
    if not part.startswith("plane") or result is None or result.GetImageData() is None:
        return _anatomy(parameters)
    for scan in all_scans(parameters):
        with suppress(InputError):
            if scan.pairs[0][0] is not None and scan.grid.matches(read_grid(result, result)):
                return Series.of(scan.pairs[0][0]).shown
    return _anatomy(parameters)


def _anatomy(parameters: Parameters) -> Node:
    """The magnitude, or the plan's synthetic one if the study has a blank grid for a scan."""
    shown = parameters.magnitude and Series.of(parameters.magnitude).shown
    if shown is not None and shown.GetImageData() and any(shown.GetImageData().GetScalarRange()):
        return shown
    return owned.find(parameters, "plan.baseline") or shown
