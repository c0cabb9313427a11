"""`lines.csv`: which k-space lines each frame has."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.paths import PathLike
from mrtherm.files.text import Row, Table, read_table
from mrtherm.pipeline.request import checked_lines
from mrtherm.study.scan import Acquisition

_HEADINGS = {"frame", "ki", "kj", "kk", "slice"}


def axis_columns(acquisition: Acquisition) -> tuple[str, str]:
    first, second = (f"k{'ijk'[axis]}" for axis in acquisition.phase_axes)
    return first, "slice" if acquisition.slice_stack else second


def write_lines(path: PathLike, lines: Mapping[int, np.ndarray], acquisition: Acquisition) -> None:
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        file.write(f"frame,{','.join(axis_columns(acquisition))}\n")
        for frame, rows in lines.items():
            file.writelines(f"{frame},{first},{second}\n" for first, second in rows.tolist())


def read_lines(path: PathLike, acquisition: Acquisition) -> dict[int, np.ndarray]:
    """The lines [line, 2] by frame number. Without a frame column, every frame has them all."""
    table = read_table(path)
    header, columns = _header(table, acquisition)
    rows = [row for row in table.rows if row.line > header.line]
    values = {
        name: [_whole(table, row, column) for row in rows] for name, column in columns.items()
    }
    lines = np.array([values.get(name, [0] * len(rows)) for name in axis_columns(acquisition)]).T
    if "frame" in values:
        frames = np.array(values["frame"])
        by_frame = {int(frame): lines[frames == frame] for frame in np.unique(frames)}
    else:
        by_frame = dict.fromkeys(acquisition.heated_frames, lines)
    try:
        return checked_lines(by_frame, acquisition)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _header(table: Table, acquisition: Acquisition) -> tuple[Row, dict[str, int]]:
    axes = axis_columns(acquisition)
    wanted = f"frame,{','.join(axes)}"
    for row in table.rows:
        names = [cell.lower() for cell in row.cells]
        if _HEADINGS.intersection(names):
            break
    else:
        raise InputError(f"{table.path} has no header row, which for this study is {wanted}.")
    sizes = (acquisition.grid.size[axis] for axis in acquisition.phase_axes)
    needed = {name for name, size in zip(axes, sizes, strict=True) if size > 1}
    named = [name for name in names if name]
    if not needed <= set(named) <= {"frame", *axes} or len(set(named)) < len(named):
        raise table.error(
            row,
            f"the columns are {','.join(named)}, but with the readout along "
            f"{acquisition.readout_axis} they must be {wanted}.",
        )
    for later in table.rows:
        if later.line > row.line and any(later.cells[len(names) :]):
            raise table.error(later, f"there are more values than the columns {','.join(named)}.")
    return row, {name: names.index(name) for name in named}


def _whole(table: Table, row: Row, column: int) -> int:
    cell = row.cell(column)
    if not cell:
        raise table.error(row, "a value is missing.")
    with suppress(ValueError):
        value = float(cell)
        if value.is_integer() and abs(value) < 1e9:
            return int(value)
    raise table.error(row, f"{cell!r} is not a whole number.")
