"""A stream of MRD images, sorted as the slices of DICOM files are."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mrtherm.errors import InputError
from mrtherm.files.dicom.slices import Slice
from mrtherm.files.raw.source import MAX_READOUTS, Protocol, check_limit
from mrtherm.live.frame_queue import FrameQueue
from mrtherm.live.images.sorter import ImageSorter, Reopen
from mrtherm.live.left_out import Reason
from mrtherm.live.mrd.image_slices import ImageSlices
from mrtherm.live.mrd.raw_plane import NAME
from mrtherm.live.mrd.wire import Message
from mrtherm.live.settings import ScanSettings
from mrtherm.temporary import temporary_file

_NO_SCAN = Reason("image", "They are navigators, in colour, or empty.", is_warning=False)


class ImageStream:
    """Hands one connection's images to an `ImageSorter`, and all again if the baseline changes."""

    def __init__(
        self,
        queue: FrameQueue,
        settings: ScanSettings,
        protocol: Protocol,
        put: Callable[..., None],
    ) -> None:
        self._queue, self._put = queue, put
        self._settings = replace(
            settings,
            clock=settings.clock.or_listed(protocol.frame_times_s),
            baseline_frames=settings.baseline_frames or protocol.baseline_frames,
        )
        self._file = temporary_file()
        self._source = f"connection {os.urandom(4).hex()}"
        self._slices: list[Slice] = []
        self._reader = ImageSlices(self._file, self._settings, protocol)
        self._sorter = self._new_sorter(again=False)
        self.is_new: bool | None = None
        self.is_whole = True
        """False if earlier frames came by another connection, and cannot be sorted again."""

    def close(self) -> None:
        self._file.close()

    def add(self, message: Message) -> None:
        if not (slices := list(self._reader.of(message))):
            self._queue.left_out.add(_NO_SCAN)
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

        return ImageSorter(
            self._queue, self._settings, NAME, mark, source=self._source, again=again, put=self._put
        )
