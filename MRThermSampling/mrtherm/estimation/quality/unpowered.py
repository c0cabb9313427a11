"""Whether tissue heats while the log says 0 W.

Conduction only evens out: with no source, the hottest place in a region can get no hotter than it
has been, or than the region's border is (the maximum principle). The region is the whole plane if
all sources are off, and otherwise the surroundings of those that are. With all off it must also
cool, at least as fast as the map would by slow conduction within the plane. The limits here decide
a finding, and no temperature.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrtherm import tuning
from mrtherm.compute.filters import blurred
from mrtherm.compute.window import around
from mrtherm.constants import TISSUE_DIFFUSIVITY_MM2_PER_S
from mrtherm.estimation.estimator import RiseMap
from mrtherm.mr.scan import Scan
from mrtherm.study.geometry import Grid
from mrtherm.study.heating import HeatSource, heated_points_by_position
from mrtherm.study.imaged import off_slices_mm
from mrtherm.uncertainty.surrogate import Snapshot

_CLOCK_SLACK_S = 1.0  # A frame takes a while, and a log's clock is not exact.
_SLOWEST_SHARE = 0.4  # of soft tissue's diffusivity
_COOLING_S = np.array([0.0, 5, 10, 20, 40, 80])


@dataclass(frozen=True, eq=False)
class _Region:
    """Around the sources that are `off`, by their place in `Study.sources`."""

    scan: Scan
    off: frozenset[int]

    @cached_property
    def inside_and_border(self) -> tuple[np.ndarray | bool, np.ndarray | bool]:
        """Masks [i, j, k]. The border reaches halfway to the sources that are on."""
        sources, grid = self.scan.study.sources, self.scan.acquisition.grid
        if len(self.off) == len(sources):
            return True, False
        off_mm, on_mm = (
            _distance_mm(grid, [s for n, s in enumerate(sources) if (n in self.off) == is_off])
            for is_off in (True, False)
        )
        inside = 2 * off_mm < on_mm
        return inside, (off_mm < on_mm) & ~inside

    def judged(self, found: RiseMap, ceiling_c: float) -> tuple[float, bool]:
        """The ceiling after this map, and whether the map lies clearly above it."""
        (inside, border), study = self.inside_and_border, self.scan.study
        known = True if found.known is None else found.known
        ceiling_c = float(found.rise_c.max(where=known & border, initial=ceiling_c))
        hottest_c = float(found.rise_c.max(where=known & (inside | border), initial=0.0))
        # A coolant that is warmer than the tissue heats it too.
        coolants_c = [s.coolant_c - study.body_c for s in study.sources if s.coolant_c is not None]
        clear_c = max([ceiling_c, *coolants_c]) + tuning.HEATED_C
        if hottest_c <= clear_c:
            return min(ceiling_c, hottest_c), False
        sure_c = found.rise_c - np.float32(tuning.DETECTION_SDS) * found.sd_c
        return ceiling_c, bool((sure_c > clear_c).any(where=known & inside & (found.doubt == 0)))


@dataclass(frozen=True, eq=False)
class UnpoweredHeat:
    """Of one plane. It never changes: `after` gives the one for the next frame.

    Attributes:
        quiet_from_s: For each source, when the last of its logged heat has reached the plane.
        ceiling_c: The highest rise that conduction allows in the `region`.
        cooling: The times, and the ceilings by then, that follow from the region's first map.
        suspects: The sources whose logs have said 0 W ever since heat was found.
    """

    scan: Scan
    time_s: float
    quiet_from_s: tuple[float, ...]
    region: _Region
    ceiling_c: float
    cooling: tuple[np.ndarray, list[float]] | None = None
    suspects: frozenset[int] = frozenset()

    @classmethod
    def of(cls, scan: Scan) -> UnpoweredHeat:
        count, start_s = len(scan.study.sources), scan.series.baseline_s
        region = _Region(scan, frozenset(range(count)))
        return cls(scan, start_s, (-np.inf,) * count, region, np.inf if scan.is_warm else 0.0)

    def after(self, now: Snapshot, found: RiseMap | None) -> UnpoweredHeat:
        """To be told of every frame of any plane, with this one's map if it was measured."""
        quiet_from_s, suspects = list(self.quiet_from_s), self.suspects
        for n, (source, log) in enumerate(zip(self.scan.study.sources, now.powers, strict=True)):
            if spans := log.on_spans(self.time_s, now.time_s + _CLOCK_SLACK_S):
                quiet_from_s[n] = spans[-1][1] + _CLOCK_SLACK_S + _arrival_s(source, self.scan)
                suspects -= {n}
        quiet = frozenset(n for n, from_s in enumerate(quiet_from_s) if from_s <= now.time_s)
        region, ceiling_c, cooling = self.region, self.ceiling_c, self.cooling
        # Logged heat since the last frame may have raised the ceiling.
        if quiet != region.off or any(quiet_from_s[n] > self.time_s for n in quiet):
            region, ceiling_c, cooling = _Region(self.scan, quiet), np.inf, None
        if quiet and found is not None:
            if ceiling_c == np.inf and len(quiet) == len(quiet_from_s):
                cooling = now.time_s + _COOLING_S, _cooling_c(found, self.scan.acquisition.grid)
            if cooling is not None:
                ceiling_c = min(ceiling_c, float(np.interp(now.time_s, *cooling)))
            ceiling_c, is_above = region.judged(found, ceiling_c)
            suspects |= quiet if is_above else frozenset()
        return UnpoweredHeat(
            self.scan, now.time_s, tuple(quiet_from_s), region, ceiling_c, cooling, suspects
        )


