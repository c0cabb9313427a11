"""Numbers, ranges, curves and lists as people type them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

from slicer.i18n import tr as _

from mrtherm.errors import InputError
from mrtherm.study.scan import MAX_FRAMES

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_EITHER = rf"[-+]?\d+,\d+|{_NUMBER}"
_RANGE = re.compile(rf"\[?\s*({_EITHER})\s*(?:–|-|to|,\s|;)\s*({_EITHER})\s*\]?")
_DOTS = ("...", "…")


def number_text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def parse_number(name: str, text: str) -> float:
    """A comma is a decimal sign too, unless it could part thousands, as in 1,200."""
    if re.fullmatch(r"[-+−]?(0,\d+|\d+,(\d\d?|\d{4,}))", text.strip()):
        text = text.replace(",", ".")
    if not re.fullmatch(_NUMBER, text.strip().replace("−", "-")):
        message = _("{name} must be a number, with a point for decimals, not “{text}”.")
        raise InputError(message.format(name=name, text=text))
    return float(text.replace("−", "-"))


def range_text(value: float | Sequence[float]) -> str:
    return " – ".join(map(number_text, value if isinstance(value, Sequence) else [value]))


def parse_range(name: str, text: str) -> float | tuple[float, float]:
    """One number, or two: 50 – 400, 50 to 400 or [50, 400]."""
    if found := _RANGE.fullmatch(text.strip()):
        return parse_number(name, found[1]), parse_number(name, found[2])
    return parse_number(name, text)


def curve_text(curve: Sequence[Sequence[float]]) -> str:
    return "; ".join(": ".join(map(number_text, point)) for point in curve)


def parse_curve(name: str, text: str) -> tuple[Any, ...]:
    """Points such as 37: 1; 60: 0.5."""
    points = [point.split(":") for point in text.split(";") if point.strip()]
    return tuple(tuple(parse_number(name, part) for part in point) for point in points)


def list_text(values: Sequence[float]) -> str:
    texts = [f"{value:.12g}" for value in values]
    if len(values) > 5 and all(
        math.isclose(value, values[0] + index * (values[1] - values[0]), abs_tol=1e-9)
        for index, value in enumerate(values)
    ):
        texts[2:-1] = ["..."]
    return ", ".join(texts)


def parse_list(name: str, text: str) -> list[float]:
    """Dots go on in the last step: -5, 0, ..., 60. Among spaces, a bare comma is a decimal sign."""
    spaced = re.search(r"[;\s]", text.strip())
    separator = r"[;\s]+|(?<!\d),|,(?!\d)" if spaced else ","
    words = [word for word in re.split(separator, text.strip()) if word]
    values: list[float] = []
    for index, word in enumerate(words):
        if word not in _DOTS:
            values.append(parse_number(name, word))
            continue
        step = values[-1] - values[-2] if len(values) > 1 and index + 1 < len(words) else 0.0
        steps = (parse_number(name, words[index + 1]) - values[-1]) / step if step else 0.0
        if not 0.5 < steps < MAX_FRAMES or abs(steps - round(steps)) > 1e-6:
            message = _("In {name}, the dots must lead to a number in even steps: 0, 5, ..., 60.")
            raise InputError(message.format(name=name))
        values += [values[-1] + step * count for count in range(1, round(steps))]
    return values
