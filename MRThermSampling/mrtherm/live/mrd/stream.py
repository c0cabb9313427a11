"""What one connection sends: a whole scan, or the rest of one whose link broke."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.raw.mrd_header import parse_header
from mrtherm.files.raw.mrd_heads import HEAD, role_of
from mrtherm.files.raw.source import IMAGE as IMAGE_ROLE
from mrtherm.files.raw.source import check_limit
from mrtherm.live.arrivals import Arrival
from mrtherm.live.frame_queue import FrameQueue
from mrtherm.live.left_out import Reason
from mrtherm.live.mrd.images import ImageStream
from mrtherm.live.mrd.raw_baseline import MAX_HELD_BYTES
from mrtherm.live.mrd.raw_plane import NAME
from mrtherm.live.mrd.readouts import ReadoutSorter
from mrtherm.live.mrd.relabelling import Relabeller
from mrtherm.live.mrd.wire import ACQUISITION, IMAGE, IMAGE_HEAD, Message, unpacked
from mrtherm.live.settings import ScanSettings

_NO_HEADER, _EMPTY_HEADER = b"Dummy XML header", b"<ismrmrdHeader><encoding/></ismrmrdHeader>"
"""The reference client sends the first with images whose file has no header."""
_OTHER_KIND = {
    IMAGE: Reason("image", "The scan is read from its readouts.", is_warning=False),
    ACQUISITION: Reason("readout", "The scan is read from its images.", is_warning=False),
}
_ADJUSTMENT = Reason(
    "readout", "They came in a connection of their own, which held no scan.", is_warning=False
)


class Stream:
    """Routes one connection's messages to the sorter for readouts, or to that for images.

    The messages up to the opening are journalled as they came, so that a later connection can go
    on without a baseline of its own. Of a scan with readouts, images are passed over.
    """

    def __init__(
        self, queue: FrameQueue, settings: ScanSettings, xml: bytes, asks_lines: bool
    ) -> None:
        xml = _EMPTY_HEADER if xml == _NO_HEADER else xml
        self._queue, self._settings, self._xml, self._asks = queue, settings, xml, asks_lines
        self._protocol = parse_header(NAME, xml, from_scanner=False, of_images=True)[0]
        self.sorter: ReadoutSorter | ImageStream | None = None
        self.kind: int | None = None
        self._early: list[Message] = []
        self._early_bytes = self._saved = 0
        self._order: tuple[int, ...] | None = None
        self._is_saving = True
        self._relabelled = Relabeller(settings.pulseq, queue.warn) if settings.pulseq else None

    @property
    def is_open(self) -> bool:
        return self.sorter is not None and self.sorter.is_new is not None

    def add(self, message: Message) -> None:
        if message.kind not in (ACQUISITION, IMAGE):
            return
        if self.kind not in (None, message.kind):
            self._queue.left_out.add(_OTHER_KIND[message.kind])
            return
        if self._relabelled is not None and message.kind == ACQUISITION:
            message = self._relabelled(message)
        order = None if self.is_open else _order(message)
        if self.sorter is None and order is not None:
            self._begin(message, order)
        if self._is_saving:
            if order is not None and order[:2] != self._order:
                self._order = order[:2]
                self._save()
            self._early_bytes += len(message.data) + len(message.text) + len(message.head)
            check_limit(NAME, self._early_bytes, MAX_HELD_BYTES, "bytes before its baseline ends")
            self._early.append(message)
        if self.sorter is not None:
            self.sorter.add(message)
            if self.is_open:
                self._save()

    def advance(self, *, quiet_s: float = 0.0, ended: bool = False) -> None:
        if self.sorter is not None:
            self.sorter.advance(quiet_s=quiet_s, ended=ended)
            self._save()

    def break_off(self) -> None:
        if self.sorter is not None:
            self.sorter.break_off()
            self._save()

    def close(self) -> None:
        if self.sorter is None and self._early:
            self._queue.left_out.add(_ADJUSTMENT, count=len(self._early))
        if isinstance(self.sorter, ImageStream):
            self.sorter.close()

    def _begin(self, first: Message, order: tuple[int, ...]) -> None:
        earlier, focus = self._earlier(first.kind, order)
        settings = replace(self._settings, focus=focus or self._settings.focus)
        self.kind, self._focus = first.kind, settings.focus
        if first.kind == IMAGE:
            self.sorter = ImageStream(self._queue, settings, self._protocol, self._put)
            self.sorter.is_whole = not earlier
        else:
            from_scanner = bool(np.frombuffer(first.head, HEAD)["measurement_uid"][0])
            header = parse_header(NAME, self._xml, from_scanner=from_scanner)
            self.sorter = ReadoutSorter(self._queue, settings, header, self._put, self._asks)
        if others := [message for message in self._early if message.kind != first.kind]:
            self._queue.left_out.add(_OTHER_KIND[others[0].kind], count=len(others))
        self._early = earlier or [message for message in self._early if message.kind == first.kind]
        for message in self._early:
            self.sorter.add(message)
        if earlier:
            self.sorter.break_off(keep=False)
        elif order[1] >= (self._protocol.baseline_frames or np.inf):
            raise InputError(
                f"{NAME} begins at frame {order[1]}, after its baseline, and this folder holds no "
                "run that it could go on with."
            )

    def _earlier(self, kind: int, order: tuple[int, ...]) -> tuple[list[Message], tuple | None]:
        """If this stream goes on from the journal's, what came before it. And that one's focus."""
        records = self._queue.kept("stream")
        starts = [n for n, record in enumerate(records) if "protocol" in record.facts]
        if not starts or records[starts[-1]].facts["protocol"] != self._likeness(kind):
            return [], None
        stored = (
            self._queue.journal.arrays(record)["messages"] for record in records[starts[-1] :]
        )
        messages = [message for each in stored for message in unpacked(each.tobytes())]
        # Another focus would mix the coils in another way than the journal's frames are.
        focus = records[starts[-1]].facts["focus"]
        orders = [_order(message) for message in messages]
        if order <= min(filter(None, orders), default=order):
            return [], None if self._queue.was_finished else focus
        return [
            m for m, place in zip(messages, orders, strict=True) if (place or ()) < order
        ], focus

    def _likeness(self, kind: int) -> str:
        return repr((kind, self._protocol.matrix, self._protocol.fov_mm, self._protocol.te_ms))

    def _save(self) -> None:
        """While the journal has another opening, not until this one has replaced it."""
        if not self._is_saving or self.sorter is None or self.kind is None:
            return
        if self._early[self._saved :] and (self.sorter.is_new or self._queue.opening is None):
            facts = {"protocol": self._likeness(self.kind), "focus": self._focus}
            packed = b"".join(message.packed() for message in self._early[self._saved :])
            arrays = {"messages": np.frombuffer(packed, np.uint8)}
            self._queue.keep("stream", {} if self._saved else facts, arrays)
            self._saved = len(self._early)
        if self.is_open:
            self._is_saving, self._early = False, []

    def _put(self, arrival: Arrival, *, revised: bool) -> None:
        if self._queue.has(arrival) and not revised:
            self._queue.forget_finished()
        self._queue.put(arrival, revised=revised)


def _order(message: Message) -> tuple[int, ...] | None:
    """Grows from frame to frame. None for a readout that is of no frame."""
    if message.kind == IMAGE:
        head = np.frombuffer(message.head, IMAGE_HEAD)[0]
        counters = int(head["phase"]), int(head["repetition"])
        return *counters, 0 if any(counters) else int(head["acquisition_time_stamp"])
    head = np.frombuffer(message.head, HEAD)[0]
    return (
        (0, int(head["idx"]["repetition"])) if role_of(int(head["flags"])) == IMAGE_ROLE else None
    )
