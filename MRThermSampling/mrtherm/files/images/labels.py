"""Tissue maps: label images, Slicer segmentations and images of class probability."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.images.opened import ImageFile
from mrtherm.files.images.volumes import open_image, open_volumes, read_volume
from mrtherm.study.checks import suggestion
from mrtherm.study.geometry import Volume


@dataclass(frozen=True)
class Segment:
    """A segment is `value` in its `layer`. Its `label` is unique in the file."""

    name: str
    label: int
    layer: int
    value: int | None

    def mask(self, image: ImageFile) -> np.ndarray:
        layer = image.read(self.layer)
        return layer > 0 if self.value is None else layer == self.value


def list_segments(image: ImageFile) -> list[Segment]:
    """Those of a .seg.nrrd, and none for other images.

    Layers may reuse label values. If they do, the segments are numbered from 1 in their order.
    """
    header = image.metadata
    indices = list(takewhile(lambda n: f"Segment{n}_ID" in header, count()))
    try:
        # Before Slicer 4.11 each segment had a layer to itself, and neither key.
        layers = [int(header.get(f"Segment{n}_Layer", n)) for n in indices]
        values = [int(header.get(f"Segment{n}_LabelValue", 0)) or None for n in indices]
    except ValueError:
        raise InputError(
            f"{image.path} is damaged: a segment has no valid layer or label."
        ) from None
    if any(not 0 <= layer < image.count for layer in layers):
        raise InputError(f"{image.path} is damaged: a segment lies in a layer that is not there.")
    unique = len(set(values) - {None}) == len(values)
    return [
        Segment(
            header.get(f"Segment{n}_Name", "").strip() or f"segment {n + 1}",
            value if unique and value else n + 1,
            layer,
            value,
        )
        for n, layer, value in zip(indices, layers, values, strict=True)
    ]


def find_segment(path: Path, segments: list[Segment], name: str) -> Segment:
    matches = [segment for segment in segments if segment.name.lower() == name.lower()]
    if len(matches) != 1:
        names = [segment.name for segment in segments]
        hint = "" if matches else suggestion(name, names)
        raise InputError(
            f"{path} has {len(matches) or 'no'} segments named {name!r}. "
            f"Its segments are: {', '.join(names) or 'none'}.{hint}"
        )
    return matches[0]


def merge_segments(
    image: ImageFile, labelled: list[tuple[Segment, int]]
) -> tuple[Volume, tuple[str, ...]]:
    """One label image, and warnings. Where segments overlap the later one wins, as in Slicer."""
    labels = np.zeros(image.grid.size, "u1" if max(n for _, n in labelled) < 256 else "i4")
    names = {label: segment.name for segment, label in labelled}
    warnings: list[str] = []
    for segment, label in labelled:
        mask = segment.mask(image)
        warnings += (
            f"Segments {names[under]!r} and {segment.name!r} overlap in {voxels:,} voxels, "
            f"which count as {segment.name!r}."
            for under, voxels in zip(*np.unique(labels[mask], return_counts=True), strict=True)
            if under
        )
        labels[mask] = label
    return Volume(labels, image.grid), tuple(warnings)


def labels_from_probabilities(paths: list[Path]) -> Volume:
    """The likeliest class, counted from 1; 0 where all classes together are under one half."""
    classes = open_volumes(paths)
    labels = np.zeros(classes.grid.size, np.uint16)
    best, total = np.zeros((2, *classes.grid.size), np.float32)
    for index in range(classes.count):
        probability = classes.read(index).real
        if not (probability.min() >= -0.01 and probability.max() <= 1.01):
            raise InputError(
                f"{paths[index if len(paths) == classes.count else 0]} runs from "
                f"{probability.min():g} to {probability.max():g}, not from 0 to 1 as probabilities."
            )
        labels[probability > best] = index + 1
        best = np.maximum(best, probability)
        total += probability
    labels[total < 0.5] = 0
    return Volume(labels, classes.grid)


def read_mask(path: Path, which: str | float | None = None) -> Volume:
    """A mask, a probability of a half or more, or the segment or label called `which`."""
    image = open_image(path)
    segments = list_segments(image)
    if isinstance(which, str):
        mask = find_segment(path, segments, which).mask(image)
    elif segments:
        chosen = [segment for segment in segments if which in (None, segment.label)]
        if len(chosen) != 1:
            names = ", ".join(segment.name for segment in segments)
            raise InputError(f"Set target_segment to one of the segments of {path}: {names}.")
        mask = chosen[0].mask(image)
    else:
        mask = _plain_mask(path, read_volume(path), which)
    if not mask.any():
        raise InputError(f"The target is empty in {path}.")
    return Volume(mask.astype(np.uint8), image.grid)


def _plain_mask(path: Path, volume: Volume, label: float | None) -> np.ndarray:
    low, high = volume.value_range
    if not np.isfinite([low, high]).all():
        raise InputError(f"{path} holds NaN or infinite values.")
    if label is not None:
        return volume.array == label
    if high > 1.01 and np.count_nonzero(volume.distinct_values) > 1:
        raise InputError(f"{path} holds several labels. Set target_segment to that of the target.")
    return volume.array.real >= 0.5
