"""Which lines a reconstruction uses."""

from __future__ import annotations

from typing import Any

from MRThermSamplingLib.inputs.heating import has_source
from MRThermSamplingLib.inputs.scan import Scan
from MRThermSamplingLib.mrml import tables
from MRThermSamplingLib.mrml.parameters import Parameters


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
