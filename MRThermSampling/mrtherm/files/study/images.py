"""The [images] table of a study file. Its keys take precedence over what the headers state."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.clock import checked_clock_seconds
from mrtherm.files.frame_clock import FrameClock
from mrtherm.files.images.axes_hint import AXES_DOUBT
from mrtherm.files.images.zero_filling import interpolation_warning
from mrtherm.files.scan import LazyFrames, OpenScan
from mrtherm.files.study.keys import Section
from mrtherm.study import checks
from mrtherm.study.consistency import check_frame_count
from mrtherm.study.scan import MAX_FRAMES, Acquisition, ImageSeries, RawSeries, complex_array

_KEEP_IN_MEMORY_BYTES = 64 * 2**20
_ENCODING_KEYS = (
    *("baseline_frames", "readout_axis", "slice_stack", "slice_thickness_mm"),
    *("snr", "acquired_size"),
)


@dataclass(frozen=True)
class Images:
    """`sequence` and `stated` hold only what the headers state, under the study file's keys."""

    acquisition: Acquisition
    data: ImageSeries | RawSeries | None
    sequence: dict[str, Any]
    clock_start: str | None
    warnings: tuple[str, ...]
    stated: dict[str, Any] = field(default_factory=dict)
    name: str = ""

    @property
    def te_ms(self) -> float | None:
        return self.sequence.get("te_ms")


def images_of(table: Section, scan: OpenScan, *, heated: bool) -> Images:
    """If the scan does not fit the table, the message names any doubt about its axes."""
    try:
        return _fitted(table, scan, heated)
    except InputError as error:
        doubts = [warning for warning in scan.warnings if warning.startswith(AXES_DOUBT)]
        raise (InputError(f"{error} {doubts[0]}") if doubts else error) from None


def _fitted(table: Section, scan: OpenScan, heated: bool) -> Images:
    values = {"readout_axis": "j" if scan.grid.size[0] == 1 else "i"} | scan.images | table.values
    times, clock_start = _frame_times(table, scan)
    encoding = {key: values[key] for key in _ENCODING_KEYS if key in values}
    acquisition = table.build(Acquisition, grid=scan.grid, frame_times_s=times, **encoding)
    data = scan.data
    if data is not None:
        check_frame_count(_count(data), acquisition)
        _check_time_is_not_depth(data, acquisition)
        data = _checked(data, acquisition, heated)
        if "noise_sd" in table:
            data = replace(data, noise_sd=table.get("noise_sd"))
    warnings = scan.warnings + _timing_warnings(table, acquisition, scan.images)
    found = scan.images.get("acquired_size")
    if found and found != acquisition.acquired_size:  # the study overrules it
        warnings = tuple(w for w in warnings if w != interpolation_warning(found, scan.grid.size))
    return Images(acquisition, data, scan.sequence, clock_start, warnings, scan.images)


def _count(data: ImageSeries | RawSeries) -> int:
    return len(data.frames) + (len(data.baseline) if isinstance(data, RawSeries) else 0)


def _check_time_is_not_depth(data: ImageSeries | RawSeries, acquisition: Acquisition) -> None:
    """2D images joined in time look like one volume of 1 mm slices that starts at z = 0."""
    grid, count = acquisition.grid, len(acquisition.frame_times_s)
    if _count(data) == 1 and (grid.size[2], *grid.affine[2]) == (count, 0, 0, 1, 0):
        raise InputError(
            f"The scan is one volume of {count} slices, which look like the {count} frames of one "
            "slice. Save it in 4D, as [i, j, 1, frame], with the slice's thickness and position."
        )


def _frame_times(table: Section, scan: OpenScan) -> tuple[Any, str | None]:
    """The times, and the time of day at which they are 0."""
    clock_start = str(table.get("clock_start")) if "clock_start" in table else None
    if clock_start is not None:
        checked_clock_seconds("[images] clock_start", clock_start)
    if table.one_of("frame_times_s", "frame_interval_s") != "frame_interval_s":
        table.refuse(["frame_count"], "without frame_interval_s")
    clock, count = FrameClock.of(table), 0 if scan.data is None else _count(scan.data)
    stamps_s: tuple[float, ...] = ()
    if "frame_times_s" in table:
        return clock.listed_s, clock_start
    if clock.interval_s:
        count = table.get("frame_count", count) if count else table.need("frame_count")
        count = checks.whole("frame_count", count, 1, MAX_FRAMES)
    elif np.size(scan.images.get("frame_times_s", ())) > 1:
        stamps_s = checks.numbers("The scan's frame times", scan.images["frame_times_s"])
    elif count and "frame_interval_s" in scan.images:
        clock = replace(clock, interval_s=scan.images["frame_interval_s"])
    else:
        stated = " The scan's headers give no time for each frame." if count else ""
        if count == 1:
            stated = " The scan has one frame: give its time, then those of the frames to plan."
        raise InputError(f"[images] needs frame_times_s, or frame_interval_s.{stated}")
    if clock.first_s is None and clock_start is None:
        clock_start = scan.images.get("clock_start")
    return clock.times_s(count, stamps_s), clock_start


def _timing_warnings(
    table: Section, acquisition: Acquisition, stated: dict[str, Any]
) -> tuple[str, ...]:
    used_s, stated_s = np.array(acquisition.frame_times_s), stated.get("frame_times_s")
    if stated_s is None and (interval_s := stated.get("frame_interval_s")):
        if not table.pick("frame_times_s", "frame_interval_s"):
            return (
                f"The sidecar gives only the mean time between frames, {interval_s:g} s. "
                "If the scan paused, set frame_times_s.",
            )
        stated_s = np.linspace(0, interval_s * (len(used_s) - 1), len(used_s)).tolist()
    if stated_s is None or np.size(stated_s) != len(used_s):
        return ()
    stated_s = np.array(checks.numbers("The scan's frame times", stated_s))
    if abs(np.ptp(used_s) - np.ptp(stated_s)) > max(1.0, 0.05 * np.ptp(stated_s)):
        return (
            f"The study's frame times span {np.ptp(used_s):g} s and are used, "
            f"but the scan's headers say {np.ptp(stated_s):g} s.",
        )
    used_s, stated_s = np.diff(used_s), np.diff(stated_s)
    worst = int(np.abs(used_s - stated_s).argmax())
    if "frame_times_s" in stated and abs(used_s - stated_s)[worst] > max(1.0, used_s[worst] / 2):
        return (
            f"The study's {used_s[worst]:g} s from frame {worst} to the next are used, "
            f"but the scan's headers say {stated_s[worst]:g} s.",
        )
    return ()


def _checked(
    data: ImageSeries | RawSeries, acquisition: Acquisition, heated: bool
) -> ImageSeries | RawSeries:
    """Read every frame once, so that a bad one is found now. Only a short series is kept."""
    if isinstance(data, RawSeries):
        return data if heated else ImageSeries(data.baseline, data.noise_sd)
    count = len(data.frames) if heated else acquisition.baseline_frames
    kept = []
    for index in range(count):
        frame = complex_array(f"Frame {index}", data.frames[index])
        if frame.shape[-3:] != acquisition.grid.size:
            raise InputError(f"Frame {index} is {frame.shape}, but size {acquisition.grid.size}.")
        if index < acquisition.baseline_frames and not frame.any():
            raise InputError(f"Baseline frame {index} is 0 everywhere.")
        if frame.nbytes * count <= _KEEP_IN_MEMORY_BYTES:
            kept.append(frame)
    frames = np.stack(kept) if kept else LazyFrames(data.frames.__getitem__, count)
    return ImageSeries(frames, data.noise_sd)
