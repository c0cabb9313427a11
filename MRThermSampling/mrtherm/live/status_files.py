"""The run's state, its newest frame and its heartbeat, in the files that `LiveView` reads."""

from __future__ import annotations

import json
import os
import re
import threading
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mrtherm.files.output.commit import patiently
from mrtherm.files.output.ownership import check_replaceable, refusal
from mrtherm.live.view import CONTROL, COURSE, FORMAT, HEARTBEAT_S, STATUS, blank_status
from mrtherm.live.withdrawal import withdrawn

Status = dict[str, Any]
_POLL_S = 0.1
_MAPS = re.compile(r"maps-(\d+|volume)\.npz")


class StatusFiles:
    """Writes the status, the maps and a heartbeat for viewers, and reads the orders they leave.

    Its own thread asks `current` for what changes by itself, and hands orders to `obey`. Orders
    from before `since_unix_s` were meant for an earlier run. `on_status` is told of any news.
    """

    def __init__(
        self,
        folder: Path,
        since_unix_s: float,
        current: Callable[[Status], Status],
        obey: Callable[[dict[str, Any]], None],
        on_status: Callable[[Status], None],
    ) -> None:
        self._folder, self._since_unix_s = folder, since_unix_s
        self._current, self._obey, self._on_status = current, obey, on_status
        self._status: Status = blank_status() | {"pid": os.getpid()}
        self._lock, self._closed = threading.RLock(), threading.Event()
        self._told: object = None
        self._control_bytes, self._beat_s = 0, 0.0
        self.clear()
        self._thread = threading.Thread(target=self._beat, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def clear(self) -> None:
        """Nothing of an earlier run or baseline stays on show."""
        with self._lock:
            self._status |= {"frame": None}
            title = json.dumps({"format": FORMAT, "begun_unix_s": time.time()})
            (self._folder / COURSE).write_text(title + "\n", encoding="utf-8")
            for path in _maps_in(self._folder):
                with suppress(OSError):
                    path.unlink()

    def update(self, **changes: Any) -> None:
        with self._lock:
            self._status |= changes
            self._beat_s = self._status["heartbeat_unix_s"] = time.time()
            status = self._status | self._current(self._status)
            partial = self._folder / f".{STATUS}"
            partial.write_text(_as_json(status), encoding="utf-8")
            _put_in_place(partial, self._folder / STATUS)
            frame: Any = status["frame"] or {}
            news = (
                status["state"],
                status["stale_cause"],
                len(status["left_out"]),
                status["serial"],
                bool(frame.get("ahead")),
                not frame and status["message"],
            )
            if news != self._told:
                self._told = news
                self._on_status(dict(status))

    def say(self, message: str) -> None:
        """From the next beat on."""
        self._status["message"] = message

    def withdraw(self, doubt: str) -> None:
        """The shown frame's all-clear, from the next update on."""
        with self._lock:
            if self._status["frame"] is not None:
                self._status["frame"] = withdrawn(self._status["frame"], doubt)

    def note(self, frame: dict[str, Any]) -> None:
        with (self._folder / COURSE).open("a", encoding="utf-8") as file:
            file.write(_as_json(frame) + "\n")

    def show(self, frame: dict[str, Any], maps: dict[Any, dict[str, Any]], **changes: Any) -> None:
        for name, arrays in maps.items():
            partial = self._folder / ".maps.npz"
            np.savez(partial, **arrays)
            _put_in_place(partial, self._folder / f"maps-{name}.npz")
        self.update(frame=frame | {"ahead": None}, serial=self._status["serial"] + 1, **changes)

    def _beat(self) -> None:
        while not self._closed.wait(_POLL_S):
            with suppress(OSError):  # A missed beat speaks for itself.
                if self._read_orders() or time.time() - self._beat_s > HEARTBEAT_S - _POLL_S:
                    self.update()

    def _read_orders(self) -> bool:
        path = self._folder / CONTROL
        if not path.exists() or path.stat().st_size <= self._control_bytes:
            return False
        with path.open("rb") as file:
            file.seek(self._control_bytes)
            *lines, _ = file.read().split(b"\n")
        for line in lines:
            self._control_bytes += len(line) + 1
            with suppress(ValueError, LookupError, TypeError):
                order = {"at_unix_s": time.time()} | json.loads(line)
                if order["at_unix_s"] >= self._since_unix_s:
                    self._obey(order)
        return True


def check_folder(folder: Path) -> None:
    """Refuse a `folder` in which the run would replace a file that no live run wrote.

    These files change too often for digests, so each is known by what it holds.
    """
    if os.path.lexists(folder) and not folder.is_dir():
        raise refusal(folder, ours=False)
    for path in (folder / STATUS, folder / COURSE, *_maps_in(folder)):
        if not _is_of_a_run(path):
            check_replaceable(path, ())


def _maps_in(folder: Path) -> list[Path]:
    return [path for path in folder.glob("maps-*.npz") if _MAPS.fullmatch(path.name)]


def _is_of_a_run(path: Path) -> bool:
    if path.is_symlink():
        return False
    with suppress(OSError, ValueError, TypeError, RecursionError, zipfile.BadZipFile):
        if path.suffix == ".npz":
            with zipfile.ZipFile(path) as maps:
                return {"temperature_c.npy", "ijk_to_lps.npy"} <= set(maps.namelist())
        with path.open("rb") as file:
            keys = set(json.loads(file.readline()))
        return {"format", "heartbeat_unix_s" if path.name == STATUS else "begun_unix_s"} <= keys
    return False


def _put_in_place(partial: Path, path: Path) -> None:
    with suppress(PermissionError):  # A reader on Windows may hold it. The next one will go in.
        patiently(partial.replace, path)


def _as_json(value: Any) -> str:
    """With null for what JSON has no number for."""
    text = json.dumps(value, default=lambda number: number.tolist())
    if "NaN" in text or "Infinity" in text:
        return json.dumps(json.loads(text, parse_constant=lambda _: None))
    return text
