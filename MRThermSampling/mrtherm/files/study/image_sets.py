"""Every plane and every echo that an [images] table names, on one clock."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.clock import clock_seconds, nearest_difference_s
from mrtherm.files.images.choosing import Plane, complete_echoes, echo_at, nearest_plane
from mrtherm.files.images.rules import LAST_FRAME_DROPPED
from mrtherm.files.scan import Echo
from mrtherm.files.study.images import Images, images_of, read_images
from mrtherm.files.study.keys import Section
from mrtherm.files.study.scan import open_planes, opened
from mrtherm.study.geometry import Point, Volume

_TIME_KEYS = ("frame_times_s", "frame_interval_s", "clock_start")


def read_image_set(
    table: Section, labels: Volume | None, focus: Point, te_ms: float | None, *, heated: bool
) -> list[Images]:
    """Plane by plane in the order in which they begin, and within each from the shortest echo.

    Time 0 is the first frame of the earliest plane, and all have its `clock_start`. The echoes of
    a plane share one `Acquisition`. `plane`, `echo`, or a `te_ms` that is an echo's, keeps just
    that one. Raw data give one entry.
    """
    planes = open_planes(table, several=True)
    if planes is None:
        only = read_images(table, labels, focus, te_ms, heated=heated)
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
        notes = ("The planes have no times of their own, so they are taken as simultaneous.",)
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


def _echoes(table: Section, plane: Plane, te_ms: float | None, heated: bool) -> list[Images]:
    echoes = echo_at(complete_echoes(plane.echoes, table.whole("echo"), "[images]"), te_ms)
    scans = {number: echo.scan() for number, echo in echoes.items()}
    counts = [len(scan.frames) for scan in scans.values()]
    first, count = next(iter(scans.values())), min(counts)
    times = [scan.images.get("frame_times_s", ())[:count] for scan in scans.values()]
    times = [each for each in times if len(each) == count > 1]
    if max(counts) > count + 1 or (times and np.ptp(times, 0).max() > np.diff(times).min() / 2):
        raise InputError(
            f"The echoes of the {plane.name} plane have {', '.join(map(str, counts))} frames, "
            "which are not of the same times. Files are missing; or set echo to use one."
        )
    if len(scans) > 1 and not all("te_ms" in scan.sequence for scan in scans.values()):
        raise InputError(
            f"The {plane.name} plane has {len(scans)} echoes, but not each one's TE is stated. "
            "Set echo to use one, or for arrays set echo_times_ms."
        )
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
