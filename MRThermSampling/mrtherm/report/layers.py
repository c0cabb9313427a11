"""The maps that the report lays over the anatomy, with colours that span the reliable readings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm.report.drawing import ColourScale

LEAST_SCALE_C = 10.0
"""On a shorter scale, noise would be drawn like an ablation."""
_UNHEATED_C = 30.0
_BRIGHT_SHARE = 0.2
_MOST_SD_C = 20.0
"""A reading that is less sure than this says nothing, however much less."""


@dataclass(frozen=True, eq=False)
class Layer:
    """A map [i, j, k] in colour from `low` to `high`, which fades in up to `opaque_from`.

    With a `middle`, the colours diverge from there, and fade in both ways. Voxels with a `doubt`
    are hatched in its colour. `outline` is drawn in red, and `doubtful_outline` in dashed amber.
    """

    label: str
    values: np.ndarray
    colours: str
    low: float
    high: float
    opaque_from: float | None = None
    outline: np.ndarray | None = None
    shows_target: bool = False
    middle: float | None = None
    doubt: np.ndarray | None = None
    doubtful_outline: np.ndarray | None = None

    @property
    def scale(self) -> ColourScale:
        return ColourScale(self.colours, self.low, max(self.high, self.low + 0.01), self.middle)

    def opacity(self, values: np.ndarray) -> np.ndarray:
        if self.opaque_from is None:
            return ~np.isnan(values)
        clear = self.low if self.middle is None else self.middle
        change = values - clear if self.middle is None else abs(values - clear)
        return np.nan_to_num(np.clip(change / max(self.opaque_from - clear, 1e-6), 0, 1))


@dataclass(frozen=True)
class TemperatureColours:
    """From `start_c` up to `hottest_c`, and down to `coldest_c`. Each is None if none was found."""

    start_c: float
    hottest_c: float | None
    coldest_c: float | None = None

    @property
    def rise_c(self) -> float:
        """With no heating, the colours span an ablation, so that noise looks like what it is."""
        if self.hottest_c is None:
            return _UNHEATED_C if self.coldest_c is None else self._span_c(self.coldest_c)
        return self._span_c(self.hottest_c)

    def layer(
        self, label: str, temperature_c: np.ndarray, doubt: np.ndarray | None = None
    ) -> Layer:
        start_c, rise_c = self.start_c, self.rise_c
        high_c, opaque_c = start_c + rise_c, start_c + max(rise_c / 5, min(2.0, rise_c / 2))
        if self.coldest_c is None:
            return Layer(label, temperature_c, "plasma", start_c, high_c, opaque_c, doubt=doubt)
        fall_c = max(self._span_c(self.coldest_c), rise_c / 4)
        opaque_c = min(opaque_c, start_c + fall_c / 2)
        ends = start_c - fall_c, high_c
        return Layer(label, temperature_c, "cold-hot", *ends, opaque_c, middle=start_c, doubt=doubt)

    def _span_c(self, found_c: float) -> float:
        """A weak change that was found takes half of its scale, so that it can be seen."""
        change_c = abs(found_c - self.start_c)
        return max(change_c, min(LEAST_SCALE_C, 2 * change_c), 1.0)


def sd_scale_c(sd_c: np.ndarray, anatomy: np.ndarray, doubt: np.ndarray | None = None) -> float:
    """The top of an SD's colours. Air and doubtful voxels would flatten all the rest."""
    counted = _is_bright(anatomy) if doubt is None else _is_bright(anatomy) & (doubt == 0)
    return min(float(sd_c[counted].max()), _MOST_SD_C) if counted.any() else _MOST_SD_C


def sd_layer(sd_c: np.ndarray, anatomy: np.ndarray, doubt: np.ndarray | None = None) -> Layer:
    high_c = sd_scale_c(sd_c, anatomy, doubt)
    shown_c = np.where(_is_bright(anatomy) | (sd_c <= high_c), sd_c, np.nan)
    return Layer("SD (°C)", shown_c, "viridis", 0.0, high_c, high_c / 4, doubt=doubt)


def _is_bright(anatomy: np.ndarray) -> np.ndarray:
    some = anatomy[::2, ::2, ::2] if anatomy.size > 100_000 else anatomy
    return anatomy >= _BRIGHT_SHARE * np.percentile(some, 99)
