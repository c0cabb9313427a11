"""MRD's messages as bytes. Every size is checked before anything is allocated for it."""

from __future__ import annotations

import socket
import struct
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.raw.mrd_header import MAX_XML_BYTES
from mrtherm.files.raw.mrd_heads import HEAD, INDICES, PLACE
from mrtherm.files.raw.source import MAX_COILS

CONFIG_FILE, CONFIG_TEXT, HEADER, CLOSE, TEXT = 1, 2, 3, 4, 5
ACQUISITION, IMAGE, WAVEFORM, FEEDBACK = 1008, 1022, 1026, 1028
IMAGE_HEAD = np.dtype(
    [
        ("version", "<u2"),
        ("data_type", "<u2"),
        ("flags", "<u8"),
        ("measurement_uid", "<u4"),
        ("matrix_size", "<u2", 3),
        ("field_of_view", "<f4", 3),
        ("channels", "<u2"),
        *PLACE,
        *INDICES,
        ("acquisition_time_stamp", "<u4"),
        ("physiology_time_stamp", "<u4", 3),
        *[(name, "<u2") for name in ("image_type", "image_index", "image_series_index")],
        ("user_int", "<i4", 8),
        ("user_float", "<f4", 8),
        ("attribute_string_len", "<u4"),
    ]
)
PIXEL_TYPES = dict(enumerate(("<u2", "<i2", "<u4", "<i4", "<f4", "<f8", "<c8", "<c16"), start=1))
STALL_S, _SLOWEST_BYTES_PER_S = 10.0, 1e5
MAX_READOUT_BYTES, MAX_IMAGE_BYTES = 2**24, 2**28
_CONFIG_FILE_BYTES, _WAVEFORM_HEAD_BYTES, _MAX_NAME_BYTES, _CHUNK = 1024, 40, 1024, 2**18
_LARGEST_FLOAT = 1e9
_WAVEFORM_SIZES = struct.Struct("<28xHH")


class Refused(InputError):
    """A message that is malformed, too large or stalled. Nothing after it can be trusted."""


class Dropped(InputError):
    """The stream ended without a close message."""


@dataclass(frozen=True, slots=True)
class Message:
    """`head` is a fixed header, `text` any text or attributes, and `data` the samples."""

    kind: int
    head: bytes = b""
    text: bytes = b""
    data: bytes = b""

    def packed(self) -> bytes:
        parts = [struct.pack("<H", self.kind), self.head]
        if self.kind == CONFIG_FILE:
            parts += [self.text.ljust(_CONFIG_FILE_BYTES, b"\0")]
        elif self.kind in (CONFIG_TEXT, HEADER, TEXT, FEEDBACK):
            parts += [struct.pack("<I", len(self.text) + 1), self.text, b"\0"]
        elif self.kind == IMAGE:
            parts += [struct.pack("<Q", len(self.text)), self.text]
        elif self.kind == ACQUISITION:
            parts += [self.text]
        if self.kind == FEEDBACK:
            parts += [struct.pack("<I", len(self.data))]
        return b"".join([*parts, self.data])


