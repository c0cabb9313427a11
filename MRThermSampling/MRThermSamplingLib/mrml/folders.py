"""The folders of the subject hierarchy that hold the module's nodes."""

from __future__ import annotations

import slicer
from slicer.i18n import tr as _

from MRThermSamplingLib.mrml import Node

_ATTRIBUTE = "MRThermSampling.Folder"
_LISTED = ("Volume", "Segmentation", "Markups", "Model", "Table", "PlotChart", "Text")
"""The kinds of node that Slicer's tree shows."""
_PARTS = "parts"


def file_away(key: str, node: Node) -> None:
    """By the first word of its key. A node that the user has put elsewhere stays there."""
    if not any(node.IsA(f"vtkMRML{kind}Node") for kind in _LISTED):
        return
    tree = slicer.mrmlScene.GetSubjectHierarchyNode()
    item = tree.GetItemByDataNode(node)
    if item and tree.GetItemParent(item) != tree.GetSceneItemID():
        return
    names = {
        "scan": _("Scan"),
        "simulated": _("Simulated scan"),
        "input": _("Study"),
        "plan": _("Plan"),
        "reconstruction": _("Reconstruction"),
        "comparison": _("Comparison"),
        "live": _("Live"),
    }
    kind = kind if (kind := key.partition(".")[0]) in names else "input"
    folder = _folder(_folder(tree.GetSceneItemID(), "top", _("Thermometry")), kind, names[kind])
    if node.IsA("vtkMRMLTextNode") or key.endswith(".table"):
        folder = _folder(folder, f"{kind}.{_PARTS}", _("Records and curves"))
    tree.CreateItem(folder, node)


def remove_empty() -> None:
    tree = slicer.mrmlScene.GetSubjectHierarchyNode()
    for item in reversed(_ours().values()):
        if not tree.GetNumberOfItemChildren(item):
            tree.RemoveItem(item)


def _folder(parent: int, key: str, name: str) -> int:
    if (item := _ours().get(key)) is None:
        tree = slicer.mrmlScene.GetSubjectHierarchyNode()
        item = tree.CreateFolderItem(parent, name)
        tree.SetItemAttribute(item, _ATTRIBUTE, key)
        tree.SetItemExpanded(item, not key.endswith(_PARTS))
    return int(item)


def _ours() -> dict[str, int]:
    """By key, each before those within it."""
    tree, items = slicer.mrmlScene.GetSubjectHierarchyNode(), list[int]()
    tree.GetItemChildren(tree.GetSceneItemID(), items, True)
    return {key: item for item in items if (key := tree.GetItemAttribute(item, _ATTRIBUTE))}
