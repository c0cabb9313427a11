"""Takes the all-clear out of a frame's status once that frame no longer shows the present.

It gives no verdict of its own. Standard library only, since a viewer needs it too.
"""

from __future__ import annotations

from typing import Any

Figures = dict[str, Any]
_NOT_KNOWN, _STAYED_BELOW = "not known", "stayed below"
_ALARMS = ("stop now", "may pass")


def withdrawn(frame: Figures, doubt: str) -> Figures:
    """The status's `frame` with a `doubt`, a clause to follow "because". Alarms stand."""

    def doubted(figures: Figures) -> Figures:
        return figures | {"doubts": [*dict.fromkeys([*figures.get("doubts", ()), doubt])]}

    def not_cleared(limit: Figures) -> Figures:
        cleared = (key for key in ("verdict", "worst") if limit.get(key) == _STAYED_BELOW)
        return doubted(limit) | dict.fromkeys(cleared, _NOT_KNOWN)

    limits = [*map(not_cleared, frame["limits"])]
    ahead = frame.get("ahead")
    if ahead and ahead["advice"]:
        ahead = doubted(ahead) | {"all_clear": False, "limits": [*map(doubted, ahead["limits"])]}
        if ahead["advice"] not in _ALARMS:
            message = f"It is not known whether the limits are kept, because {doubt}."
            if ahead["advice"] == "time left":
                message += f" At {ahead['time_s']:.1f} s the advice was: {ahead['message']}"
            ahead |= {"advice": _NOT_KNOWN, "message": message}
    return doubted(frame) | {"limits": limits, "ahead": ahead}
