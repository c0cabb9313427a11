"""Opens whichever kind of scan the [images] table names, or lays out a grid if it names none."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files import image_series
from mrtherm.files.arrays import read_arrays
from mrtherm.files.scan import Scan
from mrtherm.files.study_keys import GRID_KEYS, SOURCES, Section
from mrtherm.study import checks
from mrtherm.study.geometry import Grid, Point, Volume
from mrtherm.study.scan import ImageSeries, RawSeries

_ONLY_WITH = {
    "phase": ("magnitude",),
    "imaginary": ("real",),
    "phase_units": ("magnitude", "dicom"),
    "series": ("dicom",),
    "plane": ("dicom",),
    "echo": ("dicom", "raw"),
    "noise_sd": SOURCES,
}


@dataclass(frozen=True)
class OpenScan:
    """`images` and `sequence` hold what the headers state, under the study file's keys."""

    grid: Grid
    data: ImageSeries | RawSeries | None = None
    images: dict[str, Any] = field(default_factory=dict)
    sequence: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def open_scan(table: Section, labels: Volume | None, focus: Point, te_ms: float | None) -> OpenScan:
    source = table.one_of(*SOURCES)
    for key, sources in _ONLY_WITH.items():
        if key in table and source not in sources:
            raise InputError(f"[images] {key} goes with {' or '.join(sources)}, which is missing.")
    if source is None:
        return OpenScan(_grid(table, labels, focus))
    if source == "arrays":
        table.need("origin_lps_mm")
        return OpenScan(_grid(table, labels, focus), read_arrays(table.path("arrays")))
    table.refuse(GRID_KEYS, f"beside {source}, whose files give the grid")
    if source == "raw":
        return _open_raw(table, focus, te_ms)
    scan = _open_images(table, source, te_ms)
    return OpenScan(scan.grid, ImageSeries(scan.frames), scan.images, scan.sequence, scan.warnings)


def _open_images(table: Section, source: str, te_ms: float | None) -> Scan:
    paths, units = table.paths(source), table.get("phase_units")
    if source == "magnitude":
        return image_series.read_polar(paths, table.paths("phase"), units).scan()
    if source == "real":
        return image_series.read_parts(paths, table.paths("imaginary"))
    if source == "complex":
        return image_series.read_complex(paths)
    from mrtherm.files.dicom import read_dicom  # pydicom is slow to import

    choices = table.pick("series", "plane", "phase_units")
    return read_dicom(paths, echo=_whole(table, "echo"), te_ms=te_ms, **choices)


def _open_raw(table: Section, focus: Point, te_ms: float | None) -> OpenScan:
    from mrtherm.files.raw import read_raw

    raw = read_raw(
        table.path("raw"),
        baseline_frames=_whole(table, "baseline_frames"),
        echo=_whole(table, "echo"),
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


def _whole(table: Section, key: str) -> int | None:
    return checks.whole(f"[images] {key}", table.get(key), 1) if key in table else None


def _grid(table: Section, labels: Volume | None, focus: Point) -> Grid:
    """Without an origin it is centred on the heat source."""
    if not table.pick(*GRID_KEYS):
        if labels is None:
            raise InputError(
                "[images] needs magnitude and phase, real and imaginary, dicom or raw. "
                "To plan without a scan, give size and spacing_mm, or labels under [anatomy]."
            )
        return labels.grid
    grid = table.build(Grid, **table.pick(*GRID_KEYS))
    if "origin_lps_mm" in table:
        return grid
    return replace(grid, origin_lps_mm=tuple(focus - grid.to_lps(np.floor_divide(grid.size, 2))))
