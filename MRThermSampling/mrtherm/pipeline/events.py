"""Motion, breathing and gas, gathered from each frame's parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mrtherm.constants import STILL_MM_OR_DEG
from mrtherm.frame import Estimate
from mrtherm.pipeline.records import FrameRecord
from mrtherm.study.geometry import Point

_BREATHING = "breathing_{}_mm"


@dataclass(frozen=True, kw_only=True, eq=False)
class Displacement:
    """From the last baseline frame, as one plane saw it. `shift_mm` is [time, LPS, (mean, SD)]."""

    plane: int
    times_s: list[float]
    shift_mm: np.ndarray

    @property
    def largest_mm(self) -> float:
        return float(np.linalg.norm(self.shift_mm[..., 0], axis=1).max())


@dataclass(frozen=True, kw_only=True, eq=False)
class Motion(Displacement):
    """Of the patient as a whole, with `rotation_deg` about the same axes."""

    rotation_deg: np.ndarray

    @property
    def is_still(self) -> bool:
        return max(self.largest_mm, self.largest_deg) < STILL_MM_OR_DEG

    @property
    def largest_deg(self) -> float:
        return float(np.linalg.norm(self.rotation_deg[..., 0], axis=1).max())


@dataclass(frozen=True, kw_only=True)
class Bubble:
    """The frames that had gas lie from `from_s` to `until_s`. The rest is of it at its largest."""

    from_s: float
    until_s: float
    time_s: float
    radius_mm: float
    position_lps_mm: Point


def motions(records: Sequence[FrameRecord], plane_count: int) -> list[Motion]:
    """For each plane whose motion was fitted."""
    return [
        Motion(
            plane=plane,
            times_s=[record.time_s for record in fitted],
            shift_mm=_courses(fitted, "motion_{}_mm", plane),
            rotation_deg=_courses(fitted, "rotation_{}_deg", plane),
        )
        for plane in range(plane_count)
        if (fitted := _having(records, "motion_{}_mm", plane))
    ]


def breathing(records: Sequence[FrameRecord], plane_count: int) -> list[Displacement]:
    """The organ's, for each plane whose breathing was followed."""
    return [
        Displacement(
            plane=plane,
            times_s=[record.time_s for record in fitted],
            shift_mm=_courses(fitted, _BREATHING, plane),
        )
        for plane in range(plane_count)
        if (fitted := _having(records, _BREATHING, plane))
    ]


def organ_shift_mm(parameters: Mapping[str, Estimate], plane: int) -> list[float] | None:
    """The same in one frame, in LPS. None if it has none."""
    names = _names(_BREATHING, plane)
    return [parameters[name].mean for name in names] if names[0] in parameters else None


def bubble(records: Sequence[FrameRecord]) -> Bubble | None:
    radii_mm = course(records, "bubble_radius_mm")[:, 0]
    if not (present := [record for record, mm in zip(records, radii_mm, strict=True) if mm > 0]):
        return None
    largest = records[int(radii_mm.argmax())]
    left, back, up = (largest.parameters[f"bubble_{axis}_mm"].mean for axis in "lps")
    return Bubble(
        from_s=present[0].time_s,
        until_s=present[-1].time_s,
        time_s=largest.time_s,
        radius_mm=float(radii_mm.max()),
        position_lps_mm=(left, back, up),
    )


def course(records: Sequence[FrameRecord], name: str) -> np.ndarray:
    """[record, (mean, SD)] of a parameter, and 0 where a frame has none."""
    estimates = (record.parameters.get(name) for record in records)
    return np.array([(value.mean, value.sd) if value else (0.0, 0.0) for value in estimates])


def _names(pattern: str, plane: int) -> list[str]:
    """Of a vector's L, P and S among the parameters."""
    prefix = f"plane_{plane + 1}." if plane else ""
    return [prefix + pattern.format(axis) for axis in "lps"]


def _having(records: Sequence[FrameRecord], pattern: str, plane: int) -> list[FrameRecord]:
    name = _names(pattern, plane)[0]
    return [record for record in records if name in record.parameters]


def _courses(records: Sequence[FrameRecord], pattern: str, plane: int) -> np.ndarray:
    return np.stack([course(records, name) for name in _names(pattern, plane)], axis=1)
