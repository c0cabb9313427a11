"""One way to look up attributes in classic files and in the frames of enhanced ones."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from pydicom.dataset import Dataset
from pydicom.multival import MultiValue
from pydicom.tag import Tag

_PHILIPS_FRAME_GROUP = 0x2005140F
_GROUPS = (
    "PlanePositionSequence",
    "PlaneOrientationSequence",
    "PixelMeasuresSequence",
    "PixelValueTransformationSequence",
    "FrameContentSequence",
    "MRImageFrameTypeSequence",
    "MREchoSequence",
    "MRTimingAndRelatedParametersSequence",
    "MRFOVGeometrySequence",
    "MRImagingModifierSequence",
)
_EMPTY = (None, "", b"")


class Tags:
    """The attributes of one image. The first of `layers` that has a value gives it."""

    def __init__(self, layers: list[Dataset]) -> None:
        # pydicom's own look-up is slow enough to matter with thousands of frames.
        self._layers = [(_tags_in(layer), layer) for layer in layers]

    def get(self, *keys: str | int) -> Any:
        """The value of the first key that has one."""
        for tag in map(_tag_number, keys):
            for tags, layer in self._layers:
                if tag in tags and (value := layer[tag].value) not in _EMPTY:
                    return value
        return None

    def text(self, *keys: str | int) -> str:
        value = self.get(*keys)
        if isinstance(value, MultiValue):
            return "\\".join(map(str, value))
        return "" if value is None else str(value).strip()

    def number(self, *keys: str | int, default: float = 0.0) -> float:
        return (self.numbers(*keys) or (default,))[0]

    def numbers(self, *keys: str | int) -> tuple[float, ...]:
        value = self.get(*keys)
        if value is None:
            return ()
        found = tuple(map(float, value if isinstance(value, MultiValue | list) else [value]))
        if not np.isfinite(found).all():
            raise ValueError(f"{keys[0]} is not a number")
        return found

    def private_number(self, tag: int, dtype: str) -> float | None:
        """Implicit VR, or an anonymiser, leaves private values as bare bytes."""
        value = self.get(tag)
        if isinstance(value, bytes):
            return float(np.frombuffer(value, dtype, 1)[0])
        return None if value is None else self.number(tag)


@cache
def _tag_number(key: str | int) -> int:
    return int(Tag(key))


def _tags_in(layer: Dataset) -> set[int]:
    return set(map(int, layer.keys()))


def image_tags(dataset: Dataset) -> Iterator[Tags]:
    """Those of each image in a file."""
    frames = dataset.get("PerFrameFunctionalGroupsSequence")
    if not frames:
        yield Tags([dataset])
        return
    shared = [
        layer
        for item in dataset.get("SharedFunctionalGroupsSequence") or ()
        for layer in _layers(item)
    ]
    for frame in frames:
        yield Tags([*_layers(frame), *shared, *_philips_layer(frame), dataset])


def _layers(groups: Dataset) -> list[Dataset]:
    return [groups, *(item for name in _GROUPS for item in groups.get(name) or ())]


def _philips_layer(frame: Dataset) -> list[Dataset]:
    element = frame.get(_PHILIPS_FRAME_GROUP)
    return list(element.value) if element is not None and element.VR == "SQ" else []
