"""Rows that pick a node."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, cast

import slicer
from slicer.i18n import tr as _

from MRThermSamplingLib.inputs.offering import unfit
from MRThermSamplingLib.mrml import Node
from MRThermSamplingLib.mrml.parameters import BOX, FIELDS, VOLUME, Parameters, Reference
from MRThermSamplingLib.mrml.segments import segment_names
from MRThermSamplingLib.panel.fields import choice_box
from MRThermSamplingLib.panel.form import Form


def selector(
    form: Form,
    name: str,
    label: str,
    tip: str,
    *,
    empty: str | None = None,
    beside: Sequence[Any] = (),
    then: Callable[[Parameters], Any] | None = None,
) -> None:
    """`then` is called after the user has picked."""
    classes = cast(Reference, FIELDS[name]).classes
    box = slicer.qMRMLNodeComboBox()
    box.objectName = form.prefix + name
    box.nodeTypes = list(classes)
    # Label maps count as scalar volumes, but are no images.
    box.showChildNodeTypes = VOLUME not in classes
    box.noneEnabled, box.noneDisplay = True, empty or _("None")
    box.addEnabled = box.removeEnabled = False
    box.setMRMLScene(slicer.mrmlScene)
    form.context.selectors.append(box)

    def store(parameters: Parameters, node: Node) -> None:
        if node is not getattr(parameters, name):
            setattr(parameters, name, node)
            if then is not None:
                then(parameters)

    box.connect(
        "currentNodeChanged(vtkMRMLNode*)", lambda node: form.edit(lambda p: store(p, node))
    )

    def draw(parameters: Parameters) -> None:
        box.sortFilterProxyModel().hiddenNodeIDs = unfit(parameters, name, form.context.made)
        box.setCurrentNode(getattr(parameters, name))

    form.on_redraw(draw)
    form.register(name, label, box)
    form.add_input(label, tip, box, *beside)


def segment_selector(form: Form, name: str, label: str, tip: str, empty: str | None = None) -> None:
    """A segmentation or label map, and one of its segments or all. A box has no segments."""

    def has_segments(parameters: Parameters) -> bool:
        node = getattr(parameters, name)
        return node is not None and not node.IsA(BOX)

    def segments(parameters: Parameters) -> dict[str | None, str]:
        names = segment_names(getattr(parameters, name)) if has_segments(parameters) else {}
        return dict([(None, _("all segments")), *names.items()])

    def forget_segment(parameters: Parameters) -> None:
        setattr(parameters, f"{name}_segment", None)

    box = choice_box(form, f"{name}_segment", segments)
    box.minimumContentsLength = 10
    form.on_redraw(lambda parameters: box.setEnabled(has_segments(parameters)))
    selector(form, name, label, tip, empty=empty, beside=[box], then=forget_segment)
