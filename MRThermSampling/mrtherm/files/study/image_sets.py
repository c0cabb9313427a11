"""Every plane and every echo that an [images] table names, on one clock."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.clock import clock_seconds, nearest_difference_s
from mrtherm.files.images.choosing import (
    Plane,
    complete_echoes,
    echo_at,
    nearest_plane,
    plane_names,
)
from mrtherm.files.images.rules import LAST_FRAME_DROPPED
from mrtherm.files.scan import Echo
from mrtherm.files.study.images import Images, images_of
from mrtherm.files.study.keys import Section
from mrtherm.files.study.raw_scan import open_raw_scans
from mrtherm.files.study.scan import open_own_scan, open_planes, opened
from mrtherm.study.geometry import Point, Volume

_TIME_KEYS = ("frame_times_s", "frame_interval_s", "clock_start")
_SIMULTANEOUS = "The planes have no times of their own, so they are taken as simultaneous."


def read_image_set(
    table: Section, labels: Volume | None, focus: Point, te_ms: float | None, *, heated: bool
) -> list[Images]:
    """Plane by plane in the order in which they begin, and within each from the shortest echo.

    Time 0 is the first frame of the earliest plane, and all have its `clock_start`. The echoes of
    a plane share one `Acquisition`. `plane` or `echo` keeps just that one, and `te_ms` the
    echo at that time, or else the longest.
    """
    planes = open_planes(table)
    if planes is None and "raw" in table:
        return _raw_set(table, focus, te_ms, heated)
    if planes is None:
        only = images_of(table, open_own_scan(table, labels, focus), heated=heated)
        return [replace(only, name=nearest_plane(only.acquisition.grid.direction[:, 2]))]
    each = [_echoes(table, plane, te_ms, heated) for plane in planes]
    if len(each) == 1:
        return each[0]
    starts_s = [_start_s(next(e for e in plane.echoes if e.phase)) for plane in planes]
    known_s = [start_s for start_s in starts_s if start_s is not None]
    notes: tuple[str, ...] = ()
    if len(known_s) == len(planes) and "frame_times_s" not in table:
        delays_s = np.array([nearest_difference_s(start_s - known_s[0]) for start_s in known_s])
    else:
        delays_s = np.zeros(len(planes))
        notes = (_SIMULTANEOUS,)
    order = np.argsort(delays_s, kind="stable")
    clock_start, found = each[order[0]][0].clock_start, []
    for n in order:
        times = np.add(each[n][0].acquisition.frame_times_s, delays_s[n] - delays_s.min())
        acquisition = replace(each[n][0].acquisition, frame_times_s=tuple(times.round(6).tolist()))
        found += [
            replace(
                one, acquisition=acquisition, clock_start=clock_start, warnings=one.warnings + notes
            )
            for one in each[n]
        ]
    if "series" not in table:
        _check_one_heating(found)
    return found


def _raw_set(table: Section, focus: Point, te_ms: float | None, heated: bool) -> list[Images]:
    from mrtherm.files.raw.planes import chosen_planes

    planes = open_raw_scans(table, focus, te_ms)
    names = plane_names([echoes[0].grid.direction[:, 2] for echoes in planes])
    chosen = chosen_planes(names, table.get("plane"), table.path("raw"))
    names, planes = [names[n] for n in chosen], [planes[n] for n in chosen]
    starts_s = [echoes[0].images.get("frame_times_s", (np.nan,))[0] for echoes in planes]
    delays_s, notes = np.subtract(starts_s, min(starts_s)), tuple[str, ...]()
    if np.isnan(delays_s).any() or "frame_times_s" in table:
        delays_s, notes = np.zeros(len(planes)), (_SIMULTANEOUS,) * (len(planes) > 1)
    elif not table.pick("first_frame_s", "frame_interval_s"):
        delays_s[:] = 0  # The headers' times hold them already.
    found = []
    for name, delay_s, echoes in zip(names, delays_s.tolist(), planes, strict=True):
        for number, scan in enumerate(echoes, start=1):
            one = images_of(table, scan, heated=heated)
            times_s = tuple(time_s + delay_s for time_s in one.acquisition.frame_times_s)
            found.append(
                replace(
                    one,
                    name=f"{name}-e{number}" if len(echoes) > 1 else name,
                    acquisition=replace(one.acquisition, frame_times_s=times_s),
                    warnings=one.warnings + notes,
                )
            )
    return found


def _echoes(table: Section, plane: Plane, te_ms: float | None, heated: bool) -> list[Images]:
    echoes = echo_at(complete_echoes(plane.echoes, table.whole("echo"), _where(table)), te_ms)
    scans = {number: echo.scan() for number, echo in echoes.items()}
    counts = [len(scan.frames) for scan in scans.values()]
    first, count = next(iter(scans.values())), min(counts)
    times = [scan.images.get("frame_times_s", ())[:count] for scan in scans.values()]
    times = [each for each in times if len(each) == count > 1]
    listed = table.get("frame_times_s")
    why_one = ""
    if len(scans) > 1 and te_ms is not None:
        why_one = f"none is stated to be at te_ms = {te_ms:g}"
    elif len(scans) > 1 and not all("te_ms" in scan.sequence for scan in scans.values()):
        if "te_ms" not in scans[max(scans)].sequence:
            raise InputError(
                f"The {plane.name} plane has {len(scans)} echoes, but not each one's TE is stated. "
                "Set echo and te_ms to use one, or for arrays set echo_times_ms."
            )
        why_one = "not each one's TE is stated"
    elif (
        max(counts) > count + 1
        or (count < counts[-1] and isinstance(listed, list) and len(listed) == counts[-1])
        or (times and np.ptp(times, 0).max() > np.diff(times).min() / 2)
    ):
        why_one = f"their {', '.join(map(str, counts))} frames are not of the same times"
    if why_one:
        longest = echoes[max(echoes)].scan(
            f"Of the {len(scans)} echoes of the {plane.name} plane only the longest with phase is "
            f"used, since {why_one}. Set echo to choose."
        )
        return [replace(images_of(table, opened(longest), heated=heated), name=plane.name)]
    stated = first.images | ({"frame_times_s": times[0]} if times else {})
    found: list[Images] = []
    for number, scan in scans.items():
        dropped = (LAST_FRAME_DROPPED,) if max(counts) > count else ()
        scan = replace(scan, frames=scan.frames[:count], warnings=scan.warnings + dropped)
        images = scan.images | {key: stated[key] for key in _TIME_KEYS if key in stated}
        one = images_of(table, opened(replace(scan, images=images)), heated=heated)
        name = f"{plane.name}-e{number}" if len(scans) > 1 else plane.name
        found.append(replace(one, name=name, acquisition=(found or [one])[0].acquisition))
    return found


def _where(table: Section) -> object:
    return next(iter(table.located.values()), ["[images]"])[0]


def _start_s(echo: Echo) -> float | None:
    if echo.start_s is None and "clock_start" in echo.images:
        return clock_seconds(echo.images["clock_start"])
    return echo.start_s


def _check_one_heating(found: list[Images]) -> None:
    latest = max(found, key=lambda each: each.acquisition.frame_times_s[0])
    for each in found:
        if each.acquisition.frame_times_s[-1] < latest.acquisition.frame_times_s[0]:
            raise InputError(
                f"The {latest.name} images begin after the {each.name} ones end, so they are "
                "separate scans. Name only those of one heating, for DICOM with series."
            )
