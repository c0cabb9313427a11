"""The newest frame of a live run, as nodes in the views."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from mrtherm.study.geometry import Volume
from MRThermSamplingLib.inputs.heating import focus
from MRThermSamplingLib.live.chart import write_course
from MRThermSamplingLib.mrml import Node, owned, space, views
from MRThermSamplingLib.mrml.colours import Scale, colour, colour_doubts
from MRThermSamplingLib.mrml.parameters import LABEL_MAP, LIVE, VOLUME, Parameters
from MRThermSamplingLib.mrml.volumes import write_magnitude, write_volume
from MRThermSamplingLib.results import display, parts, scales
from MRThermSamplingLib.results.reconstruction import write_zone

Maps = dict[str, Any]
"""As `LiveView.maps` gives them."""


class LiveNodes:
    """The views are laid out for the first frame, and then left to the user."""

    def __init__(self, parameters: Parameters, body_c: float) -> None:
        self._parameters, self._body_c = parameters, body_c
        self._hottest_c = self._coldest_c = body_c
        self._is_stale = False
        self._scale: Scale | None = None
        self._zones: dict[str, np.ndarray] = {}
        self._chart: Node = None

    def show(self, maps: dict[str, Maps], names: dict[str, str], frame: dict[str, Any]) -> None:
        """`maps` and the planes' `names` are by part, as in `results.parts`.

        `frame` is the status's. The colours span all that has stood out of the noise so far.
        """
        before = self._shown()
        for part, part_maps in maps.items():
            suffix = f", {names[part]}" if part and names.get(part) else ""
            self._write(part, part_maps, _(", 3D") if part == parts.VOLUME_PART else suffix)
        if frame.get("peak_is_clear", True):
            self._hottest_c = max(self._hottest_c, frame["peak_c"])
        if frame.get("coldest_c") is not None:
            self._coldest_c = min(self._coldest_c, frame["coldest_c"])
        if self._shown() != before:
            self._scale = None
            self._lay_out()
        self._colour()

    def plot(self, course: list[dict[str, Any]], ahead: dict[str, Any] | None) -> None:
        chart = write_course(self._parameters, course, ahead)
        if chart is not self._chart:
            self._chart = chart
            views.show_chart(chart)

    def mark_stale(self, is_stale: bool) -> None:
        """A map that is no longer current loses its warm colours."""
        self._is_stale = is_stale
        self._colour()

    def _shown(self) -> list[Node]:
        """The user may have deleted some."""
        keys = ("temperature", "baseline", "doubt", "ablation_zone")
        return [n for k in keys for n in parts.counterparts(self._parameters, LIVE, k).values()]

    def _write(self, part: str, maps: Maps, suffix: str) -> None:
        def node(key: str, name: str, class_name: str = VOLUME) -> Node:
            return owned.provide(
                parameters, parts.key_of(LIVE, part, key), class_name, name + suffix
            )

        parameters, size = self._parameters, maps["ablated"].shape
        extent = tuple(end for count in size for end in (0, count - 1))
        grid = space.grid_of(space.FLIP @ maps["ijk_to_lps"], extent)
        if part != parts.VOLUME_PART:
            write_magnitude(node("baseline", _("Live baseline")), Volume(maps["baseline"], grid))
            temperature = Volume(np.nan_to_num(maps["temperature_c"]), grid)
            write_volume(node("temperature", _("Live temperature")), temperature)
            write_volume(node("temperature_sd", _("Live SD")), Volume(maps["sd_c"], grid))
        if "marked" in maps:
            marks = node("doubt", _("Live doubtful voxels"), LABEL_MAP)
            colour_doubts(parameters, write_volume(marks, Volume(maps["marked"], grid)))
        zone = node("ablation_zone", _("Live ablation zone"), "vtkMRMLSegmentationNode")
        is_new = not zone.GetSegmentation().GetNumberOfSegments()
        ablated, doubtful = both = np.array(
            [maps["ablated"], maps.get("doubtful", 0 * maps["ablated"])]
        )
        if is_new or not np.array_equal(both, self._zones[part]):
            self._zones[part] = both
            write_zone(zone, Volume(ablated, grid), {1: (_("ablated"), (1, 1, 1))}, doubtful > 0)

    def _lay_out(self) -> None:
        parameters = self._parameters
        planes = parts.counterparts(parameters, LIVE, "temperature")
        baselines, doubts = (
            [owned.find(parameters, parts.key_of(LIVE, part, name)) for part in planes]
            for name in ("baseline", "doubt")
        )
        shares = display.overlay([*planes.values()], baselines, doubts)
        display.centre_on(parameters, [*planes.values()], shares, focus(parameters), charted=True)
        display.outline(parameters, dict(zip(planes, shares, strict=True)), LIVE)
        parameters.shown = None

    def _colour(self) -> None:
        scale = scales.growing(self._body_c, self._hottest_c, self._coldest_c)
        if self._is_stale:
            scale = replace(scale, colours="stale", title=_("old"))
        if scale != self._scale:
            self._scale = scale
            for node in parts.counterparts(self._parameters, LIVE, "temperature").values():
                colour(self._parameters, node, scale)
            views.refresh_legends()
