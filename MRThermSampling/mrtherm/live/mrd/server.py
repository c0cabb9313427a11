"""An MRD streaming server that takes one scan. Nothing that a client names is opened or run."""

from __future__ import annotations

import socket
import threading
import time
from functools import partial

import numpy as np

from mrtherm.errors import InputError
from mrtherm.frame import Frame, PlaneMap
from mrtherm.live.arrivals import Arrival
from mrtherm.live.frame_queue import CLOSED, IDLE, LOST, FrameQueue
from mrtherm.live.link import START_S, Link
from mrtherm.live.mrd import replies, wire
from mrtherm.live.mrd.readouts import ReadoutSorter
from mrtherm.live.mrd.replies import GREETING, GREETING_WITH_LINES, RECORDING, REPLAY
from mrtherm.live.mrd.stream import Stream
from mrtherm.live.mrd.wire import Dropped, Message, Receiver, Refused
from mrtherm.live.settings import ScanSettings
from mrtherm.live.sockets import Outbox, accepted
from mrtherm.mr.sequence.counters import scanner_axes
from mrtherm.study.scan import Acquisition

_MOST_CALLERS, _MOST_UNSENT_BYTES = 16, 2**28
_REPEATED = ("measurement_uid", "acquisition_time_stamp", "patient_table_position", "slice")


