"""Writing CSV that a spreadsheet opens without running any of it."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

# Where a spreadsheet would start a formula, also one that splits cells at semicolons or tabs.
_CELL_START, _FORMULA = r"(?:^|(?<=[;\t\n]))", r"(?=[ '\"]*[=+\-@])"


def write_csv(
    path: Path, header: Sequence[str], rows: Iterable[Iterable[object]], *, exact: bool = False
) -> None:
    """Numbers get 8 digits, or all if `exact`. None and what is not finite leave a blank."""

    def cell(value: object) -> object:
        if isinstance(value, float):
            return "" if not math.isfinite(value) else str(value) if exact else f"{value:.8g}"
        return as_text(value) if isinstance(value, str) else value

    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, header))
        writer.writerows(map(cell, row) for row in rows)


def as_text(name: str) -> str:
    """With the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return re.sub(_CELL_START + _FORMULA, "'", re.sub(r"\r\n?", "\n", name))


def original_name(cell: str) -> str:
    """The inverse of `as_text`."""
    return re.sub(f"{_CELL_START}'{_FORMULA}", "", cell)
