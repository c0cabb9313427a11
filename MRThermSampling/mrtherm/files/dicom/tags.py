"""One way to look up attributes in classic files and in the frames of enhanced ones."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from pydicom.dataset import Dataset
from pydicom.multival import MultiValue
from pydicom.sequence import Sequence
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
    *(0x002111FE, 0x002110FE),  # Siemens XA's own, for the frame and for the series
)
_EMPTY = (None, "", b"")


class Tags:
    """The attributes of one image. The first of `layers` that has a value gives it.

    A value that cannot be read counts as missing, and its key is noted in `unreadable`.
    """

    def __init__(self, layers: list[Dataset]) -> None:
        # pydicom's own look-up is slow enough to matter with thousands of frames.
        self._layers = [(_tags_in(layer), layer) for layer in layers]
        self.unreadable: set[str | int] = set()

    def under(self, layer: Dataset) -> Tags:
        """These, overridden by `layer`."""
        return Tags([layer, *(known for _, known in self._layers)])

    def get(self, *keys: str | int) -> Any:
        """The value of the first key that has one."""
        for key in keys:
            tag = _tag_number(key)
            for tags, layer in self._layers:
                try:
                    if tag in tags and (value := layer[tag].value) not in _EMPTY:
                        return value
                except Exception:  # pydicom parses a value only now, and raises a dozen kinds
                    self.unreadable.add(key)
        return None

    def text(self, *keys: str | int) -> str:
        value = self.get(*keys)
        if isinstance(value, MultiValue | list):
            return "\\".join(map(str, value))
        if isinstance(value, bytes):  # implicit VR, or an anonymiser, leaves private values so
            return value.decode("latin-1").strip(" \0")
        return "" if value is None else str(value).strip()

    def number(self, *keys: str | int, default: float = 0.0) -> float:
        return (self.numbers(*keys) or (default,))[0]

    def numbers(self, *keys: str | int) -> tuple[float, ...]:
        for key in keys:
            if (value := self.get(key)) is None:
                continue
            items = self.text(key).split("\\") if isinstance(value, bytes) else value
            with suppress(TypeError, ValueError):
                found = tuple(
                    map(float, items if isinstance(items, MultiValue | list) else [items])
                )
                if all(abs(number) < 1e30 for number in found):
                    return found
            self.unreadable.add(key)
        return ()

    def binary_number(self, tag: int, dtype: str) -> float | None:
        """A private value that is stored as `dtype`, whether or not the file says so."""
        value = self.get(tag)
        if not isinstance(value, bytes):
            return next(iter(self.numbers(tag)), None)
        if len(value) % np.dtype(dtype).itemsize == 0:
            number = float(np.frombuffer(value, dtype, 1)[0])
            if abs(number) < 1e30:
                return number
        self.unreadable.add(tag)
        return None

    def items(self, key: str | int) -> list[Dataset]:
        """Those of a sequence."""
        value = self.get(key)
        return list(value) if isinstance(value, Sequence) else []


@cache
def _tag_number(key: str | int) -> int:
    return int(Tag(key))


def _tags_in(layer: Dataset) -> set[int]:
    return set(map(int, layer.keys()))


def image_tags(dataset: Dataset) -> Iterator[Tags]:
    """Those of each image in a file."""
    whole = Tags([dataset])
    frames = whole.items("PerFrameFunctionalGroupsSequence")
    if not frames:
        yield Tags([dataset])
        return
    shared = [
        layer for item in whole.items("SharedFunctionalGroupsSequence") for layer in _layers(item)
    ]
    for frame in frames:
        yield Tags([*_layers(frame), *shared, *Tags([frame]).items(_PHILIPS_FRAME_GROUP), dataset])


def _layers(groups: Dataset) -> list[Dataset]:
    tags = Tags([groups])
    return [groups, *(item for name in _GROUPS for item in tags.items(name))]
