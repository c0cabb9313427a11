"""Listening, and sending in such a way that no peer can hold up the run."""

from __future__ import annotations

import select
import socket
import threading
import time
from collections import deque
from contextlib import suppress

from mrtherm.errors import InputError

LOOPBACK = "127.0.0.1"
POLL_S = 0.1
_PARTING_S = 10.0
"""How long a peer that takes nothing is waited for at the end."""


def check_port(port: int) -> None:
    if not isinstance(port, int) or not 0 <= port < 2**16:
        raise InputError(f"A port is a number up to 65535, not {port!r}.")


def listening(host: str, port: int) -> socket.socket:
    check_port(port)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise InputError(f"Cannot listen on port {port} of {host}: {cause}.") from None
    listener.settimeout(POLL_S)
    return listener


def accepted(listener: socket.socket) -> socket.socket | None:
    """The next peer, if one comes within `POLL_S`."""
    try:
        peer, _ = listener.accept()
        return prepared(peer)
    except (TimeoutError, ConnectionError):
        return None


def prepared(peer: socket.socket) -> socket.socket:
    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    peer.settimeout(POLL_S)
    return peer


class Outbox:
    """Sends whole messages from its own thread. Beyond `most_bytes`, the oldest are dropped."""

    def __init__(self, peer: socket.socket, most_bytes: int) -> None:
        self._peer, self._most_bytes = peer, most_bytes
        self._messages: deque[bytes] = deque()
        self._bytes, self._changed = 0, threading.Condition()
        self._parting_s: float | None = None
        self.is_broken = False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def send(self, message: bytes) -> None:
        with self._changed:
            while self._messages and self._bytes + len(message) > self._most_bytes:
                self._bytes -= len(self._messages.popleft())
            if not self.is_broken:
                self._messages.append(message)
                self._bytes += len(message)
            self._changed.notify()

    def close(self, patience_s: float = _PARTING_S) -> None:
        """Once all is sent, or the peer has taken nothing for `patience_s`."""
        with self._changed:
            self._parting_s = patience_s
            self._changed.notify()
        self._thread.join()
        with suppress(OSError), self._peer:
            self._peer.shutdown(socket.SHUT_WR)
            # Closing on unread data resets the link, and the peer would lose our last words.
            until_s = time.monotonic() + min(patience_s, 1.0)
            while time.monotonic() < until_s and select.select([self._peer], [], [], POLL_S)[0]:
                if not self._peer.recv(2**20):
                    break

    def _work(self) -> None:
        while not self.is_broken:
            with self._changed:
                self._changed.wait_for(lambda: self._messages or self._parting_s is not None)
                if not self._messages:
                    return
                rest = memoryview(self._messages.popleft())
                self._bytes -= len(rest)
            moved_s = time.monotonic()
            while rest and not self.is_broken:
                try:
                    rest, moved_s = rest[self._peer.send(rest) :], time.monotonic()
                except TimeoutError:
                    patience_s = self._parting_s
                    self.is_broken = (
                        patience_s is not None and time.monotonic() > moved_s + patience_s
                    )
                except OSError:
                    self.is_broken = True
