"""Heat sources and the power they deliver."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise

from mrtherm.study.geometry import Point, Volume
from mrtherm.study.tissue import Uncertain


@dataclass(frozen=True)
class PowerLog:
    """Each power holds from its time until the next. Before the first it is 0 W."""

    times_s: tuple[float, ...]
    power_w: tuple[float, ...]

    def at(self, time_s: float) -> float:
        """Watts at a moment."""
        row = bisect_right(self.times_s, time_s)
        return self.power_w[row - 1] if row else 0.0

    def spans(self, start_s: float, stop_s: float) -> list[tuple[float, float, float]]:
        """(from, to, watts) for each stretch of constant power in an interval."""
        cuts = [start_s, *(t for t in self.times_s if start_s < t < stop_s), stop_s]
        return [(begin, end, self.at(begin)) for begin, end in pairwise(cuts) if end > begin]


@dataclass(frozen=True, kw_only=True)
class Laser:
    """A diffuser that runs `diffuser_mm` back from the tip towards the entry; 0 is a point.

    The catheter is held at `coolant_c` (None: body temperature). Radius 0 is a bare fibre.
    """

    tip_lps_mm: Point
    entry_lps_mm: Point
    power: PowerLog
    diffuser_mm: float = 10.0
    catheter_radius_mm: float = 0.825
    coolant_c: float | None = None


@dataclass(frozen=True, kw_only=True)
class HeatingPattern:
    """Any other source. The heat is `gain` × power × pattern, the pattern in W/m³ per watt."""

    pattern_per_m3: Volume
    power: PowerLog
    gain: Uncertain = (0.5, 1.5)
