"""The tally of all that arrives in a live run and is not used, with the reasons."""

from __future__ import annotations

import threading
from collections import defaultdict
from enum import IntEnum
from typing import Any, NamedTuple

from mrtherm.frame import Finding

_MOST_NAMES, _MOST_REASONS = 4, 50

LOST_BEFORE, LOST_AFTER = (
    Finding("left_out", f"{when} it came data that could not be used, so heating may be missing.")
    for when in ("Before", "After")
)
"""For the frames on either side of a `Loss.CERTAIN`."""


class Reason(NamedTuple):
    """Why some of a `unit`, such as "image", are not used. `why` is a sentence.

    It is no warning if an ordinary scan brings such data, as it does a localizer or navigators.
    """

    unit: str
    why: str
    is_warning: bool = True


class Loss(IntEnum):
    """What unused data mean for the time since the newest frame."""

    NONE = 0
    """They came beside the scan's frames."""
    POSSIBLE = 1
    """They came where a frame was due, but may be a stray."""
    CERTAIN = 2
    """The scanner went on, and the run did not follow it."""


class _Entry(NamedTuple):
    reason: Reason
    name: str
    amount: int


class LeftOut:
    """Counts and names unused data. Threads may share it.

    Each entry has a key, so that data which are read again are not counted again, and those that
    are used after all can be taken back.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._entries: dict[str, _Entry] = {}
        self._losses: dict[str, Loss] = {}
        self._unsaved: set[str] = set()
        self._rows: list[dict[str, Any]] | None = None

    def note(
        self, key: str, reason: Reason, name: str = "", count: int = 1, loss: Loss = Loss.NONE
    ) -> None:
        """In place of what the `key` held."""
        self._set(key, _Entry(reason, name, count), loss)

    def add(self, reason: Reason, name: str = "", count: int = 1, loss: Loss = Loss.NONE) -> None:
        """For data that come only once, as those of a stream do."""
        with self._lock:
            known = self._entries.get(key := f"{reason.why} {name}")
            self.note(key, reason, name, count + (known.amount if known else 0), loss)

    def take_back(self, key: str) -> None:
        self._set(key, None, Loss.NONE)

    def forget(self, prefix: str = "") -> None:
        """Take back all whose keys begin so."""
        with self._lock:
            for key in [key for key in self._entries if key.startswith(prefix)]:
                self.take_back(key)

    def settle(self) -> None:
        """A new frame has been used."""
        with self._lock:
            self._losses = {}

    @property
    def loss(self) -> Loss:
        """The gravest since the newest frame."""
        with self._lock:
            return max(self._losses.values(), default=Loss.NONE)

    @property
    def causes(self) -> list[Reason]:
        """Those of the `loss`, the warnings first."""
        with self._lock:
            gravest = self.loss
            reasons = (self._entries[k].reason for k, v in self._losses.items() if v == gravest)
            return sorted(dict.fromkeys(reasons), key=lambda reason: not reason.is_warning)

    def rows(self) -> list[dict[str, Any]]:
        """For each reason: its fields, the `count`, the first `names`, and all as a `message`."""
        with self._lock:
            if self._rows is None:
                groups: dict[Reason, list[_Entry]] = defaultdict(list)
                for entry in self._entries.values():
                    reason = entry.reason
                    if reason not in groups and len(groups) >= _MOST_REASONS:
                        reason = Reason(reason.unit, "There were further reasons.")
                    groups[reason].append(entry)
                self._rows = [_row(*group) for group in groups.items()]
            return self._rows

    def messages(self, *, warnings_only: bool = False) -> list[str]:
        return [row["message"] for row in self.rows() if row["is_warning"] or not warnings_only]

    def changes(self) -> dict[str, Any]:
        """Since the last call, for the journal."""
        with self._lock:
            keys, self._unsaved = self._unsaved, set()
            return {key: [self._entries.get(key), self._losses.get(key, 0)] for key in sorted(keys)}

    def restore(self, changes: dict[str, Any]) -> None:
        for key, (entry, loss) in changes.items():
            self._set(key, entry and _Entry(Reason(*entry[0]), *entry[1:]), Loss(loss))
            self._unsaved.discard(key)

    def _set(self, key: str, entry: _Entry | None, loss: Loss) -> None:
        with self._lock:
            if (entry, loss) == (self._entries.get(key), self._losses.get(key, Loss.NONE)):
                return
            if entry is None:
                del self._entries[key]
            else:
                self._entries[key] = entry
            if loss:
                self._losses[key] = loss
            else:
                self._losses.pop(key, None)
            self._unsaved.add(key)
            self._rows = None


def _row(reason: Reason, entries: list[_Entry]) -> dict[str, Any]:
    count = sum(entry.amount for entry in entries)
    names = [*dict.fromkeys(entry.name for entry in entries if entry.name)]
    more = len(names) - _MOST_NAMES
    named = ", ".join(names[:_MOST_NAMES]) + f" and {more} more" * (more > 0)
    counted = f"{count:,} {reason.unit}{'s' * (count > 1)}" + f" ({named})" * bool(named)
    message = f"Not used: {counted}. {reason.why}"
    return reason._asdict() | {"count": count, "names": names[:_MOST_NAMES], "message": message}