def _cooling_c(found: RiseMap, grid: Grid) -> list[float]:
    """The highest rise after each of `_COOLING_S`. Conduction is a blur of variance 2 D t."""
    known = found.known_in((slice(None),))
    rise_c = found.rise_c * known
    third_c, spacing_mm = max(float(rise_c.max()), 0.0) / 3, np.array(grid.spacing_mm)
    spreads_mm = np.sqrt(2 * _SLOWEST_SHARE * TISSUE_DIFFUSIVITY_MM2_PER_S * _COOLING_S[1:])
    box = around(rise_c > max(third_c, tuning.HEATED_C), np.ceil(spreads_mm[-1] / spacing_mm))
    if box is None:
        return [3 * third_c] * len(_COOLING_S)
    both, highest_c = np.array([rise_c[box], known[box]], np.float32), [3 * third_c]
    for mm in spreads_mm:
        total_c, weight = blurred(both, mm / spacing_mm)
        highest_c.append(max(third_c, float((total_c[known[box]] / weight[known[box]]).max())))
    return highest_c


def _arrival_s(source: HeatSource, scan: Scan) -> float:
    """A plane that lies d from a source warms for up to d² / 4D after the power has gone off."""
    centres_mm = [points.mean(axis=0) for points in heated_points_by_position(source)]
    apart_mm = float(off_slices_mm(centres_mm, scan.acquisition).max())
    return apart_mm**2 / (4 * TISSUE_DIFFUSIVITY_MM2_PER_S)


def _distance_mm(grid: Grid, sources: list[HeatSource]) -> np.ndarray:
    """[i, j, k]: to the nearest of the ends and middles of the sources' heated parts."""
    indices = np.ix_(*(np.arange(size, dtype=np.float32) for size in grid.size))
    squares = np.full(grid.size, np.inf, np.float32)
    for points in (points for source in sources for points in heated_points_by_position(source)):
        for at in grid.to_index(points[sorted({0, len(points) // 2, len(points) - 1})]).tolist():
            along = zip(indices, at, grid.spacing_mm, strict=True)
            np.minimum(squares, sum(((i - n) * mm) ** 2 for i, n, mm in along), out=squares)
    return np.sqrt(squares)