def read_message(read: Callable[[int], bytes]) -> Message:
    """`read` gives exactly so many bytes, or raises. An acquisition's `text` is its trajectory."""

    def bounded(count: int, limit: int, what: str) -> int:
        if count > limit:
            raise Refused(f"A message states {count:,} {what}; the limit is {limit:,}.")
        return count

    def counted(form: str, limit: int) -> bytes:
        (count,) = struct.unpack(form, read(struct.calcsize(form)))
        return read(bounded(count, limit, "bytes"))

    def terminated(form: str, limit: int) -> bytes:
        """A text ends at its NUL. Some senders leave stray bytes after that."""
        return counted(form, limit).partition(b"\0")[0]

    (kind,) = struct.unpack("<H", read(2))
    if kind == CLOSE:
        return Message(kind)
    if kind == CONFIG_FILE:
        return Message(kind, text=read(_CONFIG_FILE_BYTES).partition(b"\0")[0])
    if kind in (CONFIG_TEXT, HEADER, TEXT):
        return Message(kind, text=terminated("<I", MAX_XML_BYTES))
    if kind == FEEDBACK:
        name = terminated("<I", _MAX_NAME_BYTES)
        return Message(kind, text=name, data=counted("<I", MAX_READOUT_BYTES))
    if kind == WAVEFORM:
        samples, channels = _WAVEFORM_SIZES.unpack_from(head := read(_WAVEFORM_HEAD_BYTES))
        size = bounded(4 * samples * channels, MAX_READOUT_BYTES, "bytes of waveform")
        return Message(kind, head, data=read(size))
    if kind == ACQUISITION:
        stated = _checked(head := read(HEAD.itemsize), HEAD, "sample_time_us")
        samples, axes = int(stated["number_of_samples"]), int(stated["trajectory_dimensions"])
        coils = bounded(int(stated["active_channels"]), MAX_COILS, "coils")
        bounded(4 * samples * (axes + 2 * coils), MAX_READOUT_BYTES, "bytes in a readout")
        return Message(kind, head, read(4 * samples * axes), read(8 * samples * coils))
    if kind == IMAGE:
        stated = _checked(head := read(IMAGE_HEAD.itemsize), IMAGE_HEAD, "field_of_view")
        if int(stated["data_type"]) not in PIXEL_TYPES:
            raise Refused(f"An image has the data type {stated['data_type']}, which MRD lacks.")
        x, y, z = stated["matrix_size"].tolist()
        count = x * y * z * bounded(int(stated["channels"]), MAX_COILS, "coils")
        size = count * np.dtype(PIXEL_TYPES[int(stated["data_type"])]).itemsize
        bounded(size, MAX_IMAGE_BYTES, "bytes in an image")
        return Message(kind, head, terminated("<Q", MAX_XML_BYTES), read(size))
    raise Refused(f"A message has the identifier {kind}, which is not one of MRD's.")


def _checked(head: bytes, form: np.dtype, sized: str) -> np.void:
    """The header, if its place in the patient and its field `sized` are sane."""
    stated = np.frombuffer(head, form)[0]
    places: Any = form.fields
    sizes = struct.unpack_from(f"<{stated[sized].size}f", head, places[sized][1])
    place = struct.unpack_from("<12f", head, places["position"][1])
    if not all(abs(value) < _LARGEST_FLOAT for value in (*sizes, *place)):
        raise Refused("A header holds a position, direction or size that is NaN or absurd.")
    return stated


def unpacked(stored: bytes) -> list[Message]:
    """The messages that `packed` made."""
    place, messages = 0, []

    def read(count: int) -> bytes:
        nonlocal place
        if (place := place + count) > len(stored):
            raise Dropped("The stream ends within a message.")
        return stored[place - count : place]

    while place < len(stored):
        messages.append(read_message(read))
    return messages


class Receiver:
    """Reads a socket that has a short timeout. Its buffer grows only with what really comes.

    `is_over` is asked at each timeout, and ends the wait for the rest of a message.
    """

    def __init__(self, peer: socket.socket, is_over: Callable[[], bool]) -> None:
        self._peer, self._is_over, self._buffer = peer, is_over, bytearray()
        self._deadline_s = 0.0

    def next(self) -> Message | None:
        """None if no message has begun within the timeout."""
        if not self._buffer and not self._receive():
            return None
        self._deadline_s = time.monotonic() + STALL_S
        return read_message(self._read)

    def _read(self, count: int) -> bytes:
        self._deadline_s += count / _SLOWEST_BYTES_PER_S
        heard_s = time.monotonic()
        while len(self._buffer) < count:
            if self._receive():
                heard_s = time.monotonic()
            elif self._is_over():
                raise Dropped("The run ended within a message.")
            is_late = time.monotonic() > min(self._deadline_s, heard_s + STALL_S)
            if is_late and len(self._buffer) < count:
                raise Refused(f"A message stalled for over {STALL_S:g} s.")
        taken = bytes(self._buffer[:count])
        del self._buffer[:count]
        return taken

    def _receive(self) -> bool:
        try:
            chunk = self._peer.recv(_CHUNK)
        except TimeoutError as error:
            if error.errno is None:
                return False
            chunk = b""  # The system has given the peer up.
        except OSError:
            chunk = b""
        if not chunk:
            raise Dropped("The peer went away without a close message.")
        self._buffer += chunk
        return True
