"""The [laser] and [heating] tables of a study file."""

from __future__ import annotations

import re

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.images.volumes import read_volume
from mrtherm.files.power_log import read_power_log
from mrtherm.files.study.keys import Section
from mrtherm.files.study.markups import read_points
from mrtherm.study import checks
from mrtherm.study.geometry import Point
from mrtherm.study.heating import HeatingPattern, Laser, PowerLog


def source_focus(laser: Section, heating: Section) -> Point | None:
    """Where the heating will be strongest, if the study names a source."""
    if laser.values and heating.values:
        raise InputError("A study has one heat source: a [laser] table or a [heating] table.")
    if laser.values:
        return _fibre(laser)[0]
    if not heating.values:
        return None
    pattern = read_volume(heating.path("pattern_per_m3"))
    peak = np.unravel_index(np.abs(pattern.array).argmax(), pattern.grid.size)
    return checks.triple("The focus", pattern.grid.to_lps(peak))


def read_source(
    laser: Section,
    heating: Section,
    clock_start: str | None,
    last_frame_s: float,
    warnings: list[str],
) -> Laser | HeatingPattern | None:
    if not (laser.values or heating.values):
        return None
    power = _power(laser if laser.values else heating, clock_start, warnings)
    if last_frame_s < power.first_on_s < np.inf:
        raise InputError(
            f"The power first comes on at {power.first_on_s:g} s, after the last frame at "
            f"{last_frame_s:g} s. The log and frame_times_s must share one clock, in seconds."
        )
    if heating.values:
        pattern = read_volume(heating.path("pattern_per_m3"))
        gain = heating.pick("gain")
        return heating.build(HeatingPattern, pattern_per_m3=pattern, power=power, **gain)
    tip, entry = _fibre(laser)
    catheter = laser.pick("diffuser_mm", "catheter_radius_mm", "coolant_c")
    return laser.build(Laser, tip_lps_mm=tip, entry_lps_mm=entry, power=power, **catheter)


def _power(table: Section, clock_start: str | None, warnings: list[str]) -> PowerLog:
    written = table.need("power")
    if isinstance(written, str):
        return read_power_log(table.path("power"), clock_start=clock_start, warnings=warnings)
    if not isinstance(written, list) or any(
        not isinstance(r, list) or len(r) != 2 for r in written
    ):
        raise InputError(
            f"[{table.name}] power must name a CSV file, or list [time_s, power_w] pairs "
            "such as [[0, 10], [90, 0]]."
        )
    return table.build(PowerLog, times_s=[r[0] for r in written], power_w=[r[1] for r in written])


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
