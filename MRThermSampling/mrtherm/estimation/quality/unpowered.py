"""Whether tissue heats while the log says 0 W.

Conduction only evens out: with no source, the hottest place in a region can get no hotter than it
has been, or than the region's border is (the maximum principle). The region is the whole plane if
all sources are off, and otherwise the surroundings of those that are. The limits here decide a
finding, and no temperature.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrtherm import tuning
from mrtherm.constants import TISSUE_DIFFUSIVITY_MM2_PER_S
from mrtherm.estimation.estimator import RiseMap
from mrtherm.mr.scan import Scan
from mrtherm.study.geometry import Grid
from mrtherm.study.heating import HeatSource, heated_points_by_position
from mrtherm.study.imaged import off_slices_mm
from mrtherm.uncertainty.surrogate import Snapshot

_CLOCK_SLACK_S = 1.0  # A frame takes a while, and a log's clock is not exact.
_AT_ONCE_C = 5.0  # A smaller excess must be seen in two frames running.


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


@dataclass(frozen=True, eq=False)
class UnpoweredHeat:
    """Of one plane. It never changes: `after` gives the one for the next frame.

    Attributes:
        quiet_from_s: For each source, when the last of its logged heat has reached the plane.
        ceiling_c: The highest rise that conduction allows in the `region`.
        was_above: Whether the last frame lay clearly above that.
        suspects: The sources whose logs have said 0 W ever since heat was found.
    """

    scan: Scan
    time_s: float
    quiet_from_s: tuple[float, ...]
    region: _Region
    ceiling_c: float
    was_above: bool = False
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
        after = replace(
            self, time_s=now.time_s, quiet_from_s=tuple(quiet_from_s), suspects=suspects
        )
        quiet = frozenset(n for n, from_s in enumerate(quiet_from_s) if from_s <= now.time_s)
        # Logged heat since the last frame may have raised the ceiling.
        if quiet != self.region.off or any(quiet_from_s[n] > self.time_s for n in quiet):
            after = replace(
                after, region=_Region(self.scan, quiet), ceiling_c=np.inf, was_above=False
            )
        return after._judged(found) if quiet and found is not None else after

    def _judged(self, found: RiseMap) -> UnpoweredHeat:
        inside, border = self.region.inside_and_border
        known = True if found.known is None else found.known
        study = self.scan.study
        # A coolant that is warmer than the tissue heats it too.
        least_c = max(0.0, *((s.coolant_c or study.body_c) - study.body_c for s in study.sources))
        ceiling_c = float(found.rise_c.max(where=known & border, initial=self.ceiling_c))
        hottest_c = float(found.rise_c.max(where=known & (inside | border), initial=0.0))
        excess_c = 0.0
        if hottest_c > ceiling_c + tuning.HEATED_C:
            sure_c = found.rise_c - np.float32(tuning.DETECTION_SDS) * found.sd_c
            surest_c = sure_c.max(where=known & inside & (found.doubt == 0), initial=0.0)
            excess_c = float(surest_c) - max(ceiling_c, least_c)
        is_above = excess_c > tuning.HEATED_C
        is_found = excess_c > _AT_ONCE_C or is_above and self.was_above
        return replace(
            self,
            ceiling_c=min(ceiling_c, hottest_c),
            was_above=is_above,
            suspects=self.suspects | self.region.off if is_found else self.suspects,
        )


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
