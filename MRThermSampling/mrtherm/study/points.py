"""Places whose temperature is watched."""

from __future__ import annotations

from dataclasses import dataclass

from mrtherm.errors import InputError
from mrtherm.study import checks
from mrtherm.study.checks import Plausible
from mrtherm.study.geometry import Point

_LIMIT = Plausible(0, 150, "°C")
_READING = Plausible(-20, 250, "°C")


@dataclass(frozen=True, kw_only=True)
class LimitPoint:
    """A place whose temperature is watched.

    Args:
        name: What the results call it.
        position_lps_mm: Where it is.
        limit_c: What it must stay below. With None, only its curve is shown.
    """

    name: str
    position_lps_mm: Point
    limit_c: float | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            name=checks.text("A limit point's name", self.name),
            position_lps_mm=checks.triple("position_lps_mm", self.position_lps_mm),
            limit_c=_LIMIT.optional("limit_c", self.limit_c),
        )


@dataclass(frozen=True)
class Probe:
    """A thermometer. The result is compared with it, and never fitted to it.

    Args:
        name: What the results call it.
        position_lps_mm: Where its sensor is.
        times_s: The times of its readings, on the frames' clock.
        temperature_c: The reading at each time.
    """

    name: str
    position_lps_mm: Point
    times_s: tuple[float, ...]
    temperature_c: tuple[float, ...]

    def __post_init__(self) -> None:
        name = checks.text("A probe's name", self.name)
        times = checks.increasing(f'The times of probe "{name}"', self.times_s)
        readings = checks.numbers("temperature_c", self.temperature_c)
        if len(times) != len(readings) or not times:
            raise InputError(
                f'Probe "{name}" has {len(times)} times and {len(readings)} temperatures. '
                "It needs at least one time, and a temperature for each."
            )
        for extreme in (min(readings), max(readings)):
            _READING(f'A temperature of probe "{name}"', extreme)
        checks.settle(
            self,
            name=name,
            position_lps_mm=checks.triple("position_lps_mm", self.position_lps_mm),
            times_s=times,
            temperature_c=readings,
        )
