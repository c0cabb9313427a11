"""Layouts for one or two imaged planes, which Slicer lacks. It imports little, to run at start."""

from __future__ import annotations

import slicer

from MRThermSamplingLib.mrml import Node

SLICE_VIEWS = ("Red", "Green", "Yellow")
CHART, TABLE = "vtkMRMLPlotViewNode", "vtkMRMLTableViewNode"
_BESIDE = (None, CHART, TABLE)
_FIRST_NUMBER = 7310
"""Scenes store a layout by its number alone, so these must stay as they are."""


def register() -> None:
    if (node := _layout_node()) is not None:
        for slices in (1, 2):
            for beside in _BESIDE:
                node.AddLayoutDescription(_number(slices, beside), _description(slices, beside))


def arrange(slices: int, beside: str | None = None, *, in_3d: bool = True) -> None:
    """So many slice views, the 3D view, and perhaps a `CHART` or a `TABLE`."""
    if (node := _layout_node()) is None:
        return
    register()
    if slices > 2:
        standard = (node.SlicerLayoutFourUpView, node.SlicerLayoutConventionalPlotView)
        node.SetViewArrangement(
            (*standard, node.SlicerLayoutFourUpTableView)[_BESIDE.index(beside)]
        )
    elif slices == 1 and beside is None and not in_3d:
        node.SetViewArrangement(node.SlicerLayoutOneUpRedSliceView)
    else:
        node.SetViewArrangement(_number(slices, beside))


def make_room_for(view_class: str) -> None:
    """A layout that has such a view stays, whoever chose it."""
    if view_class not in _current():
        arrange(_current().count("vtkMRMLSliceNode") or 3, view_class)


def _current() -> str:
    node = _layout_node()
    return (node and node.GetCurrentLayoutDescription()) or ""


def _layout_node() -> Node:
    return slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLLayoutNode")


def _number(slices: int, beside: str | None) -> int:
    return _FIRST_NUMBER + len(_BESIDE) * (slices - 1) + _BESIDE.index(beside)


def _description(slices: int, beside: str | None) -> str:
    """The slices on the left, and the rest on the right."""
    left = [_view("vtkMRMLSliceNode", name, name[0]) for name in SLICE_VIEWS[:slices]]
    right = [_view("vtkMRMLViewNode", "1", "1")]
    if beside is not None:
        tag = "PlotView1" if beside == CHART else "TableView1"
        right.insert(0, _view(beside, tag, tag[0]))
    return _row("horizontal", [_row("vertical", left), _row("vertical", right)])


def _view(class_name: str, tag: str, label: str) -> str:
    return (
        f'<view class="{class_name}" singletontag="{tag}">'
        f'<property name="viewlabel" action="default">{label}</property></view>'
    )


def _row(direction: str, parts: list[str]) -> str:
    items = "".join(f'<item splitSize="500">{part}</item>' for part in parts)
    return f'<layout type="{direction}" split="true">{items}</layout>'
