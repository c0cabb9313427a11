"""Places whose temperature is watched."""

from __future__ import annotations

from dataclasses import dataclass

from mrtherm.study import checks
from mrtherm.study.checks import Plausible
from mrtherm.study.geometry import Point

_LIMIT = Plausible(0, 150, "°C")


@dataclass(frozen=True, kw_only=True)
class LimitPoint:
    """A place that must stay below `limit_c`."""

    name: str
    position_lps_mm: Point
    limit_c: float

    def __post_init__(self) -> None:
        checks.settle(
            self,
            name=checks.text("A limit point's name", self.name),
            position_lps_mm=checks.triple("position_lps_mm", self.position_lps_mm),
            limit_c=_LIMIT("limit_c", self.limit_c),
        )
