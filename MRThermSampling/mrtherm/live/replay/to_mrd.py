"""An MRD client that plays a study, and obeys the lines that it is told."""

from __future__ import annotations

import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from math import isinf

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.raw.mrd_header import STAMP_S
from mrtherm.files.raw.mrd_making import (
    acquisitions_of,
    header_of,
    lines_of_image,
    measured_samples,
)
from mrtherm.live.mrd import replies, wire
from mrtherm.live.mrd.replies import GREETING_WITH_LINES, RECORDING, REPLAY
from mrtherm.live.mrd.wire import Message, Receiver
from mrtherm.live.sockets import POLL_S, check_port, prepared
from mrtherm.mr.encoding import every_line
from mrtherm.mr.sequence.counters import counters_of, excited_thickness_mm, scanner_axes
from mrtherm.study.scan import ImageSeries, KSpaceLines, RawSeries
from mrtherm.study.series import Series
from mrtherm.study.study import Study

_CONNECTING_S, _GREETING_S = 10.0, 20.0


class MrdClient:
    """Sends a study's frames to an MRD server: readouts if one header fits all, else images."""

    def __init__(
        self, study: Study, host: str, port: int, speed: float, stop: threading.Event
    ) -> None:
        self._study, self._stop, self._in_step = study, stop, isinf(speed)
        self._planes = [
            sorted((study.series[n] for n in echoes), key=_te_ms) for echoes in study.planes
        ]
        self._is_raw = len({_encoding(echoes) for echoes in self._planes}) == 1
        if not self._is_raw and any(isinstance(s.data, RawSeries) for s in study.series):
            raise InputError("Undersampled planes can be played only if they are encoded alike.")
        self._first_s = min(series.acquisition.frame_times_s[0] for series in study.series)
        self._changed, self._is_closed, self._is_gone = threading.Condition(), False, False
        self._greeting: str | None = None
        self._error: str | None = None
        self._told: dict[int, tuple[int, np.ndarray]] = {}
        self._kept = [
            measured_samples(_data(echoes[0]), echoes[0].acquisition) for echoes in self._planes
        ]
        header = self._header()
        self._peer = _connected(host, port, stop)
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()
        config = Message(wire.CONFIG_FILE, text=RECORDING if self._in_step else REPLAY)
        self._send([config, Message(wire.HEADER, text=header)])
        self._greeted_by_s = time.monotonic() + _GREETING_S

    def wait_for_lines(self, numbers: dict[int, int]) -> float:
        """The seconds that it took. At a pace it waits only for the first; then the newest hold."""
        started_s = time.monotonic()
        for plane, number in numbers.items():
            if self._is_raw and number >= self._planes[plane][0].acquisition.baseline_frames:
                self._wait(lambda: bool(self._greeting) or time.monotonic() > self._greeted_by_s)
                if self._greeting == GREETING_WITH_LINES:
                    self._wait_for(plane, number if self._in_step else 0)
        return time.monotonic() - started_s

    def send(self, plane: int, number: int) -> bool:
        messages = list((self._readouts if self._is_raw else self._images)(plane, number))
        self._send(messages)
        return bool(messages)

    def finish(self) -> None:
        self._send([Message(wire.CLOSE)])
        self._wait(lambda: False)
        if self._error:
            raise InputError(f"The server says: {self._error}")

    def close(self) -> None:
        self._is_closed = True
        self._thread.join()
        self._peer.close()

    def _header(self) -> bytes:
        study, first = self._study, self._planes[0][0]
        data, frames = _data(first), len(first.acquisition.frame_times_s)
        image = data.baseline[0] if isinstance(data, RawSeries) else data.frames[0]
        coils = int(np.size(image) // np.prod(first.acquisition.grid.size))
        te_ms = list(map(_te_ms, self._planes[0]))
        return header_of(study, frames * (len(self._planes) == 1), coils, data.noise_sd, te_ms)

    def _stamp(self, series: Series, number: int) -> int:
        return round((series.acquisition.frame_times_s[number] - self._first_s) / STAMP_S)

    def _readouts(self, plane: int, number: int) -> Iterator[Message]:
        for echo, series in enumerate(self._planes[plane]):
            acquisition, acquired = series.acquisition, self._acquired(plane, series, number)
            if acquired is None or not len(acquired.lines):
                continue
            heads, samples = acquisitions_of(acquisition, number, acquired, self._kept[plane])
            heads["acquisition_time_stamp"], heads["idx"]["contrast"] = (
                self._stamp(series, number),
                echo,
            )
            heads["idx"]["slice"] += self._first_slice(plane)
            for head, values in zip(heads, samples, strict=True):
                yield Message(wire.ACQUISITION, head.tobytes(), data=values.tobytes())

    def _first_slice(self, plane: int) -> int:
        acquisition = self._planes[plane][0].acquisition
        return plane * (acquisition.grid.size[2] if acquisition.slice_stack else 1)

    def _acquired(self, plane: int, series: Series, number: int) -> KSpaceLines | None:
        """Of undersampled data, the lines that it has, whatever was asked for."""
        data, acquisition = _data(series), series.acquisition
        images = data.baseline if isinstance(data, RawSeries) else data.frames
        if isinstance(data, RawSeries) and number >= len(images):
            return data.frames[number - len(images)]
        lines = every_line(acquisition)
        if number >= acquisition.baseline_frames and plane in self._told:
            counters = counters_of(lines, acquisition) + (0, 0, self._first_slice(plane))
            places = {tuple(each): place for place, each in enumerate(counters.tolist())}
            told = dict.fromkeys(map(tuple, self._told[plane][1].tolist()))
            lines = lines[[places[each] for each in told if each in places]]
        return lines_of_image(images[number], acquisition, lines)

    def _images(self, plane: int, number: int) -> Iterator[Message]:
        for echo, series in enumerate(self._planes[plane]):
            acquisition, data = series.acquisition, _data(series)
            image = np.reshape(data.frames[number], (-1, *acquisition.grid.size))  # type: ignore[arg-type]
            fields = {
                "image_type": replies.COMPLEX,
                "image_series_index": plane,
                "contrast": echo,
                "repetition": number,
                "acquisition_time_stamp": self._stamp(series, number),
            }
            meta = {"EchoTime": series.sequence.te_ms}
            yield from replies.image_messages(
                image.astype("<c8"), acquisition, (0, 1, 2), fields, meta
            )

    def _send(self, messages: list[Message]) -> None:
        rest = memoryview(b"".join(message.packed() for message in messages))
        while rest and not self._is_gone:
            try:
                rest = rest[self._peer.send(rest) :]
            except TimeoutError:
                continue
            except OSError:
                self._wait(lambda: False)
                break
        if rest and not self._stop.is_set():
            cause = f"The server says: {self._error}" if self._error else None
            raise InputError(cause or "The server closed the link before the scan's end.")

    def _wait_for(self, plane: int, number: int) -> None:
        self._wait(lambda: plane in self._told and self._told[plane][0] >= number)

    def _wait(self, is_ready: Callable[[], bool]) -> None:
        with self._changed:
            while not (is_ready() or self._is_gone or self._stop.is_set()):
                self._changed.wait(POLL_S)

    def _listen(self) -> None:
        receiver = Receiver(self._peer, lambda: self._is_closed)
        with suppress(InputError):
            while not self._is_closed:
                if (message := receiver.next()) is None:
                    continue
                if message.kind == wire.CLOSE:
                    break
                with self._changed:
                    self._hear(message)
                    self._changed.notify_all()
        with self._changed:
            self._is_gone = True
            self._changed.notify_all()

    def _hear(self, message: Message) -> None:
        if told := replies.told_lines(message):
            self._told[told[0]] = told[1:]
        elif message.kind == wire.TEXT:
            text = message.text.decode(errors="replace")
            self._greeting = self._greeting or text
            if text.startswith("ERROR"):
                self._error = text.removeprefix("ERROR").strip()


def _connected(host: str, port: int, stop: threading.Event) -> socket.socket:
    """A server that was started just now is given time."""
    check_port(port)
    until_s = time.monotonic() + _CONNECTING_S
    while True:
        try:
            return prepared(socket.create_connection((host, port), _CONNECTING_S))
        except OSError as error:
            is_early = isinstance(error, ConnectionRefusedError) and time.monotonic() < until_s
            if not is_early or stop.wait(2 * POLL_S):
                raise InputError(
                    f"No MRD server answers on port {port} of {host} ({error.strerror or error}). "
                    "Start `mrtherm live` first."
                ) from None


def _te_ms(series: Series) -> float:
    return series.sequence.te_ms


def _data(series: Series) -> ImageSeries | RawSeries:
    assert series.data is not None
    return series.data


def _encoding(echoes: list[Series]) -> tuple[object, ...]:
    acquisition = echoes[0].acquisition
    grid, axes = acquisition.grid, scanner_axes(acquisition)
    shape = grid.size, *np.round(grid.spacing_mm, 4), excited_thickness_mm(acquisition)
    return *shape, axes, acquisition.slice_stack, acquisition.baseline_frames, *map(_te_ms, echoes)
