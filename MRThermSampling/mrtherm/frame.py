"""What the reconstruction knows after one frame."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mrtherm.doubt import Doubt

NOT_KNOWN_SD_C = 100.0
"""Stands in `sd_c` where a voxel is not `known`, for files and scripts that read the SD alone."""

_FROM_THE_SD: Any = None


@dataclass(frozen=True)
class Estimate:
    """An unknown's `mean` and its standard deviation `sd`, in the unit that its name gives."""

    mean: float
    sd: float


@dataclass(frozen=True)
class Finding:
    """Something that the data say against the study.

    Args:
        cause: A short name for scripts.
        message: What was found, for a person.
        may_read_low: Whether, from now on, the temperature cannot be trusted to be high enough.
    """

    cause: str
    message: str
    may_read_low: bool = True


class _Marked:
    """What a `Frame` and a `PlaneMap` work out from their maps."""

    sd_c: np.ndarray
    not_heat: np.ndarray | None
    known: np.ndarray
    doubt: np.ndarray

    def __post_init__(self) -> None:
        """A script that makes or changes a frame may mark a voxel by its SD or `not_heat` alone."""
        known = np.less(self.sd_c, NOT_KNOWN_SD_C)
        known = known if self.known is None else known & self.known
        doubt = np.zeros(known.shape, np.uint8) if self.doubt is None else self.doubt
        for marked, reason in ((~known, Doubt.NO_SIGNAL), (self.not_heat, Doubt.ERRATIC)):
            if marked is not None and (unmarked := marked & (doubt == 0)).any():
                doubt = np.where(unmarked, np.uint8(reason), doubt)
        object.__setattr__(self, "known", known)
        object.__setattr__(self, "doubt", doubt)

    @cached_property
    def reliable(self) -> np.ndarray:
        """True where the reading and its SD can be trusted."""
        return self.doubt == 0


@dataclass(frozen=True, kw_only=True, eq=False)
class PlaneMap(_Marked):
    """What a `Frame` holds of the first plane, for the one at this place in `Study.planes`.

    `Monitor.volume` gives one too, with no plane and no lines.
    """

    time_s: float
    plane: int | None
    lines: np.ndarray
    temperature_c: np.ndarray
    sd_c: np.ndarray
    not_heat: np.ndarray | None = None
    known: np.ndarray = _FROM_THE_SD
    doubt: np.ndarray = _FROM_THE_SD
    drift_c: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Frame(_Marked):
    """What is known after one frame. From `Monitor.update`.

    Args:
        time_s: The frame's time.
        lines: Those that were fused, [line, 2].
        temperature_c, sd_c: The map and its SD: float32 [i, j, k] on the acquisition's grid.
        mu_per_m: The optical attenuation, by tissue name.
        parameters: The other unknowns, under names that carry their units.
        misfit: The RMS of what stays unexplained in the lines, in noise SDs: about 1 for clean
            data, and None for a dropped frame.
        findings: What this frame says against the study.
        not_heat: Is False everywhere, since no reading is taken back. See `doubt`.
        more_planes: The other planes that were given. Each has its `plane`, a place in
            `Study.planes`, and its own `lines`, `temperature_c`, `sd_c`, `known` and `doubt`.
        known: False where neither data nor a model give a temperature, such as in air. `sd_c` is
            100 there, which is no error bar.
        doubt: Why each reading cannot be trusted, as a `Doubt`, or 0 where it can. `reliable` is
            the mask of those zeros. A doubtful voxel keeps its reading.
        drift_c: The B0 drift that was removed, as the °C that it mimics: its mean over the tissue,
            and its value where it is largest.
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
    known: np.ndarray = _FROM_THE_SD
    doubt: np.ndarray = _FROM_THE_SD
    drift_c: tuple[float, float] = (0.0, 0.0)
