"""Colours for curves, and colour maps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

BLUE = "#1f77b4"
SERIES = (BLUE, "#e8710a", "#2ca02c", "#9467bd", "#d62728", "#8c564b", "#d456b0", "#17a2b8")

# Evenly spaced samples of van der Walt and Smith's maps, Nuñez's cividis and Brewer's RdBu.
# Our cold-hot is dark in the middle, where it fades into the anatomy.
_MAPS = {
    "grey": "000000 ffffff",
    "plasma": "0d0887 41049d 6a00a8 8f0da4 b12a90 cc4778 e16462 f2844b fca636 fcce25 f0f921",
    "viridis": "440154 482475 414487 355f8d 2a788e 21918c 22a884 44bf70 7ad151 bddf26 fde725",
    "magma": "000004 140e36 3b0f70 641a80 8c2981 b73779 de4968 f7705c fe9f6d fecf92 fcfdbf",
    "cividis": "00224e 083370 35456c 4f576c 666970 7d7c78 948e77 aea371 c8b866 e5cf52 fee838",
    "blue-red": "053061 2166ac 4393c3 92c5de d1e5f0 f7f7f7 fddbc7 f4a582 d6604d b2182b 67001f",
    "cold-hot": "c4f0ff 6cccf8 2c9cf0 1c68d8 1c3c9c 302838 8c2050 cc3c40 f47c28 fcc030 fcf890",
}


@dataclass(frozen=True)
class ColourScale:
    """The map called `name`, spread from `low` to `high`, with its centre at any `middle`."""

    name: str
    low: float
    high: float
    middle: float | None = None

    def __call__(self, values: ArrayLike) -> np.ndarray:
        """[..., red green blue], from 0 to 255. NaN has the colour of `low`."""
        samples = np.frombuffer(bytes.fromhex(_MAPS[self.name]), np.uint8).reshape(-1, 3)
        middle = (self.low + self.high) / 2 if self.middle is None else self.middle
        at = np.interp(np.linspace(0, 2, len(samples)), (0, 1, 2), (self.low, middle, self.high))
        values = np.nan_to_num(np.asarray(values, float), nan=self.low)
        return np.stack([np.interp(values, at, channel) for channel in samples.T], axis=-1)
