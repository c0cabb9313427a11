"""An MRD image as the slices that the DICOM reader works on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.dicom.stamps import CLOCKS, COUNTERS, INSTANCE, STORED
from mrtherm.files.images.rules import IMAGINARY, MAGNITUDE, PHASE, REAL
from mrtherm.files.images.zero_filling import Matrix
from mrtherm.files.raw.mrd_header import SIEMENS_TICK_S
from mrtherm.files.raw.mrd_heads import DIRECTIONS, has_table_moved
from mrtherm.files.raw.source import MAX_FILE_BYTES, Protocol, check_limit
from mrtherm.live.mrd.attributes import Attributes
from mrtherm.live.mrd.raw_baseline import ASSUMED_TICK
from mrtherm.live.mrd.raw_plane import NAME
from mrtherm.live.mrd.replies import mark_of
from mrtherm.live.mrd.wire import IMAGE_HEAD, PIXEL_TYPES, Message
from mrtherm.live.settings import ScanSettings

_COMPONENTS = {1: MAGNITUDE, 2: PHASE, 3: REAL, 4: IMAGINARY}
_IS_NAVIGATION = 1
"""Of an image's flags."""
_UNKNOWN_TE_MS = -1.0
"""Times its counter, it keeps an echo apart from the others and still states no TE."""
_UNSTATED_PHASE = (
    f"{NAME} does not state the unit of its phase. It was read as 4096 steps to the turn, as "
    "Siemens's is. Set phase_units to confirm it."
)
_CLIPPED_PHASE = (
    f"{NAME} has a phase of which half the turn is cut off at 4095. Gadgetron does that when "
    "ExtractGadget's phase, from 0 to 2π, goes through FloatToUShortGadget. Send floats."
)
_NO_DIRECTIONS = (
    f"{NAME} does not state its orientation. It was placed as an axial image, so its patient "
    "coordinates are not to be trusted."
)


@dataclass(frozen=True, eq=False, slots=True)
class Spooled:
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


