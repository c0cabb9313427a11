"""The raw data that an [images] table names."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mrtherm.errors import InputError
from mrtherm.files.scan import OpenScan
from mrtherm.files.study.keys import Section
from mrtherm.study.checks import Plausible
from mrtherm.study.geometry import Point
from mrtherm.study.scan import RawSeries

if TYPE_CHECKING:
    from mrtherm.files.raw import RawScan

_OVERSAMPLING = Plausible(1, 16)
_STATED = ("readout_axis", "slice_stack", "slice_thickness_mm", "frame_times_s", "baseline_frames")


def open_raw_scans(
    table: Section, focus: Point | None, te_ms: float | None
) -> list[list[OpenScan]]:
    """[plane][echo]. `echo` or `te_ms` keeps one echo of each plane.

    Their times share one clock, from the file's first image readout.
    """
    from mrtherm.files.raw import read_raw_planes

    planes = read_raw_planes(table.path("raw"), **_options(table, focus, te_ms))
    return [[_opened(table, raw, te_ms) for raw in echoes] for echoes in planes]


def _options(table: Section, focus: Point | None, te_ms: float | None) -> dict[str, Any]:
    if "pulseq" in table:
        table.refuse(["readout_oversampling"], "beside pulseq")
    return {
        "baseline_frames": table.whole("baseline_frames"),
        "echo": table.whole("echo"),
        "te_ms": te_ms,
        "focus_lps_mm": focus,
        "pulseq": table.path("pulseq") if "pulseq" in table else None,
        "readout_oversampling": _OVERSAMPLING.optional(
            "[images] readout_oversampling", table.get("readout_oversampling")
        ),
        "readout_axis": str(table.get("readout_axis", "")).lower(),
    }


def _opened(table: Section, raw: RawScan, te_ms: float | None) -> OpenScan:
    from mrtherm.files.raw.pulseq_alone import NAME_THE_SEQUENCE

    name = table.path("raw").name
    if te_ms is None and "te_ms" not in raw.sequence:
        raise InputError(
            f"[sequence] needs te_ms, tr_ms and flip_deg: {name} states no TE, or only the "
            f"placeholder of a Pulseq protocol. {NAME_THE_SEQUENCE}."
        )
    count = len(raw.data.frames)
    if isinstance(raw.data, RawSeries):
        count += len(raw.data.baseline)
        for key in ("readout_axis", "slice_stack"):
            stated = getattr(raw, key)
            if str(table.get(key, stated)).lower() != str(stated).lower():
                raise InputError(
                    f"[images] {key} differs from the raw data's, {stated}. Remove it."
                )
    times = table.get("frame_times_s")
    if isinstance(times, list) and raw.baseline_frames < count < len(times):
        raise InputError(
            f"{name} has {count} frames, but frame_times_s has {len(times)} times. If the scan was "
            f"stopped early, shorten the list to its first {count}"
            + (", or remove it: the sequence gives the times." if "pulseq" in table else ".")
        )
    images = {key: getattr(raw, key) for key in _STATED if getattr(raw, key) is not None}
    return OpenScan(raw.grid, raw.data, images, raw.sequence, raw.warnings)
