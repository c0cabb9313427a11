"""Heat sources and the power they deliver."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import dist, inf
from typing import Any, ClassVar

import numpy as np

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
_PULLBACK = Plausible(0, 200, "mm")
MAX_POSITIONS = 16
_GAIN = Plausible(0, 100)
IDLE_W = 0.05
"""A meter may read this much with the power off."""
SAMPLED_ROWS = 5
"""So many evenly spaced rows at its end show that a log is sampled."""
_LATE_STEPS, _LATE_S = 3, 3.0
_JITTER_SHARE = 0.2


@dataclass(frozen=True)
class PowerLog:
    """The power that a source delivers. Before its first time that is 0 W.

    Args:
        times_s: When the power changes, in ascending order, on the frames' clock.
        power_w: The power from each of those times until the next.
    """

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
        """Watts at `time_s`."""
        row = bisect_right(self.times_s, time_s)
        return self.power_w[row - 1] if row else 0.0

    def spans(self, start_s: float, stop_s: float) -> list[tuple[float, float, float]]:
        """(from s, to s, watts) for each stretch of constant power from `start_s` to `stop_s`."""
        cuts = [start_s, *(t for t in self.times_s if start_s < t < stop_s), stop_s]
        return [(begin, end, self.at(begin)) for begin, end in pairwise(cuts) if end > begin]

    def joules(self, start_s: float, stop_s: float) -> float:
        """The energy that is delivered from `start_s` to `stop_s`."""
        return sum((end - begin) * watts for begin, end, watts in self.spans(start_s, stop_s))

    def on_spans(self, start_s: float, stop_s: float) -> list[tuple[float, float]]:
        """(from s, to s) for the `spans` from `start_s` to `stop_s` that have over 0.05 W."""
        return [(begin, end) for begin, end, watts in self.spans(start_s, stop_s) if watts > IDLE_W]

    def has_stopped(self, time_s: float) -> bool:
        """Whether it is sampled regularly, and its next row is overdue at `time_s`.

        A sampled log repeats a value, or jitters around one. One that lists only changes does
        neither, and is silent for as long as the power holds.
        """
        if len(self.times_s) < SAMPLED_ROWS:
            return False
        steps_s, last_w = np.diff(self.times_s[-SAMPLED_ROWS:]), self.power_w[-SAMPLED_ROWS:]
        is_regular = steps_s.max() < 2 * steps_s.min()
        if not is_regular or time_s < self.times_s[-1] + max(_LATE_S, _LATE_STEPS * steps_s.max()):
            return False
        changes_w = np.diff(last_w)
        jitters = np.ptp(last_w) < _JITTER_SHARE * min(last_w) and min(changes_w) < 0 < max(
            changes_w
        )
        return bool(jitters) or any(a == b for a, b in pairwise(self.power_w))


@dataclass(frozen=True, kw_only=True)
class Laser:
    """A diffusing fibre, in a cooled catheter or bare.

    Args:
        tip_lps_mm: The fibre's tip.
        entry_lps_mm: Any other point on the fibre, towards where it enters.
        power: The light that it gives.
        diffuser_mm: The length that shines, from the tip back. 0 is a point.
        catheter_radius_mm: The radius of the cooled wall. 0 is a bare fibre.
        coolant_c: The wall is held at this. None is body temperature.
        pullback_mm: Pairs of (second, mm). From then on the diffuser lies so far back from the tip,
            while the catheter stays.
    """

    emits_light: ClassVar[bool] = True

    tip_lps_mm: Point
    entry_lps_mm: Point
    power: PowerLog
    diffuser_mm: float = 10.0
    catheter_radius_mm: float = 0.825
    coolant_c: float | None = None
    pullback_mm: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        checks.settle(
            self,
            tip_lps_mm=checks.triple("tip_lps_mm", self.tip_lps_mm),
            entry_lps_mm=checks.triple("entry_lps_mm", self.entry_lps_mm),
            diffuser_mm=_DIFFUSER("diffuser_mm", self.diffuser_mm),
            catheter_radius_mm=_CATHETER_RADIUS("catheter_radius_mm", self.catheter_radius_mm),
            coolant_c=AMBIENT.optional("coolant_c", self.coolant_c),
            pullback_mm=_checked_pullback(self.pullback_mm),
        )
        power = checks.instance("power", self.power, PowerLog)
        _LASER_POWER("The laser's power_w", max(power.power_w, default=0))
        length_mm = dist(self.tip_lps_mm, self.entry_lps_mm)
        if length_mm < 0.5:
            raise InputError(
                f"The fibre's tip and entry are {length_mm:.2g} mm apart, so it has no direction. "
                "Give two different points, in mm."
            )

    @property
    def back(self) -> np.ndarray:
        """The unit vector from the tip towards the entry, LPS."""
        shaft = np.subtract(self.entry_lps_mm, self.tip_lps_mm)
        return shaft / np.linalg.norm(shaft)

    @property
    def positions(self) -> list[tuple[float, float, float]]:
        """(from s, to s, mm back from the tip) for each place that the diffuser takes."""
        rows = [(-inf, 0.0), *self.pullback_mm, (inf, 0.0)]
        return [(begin, end, mm) for (begin, mm), (end, _) in pairwise(rows)]

    def heated_points_lps_mm(self) -> np.ndarray:
        """Points [point, 3] along the diffuser in all its positions, from the tip back."""
        along = [mm + np.linspace(0, self.diffuser_mm, 51) for _, _, mm in self.positions]
        return self.tip_lps_mm + np.concatenate(along)[:, None] * self.back

    def catheter_distance_mm(self, lps_mm: Sequence[np.ndarray]) -> np.ndarray:
        """From the catheter's axis to `lps_mm`, which is L, P and S as arrays that broadcast."""
        offsets = [at - tip for at, tip in zip(lps_mm, self.tip_lps_mm, strict=True)]
        behind = np.maximum(sum(o * b for o, b in zip(offsets, self.back.tolist(), strict=True)), 0)
        return np.sqrt(np.maximum(sum(o * o for o in offsets) - behind**2, 0))

    def moved(self, shift_lps_mm: Point) -> Laser:
        """The same fibre, displaced by `shift_lps_mm`."""
        tip, entry = (np.add(end, shift_lps_mm) for end in (self.tip_lps_mm, self.entry_lps_mm))
        return replace(self, tip_lps_mm=tuple(tip), entry_lps_mm=tuple(entry))


