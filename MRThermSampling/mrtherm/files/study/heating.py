"""The [laser] and [heating] tables of a study file."""

from __future__ import annotations

import re
from itertools import pairwise

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.images.volumes import read_volume
from mrtherm.files.power_log import read_laser_log, read_power_log
from mrtherm.files.study.keys import Section, naming
from mrtherm.files.study.markups import read_points
from mrtherm.study import checks
from mrtherm.study.geometry import Point
from mrtherm.study.heating import MAX_POSITIONS, HeatingPattern, HeatSource, Laser, PowerLog

Moves = tuple[tuple[float, float], ...]


def source_focus(lasers: list[Section], heating: Section) -> Point | None:
    """Where the heating will be strongest, if the study names a source."""
    if lasers and heating.values:
        raise InputError("A study has one heat source: a [laser] table or a [heating] table.")
    if lasers:
        with naming(lasers[0], lasers):
            return _fibre(lasers[0])[0]
    if not heating.values:
        return None
    pattern = read_volume(heating.path("pattern_per_m3"))
    peak = np.unravel_index(np.abs(pattern.array).argmax(), pattern.grid.size)
    return checks.triple("The focus", pattern.grid.to_lps(peak))


def read_sources(
    lasers: list[Section],
    heating: Section,
    clock_start: str | None,
    last_frame_s: float,
    warnings: list[str],
) -> list[HeatSource]:
    sources: list[HeatSource] = [_pattern(heating, clock_start, warnings)] if heating.values else []
    for laser in lasers:
        with naming(laser, lasers):
            sources.append(_laser(laser, clock_start, warnings))
    starts_s = [source.power.first_on_s for source in sources]
    for number, start_s in enumerate(starts_s, start=1):
        if last_frame_s < start_s < np.inf:
            late = (
                f"first comes on at {start_s:g} s, after the last frame at {last_frame_s:g} s. "
                "The log and frame_times_s must share one clock, in seconds."
            )
            if min(starts_s) > last_frame_s:
                raise InputError(f"The power {late}")
            warnings.append(f"The power of fibre {number} {late}")
    return sources


def _pattern(table: Section, clock_start: str | None, warnings: list[str]) -> HeatingPattern:
    if isinstance(table.need("power"), str):
        power = read_power_log(table.path("power"), clock_start=clock_start, warnings=warnings)
    else:
        power = listed_power(table)
    pattern = read_volume(table.path("pattern_per_m3"))
    return table.build(HeatingPattern, pattern_per_m3=pattern, power=power, **table.pick("gain"))


def _laser(table: Section, clock_start: str | None, warnings: list[str]) -> Laser:
    values = table.pick("diffuser_mm", "catheter_radius_mm", "coolant_c", "pullback_mm")
    logged: Moves = ()
    if isinstance(table.need("power"), str):
        log = read_laser_log(table.path("power"), clock_start=clock_start)
        power, logged = log.power, resting_places(log.pullback_mm, log.power)
        warnings += log.warnings
    else:
        power = listed_power(table)
    tip, entry = _fibre(table)
    values = {"pullback_mm": logged} | values
    laser = table.build(Laser, tip_lps_mm=tip, entry_lps_mm=entry, power=power, **values)
    if logged and laser.pullback_mm != logged:
        warnings.append(
            f"The study's pullback_mm is used, but {table.path('power').name} has other moves."
        )
    return laser


def resting_places(moves: Moves, power: PowerLog) -> Moves:
    """A motorised stage logs every step of its way. Of so many, those that saw power are kept."""
    if len(moves) < MAX_POSITIONS:
        return moves
    spans = pairwise([*moves, (max(moves[-1][0], *power.times_s) + 1, 0.0)])
    return tuple(move for move, (end_s, _) in spans if power.joules(move[0], end_s))


def listed_power(table: Section) -> PowerLog:
    times_s, power_w = table.pairs("power", "power_w", "[[0, 10], [90, 0]]")
    return table.build(PowerLog, times_s=times_s, power_w=power_w)


def _fibre(laser: Section) -> tuple[Point, Point]:
    """The tip and the entry."""
    if "fibre" not in laser:
        laser.refuse(["tip_point"], "without fibre")
        return laser.point("tip"), laser.point("entry")
    laser.refuse(("tip_lps_mm", "tip_ras_mm", "entry_lps_mm", "entry_ras_mm"), "beside fibre")
    path = laser.path("fibre")
    points = read_points(path)
    if len(points) != 2:
        raise InputError(f"{path} has {len(points)} points, and a fibre has two: tip and entry.")
    tips = {n for n, (label, _) in enumerate(points) if re.search(r"(?i)tip|target", label)}
    tips |= {1 - n for n, (label, _) in enumerate(points) if "entry" in label.lower()}
    if "tip_point" in laser:
        tips = {checks.whole("[laser] tip_point", laser.get("tip_point"), 1, 2) - 1}
    if len(tips) != 1:
        raise InputError(
            f'{path} does not say which end is the tip. Label one point "tip" in Slicer, '
            "or set tip_point = 1 or 2 under [laser]."
        )
    tip = tips.pop()
    return points[tip][1], points[1 - tip][1]
