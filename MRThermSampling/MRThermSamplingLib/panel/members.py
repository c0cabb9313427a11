"""Rows for one of several further fibres, series or probes, under a box that chooses which."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from slicer.i18n import tr as _

from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.panel.fields import combo_box, fill
from MRThermSamplingLib.panel.form import Form


def member_rows(
    section: Form,
    group: str,
    title: str,
    tip: str,
    name_of: Callable[[Parameters], str],
    remove: Callable[[Parameters], Any],
    listed: Callable[[Parameters], list[Parameters]] | None = None,
) -> Form:
    """The form for the chosen member's rows, whose names begin with the group's."""
    members = listed or (lambda parameters: parameters.members(group))
    form, box, chosen = section.part(title), combo_box(group), 0
    form.summarise(lambda parameters: str(len(members(parameters)) or ""))

    def current(parameters: Parameters) -> Parameters:
        present = members(parameters) or [Parameters(parameters.node, group, 0)]
        return next((member for member in present if member.number == chosen), present[0])

    def choose(member: Parameters) -> None:
        nonlocal chosen
        chosen = member.number

    def draw(parameters: Parameters) -> None:
        numbers = [member.number for member in members(parameters)]
        place = numbers.index(current(parameters).number) if numbers else -1
        fill(box, list(map(name_of, members(parameters))), place)
        box.enabled = drop.enabled = bool(numbers)

    add = form.button(f"{group}_add", _("Add"), tip, lambda p: choose(p.add(group)))
    about = _("Take it out of the study. Your own nodes stay")
    drop = form.button(f"{group}_remove", _("Remove"), about, lambda p: remove(current(p)))
    box.connect("activated(int)", lambda index: form.edit(lambda p: choose(members(p)[index])))
    form.add_input(None, _("The one that the rows below describe"), box, add, drop)
    form.on_redraw(draw)
    rows = form.part(when=members)
    rows.scope, rows.prefix = current, f"{group}_"
    return rows