class MrdLink(Link):
    """Serves one MRD client at a time, and sends it the temperature and the next lines.

    A caller becomes the client with its header. One that leaves before any scan is forgotten,
    such as the noise scan that Gadgetron's client sends first, in a connection of its own.
    """

    def __init__(
        self,
        queue: FrameQueue,
        settings: ScanSettings,
        listener: socket.socket,
        *,
        idle_s: float | None,
        reconnect_s: float,
        asks_lines: bool,
        integer_replies: bool,
    ) -> None:
        super().__init__(queue)
        self._settings, self._listener, self._asks = settings, listener, asks_lines
        self._idle_s, self._reconnect_s = idle_s or float("inf"), reconnect_s
        self._integer_replies = integer_replies
        host, port, *_ = listener.getsockname()
        self.waiting_for = f"Listening for an MRD client on {host}:{port}."
        self._turn = threading.Lock()
        self._client: tuple[Stream, Outbox] | None = None
        self._asked: dict[int, tuple[int, np.ndarray]] = {}
        self._lost_s, self._called_s = float("inf"), float("-inf")

    def follow(self) -> None:
        idle_at_s = time.monotonic() + max(self._idle_s, 0 if self.queue.frames else START_S)
        while self.queue.ending is None:
            is_alone, now_s = not self._turn.locked(), time.monotonic()
            if is_alone and now_s > self._lost_s + self._reconnect_s:
                self.queue.end(LOST)
            elif is_alone and now_s > idle_at_s and not self.queue.is_lost:
                self.queue.end(IDLE)
            elif (peer := accepted(self._listener)) is not None:
                if sum(thread.is_alive() for thread in self._threads) > _MOST_CALLERS:
                    peer.close()
                else:
                    self._spawn(partial(self._serve, peer))

    def answer(self, arrival: Arrival, maps: Frame | PlaneMap, acquisition: Acquisition) -> None:
        if (client := self._client) is None or not client[0].is_open:
            return
        is_raw = client[0].kind == wire.ACQUISITION
        fields = {key: arrival.mark[key] for key in _REPEATED if key in arrival.mark} | {
            "repetition": (arrival.mark.get("repetition") or arrival.number) % 2**16,
            "image_type": replies.REAL,
            "image_series_index": arrival.plane + 1,
        }
        volume, meta = replies.temperature_image(maps.temperature_c, self._integer_replies)
        meta["mrtherm_time_s"] = arrival.time_s
        axes = scanner_axes(acquisition) if is_raw else (0, 1, 2)
        for message in replies.image_messages(volume, acquisition, axes, fields, meta):
            client[1].send(message.packed())

    def ask_for(self, plane: int, number: int, lines: np.ndarray) -> None:
        self._asked[plane] = number, lines
        if (client := self._client) is not None and client[0].is_open:
            stream, outbox = client
            if isinstance(stream.sorter, ReadoutSorter):
                counters = stream.sorter.counters(plane, lines)
                outbox.send(replies.lines_message(plane, number, counters).packed())

    def close(self, error: str | None = None) -> None:
        client, self._client = self._client, None
        if client is not None:
            _dismiss(client[1], error)

    def _serve(self, peer: socket.socket) -> None:
        queue, outbox = self.queue, Outbox(peer, _MOST_UNSENT_BYTES)
        receiver = Receiver(peer, lambda: queue.ending is not None)
        try:
            config, xml = self._introduction(receiver)
            stream = Stream(queue, self._settings, xml, self._asks)
            # A client whose link has just broken may call again before that is noticed.
            self._called_s = time.monotonic()
            if queue.ending is not None or not self._turn.acquire(timeout=0.5):
                raise Refused("Another scan is under way, and only one is taken at a time.")
        except InputError as error:
            return self._turn_away(outbox, error)
        has_left = False
        try:
            self._client, self.may_send_recordings = (stream, outbox), config != REPLAY
            if config in (REPLAY, RECORDING):
                greeting = GREETING_WITH_LINES if self._asks else GREETING
                outbox.send(replies.text_message(greeting).packed())
            self._receive(receiver, stream)
            if stream.sorter is None and queue.ending is None:
                self._client, has_left = None, True
        except (Refused, Dropped) as error:
            if queue.ending is None:
                self._break_off(stream, outbox, error)
        finally:
            stream.close()
            self._turn.release()
        return _dismiss(outbox, None) if has_left else None

    def _introduction(self, receiver: Receiver) -> tuple[bytes, bytes]:
        """The configuration's name, which is only ever compared, and the header."""
        config, until_s = b"", time.monotonic() + wire.STALL_S
        while time.monotonic() < until_s and self.queue.ending is None:
            message = receiver.next() or Message(wire.TEXT)
            if message.kind == wire.HEADER:
                return config, message.text
            if message.kind == wire.CLOSE:
                raise Dropped("The caller left.")
            if message.kind not in (wire.CONFIG_FILE, wire.CONFIG_TEXT, wire.TEXT):
                raise Refused("Data came before the header.")
            config = message.text if message.kind == wire.CONFIG_FILE else config
        raise Refused(f"No header came within {wire.STALL_S:g} s.")

    def _receive(self, receiver: Receiver, stream: Stream) -> None:
        queue, heard_s, was_open = self.queue, time.monotonic(), False
        while queue.ending is None:
            if (message := receiver.next()) is None:
                quiet_s = time.monotonic() - heard_s
                stream.advance(quiet_s=quiet_s, ended=quiet_s > self._idle_s)
                if quiet_s > self._idle_s:
                    queue.end(IDLE)
                elif stream.sorter is None or self._reconnect_s:
                    self._make_way(heard_s)
            elif message.kind == wire.CLOSE and stream.sorter is None:
                return
            elif message.kind == wire.CLOSE:
                stream.advance(ended=True)
                queue.end(CLOSED)
            else:
                stream.add(message)
                heard_s = time.monotonic()
                if stream.sorter is not None:
                    queue.is_lost, self._lost_s = False, float("inf")
            if stream.sorter and stream.is_open and not was_open:
                was_open = True
                for plane, asked in list(self._asked.items()) if not stream.sorter.is_new else ():
                    self.ask_for(plane, *asked)

    def _make_way(self, heard_s: float) -> None:
        """A link may die without a sign, and must not then keep the scanner out."""
        if self._called_s > heard_s + wire.STALL_S:
            self._called_s = float("-inf")
            raise Dropped("The client had long been silent when another called.")

    def _break_off(self, stream: Stream, outbox: Outbox, error: InputError) -> None:
        self._client = None
        stream.break_off()
        if stream.is_open or stream.sorter is not None and isinstance(error, Dropped):
            self.queue.warn(f"The link broke. {error}")
            self.queue.is_lost, self._lost_s = True, time.monotonic()
            _dismiss(outbox, str(error), patience_s=0.2)
        else:
            self.queue.note = None
            self._turn_away(outbox, error)

    def _turn_away(self, outbox: Outbox, error: InputError) -> None:
        if not isinstance(error, Dropped) and self.queue.ending is None:
            self.queue.warn(f"A client was refused. {error}")
        _dismiss(outbox, str(error), patience_s=0.2)


def _dismiss(outbox: Outbox, error: str | None, **how: float) -> None:
    if error:
        outbox.send(replies.text_message(f"ERROR    {error}").packed())
    outbox.send(Message(wire.CLOSE).packed())
    outbox.close(**how)
