"""The nodes that the module made, each under a key, so that a second run finds and updates them."""

from __future__ import annotations

import slicer

from MRThermSamplingLib.mrml import Node, folders
from MRThermSamplingLib.mrml.parameters import Parameters

_ROLE = "made."


def find(parameters: Parameters, key: str) -> Node:
    return parameters.node.GetNodeReference(_ROLE + key)


def provide(parameters: Parameters, key: str, class_name: str, name: str) -> Node:
    """The node under `key`, made now if there is none. It keeps a name that the user gave it."""
    node = find(parameters, key)
    if node is None:
        node = slicer.mrmlScene.AddNewNodeByClass(class_name, name)
        parameters.stamp()
        parameters.node.SetNodeReferenceID(_ROLE + key, node.GetID())
    folders.file_away(key, node)
    return node


def everything(parameters: Parameters) -> dict[str, Node]:
    node = parameters.node
    roles = map(node.GetNthNodeReferenceRole, range(node.GetNumberOfNodeReferenceRoles()))
    keys = [role.removeprefix(_ROLE) for role in roles if role.startswith(_ROLE)]
    return {key: found for key in keys if (found := find(parameters, key)) is not None}


def under(parameters: Parameters, prefix: str) -> dict[str, Node]:
    """The node with the key `prefix`, and those whose keys go on from it after a dot."""
    node = parameters.node
    roles = map(node.GetNthNodeReferenceRole, range(node.GetNumberOfNodeReferenceRoles()))
    keys = [
        role.removeprefix(_ROLE) for role in roles if f"{role}.".startswith(f"{_ROLE}{prefix}.")
    ]
    return {key: found for key in keys if (found := find(parameters, key)) is not None}


def remove(parameters: Parameters, *prefixes: str) -> None:
    nodes = [node for prefix in prefixes for node in under(parameters, prefix).values()]
    # A browser would make a new proxy for a sequence that outlived its own.
    for node in sorted(nodes, key=lambda node: not node.IsA("vtkMRMLSequenceNode")):
        remove_node(node)
    if nodes:
        folders.remove_empty()


def remove_node(node: Node) -> None:
    """With its display and storage nodes, which the scene alone would leave behind."""
    helpers: list[Node] = []
    if node.IsA("vtkMRMLDisplayableNode"):
        helpers += map(node.GetNthDisplayNode, range(node.GetNumberOfDisplayNodes()))
    if node.IsA("vtkMRMLStorableNode"):
        helpers += map(node.GetNthStorageNode, range(node.GetNumberOfStorageNodes()))
    if node.IsA("vtkMRMLSequenceNode"):
        for browser in slicer.util.getNodesByClass("vtkMRMLSequenceBrowserNode"):
            if browser.IsSynchronizedSequenceNode(node, True):
                browser.RemoveSynchronizedSequenceNode(node.GetID())
    for each in (node, *reversed(helpers)):
        if each is not None and each.GetScene() is not None:
            slicer.mrmlScene.RemoveNode(each)
