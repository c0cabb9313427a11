"""A stream of MRD images, sorted as the slices of DICOM files are."""

from __future__ import annotations

import base64
import json
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.dicom.stamps import CLOCKS, COUNTERS, INSTANCE, STORED
from mrtherm.files.images.rules import IMAGINARY, MAGNITUDE, PHASE, REAL, Origin
from mrtherm.files.images.zero_filling import Matrix
from mrtherm.files.raw.mrd_header import SIEMENS_TICK_S, parse_xml
from mrtherm.files.raw.mrd_heads import DIRECTIONS
from mrtherm.files.raw.source import MAX_FILE_BYTES, MAX_READOUTS, Protocol, check_limit
from mrtherm.live.choices import Reading
from mrtherm.live.images.sorter import ImageSorter, Reopen
from mrtherm.live.inbox import Inbox
from mrtherm.live.mrd.raw_plane import NAME
from mrtherm.live.mrd.readouts import ASSUMED_TICK, mark_of
from mrtherm.live.mrd.wire import IMAGE_HEAD, PIXEL_TYPES, Message
from mrtherm.temporary import temporary_file

_COMPONENTS = {0: MAGNITUDE, 1: MAGNITUDE, 2: PHASE, 3: REAL, 4: IMAGINARY}
_CORNER_AND_SPACING = ("00200032", "00280030")
_UNKNOWN_TE_MS = -1.0
"""Times its counter, it keeps an echo apart from the others and still states no TE."""
_UNSTATED_PHASE = (
    f"{NAME} does not state the unit of its phase. It was read as 4096 steps to the turn, as "
    "Siemens's is. Set phase_units to confirm it."
)
_NO_DIRECTIONS = (
    f"{NAME} does not state its orientation. It was placed as an axial image, so its patient "
    "coordinates are not to be trusted."
)


@dataclass(frozen=True, eq=False, slots=True)
class _Spooled:
    """Stands in for a DICOM file's pixels. `part` takes one component of complex values."""

    file: IO[bytes]
    offset: int
    dtype: np.dtype
    shape: tuple[int, int]
    part: Callable[[np.ndarray], np.ndarray]
    mark: dict[str, Any]
    path: str = NAME

    def read(self, index: int) -> np.ndarray:
        size = self.shape[0] * self.shape[1] * self.dtype.itemsize
        self.file.seek(self.offset + index * size)
        return self.part(np.frombuffer(self.file.read(size), self.dtype).reshape(self.shape)).T


