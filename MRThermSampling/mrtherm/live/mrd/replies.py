"""What is sent to an MRD client: temperature images, the next frame's lines, and text."""

from __future__ import annotations

import struct
from typing import Any

import numpy as np

from mrtherm.files.raw.mrd_heads import DIRECTIONS
from mrtherm.files.raw.mrd_making import xml_of
from mrtherm.live.mrd.wire import FEEDBACK, IMAGE, IMAGE_HEAD, PIXEL_TYPES, TEXT, Message
from mrtherm.study.scan import Acquisition

REPLAY, RECORDING = b"mrtherm-replay", b"mrtherm-recording"
"""The configurations that `mrtherm replay` names: at a scanner's pace or a multiple, or at none."""
GREETING, GREETING_WITH_LINES = "INFO     mrtherm listens", "INFO     mrtherm will tell the lines"
LINES, LINES_FORMAT = b"mrtherm_lines", 1
_LINES_HEAD = struct.Struct("<4I")
MAGNITUDE, PHASE, REAL, IMAGINARY, COMPLEX = range(1, 6)
"""The values of `image_type`."""
_SLOPE_C = 0.05
"""A step of an integer reply. Up to 204 °C then fits the 12 bits that some scanners keep."""


def mark_of(head: np.void, repetition: int) -> dict[str, Any]:
    """What a returned image repeats of its frame's header."""
    fields = ("measurement_uid", "acquisition_time_stamp", "patient_table_position")
    return {name: head[name].tolist() for name in fields} | {"repetition": repetition}


def temperature_image(temperature_c: np.ndarray, as_integers: bool) -> tuple[np.ndarray, Any]:
    """The pixels [1, i, j, k] and the attributes of a reply.

    Unless an image's role is Quantitative, Siemens's reconstruction may normalise its values.
    """
    meta = {
        "DataRole": ["Image", "Quantitative"],
        "SequenceDescriptionAdditional": "Temperature",
        "ImageComments": "Temperature in degrees Celsius. Not for clinical use.",
        "Keep_image_geometry": 1,
        "WindowCenter": 60,
        "WindowWidth": 60,
    }
    if not as_integers:
        return np.asarray(temperature_c, np.float32)[None], meta
    steps = np.rint(temperature_c / _SLOPE_C).clip(0, 2**16 - 1).astype(np.uint16)
    return steps[None], meta | {"RescaleSlope": _SLOPE_C, "RescaleIntercept": 0}


def text_message(text: str) -> Message:
    return Message(TEXT, text=text.encode())


def lines_message(plane: int, number: int, counters: np.ndarray) -> Message:
    """`counters` [line, 3] are each line's two encoding steps and its slice."""
    head = _LINES_HEAD.pack(LINES_FORMAT, plane, number, len(counters))
    return Message(FEEDBACK, text=LINES, data=head + np.asarray(counters, "<u2").tobytes())


def told_lines(message: Message) -> tuple[int, int, np.ndarray] | None:
    """What `lines_message` was given; None of any other message."""
    if message.kind != FEEDBACK or message.text != LINES or len(message.data) < _LINES_HEAD.size:
        return None
    version, plane, number, count = _LINES_HEAD.unpack_from(message.data)
    if version != LINES_FORMAT or len(message.data) != _LINES_HEAD.size + 6 * count:
        return None
    counters = np.frombuffer(message.data, "<u2", offset=_LINES_HEAD.size)
    return plane, number, counters.reshape(-1, 3).astype(int)


def image_messages(
    volume: np.ndarray,
    acquisition: Acquisition,
    axes: tuple[int, ...],
    fields: dict[str, Any],
    meta: dict[str, Any],
) -> list[Message]:
    """Of [coil, i, j, k]: one image, or one for each slice of a stack. x, y and z are the `axes`.

    `position` is the centre of voxel size // 2, as it is of a readout. `fields` go in the header.
    """
    grid = acquisition.grid.reordered(axes)
    stored = volume.transpose(0, *(1 + axis for axis in axes[::-1]))
    slabs = np.split(stored, grid.size[2] if acquisition.slice_stack else 1, axis=1)
    directions = {"ImageRowDir": grid.direction[:, 0], "ImageColumnDir": grid.direction[:, 1]}
    meta = meta | {name: direction.tolist() for name, direction in directions.items()}
    text = xml_of("ismrmrdMeta", {"meta": [{"name": k, "value": v} for k, v in meta.items()]})
    messages = []
    for number, slab in enumerate(slabs):
        head, size = np.zeros((), IMAGE_HEAD), np.array(slab.shape[:0:-1])
        for name, value in fields.items():
            head[name] = value
        head["version"], head["channels"], head["matrix_size"] = 1, len(slab), size
        head["data_type"] = next(n for n, kind in PIXEL_TYPES.items() if slab.dtype == kind)
        head["field_of_view"] = size * grid.spacing_mm
        if size[2] == 1 and axes[2] == 2 and acquisition.slice_thickness_mm:
            head["field_of_view"][2] = acquisition.slice_thickness_mm
        head["position"] = grid.to_lps(size // 2 + (0, 0, number))
        for name, direction in zip(DIRECTIONS, grid.direction.T, strict=True):
            head[name] = direction
        head["slice"] = fields.get("slice", 0) + number
        head["image_index"] = (fields.get("repetition", 0) * len(slabs) + number + 1) % 2**16
        head["attribute_string_len"] = len(text)
        messages.append(Message(IMAGE, head.tobytes(), text, slab.tobytes()))
    return messages
