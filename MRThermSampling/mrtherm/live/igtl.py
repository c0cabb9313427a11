"""Temperature for navigation systems, over OpenIGTLink.

pyigtl packs the messages. Its own server is not used, since it takes over the process's signals
and would greet a late client with a hundred old frames.
"""

from __future__ import annotations

import socket
import threading

import numpy as np

from mrtherm.files.optional import require
from mrtherm.frame import Frame, PlaneMap
from mrtherm.live.arrivals import Arrival
from mrtherm.live.sockets import Outbox, accepted
from mrtherm.study.geometry import Grid

_MOST_CLIENTS = 4
_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])


class Navigation:
    """A client gets the images `Temperature` and `Reliable`, and the string `State`.

    A further plane's images end in its number, as `Temperature2`.
    """

    def __init__(self, listener: socket.socket) -> None:
        self._pyigtl = require("pyigtl", "igtl", "OpenIGTLink")
        self._listener, self._clients = listener, list[Outbox]()
        self._closed, self._state = threading.Event(), ""
        self._thread = threading.Thread(target=self._admit, daemon=True)
        self._thread.start()

    def send(self, arrival: Arrival, maps: Frame | PlaneMap, grid: Grid) -> None:
        if not self._clients:
            return
        images = {"Temperature": (maps.temperature_c, "f4"), "Reliable": (maps.reliable, "u1")}
        for name, (voxels, dtype) in images.items():
            image = self._pyigtl.ImageMessage(
                np.ascontiguousarray(voxels.T, dtype),
                _TO_RAS @ grid.affine,
                "ras",
                arrival.arrived_unix_s,
                f"{name}{arrival.plane + 1 if arrival.plane else ''}",
            )
            self._to_all(image.pack())

    def tell(self, state: str) -> None:
        """An image alone cannot say that it is no longer current."""
        if state != self._state:
            self._state = state
            self._to_all(self._packed_state())

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        for client in self._clients:
            client.close(patience_s=1.0)

    def _packed_state(self) -> bytes:
        return self._pyigtl.StringMessage(self._state, device_name="State").pack()

    def _to_all(self, message: bytes) -> None:
        for client in self._clients:
            client.send(message)

    def _admit(self) -> None:
        while not self._closed.is_set():
            for client in [client for client in self._clients if client.is_broken]:
                self._clients = [other for other in self._clients if other is not client]
                client.close(patience_s=0.0)
            if (peer := accepted(self._listener)) is None:
                continue
            if len(self._clients) >= _MOST_CLIENTS:
                peer.close()
                continue
            client = Outbox(peer, most_bytes=2**24)
            self._clients = [*self._clients, client]
            client.send(self._packed_state())
