"""Rows that each edit one setting. A widget's `objectName` is the setting's name.

Numbers are typed, not spun: a spin box would round them, and change as the panel is scrolled.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import qt
from slicer.i18n import tr as _

from mrtherm.errors import InputError
from mrtherm.study import checks
from MRThermSamplingLib.inputs import notation
from MRThermSamplingLib.mrml.parameters import FIELDS, Parameters
from MRThermSamplingLib.panel.form import Form


class Notation(NamedTuple):
    parse: Callable[[str, str], Any]
    text: Callable[[Any], str]


def _parse_whole(name: str, text: str) -> int:
    return checks.whole(name, notation.parse_number(name, text), 0)


def _parse_wholes(name: str, text: str) -> list[int]:
    return [checks.whole(name, value, 1) for value in notation.parse_list(name, text)]


def _parse_json(name: str, text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(_("{name} is not JSON: {error}").format(name=name, error=error)) from None


NUMBER = Notation(notation.parse_number, notation.number_text)
WHOLE = Notation(_parse_whole, str)
RANGE = Notation(notation.parse_range, notation.range_text)
NUMBERS = Notation(notation.parse_list, notation.list_text)
FEW_NUMBERS = Notation(lambda name, text: notation.parse_list(name, f"{text};"), notation.list_text)
"""Most often one, so that 7,5 is seven and a half."""
WHOLES = Notation(_parse_wholes, notation.list_text)
PAIRS = Notation(notation.parse_curve, notation.curve_text)
WORDS = Notation(lambda _name, text: text, str)
NAMES = Notation(lambda _name, text: text.replace(",", " ").split(), ", ".join)
PATHS = Notation(lambda _name, text: [p.strip() for p in text.split(";") if p.strip()], "; ".join)
JSON = Notation(_parse_json, json.dumps)


def entry(
    form: Form,
    name: str,
    label: str,
    tip: str,
    *,
    unit: str = "",
    empty: str = "",
    kind: Notation = NUMBER,
    assumed: bool = False,
    object_name: str = "",
    beside: Any = None,
) -> Any:
    """Clearing it restores the default, which `empty` describes.

    An `assumed` default is shown in grey, until somebody types it or another value.
    """
    box, default = qt.QLineEdit(), FIELDS[name].default
    if assumed:
        empty = _("{value}, assumed").format(value=kind.text(default))
    box.objectName, box.placeholderText = form.prefix + (object_name or name), empty
    drawn: str | None = None

    def store(parameters: Parameters) -> None:
        nonlocal drawn
        text, drawn = box.text.strip(), None
        if text:
            setattr(parameters, name, kind.parse(label, text))
        else:
            parameters.restore(name)

    def draw(parameters: Parameters) -> None:
        nonlocal drawn
        value = getattr(parameters, name)
        if assumed and value == default and not parameters.origin(name):
            value = None
        try:
            text = "" if value is None else kind.text(value)
        except (TypeError, ValueError):
            text = str(value)
        # Only on a change, so that what is being typed survives.
        if text != drawn:
            box.text = drawn = text
            box.cursorPosition = 0

    box.connect("editingFinished()", lambda: form.edit(store) if box.text != drawn else None)
    beside = qt.QLabel(unit) if beside is None else beside
    beside.minimumWidth = 56
    form.add_input(label, tip, box, beside)
    form.register(name, label, box)
    form.on_redraw(draw)
    return box


def combo_box(name: str) -> Any:
    box = qt.QComboBox()
    box.objectName = name
    box.setSizeAdjustPolicy(qt.QComboBox.AdjustToMinimumContentsLengthWithIcon)
    box.minimumContentsLength = 8
    return box


def fill(box: Any, texts: list[str], current: int) -> None:
    if texts != [box.itemText(index) for index in range(box.count)]:
        box.clear()
        box.addItems(texts)
    box.currentIndex = current


def choice_box(form: Form, name: str, options: Callable[[Parameters], Mapping[Any, str]]) -> Any:
    box = combo_box(form.prefix + name)

    def draw(parameters: Parameters) -> None:
        texts, value = options(parameters), getattr(parameters, name)
        fill(box, list(texts.values()), list(texts).index(value) if value in list(texts) else -1)

    def chosen(index: int) -> None:
        form.edit(lambda parameters: setattr(parameters, name, list(options(parameters))[index]))

    box.connect("activated(int)", chosen)
    form.on_redraw(draw)
    return box


def choice(form: Form, name: str, label: str, tip: str, options: Mapping[Any, str]) -> None:
    box = choice_box(form, name, lambda _parameters: options)
    form.add_input(label, tip, box)
    form.register(name, label, box)


def tick_box(
    form: Form,
    name: str,
    text: str,
    read: Callable[[Parameters], Any],
    write: Callable[[Parameters, bool], Any],
) -> Any:
    box = qt.QCheckBox(text)
    box.objectName = form.prefix + name
    form.register(name, text, box)
    box.connect("clicked(bool)", lambda ticked: form.edit(lambda p: write(p, ticked)))
    form.on_redraw(lambda parameters: box.setChecked(bool(read(parameters))))
    return box


def tick(form: Form, name: str, text: str, tip: str) -> None:
    box = tick_box(form, name, text, lambda p: getattr(p, name), lambda p, on: setattr(p, name, on))
    form.add_input("", tip, box)
