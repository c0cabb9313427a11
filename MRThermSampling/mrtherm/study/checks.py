"""Turns what users pass into the types the data model holds, or says what is wrong with it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from mrtherm.errors import InputError

Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Plausible:
    """Bounds wide enough for any real use, so that a value outside is a slip or a wrong unit."""

    low: float
    high: float
    unit: str = ""
    or_zero: bool = False

    def __call__(self, name: str, value: Any) -> float:
        found = number(name, value)
        if self.low <= found <= self.high or (self.or_zero and found == 0):
            return found
        zero = "0, or " if self.or_zero else ""
        unit = f" {self.unit}. Check its unit" if self.unit else ""
        raise InputError(
            f"{name} is {found:g}, but must be {zero}from {self.low:g} to {self.high:g}{unit}."
        )

    def optional(self, name: str, value: Any) -> float | None:
        return None if value is None else self(name, value)

    def uncertain(self, name: str, value: Any) -> float | tuple[float, float]:
        """One value or a (low, high) range. A range of no width becomes its value."""
        if not is_list(value):
            return self(name, value)
        if len(value) != 2:
            raise InputError(f"{name} must be one number or [low, high], not {shown(value)}.")
        low, high = (self(name, end) for end in value)
        if low > high:
            raise InputError(f"{name} is [{low:g}, {high:g}], but the low end must come first.")
        return low if low == high else (low, high)


def settle(instance: object, **values: Any) -> None:
    """Store checked values on a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)


def shown(value: Any) -> str:
    text = repr(value.tolist() if isinstance(value, np.generic | np.ndarray) else value)
    return text if len(text) <= 60 else text[:57] + "..."


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {shown(value)}.")
    found = float(max(-(10**300), min(value, 10**300))) if isinstance(value, int) else float(value)
    if not abs(found) < 1e100:
        raise InputError(f"{name} must be a finite number, not {found:g}.")
    return found


def whole(name: str, value: Any, low: int, high: int = 2**31 - 1) -> int:
    found = number(name, value)
    if not found.is_integer() or not low <= found <= high:
        span = f"of at least {low}" if found < low else f"from {low} to {high:,}"
        raise InputError(f"{name} must be a whole number {span}, not {found:g}.")
    return int(found)


def numbers(name: str, value: Any) -> tuple[float, ...]:
    if not is_list(value):
        raise InputError(f"{name} must be a list of numbers, not {shown(value)}.")
    if all(type(item) is float and math.isfinite(item) for item in value):
        return tuple(value)
    return tuple(number(f"Each of {name}", item) for item in value)


def triple(name: str, value: Any) -> tuple[float, float, float]:
    found = numbers(name, value)
    if len(found) != 3:
        raise InputError(f"{name} must be three numbers, not {shown(value)}.")
    return found[0], found[1], found[2]


def increasing(name: str, value: Any) -> tuple[float, ...]:
    found = numbers(name, value)
    for before, after in zip(found, found[1:], strict=False):
        if after <= before:
            raise InputError(f"{name} must increase, but {after:g} follows {before:g}.")
    return found


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {shown(value)}.")
    return bool(value)


def text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{name} must be some text, not {shown(value)}.")
    return value.strip()


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    options = list(options)
    found = value.strip().lower() if isinstance(value, str) else None
    if found is None or found not in options:
        hint = suggestion(found or "", options)
        raise InputError(f"{name} must be one of {', '.join(options)}, not {shown(value)}.{hint}")
    return found


def instance(name: str, value: Any, *kinds: type[Kind]) -> Kind:
    if not isinstance(value, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{name} must be of type {wanted}, not {type(value).__name__}.")
    return value


def instances(name: str, value: Any, kind: type[Kind]) -> tuple[Kind, ...]:
    """A tuple of `kind`, from one of them or from a list."""
    items = value if is_list(value) else [value]
    return tuple(instance(f"Each of {name}", item, kind) for item in items)


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """A did-you-mean sentence to append to a message, or nothing."""
    matches = get_close_matches(wrong, list(known), n=1)
    return f" Did you mean {matches[0]}?" if matches else ""
