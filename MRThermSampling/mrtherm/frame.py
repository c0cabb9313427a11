"""What the reconstruction knows after one frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Estimate:
    mean: float
    sd: float


@dataclass(frozen=True)
class Finding:
    """Something the data say against the study. One `cause` always has the same `message`."""

    cause: str
    message: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Frame:
    """`temperature_c` and `sd_c` are float32 [i, j, k] on the acquisition's grid.

    `mu_per_m` is by tissue name. `parameters` holds the other unknowns under names that carry
    their units. `misfit` is the RMS of what stays unexplained in the lines, in noise SDs: about
    1 for clean data, and None for a dropped frame.
    """

    time_s: float
    lines: np.ndarray
    temperature_c: np.ndarray
    sd_c: np.ndarray
    mu_per_m: dict[str, Estimate]
    parameters: dict[str, Estimate]
    misfit: float | None
    findings: tuple[Finding, ...]
