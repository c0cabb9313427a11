"""A live run as another process sees and steers it, through the files in its folder."""

from __future__ import annotations

import json
import os
import time
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mrtherm.errors import InputError
from mrtherm.live.withdrawal import withdrawn

FORMAT = 1
FOLDER, STATUS, CONTROL, COURSE = "live", "status.json", "control.jsonl", "course.jsonl"
HEARTBEAT_S, DEAD_AFTER_S = 0.5, 5.0
OVER = ("ended", "failed")
"""The states after which there is no heartbeat."""


def blank_status() -> dict[str, Any]:
    return {
        "format": FORMAT,
        "state": "starting",
        "message": "Starting.",
        **dict.fromkeys(("pid", "heartbeat_unix_s", "port", "study", "body_c", "frame")),
        "stale_cause": None,
        "left_out": [],
        **dict.fromkeys(("serial", "waiting", "passed_over"), 0),
        **dict.fromkeys(("has_volume", "link_lost"), False),
        "planes": [],
        "power": {"source": "unknown", "watts": None},
        "warnings": [],
    }


class LiveView:
    """Follows the live run that writes to the folder `out`. Every call is quick."""

    def __init__(self, out: str | os.PathLike[str]) -> None:
        self._folder, self._status = Path(out) / FOLDER, blank_status()
        self._course: list[dict[str, Any]] = []
        self._course_title, self._course_bytes = b"", 0

    def status(self) -> dict[str, Any]:
        """The state of the run and its newest frame, with that frame's `age_s` as of now.

        The state is "dead" if the run's heartbeat has stopped before its end.
        """
        try:
            found = json.loads((self._folder / STATUS).read_bytes())
            self._status = blank_status() | found if found["format"] == FORMAT else self._status
        except (OSError, ValueError, LookupError, TypeError):
            pass  # It is not there yet, or is being replaced. The last one goes on ageing.
        status, now_s = dict(self._status), time.time()
        frame, beat_s = status["frame"], status["heartbeat_unix_s"]
        status["age_s"] = None if frame is None else max(0.0, now_s - frame["arrived_unix_s"])
        if beat_s and status["state"] not in OVER and now_s - beat_s > DEAD_AFTER_S:
            message = f"The computation has not answered for {now_s - beat_s:.0f} s."
            status |= {"state": "dead", "message": message}
            status["frame"] = frame and withdrawn(frame, "the computation does not answer")
        return status

    def maps(self, plane: int | str = 0) -> dict[str, Any] | None:
        """The newest maps of a `plane`, from 0, or of "volume". None if there are none to read.

        `temperature_c`, `sd_c`, `known`, `reliable`, `doubt`, `ablated` and the `doubtful` voxels
        that touch it are [i, j, k]. So are a plane's `baseline`, and `marked`, which is `doubt`
        without the air. With them come `ijk_to_lps`, `frame` and `time_s`.
        """
        import numpy as np

        try:
            with (self._folder / f"maps-{plane}.npz").open("rb") as file, np.load(file) as stored:
                arrays = {name: stored[name] for name in stored}
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        return {name: array if array.ndim else array.item() for name, array in arrays.items()}

    def course(self) -> list[dict[str, Any]]:
        """What `status` gave as "frame", for every frame that was shown."""
        try:
            with (self._folder / COURSE).open("rb") as file:
                if (title := file.readline()) != self._course_title:
                    self._course, self._course_title, self._course_bytes = [], title, len(title)
                file.seek(self._course_bytes)
                *lines, _ = file.read().split(b"\n")
        except OSError:
            lines = []
        self._course_bytes += sum(len(line) + 1 for line in lines)
        self._course += map(json.loads, lines)
        return list(self._course)

    def set_power(self, watts: float | Sequence[float]) -> None:
        """Say that the power is `watts` from now on; for several fibres, a list.

        This informs the heat model of a run whose power is "control". It drives no laser.
        """
        each = list(watts) if isinstance(watts, Sequence) else [watts]
        self._send({"power_w": [float(value) for value in each], "at_unix_s": time.time()})

    def stop(self) -> None:
        """Ask the run to take no more frames, and to write its result."""
        self._send({"stop": True})

    def _send(self, order: dict[str, Any]) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with (self._folder / CONTROL).open("a", encoding="utf-8") as file:
                file.write(json.dumps({"format": FORMAT, "at_unix_s": time.time()} | order) + "\n")
        except OSError as error:
            raise InputError(f"{self._folder} cannot be written: {error.strerror}.") from None
