"""The [anatomy] and [[tissue]] tables of a study file."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mrtherm.errors import InputError
from mrtherm.files.images import labels as label_files
from mrtherm.files.images.labels import Segment
from mrtherm.files.images.opened import ImageFile
from mrtherm.files.images.volumes import open_image, read_volume
from mrtherm.files.study.keys import Section
from mrtherm.study import checks
from mrtherm.study.geometry import Volume
from mrtherm.study.presets import tissue_preset
from mrtherm.study.tissue import EVERYTHING_ELSE, Tissue

_PRESETS = "The study has no [[tissue]], so each segment has a preset chosen by name."


@dataclass(frozen=True)
class Anatomy:
    tissues: tuple[Tissue, ...]
    labels: Volume | None = None
    target: Volume | None = None
    warnings: tuple[str, ...] = ()
    fat_fraction: Volume | None = None


def read_anatomy(
    table: Section, tissue_tables: list[Section], *, for_heat_model: bool = True
) -> Anatomy:
    """Without a heat model, labels need no tissues."""
    source = table.one_of("labels", "probabilities")
    image = open_image(table.path("labels")) if source == "labels" else None
    if image and (segments := label_files.list_segments(image)):
        anatomy = _from_segments(image, segments, table, tissue_tables)
        if not (for_heat_model or tissue_tables):
            anatomy = replace(anatomy, warnings=tuple(w for w in anatomy.warnings if w != _PRESETS))
    else:
        several = len(tissue_tables) > 1
        for tissue in tissue_tables if several and source == "labels" else ():
            tissue.need("label")
        tissues = [_tissue(tissue, n, several) for n, tissue in enumerate(tissue_tables, start=1)]
        labels = read_volume(image.path) if image else None
        if source == "probabilities":
            labels = label_files.labels_from_probabilities(table.paths("probabilities"))
        if labels is not None and not (for_heat_model or tissues):
            used = [int(value) for value in labels.distinct_values if 1 <= value < 2**31]
            tissues = [Tissue(label=label, name=f"tissue {label}") for label in used]
        anatomy = Anatomy(tuple(tissues) or (Tissue(),), labels)
    return replace(anatomy, target=_target(table, anatomy), fat_fraction=_fat_fraction(table))


def _fat_fraction(table: Section) -> Volume | None:
    if isinstance(table.get("fat_fraction"), int | float):
        raise InputError("[anatomy] fat_fraction names a map. One number belongs under [[tissue]].")
    return read_volume(table.path("fat_fraction")) if "fat_fraction" in table else None


def _tissue(table: Section, label: int, several: bool) -> Tissue:
    name = f"tissue {checks.shown(table.get('label', label))}" if several else "tissue"
    return _built(table, label, name)


def _built(table: Section, label: int, name: str) -> Tissue:
    defaults: dict[str, Any] = {"label": label, "name": name}
    return Tissue(**defaults | table.values)


def _from_segments(
    image: ImageFile, segments: list[Segment], table: Section, tissue_tables: list[Section]
) -> Anatomy:
    """A tissue belongs to the segment of its name, or else to that of its label.

    One with label 0 needs no segment, and takes those that have no tissue.
    """
    tissues: dict[Segment, Tissue] = {}
    rest: list[Tissue] = []
    for tissue in tissue_tables:
        name = str(tissue.get("name", ""))
        named = any(segment.name.lower() == name.lower() for segment in segments)
        if tissue.get("label") == EVERYTHING_ELSE and not named:
            rest.append(_built(tissue, EVERYTHING_ELSE, "everything else"))
            continue
        labelled = [segment for segment in segments if segment.label == tissue.get("label")]
        by_label = labelled and not named
        segment = labelled[0] if by_label else label_files.find_segment(image.path, segments, name)
        if segment in tissues:
            raise InputError(f"Two tissues belong to segment {segment.name!r} of {image.path}.")
        tissues[segment] = _built(tissue, segment.label, segment.name)
    warnings: tuple[str, ...] = ()
    if not tissue_tables:
        tissues = {segment: tissue_preset(segment.name, segment.label) for segment in segments}
        warnings = (_PRESETS,)
    listed = (*tissues.values(), *rest)
    takes_the_rest = any(tissue.label == EVERYTHING_ELSE for tissue in listed)
    for segment in () if takes_the_rest else segments:
        if segment not in tissues and not _is_target(segment, image.path, table):
            raise InputError(
                f"No tissue has the name or label of segment {segment.name!r} "
                f"(label {segment.label}) in {image.path}. Each segment needs a [[tissue]], "
                "unless one with label 0 stands for everything else."
            )
    labelled_segments = [(s, tissues[s].label) for s in segments if s in tissues]
    labels, overlaps = label_files.merge_segments(
        image, labelled_segments or [(s, s.label) for s in segments]
    )
    return Anatomy(listed, labels, warnings=warnings + overlaps)


def _is_target(segment: Segment, path: Path, table: Section) -> bool:
    same_file = "target" not in table or table.path("target") == path
    which = str(table.get("target_segment")).lower()
    return same_file and which in (segment.name.lower(), str(segment.label))


def _target(table: Section, anatomy: Anatomy) -> Volume | None:
    which = table.get("target_segment")
    if which is not None and not isinstance(which, str):
        which = checks.whole("[anatomy] target_segment", which, 1)
    if "target" in table:
        return label_files.read_mask(table.path("target"), which)
    if which is None:
        return None
    if anatomy.labels is None:
        raise InputError("[anatomy] target_segment needs a target or labels to pick from.")
    if "labels" in table and label_files.list_segments(open_image(table.path("labels"))):
        return label_files.read_mask(table.path("labels"), which)
    by_name = {tissue.name.lower(): tissue.label for tissue in anatomy.tissues}
    if isinstance(which, str):
        which = by_name[checks.choice("[anatomy] target_segment", which, by_name)]
    return Volume((anatomy.labels.array == which).astype("u1"), anatomy.labels.grid)
