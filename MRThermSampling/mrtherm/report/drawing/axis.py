"""One direction of a plot: its limits, and round numbers to mark between them."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import ceil, floor, log10

import numpy as np
from numpy.typing import ArrayLike

_MARGIN = 0.05
_FAR_OUTSIDE = 1e3  # in lengths of the axis; browsers drop shapes that go much further


@dataclass
class Axis:
    """`limits` are the values at the left and right, or bottom and top; None fits the data.

    `whole` marks only whole numbers, and without `numbered` nothing is marked.
    """

    label: str = ""
    limits: tuple[float, float] | None = None
    logarithmic: bool = False
    whole: bool = False
    numbered: bool = True
    _values: list[np.ndarray] = field(default_factory=list)

    def include(self, values: ArrayLike) -> None:
        self._values.append(np.ravel(np.asarray(values, float)))

    @property
    def ends(self) -> tuple[float, float]:
        """The limits, or else a little more than the data span."""
        if self.limits is not None and 0 < abs(self.limits[1] - self.limits[0]) < np.inf:
            return self.limits
        values = self._even(np.concatenate([[np.nan], *self._values]))
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
        margin = _MARGIN * (high - low)
        if high - low <= 1e-6 * abs(high):
            margin = 1.0 if self.whole else _MARGIN * (1.0 if self.logarithmic else abs(high) or 1)
        low, high = low - margin, high + margin
        return (10**low, 10**high) if self.logarithmic else (low, high)

    def shares(self, values: ArrayLike) -> np.ndarray:
        """How far along the axis, from 0 to 1. NaN for what cannot be drawn."""
        start, stop = self._even(self.ends)
        return np.clip((self._even(values) - start) / (stop - start), -_FAR_OUTSIDE, _FAR_OUTSIDE)

    def ticks(self, most: int) -> dict[float, str]:
        """About `most` round values at most, with their text."""
        if not self.numbered:
            return {}
        low, high = sorted(self.ends)
        if self.logarithmic and len(found := _logarithmic_ticks(low, high, most)) > 2:
            return {value: _text(value) for value in found}
        least = max((high - low) / most, 1.0 * self.whole)
        decade = 10.0 ** floor(log10(least))
        step = next(decade * n for n in (1, 2, 5, 10) if decade * n >= least * (1 - 1e-9))
        digits = max(0, -floor(log10(step) + 1e-9))
        values = (n * step for n in range(ceil(low / step - 1e-9), floor(high / step + 1e-9) + 1))
        is_plain = digits <= 4 and max(-low, high) < 1e6
        return {v: _text(v, f".{digits}f" if is_plain else "g") for v in values}

    def _even(self, values: ArrayLike) -> np.ndarray:
        """On the scale that is drawn evenly."""
        values = np.asarray(values, float)
        return np.log10(np.where(values > 0, values, np.nan)) if self.logarithmic else values


def _logarithmic_ticks(low: float, high: float, most: int) -> list[float]:
    decades = range(floor(log10(low)), ceil(log10(high)) + 1)
    for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        found = [v for n in decades for step in steps if low <= (v := step * 10.0**n) <= high]
        if len(found) <= most + 1:
            return found
    return found[:: ceil(len(found) / most)]


def _text(value: float, form: str = "g") -> str:
    return format(value, form).replace("-", "−")