class ImageSlices:
    """Turns MRD image messages into slices with DICOM's geometry and stamps.

    The pixels wait in `file`, since a recording sends all its magnitudes before any phase.
    """

    def __init__(self, file: IO[bytes], settings: ScanSettings, protocol: Protocol) -> None:
        self._file, self._settings, self._protocol = file, settings, protocol
        self._last: dict[object, tuple[int, int, int]] = {}
        self._first: np.void | None = None

    def of(self, message: Message) -> Iterator[Slice]:
        head = np.frombuffer(message.head, IMAGE_HEAD)[0]
        dtype, size = np.dtype(PIXEL_TYPES[int(head["data_type"])]), head["matrix_size"].tolist()
        meta, channels = Attributes(message.text), int(head["channels"])
        kind = _COMPONENTS.get(int(head["image_type"])) if head["image_type"] else meta.component
        parts: Any = {REAL: np.real, IMAGINARY: np.imag} if dtype.kind == "c" else {kind: np.real}
        if None in parts or not message.data or int(head["flags"]) & _IS_NAVIGATION:
            return
        check_limit(NAME, channels * size[2], 2**16, "slices in an image")
        offset = self._file.seek(0, 2)
        check_limit(NAME, offset, MAX_FILE_BYTES, "bytes of images")
        self._file.write(message.data)
        corner_mm, axes, spacing_mm = _placed(head, meta)
        corner_mm = corner_mm + self._table_shift_mm(head)
        units, notes = self._phase_units(message.data, dtype, meta) if kind == PHASE else (None, ())
        notes += (ASSUMED_TICK,) * (
            not self._protocol.tick_s and not self._settings.clock.is_stated
        )
        shared: dict[str, Any] = self._stated(head, meta, is_phase=kind == PHASE) | {
            "shape": tuple(size[:2]),
            "phase_units": units,
            "cosines": tuple(axes[:2].ravel().tolist()),
            "spacing_mm": tuple(spacing_mm[:2].tolist()),
            "thickness_mm": float(spacing_mm[2]),
            "stamps": self._stamps(head, (corner_mm.tobytes(), axes.tobytes(), kind)),
            "warnings": notes + (_NO_DIRECTIONS,) * (not head["read_dir"].any()),
        }
        for component, part in parts.items():
            mark = mark_of(head, int(head["repetition"]))
            pixels: Any = Spooled(self._file, offset, dtype, (size[1], size[0]), part, mark)
            for index, (coil, k) in enumerate(np.ndindex(channels, size[2])):
                yield Slice(
                    pixels=pixels,
                    index=index,
                    component=component,
                    coil=f"C{coil:03}" if channels > 1 else "",
                    position=tuple((corner_mm + k * spacing_mm[2] * axes[2]).tolist()),
                    **shared,
                )

    def _table_shift_mm(self, head: np.void) -> np.ndarray:
        """Once the table has moved, the same position holds other tissue."""
        self._first = head if self._first is None else self._first
        heads = np.array([self._first, head])
        positions = np.nan_to_num(heads["patient_table_position"].astype(float), posinf=0, neginf=0)
        return (positions[0] - positions[1]) * has_table_moved(heads)

    def _stated(self, head: np.void, meta: Attributes, *, is_phase: bool) -> dict[str, Any]:
        slope, intercept = meta.rescale(is_phase)
        protocol, echo = self._protocol, int(head["contrast"])
        listed_ms = protocol.te_ms[echo] if echo < len(protocol.te_ms) else 0.0
        return dict.fromkeys(("uid", "study_uid", "manufacturer", "vendor"), "") | {
            "series_uid": str(head["image_series_index"]),
            "series_number": int(head["image_series_index"]),
            "description": meta.description,
            "origin": meta.origin(is_phase),
            "lossy": False,
            "slope": slope,
            "intercept": intercept,
            "acquisition_type": "3D"
            if max(head["matrix_size"][2], protocol.matrix[2]) > 1
            else "2D",
            "readout_axis": "i",
            "matrix": Matrix(),
            "b0_t": protocol.b0_t or 0.0,
            "te_ms": meta.te_ms or listed_ms or echo * _UNKNOWN_TE_MS,
            "subtracted_echoes_ms": None,
            "tr_ms": protocol.tr_ms or 0.0,
            "flip_deg": protocol.flip_deg or 0.0,
            "unreadable": (),
        }

    def _stamps(self, head: np.void, place: tuple[object, ...]) -> dict[str, float]:
        track = *place, int(head["contrast"]), int(head["image_series_index"])
        numbers = int(head["slice"]), int(head["set"])
        count, *last = self._last.get(track, (0, *numbers))
        for name, was, now in zip(("slices", "sets"), last, numbers, strict=True):
            if now != was:
                raise InputError(f"{NAME} has the {name} {was} and {now} in one place and series.")
        self._last[track] = count + 1, *numbers
        tick_s = self._protocol.tick_s or SIEMENS_TICK_S
        stamps = {
            COUNTERS[0]: float(head["phase"]),
            COUNTERS[1]: float(head["repetition"]),
            CLOCKS[2]: float(head["acquisition_time_stamp"]) * tick_s,
            INSTANCE: float(head["image_index"]),
        }
        return stamps if any(stamps.values()) else stamps | {STORED: float(count)}

    def _phase_units(
        self, data: bytes, dtype: np.dtype, meta: Attributes
    ) -> tuple[str, tuple[str, ...]]:
        intercept = meta.rescale(is_phase=True)[1]
        if dtype.kind in "fc" or abs(intercept + np.pi) < 0.01:
            return "radians", ()
        values = np.frombuffer(data, dtype)
        if values.min() >= 2048 and 0.05 < (values == 4095).mean() < 1:
            raise InputError(_CLIPPED_PHASE)
        is_signed = intercept == -4096 or values.min() < 0
        notes = (_UNSTATED_PHASE,) * (not intercept and not self._settings.phase_units)
        return "siemens" if is_signed else "unsigned_12_bit", notes


def _placed(head: np.void, meta: Attributes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first voxel's centre, the axes as rows, and the spacing."""
    axes, size = np.array([head[name] for name in DIRECTIONS], float), head["matrix_size"]
    axes = axes if axes[:2].any() else np.eye(3)
    with suppress(KeyError, ValueError):  # The pixels may have been turned since.
        axes[:2] = np.array([meta.values["ImageRowDir"], meta.values["ImageColumnDir"]], float)
    spacing_mm, position = head["field_of_view"].astype(float) / size, head["position"]
    with np.errstate(all="ignore"):
        axes[2] = axes[2] if axes[2].any() else np.cross(axes[0], axes[1])
        if not (np.abs(axes @ axes.T - np.eye(3)).max() < 0.01 and spacing_mm.min() > 0):
            raise InputError(f"{NAME} has an image without a field of view, or with skewed axes.")
    if (pixel_mm := meta.converted_spacing_mm(position)) is not None:
        return position.astype(float), axes, np.array([*pixel_mm, spacing_mm[2]])
    return position - (size // 2 * spacing_mm) @ axes, axes, spacing_mm
