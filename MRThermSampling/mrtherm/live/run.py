"""A live run as its caller sees it. Light to import, so that its port is open within moments."""

from __future__ import annotations

import os
import socket
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mrtherm.errors import InputError
from mrtherm.live import IMPORTING
from mrtherm.live.sockets import LOOPBACK, listening
from mrtherm.options import DEFAULT_DEVICE, DEFAULT_DRIFT, DEFAULT_METHOD, DEFAULT_STRATEGY
from mrtherm.progress import Progress, silent

if TYPE_CHECKING:
    from mrtherm.pipeline.reconstruction import Reconstruction

PathLike = str | os.PathLike[str]


@dataclass(eq=False)
class LiveRun:
    """Follows one scan as it is acquired, and writes a result folder `out` at its end.

    `study` is a study file, which need name no scan, or None. The scan is the DICOM that appears
    in the folder `watch`, or what an MRD client sends to `mrd_port` of `host`; port 0 takes any
    free one, and `mrd_port` then holds it. With `rehearse`, the study's own scan is played to that
    port at `speed` times its pace, and `demo` names a built-in phantom to rehearse instead.

    The run ends when the client closes, after `idle_s` without data (default: 60 for a folder,
    never for a port), or on `stop`. A client whose link broke has `reconnect_s` to come back.
    With `ignore_existing`, files that were in the folder at the start are not read.

    `power` is "log", "control" (see `set_power`) or "unknown"; by default the study's log, if it
    has one. `lines` is how many lines to ask an MRD client for in each frame. `igtl_port` serves
    the temperature over OpenIGTLink. With `every_frame`, none is passed over to keep up.
    With `integer_replies`, an MRD client gets 16-bit integers with a slope in place of floats.
    `delay_s` is the time from a frame until the laser can be off, for the look-ahead.
    `strategy`, `method`, `device`, `seed`, `drift` and `dose` are as for `reconstruct`, and
    `settings` are the keywords of `load_study`.
    """

    study: PathLike | None = None
    _: KW_ONLY
    out: PathLike
    watch: PathLike | None = None
    mrd_port: int | None = None
    host: str = LOOPBACK
    rehearse: bool = False
    demo: str | None = None
    speed: float = 1.0
    idle_s: float | None = None
    reconnect_s: float = 0.0
    ignore_existing: bool = False
    power: str | None = None
    lines: int | None = None
    igtl_port: int | None = None
    every_frame: bool = False
    integer_replies: bool = False
    delay_s: float = 0.0
    strategy: str = DEFAULT_STRATEGY
    method: str = DEFAULT_METHOD
    device: str = DEFAULT_DEVICE
    seed: int = 0
    drift: str = DEFAULT_DRIFT
    dose: str = "arrhenius"
    settings: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._check()
        self._since_unix_s, self._orders = time.time(), deque[dict[str, Any]]()
        self._listeners: dict[str, socket.socket] = {}
        if (self.rehearse or self.demo) and self.mrd_port is None:
            self.mrd_port = 0
        with ExitStack() as opened:
            for name in ("mrd_port", "igtl_port"):
                if (port := getattr(self, name)) is not None:
                    self._listeners[name] = opened.enter_context(listening(self.host, port))
                    setattr(self, name, self._listeners[name].getsockname()[1])
            self._opened = opened.pop_all()

    def run(
        self,
        on_status: Callable[[dict[str, Any]], None] = lambda status: None,
        progress: Progress = silent,
    ) -> Reconstruction:
        """Return the result once it is written. If `out` holds an unfinished run, go on with it.

        `on_status` gets what `LiveView.status` gives, at each frame and each change of state, and
        not always in this thread. `progress` follows the writing of the result.
        """
        with self._opened:
            with IMPORTING:
                from mrtherm.live.runner import run_to_end

            return run_to_end(
                self, self._listeners, self._orders, self._since_unix_s, on_status, progress
            )

    def stop(self) -> None:
        """Take no more frames, and write the result. From any thread, or a signal handler."""
        self._orders.append({"stop": True})

    def set_power(self, watts: float | Sequence[float]) -> None:
        """Say that the power is `watts` from now on; for several fibres, a list. Thread-safe."""
        if self.power != "control":
            raise InputError('The power can only be set in a run whose power is "control".')
        self._orders.append({"power_w": watts, "at_unix_s": time.time()})

    def _check(self) -> None:
        is_played = bool(self.rehearse or self.demo)
        if (self.watch is not None) == (self.mrd_port is not None or is_played):
            raise InputError("Give one input: a folder to watch, an MRD port, or a rehearsal.")
        if is_played and (self.study is None) != bool(self.demo):
            raise InputError("A rehearsal needs a study with a scan, and a demo brings its own.")
        if self.watch is not None and self.lines is not None:
            raise InputError("Lines can be asked of an MRD client, but not of a folder.")
        if self.watch is not None and Path(self.watch).is_file():
            raise InputError(f"{self.watch} is a file, where a folder to watch is needed.")
        for name in ("idle_s", "speed"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise InputError(f"{name} must be more than 0, not {value}.")
        for name in ("reconnect_s", "delay_s"):
            if not getattr(self, name) >= 0:
                raise InputError(f"{name} must be 0 or more, not {getattr(self, name)}.")
