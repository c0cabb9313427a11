"""The frames that have arrived from the scanner, and wait to be reconstructed."""

from __future__ import annotations

import threading
from collections import defaultdict
from dataclasses import astuple, dataclass, replace
from typing import Any

from mrtherm.errors import InputError
from mrtherm.live.arrivals import Arrays, Arrival, Opening, are_close
from mrtherm.live.journal import Journal, Record
from mrtherm.live.left_out import LOST_BEFORE, LeftOut, Loss, Reason
from mrtherm.pipeline.timeline import instant_s

CLOSED, IDLE, STOPPED, LOST = "closed", "idle", "stopped", "lost"
_MOST_WARNINGS, _LONGEST_S = 50, 5 * 3600
_GAP_INTERVALS = 1.5
"""A frame that follows the last by more than so many intervals has missed some."""
_MISTIMED = Reason("frame", "They are stamped before the baseline, or hours after it.")
_SAME_TIME = Reason("frame", "Other frames with their times had come before.")
_AGAIN = Reason("frame", "They had come before.", is_warning=False)


@dataclass(frozen=True, slots=True, eq=False)
class QueuedFrame:
    """A frame in the journal, and its `arrival` without the data."""

    arrival: Arrival
    record: Record

    @property
    def key(self) -> tuple[float, int]:
        return _key(self.arrival)


def _key(arrival: Arrival) -> tuple[float, int]:
    return instant_s(arrival.time_s), arrival.plane


