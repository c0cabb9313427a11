"""What all parts of the panel share: the logic, the one running job, and when to redraw."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import qt
import slicer
import vtk
from slicer.i18n import tr as _

from mrtherm.errors import InputError
from MRThermSamplingLib.inputs.heating import adopt_placed_fibre, next_fibre
from MRThermSamplingLib.inputs.offering import keys_by_node
from MRThermSamplingLib.inputs.probes import adopt_placed_points, next_point
from MRThermSamplingLib.live import session
from MRThermSamplingLib.logic import MRThermSamplingLogic
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.mrml.views import refresh_legends
from MRThermSamplingLib.panel.language import read_place_link
from MRThermSamplingLib.results.landmarks import mark_tips

_WATCHED = (
    *("labels", "tissue_table", "fibre", "power_table", "limit_points"),
    *("probe_point", "probe_table", "fat_fraction"),
    *("target", "mask", "lesion", "roi", "cold_region", "pattern", "lines_table"),
)
_NODE_EVENTS = (
    vtk.vtkCommand.ModifiedEvent,
    slicer.vtkMRMLTransformableNode.TransformModifiedEvent,
    slicer.vtkMRMLVolumeNode.ImageDataModifiedEvent,
    slicer.vtkMRMLMarkupsNode.PointModifiedEvent,
    slicer.vtkMRMLMarkupsNode.PointPositionDefinedEvent,
    slicer.vtkMRMLMarkupsNode.PointRemovedEvent,
    slicer.vtkSegmentation.SegmentAdded,
    slicer.vtkSegmentation.SegmentRemoved,
    slicer.vtkSegmentation.SegmentModified,
    slicer.vtkSegmentation.SourceRepresentationModified,
)
_BEFORE_SELECTORS = 10.0


class Context:
    """Changes in the scene are gathered, and `redraw` is called once from the event loop."""

    def __init__(
        self,
        logic: MRThermSamplingLogic,
        redraw: Callable[[Parameters], None],
        scene_replaced: Callable[[], None],
    ) -> None:
        self.logic, self._redraw = logic, redraw
        self.running: Any = None
        """The row of actions whose job is running."""
        self.selectors: list[Any] = []
        self.action_rows: list[Any] = []
        self.labels: dict[str, str] = {}
        """What the panel calls each setting."""
        self.homes: dict[str, tuple[Any, Any]] = {}
        """Each setting's form and widget."""
        self.made: dict[Any, str] = {}
        """The module's nodes with their keys, as of this redraw."""
        self._listening = False
        self._timer = qt.QTimer()
        self._timer.setSingleShot(True)
        self._timer.connect("timeout()", self.refresh)
        self._node_tags: list[tuple[Any, int]] = []
        scene = slicer.mrmlScene
        reactions: list[tuple[int, Callable[..., None]]] = [
            (scene.NodeAddedEvent, self.request_refresh),
            (scene.NodeAboutToBeRemovedEvent, self._scene_is_changing),
            (scene.StartBatchProcessEvent, self._scene_is_changing),
            (scene.EndBatchProcessEvent, self._scene_is_changing),
            (scene.StartCloseEvent, lambda *_event: scene_replaced()),
            (scene.StartImportEvent, lambda *_event: scene_replaced()),
        ]
        self._scene_tags = [scene.AddObserver(*each, _BEFORE_SELECTORS) for each in reactions]

    @property
    def is_busy(self) -> bool:
        return self.running is not None or session.is_running()

    def edit(self, change: Callable[[Parameters], Any], report: Callable[[str], None]) -> None:
        """Carry out what the user did. A widget that changes for another reason is ignored."""
        if self._listening:
            with reporting(report):
                change(self.logic.parameters)
            self.request_refresh()

    def follow_link(self, target: str) -> None:
        if target.startswith("field "):
            name = target.removeprefix("field ")
            # A page may have its own field for a key, such as live_te_ms.
            on_this_page = self.homes.get(f"{self.logic.parameters.use}_{name}")
            form, widget = on_this_page or self.homes[name]
            form.unfold()
            widget.setFocus()
        else:
            self.logic.jump_to(*read_place_link(target))

    def request_refresh(self, *_event: Any) -> None:
        self._timer.start(0)

    def refresh(self) -> None:
        if slicer.mrmlScene.IsBatchProcessing():
            return
        self._listening = False
        try:
            parameters = self.logic.parameters
            with suppress(InputError):  # A scene of a newer format is left as it is.
                adopt_placed_fibre(parameters)
                adopt_placed_points(parameters)
                mark_tips(parameters)
            self.made = keys_by_node(parameters)
            members = [*parameters.fibres, *parameters.probe_list]
            nodes = [node for member in members for node in member.pick(*_WATCHED).values()]
            nodes += [*map(next_fibre, parameters.fibres), *map(next_point, parameters.probe_list)]
            self._watch(parameters.node, *nodes)
            self._node_tags += [
                (layers, layers.AddObserver("ModifiedEvent", lambda *_event: refresh_legends()))
                for layers in slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode")
            ]
            self._redraw(parameters)
        finally:
            self._listening = True

    def close(self) -> None:
        self._listening = False
        self._timer.stop()
        self._watch()
        for selector in self.selectors:
            selector.setMRMLScene(None)
        while self._scene_tags:
            slicer.mrmlScene.RemoveObserver(self._scene_tags.pop())

    def _scene_is_changing(self, *_event: Any) -> None:
        # A selector that loses its node moves to a neighbour, which the user has not picked.
        self._listening = False
        self.request_refresh()

    def _watch(self, *nodes: Any) -> None:
        for node, tag in self._node_tags:
            node.RemoveObserver(tag)
        self._node_tags = [
            (node, node.AddObserver(event, self.request_refresh))
            for node in set(nodes) - {None}
            for event in _NODE_EVENTS
        ]


@contextmanager
def reporting(report: Callable[[str], None]) -> Iterator[None]:
    """PythonQt swallows exceptions in slots, so each must be put in front of the user here."""
    report("")
    try:
        yield
    except (InputError, OSError) as error:
        report(str(error))
    except Exception as error:
        logging.exception("MRThermSampling failed")
        report(_("Unexpected error: {error}. Slicer's log has the details.").format(error=error))
