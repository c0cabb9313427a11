"""What the reconstruction knows after one frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

ESTABLISHED_S = 15.0
"""Heat that has lasted this long is not taken back as an artefact."""

NOT_KNOWN_SD_C = 100.0
"""The SD of a voxel that neither data nor a model say anything of, such as one of air."""


@dataclass(frozen=True)
class Estimate:
    mean: float
    sd: float


@dataclass(frozen=True)
class Finding:
    """Something the data say against the study. `cause` is a short name for scripts.

    After one that `may_read_low`, the temperature cannot be trusted to be high enough.
    """

    cause: str
    message: str
    may_read_low: bool = True


@dataclass(frozen=True, kw_only=True, eq=False)
class PlaneMap:
    """What a `Frame` holds of the first plane, for the one at this place in `Study.planes`.

    `Monitor.volume` gives one too, with no plane and no lines.
    """

    time_s: float
    plane: int | None
    lines: np.ndarray
    temperature_c: np.ndarray
    sd_c: np.ndarray
    not_heat: np.ndarray | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Frame:
    """`temperature_c` and `sd_c` are float32 [i, j, k] on the acquisition's grid.

    `mu_per_m` is by tissue name. `parameters` holds the other unknowns under names that carry
    their units. `misfit` is the RMS of what stays unexplained in the lines, in noise SDs: about
    1 for clean data, and None for a dropped frame. `not_heat` marks the voxels whose recent rise
    has turned out to be no heat. `more_planes` are the other planes that were given.
    """

    time_s: float
    lines: np.ndarray
    temperature_c: np.ndarray
    sd_c: np.ndarray
    mu_per_m: dict[str, Estimate]
    parameters: dict[str, Estimate]
    misfit: float | None
    findings: tuple[Finding, ...]
    not_heat: np.ndarray | None = None
    more_planes: tuple[PlaneMap, ...] = ()