class FrameQueue:
    """Hands frames from the link's thread to the one that computes, by way of the journal.

    Only headers are held in memory. `frames` are by time and plane, and `fresh` those not yet
    fetched; a new `opening` voids both. `ending` says why no more will come, and `note` what the
    link is waiting for. `changed` guards all of it, and is notified of each change. `left_out` is
    the tally of all that came and is not among the frames.
    """

    def __init__(self, journal: Journal) -> None:
        self.journal, self.changed = journal, threading.Condition()
        self.opening: Opening | None = None
        self.frames: dict[tuple[float, int], QueuedFrame] = {}
        self.fresh: list[QueuedFrame] = []
        self.newest_unix_s = 0.0
        self.ending: str | None = None
        self.error: BaseException | None = None
        self.note: str | None = None
        self.is_lost = self.is_confirmed = self.was_finished = False
        self.warnings: dict[str, None] = {}
        self.left_out = LeftOut()
        self._kept: dict[str, list[Record]] = defaultdict(list)
        self._latest_s: dict[int, list[float]] = {}
        opening = None
        for record in journal.found:
            if record.kind == "left out":
                self.left_out.restore(record.facts)
                continue
            self._index(record)
            if record.kind in ("opening", "anew"):
                opening = record if record.kind == "opening" else None
        journal.found.clear()
        if self.was_finished:
            self.left_out.forget()
        if opening is not None:
            self.opening = Opening.of(opening.facts, journal.arrays(opening))

    def open(self, opening: Opening, *, again: bool = False) -> bool:
        """False if it is the journal's own. `again`: the link has a better one of the same scan."""
        with self.changed:
            is_known = self.opening is not None and not again and self.opening.is_same(opening)
            if not is_known:
                if self.opening is not None and not again:
                    self._make_way()
                self._index(self.journal.append("opening", *opening.stored()))
                self.opening = opening
            self.is_confirmed, self.note = True, None
            self.changed.notify_all()
        return not is_known

    def forget_finished(self) -> None:
        """A finished run that is played once more is computed once more."""
        with self.changed:
            if self.was_finished and self.opening is not None:
                opening, stream = self.opening, self.kept("stream")
                self.keep("anew", {})
                self._index(self.journal.append("opening", *opening.stored()))
                self.opening = replace(opening)
                for record in stream:
                    self.keep("stream", record.facts, self.journal.arrays(record))
                self.was_finished = not self.is_confirmed
                self.changed.notify_all()

    def begin_anew(self) -> None:
        """Forget the scan so far. Its data stay in the journal."""
        with self.changed:
            self.keep("anew", {})
            self.opening, self.is_confirmed, self.note = None, False, None
            self.changed.notify_all()

    def has(self, arrival: Arrival) -> bool:
        return _key(arrival) in self.frames

    def put(self, arrival: Arrival, *, revised: bool = False) -> None:
        """Returns once the frame is on disk. One that came before is kept unless `revised`."""
        assert self.opening is not None
        name = f"frame {arrival.number}" + f" of plane {arrival.plane + 1}" * bool(arrival.plane)
        if not 1e-3 < arrival.time_s - self.opening.times_s[arrival.plane][-1] < _LONGEST_S:
            return self.left_out.note(name, _MISTIMED, name, loss=Loss.CERTAIN)
        known = self.frames.get(_key(arrival))
        if known and are_close(self.journal.arrays(known.record), arrival.stored()[1]):
            return None if revised else self.left_out.note(name, _AGAIN, name)
        if known and not revised:
            return self.left_out.note(name, _SAME_TIME, name, loss=Loss.CERTAIN)
        if self.left_out.loss == Loss.CERTAIN and self._follows_a_gap(arrival):
            arrival = replace(arrival, findings=(*arrival.findings, astuple(LOST_BEFORE)[:2]))
        self.save_tally()
        record = self.journal.append("frame", *arrival.stored())
        with self.changed:
            self._index(record)
            self.fresh.append(self.frames[_key(arrival)])
            self.note = None
            self.changed.notify_all()
        return None

    def save_tally(self) -> None:
        with self.changed:
            if changes := self.left_out.changes():
                self.journal.append("left out", changes, sync=False)

    def read(self, entry: QueuedFrame) -> Arrival:
        return Arrival.of(entry.record.facts, self.journal.arrays(entry.record))

    def keep(
        self, kind: str, facts: dict[str, Any], arrays: Arrays | None = None, *, sync: bool = True
    ) -> Record:
        """Anything else that a restart needs."""
        record = self.journal.append(kind, facts, arrays, sync=sync)
        with self.changed:
            self._index(record)
        return record

    def kept(self, kind: str) -> list[Record]:
        with self.changed:
            return list(self._kept[kind])

    def warn(self, warning: str) -> None:
        if warning not in self.warnings and len(self.warnings) < _MOST_WARNINGS:
            self.keep("warning", {"text": warning}, sync=False)

    def end(self, ending: str, error: BaseException | None = None) -> None:
        with self.changed:
            if self.ending is None:
                self.ending, self.error = ending, error
            self.changed.notify_all()

    def _follows_a_gap(self, arrival: Arrival) -> bool:
        *before_s, last_s = self._latest_s[arrival.plane]
        interval_s = last_s - before_s[-1] if before_s else 0.0
        return arrival.time_s - last_s > _GAP_INTERVALS * interval_s

    def _make_way(self) -> None:
        if not self.was_finished:
            raise InputError(
                f"{self.journal.path.parents[1]} holds an unfinished run of another scan, or of "
                "this one with another baseline, echo or times. Resume it as it was started, or "
                "write to another folder."
            )
        self.keep("anew", {})

    def _index(self, record: Record) -> None:
        if record.kind == "anew":
            # Which files were there before the run does not depend on its scan.
            self._kept = defaultdict(list, ignored=self._kept["ignored"])
            self.frames, self.fresh, self.warnings, self.was_finished = {}, [], {}, False
        elif record.kind == "opening":
            self.frames, self.fresh, self._kept["shown"] = {}, [], []
            self._latest_s = {n: times_s[-2:] for n, times_s in enumerate(record.facts["times_s"])}
            self.was_finished = False
        elif record.kind == "frame":
            entry = QueuedFrame(arrival := Arrival.of(record.facts, {}), record)
            self.frames[entry.key], self.was_finished = entry, False
            self.newest_unix_s = arrival.arrived_unix_s
            if arrival.time_s > (last_s := self._latest_s[arrival.plane][-1]):
                self._latest_s[arrival.plane] = [last_s, arrival.time_s]
                self.left_out.settle()
        elif record.kind == "warning":
            self.warnings = self.warnings | {record.facts["text"]: None}
        elif record.kind == "finished":
            self.was_finished = True
        else:
            self._kept[record.kind].append(record)
