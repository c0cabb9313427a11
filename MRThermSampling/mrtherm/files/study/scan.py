"""Opens whichever kind of scan the [images] table names, or lays out a grid if it names none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.arrays import read_arrays
from mrtherm.files.images import series as image_series
from mrtherm.files.scan import OpenScan, Scan
from mrtherm.files.study.image_keys import GRID_KEYS, SOURCES
from mrtherm.files.study.keys import Section
from mrtherm.files.study.raw_keys import RAW_KEYS
from mrtherm.files.study.raw_scan import open_raw
from mrtherm.study.geometry import Grid, Point, Volume
from mrtherm.study.scan import ImageSeries

_ONLY_WITH = {
    "phase": ("magnitude",),
    "imaginary": ("real",),
    "phase_units": ("magnitude", "dicom"),
    "series": ("dicom",),
    "plane": ("dicom",),
    "echo": ("dicom", "raw"),
    "noise_sd": SOURCES,
    **dict.fromkeys(RAW_KEYS, ("raw",)),
}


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
        return open_raw(table, focus, te_ms)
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
    return read_dicom(paths, echo=table.whole("echo"), te_ms=te_ms, **choices)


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
