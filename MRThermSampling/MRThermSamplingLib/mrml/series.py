"""Series of frames: a sequence of volumes, its proxy volume, or one plain volume."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import slicer

from mrtherm.study.geometry import Grid, Volume
from MRThermSamplingLib.mrml import Node, owned
from MRThermSamplingLib.mrml.parameters import VOLUME, Parameters
from MRThermSamplingLib.mrml.volumes import write_volume

BROWSER = "vtkMRMLSequenceBrowserNode"
_SECONDS_PER_UNIT = {"s": 1.0, "sec": 1.0, "ms": 0.001, "msec": 0.001, "min": 60.0}


@dataclass(frozen=True)
class Series:
    """`shown` is the volume in the views: the proxy, if a sequence has a browser."""

    sequence: Node
    shown: Node
    browser: Node

    @classmethod
    def of(cls, node: Node) -> Series:
        for browser in slicer.util.getNodesByClass(BROWSER):
            if not node.IsA("vtkMRMLSequenceNode"):
                if (sequence := browser.GetSequenceNode(node)) is not None:
                    return cls(sequence, node, browser)
            elif browser.IsSynchronizedSequenceNode(node, True):
                return cls(node, browser.GetProxyNode(node), browser)
        return cls(node, None, None) if node.IsA("vtkMRMLSequenceNode") else cls(None, node, None)

    @property
    def frames(self) -> list[Node]:
        if self.sequence is None:
            return [self.shown]
        return list(map(self.sequence.GetNthDataNode, range(self.sequence.GetNumberOfDataNodes())))

    @property
    def index_values(self) -> list[str]:
        return list(
            map(self.sequence.GetNthIndexValue, range(self.sequence.GetNumberOfDataNodes()))
        )

    @property
    def times_s(self) -> list[float] | None:
        """None unless the index is a time with a unit."""
        if self.sequence is None or self.sequence.GetIndexUnit() not in _SECONDS_PER_UNIT:
            return None
        try:
            scale = _SECONDS_PER_UNIT[self.sequence.GetIndexUnit()]
            return [float(value) * scale for value in self.index_values]
        except ValueError:
            return None


def write_series(
    parameters: Parameters,
    key: str,
    name: str,
    frames: Sequence[np.ndarray],
    grid: Grid,
    times_s: Sequence[float] | None,
    *,
    beside: Sequence[Node] = (),
    class_name: str = VOLUME,
) -> Node:
    """The volume that shows the frames. It plays with the first of `beside` that has as many."""
    shown = owned.provide(parameters, key, class_name, name)
    if len(frames) == 1:
        owned.remove(parameters, f"{key}.frames", f"{key}.browser")
        return write_volume(shown, Volume(frames[0], grid))

    sequence = owned.provide(parameters, f"{key}.frames", "vtkMRMLSequenceNode", f"{name} frames")
    others = (Series.of(node) for node in beside if node is not None)
    leader = next((other for other in others if len(other.frames) == len(frames)), None)
    browser = _browser_for(parameters, key, name, leader)
    if (earlier := Series.of(sequence).browser) not in (None, browser):
        earlier.RemoveSynchronizedSequenceNode(sequence.GetID())
    if browser is not owned.find(parameters, f"{key}.browser"):
        owned.remove(parameters, f"{key}.browser")

    with slicer.util.NodeModify(browser), slicer.util.NodeModify(sequence):
        sequence.RemoveAllDataNodes()
        values = _set_index(sequence, leader, times_s, len(frames))
        for value, frame in zip(values, frames, strict=True):
            stored = sequence.SetDataNodeAtValue(getattr(slicer, class_name)(), value)
            write_volume(stored, Volume(frame, grid), displayed=False)
    write_volume(shown, Volume(frames[0], grid))
    logic = slicer.modules.sequences.logic()
    if browser.GetProxyNode(sequence) is not shown:
        _join(browser, sequence, shown)
    logic.UpdateProxyNodesFromSequences(browser)
    return shown


def _set_index(
    sequence: Node, leader: Series | None, times_s: Sequence[float] | None, count: int
) -> list[str]:
    if leader is not None:
        sequence.SetIndexType(leader.sequence.GetIndexType())
        sequence.SetIndexName(leader.sequence.GetIndexName())
        sequence.SetIndexUnit(leader.sequence.GetIndexUnit())
        return leader.index_values
    sequence.SetIndexType(sequence.NumericIndex)
    sequence.SetIndexName("time" if times_s else "frame")
    sequence.SetIndexUnit("s" if times_s else "")
    return [f"{value:.12g}" for value in (times_s or range(count))[:count]]


def _browser_for(parameters: Parameters, key: str, name: str, leader: Series | None) -> Node:
    if leader is not None and leader.browser is not None:
        return leader.browser
    browser = owned.provide(parameters, f"{key}.browser", BROWSER, f"{name} browser")
    if leader is not None:
        browser.SetAndObserveMasterSequenceNodeID(leader.sequence.GetID())
    return browser


def _join(browser: Node, sequence: Node, proxy: Node) -> None:
    # Held together, or the browser would first make a proxy of its own.
    with slicer.util.NodeModify(browser):
        if not browser.IsSynchronizedSequenceNode(sequence, True):
            browser.AddSynchronizedSequenceNodeID(sequence.GetID())
        browser.AddProxyNode(proxy, sequence, False)
        browser.SetOverwriteProxyName(sequence, False)
        browser.SetSaveChanges(sequence, False)


def show_slider(node: Node) -> None:
    """Slicer shows its time slider unasked only for a browser that is loaded from a file."""
    if (browser := Series.of(node).browser) is not None:
        slicer.modules.sequences.showSequenceBrowser(browser)


def select_frame(node: Node, frame: int) -> None:
    series = Series.of(node)
    if series.browser is not None and 0 <= frame < series.browser.GetNumberOfItems():
        series.browser.SetSelectedItemNumber(frame)
