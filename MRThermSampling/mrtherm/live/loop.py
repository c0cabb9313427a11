"""The live run's own thread: from each waiting frame to all that is shown and sent of it."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from mrtherm.dose.history import SEEN_WITHIN_S
from mrtherm.dose.trust import maps_by_plane
from mrtherm.frame import Finding
from mrtherm.live.adviser import Adviser
from mrtherm.live.arrivals import Arrival, Opening
from mrtherm.live.backlog import Backlog
from mrtherm.live.display import Display
from mrtherm.live.frame_queue import FrameQueue, QueuedFrame
from mrtherm.live.igtl import Navigation
from mrtherm.live.journal import Record
from mrtherm.live.link import Link
from mrtherm.live.power import Power
from mrtherm.live.status_files import StatusFiles
from mrtherm.live.treatment import Treatment
from mrtherm.pipeline.session import Step

_FASTEST_C_PER_S = 5.0
"""Beside a fibre. Frames are too far apart if the phase may turn by half between them."""
_POLL_S = 0.1
_BEHIND = (
    "Frames came faster than they could be computed, and some were passed over. The dose bridges "
    "the gap, and the result will use them all."
)
_FAR_BEHIND = (
    f"{_BEHIND} The gap is so long that a peak or a turn of the phase may have been missed."
)


@dataclass(kw_only=True, eq=False)
class Loop:
    """Takes frames from the queue, has them reconstructed, and shows and sends what comes of it.

    `begin` makes the treatment of an opening. With `every_frame` none is passed over.
    """

    queue: FrameQueue
    link: Link
    status_files: StatusFiles
    power: Power
    delay_s: float
    navigation: Navigation | None
    begin: Callable[[Opening, tuple[float, float]], Treatment]
    every_frame: bool
    treatment: Treatment | None = None
    backlog: Backlog | None = None
    interval_s: float | None = None
    has_skipped: bool = False

    def run(self) -> None:
        """Until the link has ended, and nothing that waits is worth showing."""
        queue = self.queue
        while True:
            with queue.changed:
                opening, ended = queue.opening, queue.ending is not None
                # A finished run is taken up only if the scan turns out to be the same.
                is_due = queue.is_confirmed or not queue.was_finished
                is_new = self.treatment is None or opening is not self.treatment.opening
                fresh, queue.fresh = list(queue.frames.values()) if is_new else queue.fresh, []
            if opening is None and self.treatment is not None:
                self._forget()
            elif opening is not None and is_due and is_new:
                self._begin(opening, fresh)
            elif not is_new:
                self._enqueue(fresh)
            if self._step(ended):
                continue
            if ended:
                return
            with queue.changed:
                if not queue.fresh and queue.opening is opening and queue.ending is None:
                    queue.changed.wait(_POLL_S)

    def _forget(self) -> None:
        """The link has turned to another study."""
        self.treatment = self.backlog = self.interval_s = None
        self.status_files.clear()
        self.status_files.update(state="waiting", message=self.link.waiting_for, warnings=[])

    def _begin(self, opening: Opening, entries: list[QueuedFrame]) -> None:
        self.status_files.clear()
        self.status_files.update(state="baseline", message="Building the model.")
        starts_s = [times_s[-1] for times_s in opening.times_s]
        arrivals = [(entry.arrival.time_s, entry.arrival.arrived_unix_s) for entry in entries]
        self.treatment = self.begin(opening, min(arrivals, default=(max(starts_s), time.time())))
        stride_s = min(SEEN_WITHIN_S, self.treatment.half_turn_c / _FASTEST_C_PER_S)
        together = max(map(starts_s.count, starts_s))
        self.backlog = Backlog(self.treatment.done_s, stride_s, together)
        self._last_s = dict(enumerate(starts_s))
        self._steps_s: dict[int, float] = {}
        self._enqueue(sorted(entries, key=lambda entry: entry.key))
        self._build()
        for plane, times_s in enumerate(opening.times_s):
            if not len(self.backlog):
                numbers = (entry.arrival.number + 1 for entry in entries if entry.key[1] == plane)
                self._ask(plane, max(numbers, default=len(times_s)))

    def _build(self) -> None:
        assert self.treatment is not None
        treatment, status_files = self.treatment, self.status_files
        status_files.clear()
        entries = self.queue.frames.copy().values()
        arrived = {entry.record.offset: entry.arrival.arrived_unix_s for entry in entries}
        last: list[Any] = []

        def take_up(record: Record, step: Step) -> None:
            figures = self._display.figures(step, arrived.get(record.facts["frames"][0], 0.0))
            status_files.note(figures | {"latency_s": None})
            self._adviser.follow(step)
            self._last_s |= dict.fromkeys(step.numbers, figures["time_s"])
            last[:] = figures, step

        def progress(share: float, activity: str) -> None:
            if not is_built:  # The model goes on reporting with every frame.
                status_files.say(f"{activity}.")

        is_built = False
        treatment.build(progress)
        study, grid = treatment.study, treatment.session.volume_grid
        self._display = Display(study, treatment.recorder, treatment.session.monitor)
        self._adviser = Adviser(
            study, self.queue.warn, volume_grid=grid, measure=treatment.dose, delay_s=self.delay_s
        )
        treatment.resume(take_up, progress)
        is_built = True
        status_files.update(
            planes=[study.series[first].name.partition("-e")[0] for first, *_ in study.planes],
            has_volume=grid is not None,
            body_c=study.body_c,
            warnings=[*study.warnings, *treatment.session.monitor.warnings],
            message="The model is ready, and waits for the first heated frame.",
        )
        if last:
            status_files.show(last[0], self._display.maps(last[1]), state="live")

    def _enqueue(self, entries: Sequence[QueuedFrame]) -> None:
        assert self.backlog is not None
        for entry in entries:
            self.power.follow(entry.arrival.time_s, entry.arrival.arrived_unix_s)
            self.backlog.add(entry)

    def _step(self, ended: bool) -> bool:
        treatment, backlog = self.treatment, self.backlog
        if treatment is None or backlog is None or not len(backlog):
            return False
        if ended and backlog.passed_over:
            return False  # All will be computed again, and nobody is left to watch.
        is_recording = self.link.may_send_recordings and backlog.is_recording
        may_skip = not (self.every_frame or is_recording or ended)
        moment, skipped = backlog.take(may_skip=may_skip, ended=ended)
        if not moment:
            return False
        if treatment.is_outdated():
            self._build()
        started = time.perf_counter()
        arrivals = [entry.arrival for entry in moment]
        gaps_s = {new.plane: new.time_s - self._last_s[new.plane] for new in arrivals}
        is_far = max(gaps_s.values()) > backlog.stride_s + 1e-3
        behind = Finding("behind", _FAR_BEHIND if is_far else _BEHIND, may_read_low=is_far)
        step = treatment.fuse(moment, [behind] * bool(skipped))
        self._last_s |= {new.plane: new.time_s for new in arrivals}
        self._steps_s = self._steps_s | gaps_s if not skipped else gaps_s | self._steps_s
        self.interval_s, self.has_skipped = max(self._steps_s.values()), bool(skipped)
        self._send(arrivals, step)
        treatment.recorder.add(step)
        figures = self._display.figures(step, max(new.arrived_unix_s for new in arrivals))
        self.status_files.note(figures)
        self.status_files.show(figures, self._display.maps(step), state="live")
        treatment.keep(moment, step)
        outlook = self._adviser.read(step, self.power.standing_w(), self.interval_s)
        self.status_files.update(frame=figures | {"ahead": outlook.as_json()})
        backlog.computed(time.perf_counter() - started)
        return True

    def _send(self, arrivals: Sequence[Arrival], step: Step) -> None:
        assert self.treatment is not None
        study, maps = self.treatment.study, maps_by_plane(step.frame)
        for arrival in arrivals:
            acquisition = study.series[study.planes[arrival.plane][0]].acquisition
            self.link.answer(arrival, maps[arrival.plane], acquisition)
            if self.navigation is not None:
                self.navigation.send(arrival, maps[arrival.plane], acquisition.grid)
        for arrival in arrivals:
            self._ask(arrival.plane, arrival.number + 1)

    def _ask(self, plane: int, number: int) -> None:
        """The frame is taken to come when it is listed, or at the last interval."""
        assert self.treatment is not None
        treatment, study = self.treatment, self.treatment.study
        if (count := treatment.options.lines) is None:
            return
        listed_s, interval_s, _ = treatment.opening.timing
        shortest_s = count * study.series[study.planes[plane][0]].sequence.tr_ms / 1000
        time_s = self._last_s[plane] + self._steps_s.get(plane, interval_s or shortest_s)
        time_s = listed_s[number] if number < len(listed_s) else time_s
        time_s = max(time_s, max(self._last_s.values()) + 1e-3)
        lines = treatment.session.next_lines(time_s, plane, self.power.logs())
        self.link.ask_for(plane, number, lines)
