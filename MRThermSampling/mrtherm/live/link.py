"""What the run asks of a link to a scanner."""

from __future__ import annotations

import threading
from collections.abc import Callable

import numpy as np

from mrtherm.errors import InputError
from mrtherm.frame import Frame, PlaneMap
from mrtherm.live.arrivals import Arrival
from mrtherm.live.frame_queue import LOST, FrameQueue
from mrtherm.study.scan import Acquisition

START_S = 30.0
"""However soon a run is to end when idle, the scanner has so long to begin."""


class Link:
    """The connection to a scanner: fills the `queue` from its own thread, and sends any replies."""

    waiting_for = ""
    may_send_recordings = False
    """Whether frames that come faster than they were scanned are each to be answered."""
    failure: InputError | None = None
    """Why the run has failed, though its result is written and complete."""

    def __init__(self, queue: FrameQueue) -> None:
        self.queue, self._threads = queue, list[threading.Thread]()

    def start(self) -> None:
        self._spawn(self.follow)

    def follow(self) -> None:
        """Until the queue has an ending."""
        raise NotImplementedError

    def answer(self, arrival: Arrival, maps: Frame | PlaneMap, acquisition: Acquisition) -> None:
        """With a frame's temperature."""

    def ask_for(self, plane: int, number: int, lines: np.ndarray) -> None:
        """The lines of a coming frame."""

    def join(self) -> None:
        """Once the queue has an ending: wait until nothing more is put in."""
        while self._threads:
            self._threads.pop(0).join()

    def close(self, error: str | None = None) -> None:
        """Take leave of the scanner."""

    def _spawn(self, work: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                work()
            except BaseException as error:  # The run saves what it has, and then raises it.
                self.queue.end(LOST, error)

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