class ImageStream:
    """The pixels wait on disk, since a recording sends all its magnitudes before any phase."""

    def __init__(
        self, inbox: Inbox, reading: Reading, protocol: Protocol, put: Callable[..., None]
    ) -> None:
        self._inbox, self._protocol, self._put = inbox, protocol, put
        self._reading = replace(
            reading,
            clock=reading.clock.or_listed(protocol.frame_times_s),
            baseline_frames=reading.baseline_frames or protocol.baseline_frames,
        )
        self._file = temporary_file()
        self._slices: list[Slice] = []
        self._counts = Counter[object]()
        self._sorter = self._new_sorter(again=False)
        self.is_new: bool | None = None
        self.is_whole = True
        """False if earlier frames came by another connection, and cannot be sorted again."""

    def close(self) -> None:
        self._file.close()

    def add(self, message: Message) -> None:
        slices = list(self._slices_of(message))
        self._slices += slices
        check_limit(NAME, len(self._slices), MAX_READOUTS, "slices")
        self._sort(slices, False)

    def advance(self, *, quiet_s: float = 0.0, ended: bool = False) -> None:
        self._sort([], ended)

    def break_off(self, *, keep: bool = True) -> None:
        self._sort([], keep)

    def _sort(self, slices: list[Slice], ended: bool) -> None:
        try:
            self._sorter.add(slices)
            self._sorter.advance(ended=ended)
        except Reopen:
            if not self.is_whole:
                raise InputError(f"{NAME} has images that change the baseline so far.") from None
            self._sorter = self._new_sorter(again=True)
            self._sorter.add(self._slices)
            self._sorter.advance(ended=ended)
        self.is_new = self._sorter.is_new if self.is_new is None else self.is_new

    def _new_sorter(self, *, again: bool) -> ImageSorter:
        def mark(images: list[Slice]) -> dict[str, Any]:
            pixels: Any = images[0].pixels
            return pixels.mark

        return ImageSorter(self._inbox, self._reading, NAME, mark, again=again, put=self._put)

    def _slices_of(self, message: Message) -> Iterator[Slice]:
        head, protocol = np.frombuffer(message.head, IMAGE_HEAD)[0], self._protocol
        dtype, size = np.dtype(PIXEL_TYPES[int(head["data_type"])]), head["matrix_size"].astype(int)
        kind = _COMPONENTS.get(int(head["image_type"]))
        parts: dict[Any, Any] = (
            {REAL: np.real, IMAGINARY: np.imag} if dtype.kind == "c" else {kind: np.real}
        )
        if None in parts or not message.data:
            return
        check_limit(NAME, int(head["channels"]) * size[2], 2**16, "slices in an image")
        meta, offset = _meta(message.text), self._file.seek(0, 2)
        check_limit(NAME, offset, MAX_FILE_BYTES, "bytes of images")
        self._file.write(message.data)
        corner_mm, axes, spacing_mm = self._placed(head, meta)
        echo, series = int(head["contrast"]), int(head["image_series_index"])
        listed_ms = protocol.te_ms[echo] if echo < len(protocol.te_ms) else 0.0
        self._counts[track := (corner_mm.tobytes(), axes.tobytes(), echo, kind)] += 1
        stamps = {
            COUNTERS[0]: float(head["phase"]),
            COUNTERS[1]: float(head["repetition"]),
            CLOCKS[2]: float(head["acquisition_time_stamp"]) * (protocol.tick_s or SIEMENS_TICK_S),
            INSTANCE: float(head["image_index"]),
        }
        if not any(stamps.values()):
            stamps[STORED] = float(self._counts[track])
        notes = (ASSUMED_TICK,) * (not protocol.tick_s and not self._reading.clock.is_stated)
        notes += (_NO_DIRECTIONS,) * (not head["read_dir"].any())
        slope, intercept = (
            _number(meta, "RescaleSlope", 1.0),
            _number(meta, "RescaleIntercept", 0.0),
        )
        units = "radians" if dtype.kind == "f" or abs(intercept + np.pi) < 0.01 else None
        if kind == PHASE and units is None:
            is_signed = dtype.kind == "i" and np.frombuffer(message.data, dtype).min() < 0
            units = "siemens" if intercept == -4096 or is_signed else "unsigned_12_bit"
            notes += (_UNSTATED_PHASE,) * (not intercept and not self._reading.phase_units)
        for component, part in parts.items():
            pixels: Any = _Spooled(
                self._file, offset, dtype, (size[1], size[0]), part, mark_of(head, head)
            )
            for index, (coil, k) in enumerate(np.ndindex(int(head["channels"]), size[2])):
                yield Slice(
                    pixels=pixels,
                    index=index,
                    shape=(int(size[0]), int(size[1])),
                    uid="",
                    study_uid="",
                    series_uid=str(series),
                    series_number=series,
                    description=meta.get("SeriesDescription", [""])[0][:64],
                    manufacturer="",
                    vendor="",
                    component=component,
                    coil=f"C{coil:03}" if head["channels"] > 1 else "",
                    origin=Origin.ORIGINAL,
                    lossy=False,
                    slope=slope,
                    intercept=intercept,
                    phase_units=units,
                    position=tuple((corner_mm + k * spacing_mm[2] * axes[2]).tolist()),
                    cosines=tuple(axes[:2].ravel().tolist()),
                    spacing_mm=tuple(spacing_mm[:2].tolist()),
                    thickness_mm=float(spacing_mm[2]),
                    acquisition_type="3D" if size[2] > 1 or protocol.matrix[2] > 1 else "2D",
                    readout_axis="i",
                    matrix=Matrix(),
                    b0_t=protocol.b0_t or 0.0,
                    te_ms=_number(meta, "EchoTime", listed_ms or echo * _UNKNOWN_TE_MS),
                    subtracted_echoes_ms=None,
                    tr_ms=protocol.tr_ms or 0.0,
                    flip_deg=protocol.flip_deg or 0.0,
                    stamps=stamps,
                    unreadable=(),
                    warnings=notes,
                )

    def _placed(self, head: np.void, meta: dict[str, list[str]]) -> tuple[np.ndarray, ...]:
        """The first voxel's centre, the axes as rows, and the spacing."""
        axes, size = np.array([head[name] for name in DIRECTIONS], float), head["matrix_size"]
        axes = axes if axes[:2].any() else np.eye(3)
        with suppress(
            KeyError, ValueError
        ):  # The pixels may have been turned since they were read.
            axes[:2] = np.array([meta["ImageRowDir"], meta["ImageColumnDir"]], float)
        axes[2] = axes[2] if axes[2].any() else np.cross(axes[0], axes[1])
        spacing_mm, position = (
            head["field_of_view"].astype(float) / size,
            head["position"].astype(float),
        )
        with np.errstate(all="ignore"):
            is_sound = (
                np.abs(axes @ axes.T - np.eye(3)).max() < 0.01 and np.isfinite(position).all()
            )
        if not (is_sound and (spacing_mm > 0).all() and np.isfinite(spacing_mm).all()):
            raise InputError(f"{NAME} has an image without a field of view, or with skewed axes.")
        if (pixel_mm := _converted_spacing_mm(position, meta)) is not None:
            return position, axes, np.array([*pixel_mm, spacing_mm[2]])
        return position - (size // 2 * spacing_mm) @ axes, axes, spacing_mm


def _meta(text: bytes) -> dict[str, list[str]]:
    try:
        entries = parse_xml(text).iter("meta") if text else ()
    except ValueError as error:
        raise InputError(f"{NAME} has an image whose attributes cannot be read: {error}.") from None
    return {
        e.findtext("name", ""): [v.text or "" for v in e.iter("value")] or [""] for e in entries
    }


def _number(meta: dict[str, list[str]], name: str, default: float) -> float:
    with suppress(KeyError, ValueError):
        if np.isfinite(value := float(meta[name][0])):
            return value
    return default


def _converted_spacing_mm(position: np.ndarray, meta: dict[str, list[str]]) -> np.ndarray | None:
    """Of an image from the reference converter of DICOM, which attaches the original's header.

    It leaves the corner where MRD has the centre, and swaps rows and columns in the field of view.
    """
    with suppress(LookupError, ValueError, TypeError, RecursionError):
        header = json.loads(base64.b64decode(meta["DicomJson"][0]))
        corner, spacing_mm = (np.array(header[tag]["Value"], float) for tag in _CORNER_AND_SPACING)
        is_sane = spacing_mm.shape == (2,) and ((spacing_mm > 0) & (spacing_mm < 1e3)).all()
        if is_sane and np.allclose(corner, position, atol=0.01):
            return spacing_mm[::-1]
    return None
