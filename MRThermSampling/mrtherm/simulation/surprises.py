"""What really happens in a simulation although the study does not say so."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mrtherm.errors import InputError
from mrtherm.study import checks
from mrtherm.study.checks import Plausible
from mrtherm.study.geometry import Point

PoseRow = tuple[float, Point, Point]
"""The second, the shift in LPS mm, and the rotation about L, P and S in degrees."""

_NUMBERS = {
    "conductivity_factor": Plausible(0.01, 100),
    "perfusion_factor": Plausible(0, 100),
    "vessel_radius_mm": Plausible(0, 50, "mm"),
    "hot_spot_sigma_mm": Plausible(0.01, 500, "mm"),
    "hot_spot_share": Plausible(-10, 10),
    "coagulation_gain": Plausible(-1, 100),
    "coagulation_signal_loss": Plausible(0, 1, "(half is 0.5)"),
    "drift_c_per_min": Plausible(-1000, 1000, "°C/min"),
    "shim_ppm": Plausible(-10, 10, "ppm"),
    "breathing_c": Plausible(0, 100, "°C"),
    "breathing_period_s": Plausible(0.2, 120, "s"),
    "sliding_mm": Plausible(0, 40, "mm"),
    "organ_radius_mm": Plausible(5, 500, "mm"),
    "deep_breath_factor": Plausible(0, 3),
    "cough_mm": Plausible(0, 40, "mm"),
    "unsteady_share": Plausible(0, 3, "(20% is 0.2)"),
    "bubble_radius_mm": Plausible(0.1, 10, "mm"),
    "texture": Plausible(0, 1, "(20% is 0.2)"),
}
_SHIFT, _ROTATION = Plausible(-50, 50, "mm"), Plausible(-30, 30, "degrees")
_FAT_FRACTION = Plausible(0, 1, "(20% is 0.2)")


@dataclass(frozen=True, kw_only=True)
class Surprises:
    """How a simulated truth differs from its study. Each default is no surprise.

    Places are in the pose of the last baseline frame.

    Args:
        fibre_shift_lps_mm: How far the source lies from its stated place.
        conductivity_factor, perfusion_factor: The true values over the stated ones.
        vessel_lps_mm, vessel_radius_mm: The two ends and the radius of a vessel that stays at body
            temperature.
        hot_spot_lps_mm, hot_spot_sigma_mm: The centre and the SD of a second, Gaussian source.
        hot_spot_share: The share of the power that it takes up.
        coagulation_gain: The share of further heat that coagulated tissue takes up. It is not
            perfused.
        coagulation_signal_loss: The share of its signal that it loses.
        drift_c_per_min: Field drift, as the temperature that it mimics.
        drift_lps_c_per_min_per_100_mm: The gradient of that drift along L, P and S.
        shim_ppm: How far a smooth, steady field strays from B0 at most.
        breathing_c, breathing_period_s: The amplitude of a breathing field, as the temperature that
            it mimics, and its period.
        sliding_mm: How far a usual breath moves an organ towards the feet. The breaths are then
            irregular, and the breathing field follows them.
        organ_lps_mm, organ_radius_mm: The organ's centre, and how far from it the still wall is: a
            cylinder along S. None is the image's centre.
        deep_breath_s, deep_breath_factor: When one breath is this many times as deep as usual.
        cough_s, cough_mm: When a cough throws the organ towards the head, and how far.
        poses: Rows of (second, shift LPS mm, rotation about L, P and S in degrees), about the
            image's centre and joined by straight lines.
        pulsing_lps_mm: The places of vessels that pulse.
        unsteady_share: The share by which the first frame is too bright.
        bubble_lps_mm, bubble_radius_mm: Where a gas bubble grows, and to what size.
        bubble_from_s, bubble_until_s: When it begins, and when it is gone. None is when the power
            comes on, and the last frame.
        texture: The relative SD of a random pattern in the anatomy.
        fat_fractions: The true fat fraction by tissue name, in place of what the study states.
    """

    fibre_shift_lps_mm: Point = (0.0, 0.0, 0.0)
    conductivity_factor: float = 1.0
    perfusion_factor: float = 1.0
    vessel_lps_mm: tuple[Point, Point] | None = None
    vessel_radius_mm: float = 1.0
    hot_spot_lps_mm: Point | None = None
    hot_spot_sigma_mm: float = 2.0
    hot_spot_share: float = 0.02
    coagulation_gain: float = 0.0
    coagulation_signal_loss: float = 0.0
    drift_c_per_min: float = 0.0
    drift_lps_c_per_min_per_100_mm: Point = (0.0, 0.0, 0.0)
    shim_ppm: float = 0.0
    breathing_c: float = 0.0
    breathing_period_s: float = 4.3
    sliding_mm: float = 0.0
    organ_lps_mm: Point | None = None
    organ_radius_mm: float = 80.0
    deep_breath_s: float | None = None
    deep_breath_factor: float = 1.7
    cough_s: float | None = None
    cough_mm: float = 10.0
    poses: tuple[PoseRow, ...] = ()
    pulsing_lps_mm: tuple[Point, ...] = ()
    unsteady_share: float = 0.0
    bubble_lps_mm: Point | None = None
    bubble_radius_mm: float = 1.2
    bubble_from_s: float | None = None
    bubble_until_s: float | None = None
    texture: float = 0.0
    fat_fractions: Mapping[str, float] | tuple[tuple[str, float], ...] = ()

    def __post_init__(self) -> None:
        checks.settle(
            self,
            **{name: fit(name, getattr(self, name)) for name, fit in _NUMBERS.items()},
            poses=_checked_poses(self.poses),
            pulsing_lps_mm=_points("pulsing_lps_mm", self.pulsing_lps_mm),
            fat_fractions=_fat_fractions(self.fat_fractions),
        )
        for name in ("fibre_shift_lps_mm", "drift_lps_c_per_min_per_100_mm"):
            checks.settle(self, **{name: checks.triple(name, getattr(self, name))})
        for name, check in _OPTIONAL.items():
            if getattr(self, name) is not None:
                checks.settle(self, **{name: check(name, getattr(self, name))})
        for name in ("deep_breath_s", "cough_s"):
            if getattr(self, name) is not None and not self.sliding_mm:
                raise InputError(f"{name} needs an organ that moves. Set sliding_mm too.")


def _points(name: str, value: Any) -> tuple[Point, ...]:
    if not checks.is_list(value) or not all(checks.is_list(point) for point in value):
        raise InputError(f"{name} must be a list of points, not {checks.shown(value)}.")
    return tuple(checks.triple(f"Each of {name}", point) for point in value)


def _fat_fractions(value: Any) -> tuple[tuple[str, float], ...]:
    """Kept as pairs, which cannot be changed."""
    pairs = list(value.items()) if isinstance(value, Mapping) else value
    if not checks.is_list(pairs) or not all(checks.is_list(p) and len(p) == 2 for p in pairs):
        raise InputError(
            f"fat_fractions must give a fraction for each tissue's name, not {checks.shown(value)}."
        )
    return tuple(
        (checks.text("A tissue in fat_fractions", name), _FAT_FRACTION(f"The fat of {name}", share))
        for name, share in pairs
    )


def _ends(name: str, value: Any) -> tuple[Point, ...]:
    points = _points(name, value)
    if len(points) != 2 or points[0] == points[1]:
        raise InputError(f"{name} must be two different points, not {checks.shown(value)}.")
    return points


_OPTIONAL = {
    "vessel_lps_mm": _ends,
    "hot_spot_lps_mm": checks.triple,
    "organ_lps_mm": checks.triple,
    "deep_breath_s": checks.number,
    "cough_s": checks.number,
    "bubble_lps_mm": checks.triple,
    "bubble_from_s": checks.number,
    "bubble_until_s": checks.number,
}


def _checked_poses(rows: Any) -> tuple[PoseRow, ...]:
    """A row may also be seven numbers."""
    if not checks.is_list(rows) or not all(checks.is_list(r) and len(r) in (3, 7) for r in rows):
        raise InputError(
            "poses must be rows of (second, shift in mm, rotation in degrees), such as "
            f"[(40, (0, 0, 0), (0, 0, 0)), (41, (2, 0, 0), (0, 0, 1))], not {checks.shown(rows)}."
        )
    if len(rows) == 1:
        raise InputError("poses has one row, which moves nothing. Give the pose before it too.")
    nested = [row if len(row) == 3 else (row[0], row[1:4], row[4:]) for row in rows]
    times_s = checks.increasing("The times of poses", [row[0] for row in nested])
    return tuple(
        (time_s, _within("A shift", shift, _SHIFT), _within("A rotation", rotation, _ROTATION))
        for time_s, (_, shift, rotation) in zip(times_s, nested, strict=True)
    )


def _within(what: str, value: Any, fit: Plausible) -> Point:
    name = f"{what} in poses"
    left, back, up = (fit(name, part) for part in checks.triple(name, value))
    return left, back, up