def _checked_pullback(rows: Any) -> tuple[tuple[float, float], ...]:
    """Rows that do not move the diffuser are dropped, as a log's column repeats its value."""
    try:
        pairs = [(second, mm) for second, mm in rows]
    except (TypeError, ValueError):
        raise InputError(
            "pullback_mm must list [time_s, mm] pairs, such as [[100, 8], [165, 15]]."
        ) from None
    if not pairs:
        return ()
    times = checks.increasing("The times of pullback_mm", [second for second, _ in pairs])
    places = [_PULLBACK("pullback_mm", mm) for _, mm in pairs]
    moves = [
        (t, mm) for t, mm, last in zip(times, places, [0, *places], strict=False) if mm != last
    ]
    if len(moves) >= MAX_POSITIONS:
        raise InputError(
            f"pullback_mm has {len(moves)} moves; the limit is {MAX_POSITIONS - 1}. "
            "Give one row for each place where the diffuser rests."
        )
    return tuple(moves)


@dataclass(frozen=True, kw_only=True)
class HeatingPattern:
    """Any other source, such as focused ultrasound. Its heat is gain × power × pattern.

    Args:
        pattern_per_m3: W/m³ for each watt, on any grid. One watt that is spread over 1 cm³ is
            1,000,000.
        power: The watts that drive it.
        gain: A factor on the pattern, or the (low, high) within which the data find it.
    """

    emits_light: ClassVar[bool] = False
    catheter_radius_mm: ClassVar[float] = 0.0
    coolant_c: ClassVar[None] = None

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

    def heated_points_lps_mm(self) -> np.ndarray:
        """The pattern's peak, [1, 3]."""
        pattern = self.pattern_per_m3
        return pattern.grid.to_lps([np.unravel_index(pattern.array.argmax(), pattern.grid.size)])

    def catheter_distance_mm(self, lps_mm: Sequence[np.ndarray]) -> np.ndarray:
        """Infinity for any `lps_mm`, since there is no catheter."""
        return np.array(inf)

    def moved(self, shift_lps_mm: Point) -> HeatingPattern:
        """The same pattern, displaced by `shift_lps_mm`."""
        pattern = self.pattern_per_m3
        origin = tuple(np.add(pattern.grid.origin_lps_mm, shift_lps_mm))
        grid = replace(pattern.grid, origin_lps_mm=origin)
        return replace(self, pattern_per_m3=replace(pattern, grid=grid))


HeatSource = Laser | HeatingPattern


def heated_points_by_position(source: HeatSource) -> list[np.ndarray]:
    """Its `heated_points_lps_mm`, as [point, 3] for each place that it takes."""
    count = len(source.positions) if isinstance(source, Laser) else 1
    return np.split(source.heated_points_lps_mm(), count)
