"""The tissue table: a row for each segment, with a preset until the user edits it."""

from __future__ import annotations

from dataclasses import fields, replace
from itertools import count
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from mrtherm.errors import InputError
from mrtherm.study.geometry import Volume
from mrtherm.study.presets import tissue_preset
from mrtherm.study.tissue import EVERYTHING_ELSE, Tissue
from MRThermSamplingLib.inputs import notation
from MRThermSamplingLib.mrml import owned, segments, tables
from MRThermSamplingLib.mrml.parameters import TABLE, Parameters
from MRThermSamplingLib.mrml.tables import Row

PROPERTIES = tuple(field.name for field in fields(Tissue) if field.name not in ("label", "name"))
COLUMNS = ("segment", "label", "name", *PROPERTIES)
_FILLED_FROM = "MRThermSampling.FilledFrom"


def row_of(segment: str, tissue: Tissue) -> Row:
    row = {"segment": segment, "label": str(tissue.label), "name": tissue.name}
    for name in PROPERTIES:
        text = notation.curve_text if name.endswith("_at_c") else notation.range_text
        row[name] = "" if (value := getattr(tissue, name)) is None else text(value)
    return row


def tissue_of(row: Row) -> Tissue:
    values: dict[str, Any] = {}
    for name in ("label", *PROPERTIES):
        parse = notation.parse_curve if name.endswith("_at_c") else notation.parse_range
        if name != "fat_fraction" or row[name].strip():
            values[name] = parse(f"{row['name']}: {name}", row[name])
    return Tissue(name=row["name"], **values)


def current_rows(parameters: Parameters) -> list[Row]:
    """The stored rows that still have a segment, and presets for the segments that have none."""
    labels, table = parameters.labels, parameters.tissue_table
    is_of_labels = table is not None and table.GetNodeReference(_FILLED_FROM) is labels
    blank = row_of("", Tissue())
    stored = {row.get("segment"): blank | row for row in tables.read_rows(table) if is_of_labels}
    if labels is None:
        return [stored.get("", blank)]
    used = {row["label"] for row in stored.values()}
    free = (label for label in count(1) if str(label) not in used)
    is_segmentation = segments.is_segmentation(labels)
    rows: list[Row] = []
    for key, name in segments.segment_names(labels).items():
        name = name.strip() or key
        if any(row["name"] == name for row in rows):
            name = f"{name} ({len(rows) + 1})"
        if key in stored:
            rows.append(_renamed(stored[key], name) if is_segmentation else stored[key])
        else:
            rows.append(
                row_of(key, tissue_preset(name, next(free) if is_segmentation else int(key)))
            )
    rest = [row for row in stored.values() if row["label"] == str(EVERYTHING_ELSE)]
    if parameters.everything_else is None:
        return rows + rest
    preset = row_of("", tissue_preset("everything else", EVERYTHING_ELSE))
    return rows + (rest or [preset]) if parameters.everything_else else rows


def has_everything_else(parameters: Parameters) -> bool:
    rows = current_rows(parameters) if parameters.labels is not None else []
    return any(row["label"] == str(EVERYTHING_ELSE) for row in rows)


def _renamed(row: Row, name: str) -> Row:
    """A row that nobody has edited takes the preset of its new name."""
    if name == row["name"]:
        return row
    old, new = (row_of("", tissue_preset(each)) for each in (row["name"] or "-", name))
    edited = any(row[key] != old[key] for key in PROPERTIES)
    return row | {"name": name} | ({} if edited else {key: new[key] for key in PROPERTIES})


def store_rows(parameters: Parameters, rows: list[Row]) -> None:
    table = owned.provide(parameters, "input.tissues", TABLE, _("Tissues"))
    tables.write_rows(table, COLUMNS, rows)
    table.SetNodeReferenceID(_FILLED_FROM, parameters.labels and parameters.labels.GetID())
    parameters.tissue_table = table


def edit_cell(parameters: Parameters, index: int, column: str, text: str) -> None:
    rows = current_rows(parameters)
    if column == "name":
        rows[index] = _renamed(rows[index], text.strip())
    else:
        rows[index] = rows[index] | {column: text}
    rows[index] = row_of(rows[index]["segment"], tissue_of(rows[index]))
    if column == "name" and segments.is_segmentation(parameters.labels) and rows[index]["segment"]:
        segment = parameters.labels.GetSegmentation().GetSegment(rows[index]["segment"])
        segment.SetName(rows[index]["name"])
    store_rows(parameters, rows)


def set_tissue(parameters: Parameters, name: str, values: dict[str, Any]) -> None:
    rows = current_rows(parameters)
    names = [row["name"] for row in rows]
    for wrong, known in (({name} - set(names), names), (values.keys() - PROPERTIES, PROPERTIES)):
        if wrong:
            message = _("There is no {wrong}; choose from {known}.")
            raise InputError(message.format(wrong=min(wrong), known=", ".join(known)))
    row = rows[names.index(name)]
    row.update(row_of(row["segment"], replace(tissue_of(row), **values)))
    store_rows(parameters, rows)


def read_anatomy(parameters: Parameters) -> tuple[tuple[Tissue, ...], Volume | None]:
    rows = current_rows(parameters)
    tissues = tuple(map(tissue_of, rows))
    if parameters.labels is None:
        return tissues, None
    labels = {row["segment"]: t.label for row, t in zip(rows, tissues, strict=True) if t.label}
    volume = segments.read_labels(parameters.labels, labels)
    return tissues, _with_rim(volume) if has_everything_else(parameters) else volume


def _with_rim(labels: Volume) -> Volume:
    """The heat model continues the labels beyond their image, and Slicer crops a mask to itself."""
    grid, wide = labels.grid, (np.array(labels.grid.size) > 1).astype(int)
    faces = (labels.array.take(end, axis) for axis in np.flatnonzero(wide) for end in (0, -1))
    if not all(face.any() for face in faces):
        return labels
    array = np.pad(labels.array, np.c_[wide, wide])
    origin = tuple(grid.to_lps(-wide).tolist())
    return Volume(array, replace(grid, size=array.shape, origin_lps_mm=origin))
