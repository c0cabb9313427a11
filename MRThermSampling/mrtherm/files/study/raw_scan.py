"""The raw data that an [images] table names."""

from __future__ import annotations

from typing import Any

from mrtherm.errors import InputError
from mrtherm.files.scan import OpenScan
from mrtherm.files.study.keys import Section
from mrtherm.study.geometry import Point
from mrtherm.study.scan import RawSeries


def open_raw(table: Section, focus: Point, te_ms: float | None) -> OpenScan:
    from mrtherm.files.raw import read_raw

    raw = read_raw(
        table.path("raw"),
        baseline_frames=table.whole("baseline_frames"),
        echo=table.whole("echo"),
        te_ms=te_ms,
        focus_lps_mm=focus,
    )
    for key in ("readout_axis", "slice_stack") if isinstance(raw.data, RawSeries) else ():
        stated = getattr(raw, key)
        if str(table.get(key, stated)).lower() != str(stated).lower():
            raise InputError(f"[images] {key} differs from the raw data's, {stated}. Remove it.")
    return OpenScan(raw.grid, raw.data, _stated_by_raw(raw), raw.sequence, tuple(raw.warnings))


def _stated_by_raw(raw: Any) -> dict[str, Any]:
    keys = ("readout_axis", "slice_stack", "slice_thickness_mm", "frame_times_s", "baseline_frames")
    return {key: getattr(raw, key) for key in keys if getattr(raw, key) is not None}
