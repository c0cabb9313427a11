"""The two lines that are always on show: how old the frame is, and the advice."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from slicer.i18n import tr as _

Status = dict[str, Any]
GOOD, NEUTRAL, WARNING, ALARM = "good", "neutral", "warning", "alarm"
CURRENT = ("live", "behind")
"""The states in which the shown frame is being followed up."""


class Headline(NamedTuple):
    words: str
    level: str


def freshness(status: Status) -> Headline:
    state, age_s = status["state"], status["age_s"]
    name, level = {
        "starting": (_("Starting"), NEUTRAL),
        "waiting": (_("Waiting for the scanner"), NEUTRAL),
        "baseline": (_("Taking the baseline"), NEUTRAL),
        "live": (_("LIVE"), GOOD),
        "behind": (_("BEHIND the scanner"), WARNING),
        "stale": (_("NO NEW FRAME"), ALARM),
        "lost": (_("LINK LOST"), ALARM),
        "finishing": (_("NOT LIVE: finishing"), WARNING),
        "ended": (_("NOT LIVE: ended"), WARNING),
    }.get(state, (_("NOT LIVE: broken off"), ALARM))
    if state == "stale" and status["stale_cause"] == "unused":
        name = _("NOT MEASURING: the data that arrive cannot be used")
    if state == "stale" and status["stale_cause"] == "existing":
        return Headline(_("NOT LIVE: these files were already in the folder"), ALARM)
    if state == "ended" and status["link_lost"]:
        name, level = _("NOT LIVE: link lost"), ALARM
    if age_s is None:
        return Headline(name, level)
    if status.get("is_rehearsal") and state == "live":
        name = _("REHEARSAL")
    age = _("{0:.0f} s").format(age_s) if age_s < 120 else _("{0:.0f} min").format(age_s // 60)
    words = _("{0}, last frame {1} ago") if state == "ended" else _("{0}, frame is {1} old")
    return Headline(words.format(name, age), WARNING if level == NEUTRAL else level)


def advice(status: Status) -> Headline | None:
    """The seconds left count down between frames. Of an old frame, only "stop" still holds."""
    ahead = status.get("ahead")
    if not ahead or not ahead["advice"] or status["state"] in ("finishing", "ended"):
        return None
    found = _advice(status, ahead)
    if status["state"] in CURRENT or found.level == ALARM:
        return found
    return Headline(_("It is not known whether the limits are kept."), ALARM)


def _advice(status: Status, ahead: Status) -> Headline:
    if ahead["advice"] in ("stop now", "may pass"):
        return Headline(ahead["message"], ALARM)
    if ahead["advice"] != "time left":
        # While frames wait, their look-ahead may be left out.
        is_old = status["frame"]["time_s"] - ahead["time_s"] > 1.5 * ahead["next_frame_s"]
        is_clear = ahead["all_clear"] and status["state"] == "live" and not is_old
        words = _("It is not known whether the limits will be kept.")
        return Headline(
            words if ahead["doubts"] or is_old else ahead["message"], GOOD if is_clear else WARNING
        )
    near = (point for point in ahead["limits"] if point["seconds_left"] is not None)
    first = min(near, key=lambda point: point["seconds_left"])
    is_off = status["power"]["watts"] is not None and not any(status["power"]["watts"])
    left_s = math.floor(first["seconds_left"] - (0 if is_off else status["ahead_age_s"]))
    if left_s <= 0:
        return Headline(_("Stop now to keep {name} below {limit_c:g} °C.").format(**first), ALARM)
    words = _("Stop within {0} s to keep {name} below {limit_c:g} °C.").format(left_s, **first)
    return Headline(words + (_(" It may be sooner.") if ahead["doubts"] else ""), WARNING)
