"""Table nodes, as columns or as rows of text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import numpy_to_vtk

from MRThermSamplingLib.mrml import Node

Row = dict[str, str]

# Slicer loses cells when it reads back a table whose rows begin or end with an empty one.
_EMPTY = "-"


def read_columns(node: Node) -> dict[str, list[Any]]:
    """Text columns hold strings, and the others numbers."""
    if node is None:
        return {}
    columns = map(node.GetTable().GetColumn, range(node.GetNumberOfColumns()))
    return {
        column.GetName(): list(map(column.GetValue, range(column.GetNumberOfTuples())))
        for column in columns
    }


def read_rows(node: Node) -> list[Row]:
    columns = read_columns(node)
    rows = zip(*columns.values(), strict=False)
    return [dict(zip(columns, map(_text, row), strict=True)) for row in rows]


def _text(cell: Any) -> str:
    return "" if cell == _EMPTY else str(cell)


def write_columns(node: Node, columns: Mapping[str, Sequence[Any] | np.ndarray]) -> Node:
    with slicer.util.NodeModify(node):
        node.RemoveAllColumns()
        for name, values in columns.items():
            node.GetTable().AddColumn(_column(name, np.asarray(values)))
        node.SetUseColumnTitleAsColumnHeader(True)
        node.GetTable().Modified()
    return node


def write_rows(node: Node, names: Sequence[str], rows: Sequence[Row]) -> Node:
    return write_columns(
        node, {name: np.array([row[name] or _EMPTY for row in rows], str) for name in names}
    )


def _column(name: str, values: np.ndarray) -> vtk.vtkAbstractArray:
    if values.dtype.kind == "U":
        column = vtk.vtkStringArray()
        for value in values:
            column.InsertNextValue(str(value))
    else:
        column = numpy_to_vtk(values.astype(np.int32 if values.dtype.kind == "i" else float), True)
    column.SetName(name)
    return column
