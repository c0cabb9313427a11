"""The state to show, as the link, the queue and the time that has passed make it."""

from __future__ import annotations

import time
from typing import Any

from mrtherm.live.arrivals import WAS_THERE
from mrtherm.live.frame_queue import LOST
from mrtherm.live.loop import Loop
from mrtherm.live.view import OVER
from mrtherm.live.withdrawal import withdrawn
from mrtherm.pipeline.timeline import instant_s

SILENCE, UNUSED, EXISTING = "silence", "unused", "existing"
"""Why the state is "stale"."""
_DOUBTS = {
    SILENCE: "no new frame has come",
    UNUSED: "the data that arrive cannot be used",
    EXISTING: "the frame was in the folder before the run started",
    "lost": "the link to the scanner is lost",
    "baseline": "the baseline is being taken again",
    "failed": "the run has failed",
}
_STALE_FRAMES, _STALE_S, _UNKNOWN_INTERVAL_S = 3, 3.0, 5.0
_LATE_S = 1.0
"""With frames waiting, a shown one that is older than this is behind."""


def current(loop: Loop, status: dict[str, Any]) -> dict[str, Any]:
    """What is to be changed in the `status` that the run last gave."""
    queue, backlog = loop.queue, loop.backlog
    unused = queue.left_out.messages(warnings_only=True)
    warnings = [*status["warnings"], *queue.warnings, *unused, *loop.power.warnings]
    found = {
        "waiting": len(queue.fresh) + (0 if backlog is None else len(backlog)),
        "passed_over": 0 if backlog is None else backlog.passed_over,
        "left_out": queue.left_out.rows(),
        "power": {"source": loop.power.kind, "watts": loop.power.watts()},
        "warnings": [*dict.fromkeys(warnings)],
        "link_lost": queue.is_lost or queue.ending == LOST,
    }
    state, message = _state(loop, status | found)
    cause = state if state in (SILENCE, UNUSED, EXISTING) else None
    found |= {"state": "stale" if cause else state, "stale_cause": cause, "message": message}
    if state == "finishing":
        state = _state(loop, status | found | {"state": "live"})[0]
    if status["frame"] is not None and state in _DOUBTS:
        found["frame"] = withdrawn(status["frame"], _DOUBTS[state])
    return found


def _state(loop: Loop, status: dict[str, Any]) -> tuple[str, str]:
    """In place of "stale" it gives the cause."""
    queue, frame, waiting = loop.queue, status["frame"], status["waiting"]
    note = queue.note
    if status["state"] in ("finishing", *OVER):
        return status["state"], status["message"]
    if status["link_lost"]:
        return "lost", "The link to the scanner is lost. The temperature is no longer followed."
    if causes := queue.left_out.causes:
        why = note if frame is None and note else causes[0].why
        return UNUSED, f"Data arrive, but are not used. The temperature is not followed. {why}"
    if status["state"] == "waiting" and note:
        return "baseline", note
    if frame is None:
        return status["state"], status["message"]
    shown = queue.frames.get((instant_s(frame["time_s"]), frame["plane"]))
    if shown is None:
        return "baseline", "The scan is being read again from its start."
    if shown.arrival.mark.get(WAS_THERE):
        return EXISTING, "Not live: the frame shown was already in the folder at the start."
    age_s, quiet_s = (time.time() - s for s in (frame["arrived_unix_s"], queue.newest_unix_s))
    stale_s = max(_STALE_S, _STALE_FRAMES * (loop.interval_s or _UNKNOWN_INTERVAL_S))
    if quiet_s > stale_s and not waiting:
        silence = f"The last frame came {quiet_s:.0f} s ago. The temperature shown is not current."
        return SILENCE, f"{silence} {note or ''}".strip()
    if age_s > stale_s or age_s > _LATE_S and waiting > (not loop.has_skipped):
        return "behind", f"Behind the scanner: the frame shown came {age_s:.0f} s ago."
    if loop.has_skipped:
        return "behind", "Behind the scanner: frames were passed over to reach the newest."
    return "live", "Live."
