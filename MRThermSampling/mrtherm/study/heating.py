"""Heat sources and the power they deliver."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from math import dist, inf

from mrtherm.errors import InputError
from mrtherm.study import checks
from mrtherm.study.checks import Plausible
from mrtherm.study.geometry import Point, Volume
from mrtherm.study.tissue import Uncertain

AMBIENT = Plausible(-5, 60, "°C")
_POWER = Plausible(0, 2000, "W")
_LASER_POWER = Plausible(0, 200, "W")
_DIFFUSER = Plausible(0.5, 100, "mm", or_zero=True)
_CATHETER_RADIUS = Plausible(0.05, 5, "mm", or_zero=True)
_GAIN = Plausible(0, 100)


@dataclass(frozen=True)
class PowerLog:
    """Each power holds from its time until the next. Before the first it is 0 W."""

    times_s: tuple[float, ...]
    power_w: tuple[float, ...]

    def __post_init__(self) -> None:
        times = checks.increasing("The power log's times", self.times_s)
        powers = checks.numbers("power_w", self.power_w)
        if len(times) != len(powers):
            raise InputError(f"The power log has {len(times)} times but {len(powers)} powers.")
        for extreme in (min(powers, default=0), max(powers, default=0)):
            _POWER("power_w", extreme)
        checks.settle(self, times_s=times, power_w=powers)

    @property
    def first_on_s(self) -> float:
        """When power is first delivered; infinity if never."""
        return next((t for t, watts in zip(self.times_s, self.power_w, strict=True) if watts), inf)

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

    def __post_init__(self) -> None:
        checks.settle(
            self,
            tip_lps_mm=checks.triple("tip_lps_mm", self.tip_lps_mm),
            entry_lps_mm=checks.triple("entry_lps_mm", self.entry_lps_mm),
            diffuser_mm=_DIFFUSER("diffuser_mm", self.diffuser_mm),
            catheter_radius_mm=_CATHETER_RADIUS("catheter_radius_mm", self.catheter_radius_mm),
            coolant_c=AMBIENT.optional("coolant_c", self.coolant_c),
        )
        power = checks.instance("power", self.power, PowerLog)
        _LASER_POWER("The laser's power_w", max(power.power_w, default=0))
        length_mm = dist(self.tip_lps_mm, self.entry_lps_mm)
        if length_mm < 0.5:
            raise InputError(
                f"The fibre's tip and entry are {length_mm:.2g} mm apart, so it has no direction. "
                "Give two different points, in mm."
            )


@dataclass(frozen=True, kw_only=True)
class HeatingPattern:
    """Any other source. The heat is `gain` × power × pattern, the pattern in W/m³ per watt."""

    pattern_per_m3: Volume
    power: PowerLog
    gain: Uncertain = (0.5, 1.5)

    def __post_init__(self) -> None:
        checks.settle(self, gain=_GAIN.uncertain("gain", self.gain))
        checks.instance("power", self.power, PowerLog)
        pattern = checks.instance("pattern_per_m3", self.pattern_per_m3, Volume)
        low, high = pattern.value_range
        if pattern.array.dtype.kind == "c" or not 0 <= low <= high < inf:
            raise InputError("The heating pattern must be real, with no negative value and no NaN.")
        # A focus of 1 cm³ that takes up a thousandth of the power still peaks at 1000 /m³.
        if high < 100:
            raise InputError(
                f"The heating pattern peaks at {high:g} W/m³ per watt, which heats nothing. "
                "Check its unit: one watt spread over 1 cm³ is 1,000,000."
            )
