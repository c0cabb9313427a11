"""Which lines a reconstruction uses, and how many suit a scan."""

from __future__ import annotations

from typing import Any

import numpy as np

from mrtherm.errors import InputError
from MRThermSamplingLib.inputs.heating import has_source
from MRThermSamplingLib.inputs.scan import Scan
from MRThermSamplingLib.mrml import tables
from MRThermSamplingLib.mrml.parameters import Parameters

_PLANAR, _VOLUMETRIC = (0.08, 20), (0.03, 100)
"""The share of the lines, and the least count, at which the benchmarks' errors hold."""


def uses_all_lines(parameters: Parameters) -> bool:
    """Unless told, somebody with no heat source who has chosen no lines wants them all."""
    if parameters.method == "prf" or parameters.all_lines is not None:
        return bool(parameters.method == "prf" or parameters.all_lines)
    if parameters.lines_table is not None:
        return False
    if Scan.picked(parameters).notes.get("undersampled"):
        return True
    return not (has_source(parameters) or parameters.origin("lines"))


def chosen_lines(parameters: Parameters) -> dict[str, Any] | int | None:
    """A table's columns, a count, or None for all that were acquired."""
    if uses_all_lines(parameters):
        return None
    if parameters.lines_table is not None:
        return tables.read_columns(parameters.lines_table)
    return None if Scan.picked(parameters).notes.get("undersampled") else parameters.lines


def full_lines(parameters: Parameters) -> tuple[int, bool] | None:
    """The lines of a whole frame or slice, and whether it is 2D. None with no image."""
    if parameters.magnitude is None:
        return None
    try:
        size = list(parameters.acquired_size or Scan.picked(parameters).grid.size)
    except InputError:
        return None
    if parameters.slice_stack:
        size[2] = 1
    del size["ijk".find(parameters.readout_axis)]
    return int(np.prod(size)), 1 in size


def suggested_lines(parameters: Parameters) -> int | None:
    """At most half of the lines, and no more than can be played between two frames."""
    if (found := full_lines(parameters)) is None:
        return None
    full, (share, least) = found[0], _PLANAR if found[1] else _VOLUMETRIC
    step = least // 4
    count = min(max(least, step * round(share * full / step)), full // 2)
    times_s = (Scan.picked(parameters).times_s or ())[parameters.baseline_frames :]
    if len(times_s) > 1 and parameters.tr_ms:
        count = min(count, int(1000 * np.diff(times_s).min() / parameters.tr_ms + 1e-6))
    return max(count, 1)


def adopt_suggested_lines(parameters: Parameters) -> None:
    """A count that somebody has stated stays, if the scan has as many."""
    found = full_lines(parameters)
    if found and (not parameters.origin("lines") or parameters.lines > found[0]):
        parameters.adopt(None, lines=suggested_lines(parameters))
