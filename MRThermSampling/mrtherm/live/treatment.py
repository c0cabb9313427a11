"""A live scan's `Session` and record: how they are built, resumed from the journal, and ended."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mrtherm.files.study.unscanned import UnscannedStudy
from mrtherm.frame import Finding
from mrtherm.live import frame_codec
from mrtherm.live.arrivals import Opening
from mrtherm.live.frame_queue import FrameQueue, QueuedFrame
from mrtherm.live.journal import Record
from mrtherm.live.journal_scan import JournalScan
from mrtherm.live.power import Power
from mrtherm.live.resuming import is_cooler, key_moments
from mrtherm.monitor import hottest_frame_s
from mrtherm.mr.encoding import all_lines, extract_lines
from mrtherm.mr.gradient_echo import radians_per_c
from mrtherm.pipeline.reconstruction import Reconstruction, summed_up
from mrtherm.pipeline.recorder import Recorder
from mrtherm.pipeline.request import Options
from mrtherm.pipeline.session import Acquired, Session, Step
from mrtherm.pipeline.timeline import Moment
from mrtherm.pipeline.unheated import LaterFrames, Unheated, unheated_frames
from mrtherm.progress import Progress, part
from mrtherm.study.heating import PowerLog
from mrtherm.study.scan import KSpaceLines
from mrtherm.study.study import Study

TakeUp = Callable[[Record, Step], None]
_LONGEST_S, _SPARE_BURN_S, _SPARE_W = 1800.0, 600.0, 15.0
"""A run of unknown length gets a model with room for so long a scan, and for such a burn."""
_SAME_SHARE, _SAME_J = 0.02, 0.05
"""The energy between two frames may be revised by so much without their being computed again."""
_MISSED_S = 2.0
"""Power for longer than this that the model has missed is worth a refit during the run."""
_LOOKS, _FIRST_REDO_S, _REDO_S = (8, 16, 32, 64, 128), 10.0, 3.0
"""After so many frames the unheated ones are looked for, if all took no longer than this to
compute. The first that are found gain the most."""


class Treatment:
    """Keeps the `session` and its `recorder` in step with the journal and the power log.

    `study` has the baseline alone, and `done` the journal's records of the moments so far. `basis`
    names all else that the temperatures depend on. `first` is as for `Power.begin`.
    """

    def __init__(
        self,
        unscanned: UnscannedStudy,
        opening: Opening,
        options: Options,
        dose: str,
        power: Power,
        queue: FrameQueue,
        basis: str,
        first: tuple[float, float],
    ) -> None:
        self.opening, self._unscanned, self.options, self.dose = opening, unscanned, options, dose
        self._power, self._queue, self._basis = power, queue, basis
        self.study = self._study([[*times_s, times_s[-1] + 0.01] for times_s in opening.times_s])
        self.half_turn_c = np.pi / max(abs(radians_per_c(s.sequence)) for s in self.study.series)
        self.start_s = min(series.baseline_s for series in self.study.series)
        stated = unscanned.images.get("clock_start", opening.scans[0].images.get("clock_start"))
        power.begin(self.study, None if stated is None else str(stated), first)
        self.done = [record for record in queue.kept("shown") if record.facts["basis"] == basis]
        # Frames that were computed again, after more were found unheated, replace the earlier ones.
        self._learnt_from = self.done[-1].facts.get("learnt_from", 0) if self.done else 0
        self.done = [r for r in self.done if r.facts.get("learnt_from", 0) == self._learnt_from]
        self._unheated = self._unheated_among(self._learnt_from)
        self._outdated: list[Record] = []
        self._joules = np.zeros(len(self.study.sources))
        self._moves: object = None

    def build(self, progress: Progress) -> None:
        """Make the model, for the power as it is known by now."""
        self._power.refresh()
        self.study = self._power.applied(self.study)
        self._moves = _moves(self.study)
        self.session = Session(
            self._roomy(), self.options, progress, skips_bad_frames=True, unheated=self._unheated
        )
        self.recorder = Recorder(self.study, self.dose, self.session.volume_grid)

    def resume(self, take_up: TakeUp, progress: Progress) -> None:
        """Bring a new model to where the last computed frame left it.

        The record is rebuilt from the stored maps, and each goes to `take_up`. The estimator is
        fitted to a few frames if they lead to the temperature that was shown, and else to all.
        """
        by_offset = {frame.record.offset: frame for frame in self._queue.frames.copy().values()}
        if self._outdated:
            self._compute_again(by_offset, take_up)
            return
        if not self.done:
            return
        seconds = [record.facts["seconds"] for record in self.done]
        steps = self._recorded(take_up, part(progress, 0, 0.3))
        for chosen in (key_moments(steps, seconds, self.half_turn_c), range(len(self.done))):
            self.session = self.session.restarted()
            for count, facts in enumerate(self.done[n].facts for n in chosen):
                progress(0.3 + 0.7 * count / len(chosen), "Taking up the frames so far")
                frames = [by_offset[offset] for offset in facts["frames"] if offset in by_offset]
                frame = self.session.fuse(self._load(frame_codec.moment_of(facts), frames)).frame
            if len(chosen) == len(self.done):
                break
            if not is_cooler(frame, self._decoded(self.done[-1]).frame):
                break
        self._joules = self._energy(self.start_s, self.done_s)

    def is_outdated(self) -> bool:
        """Whether more frames have turned out to be unheated, or the log has since told of a
        pull-back, or of power that the model has missed."""
        self._power.refresh()
        if self._has_learnt_more():
            return True
        if not self.study.sources:
            return False
        logs, moves = self._power.logs() or (), _moves(self._power.applied(self.study))
        missed_j = np.abs(self._energy(self.start_s, self.done_s) - self._joules)
        bearable_j = [_MISSED_S * max(log.power_w, default=0) + _SAME_J for log in logs]
        return moves != self._moves or bool((missed_j > bearable_j).any())

    def fuse(self, frames: Sequence[QueuedFrame], findings: Sequence[Finding]) -> Step:
        """The frames of one moment, as they come. `findings` are the run's own."""
        numbers = {frame.arrival.plane: frame.arrival.number for frame in frames}
        acquired = self._load(Moment(frames[0].arrival.time_s, numbers), frames)
        return self.session.fuse(replace(acquired, findings=(*findings, *acquired.findings)))

    def keep(self, frames: Sequence[QueuedFrame], step: Step) -> None:
        """Journal a step, with what `is_final` needs to know of how it came about."""
        facts, arrays = frame_codec.encode(step)
        joules = self._energy(self.done_s, facts["time_s"])
        facts |= {
            "basis": self._basis,
            "learnt_from": self._learnt_from,
            "frames": [frame.record.offset for frame in frames],
            "joules": joules,
            "doubted_power": bool(self._power.findings(facts["time_s"])),
        }
        self.done.append(self._queue.keep("shown", facts, arrays, sync=False))
        self._joules += joules

    def whole_scan(self) -> JournalScan:
        """Once the link has ended: all that came, with the power logs read to their ends."""
        self._power.refresh(whole=True)
        return JournalScan(self.opening, [*self._queue.frames.values()], self._load)

    def is_final(self, scan: JournalScan) -> bool:
        """Whether every frame was computed in its order, with the power and the unheated frames as
        they turned out."""
        unheated = self._unheated_among(len(self._queue.frames))
        is_same, self._unheated = _counts(unheated) == _counts(self._unheated), unheated
        if len(scan.moments) != len(self.done) or not is_same:
            return False
        start_s = self.start_s
        for record, moment in zip(self.done, scan.moments, strict=True):
            facts = record.facts
            joules, start_s = self._energy(start_s, facts["time_s"]), facts["time_s"]
            if (
                facts["frames"] != [frame.record.offset for frame in scan.frames_of(moment)]
                or dict(facts["numbers"]) != moment.numbers
                or not np.allclose(joules, facts["joules"], _SAME_SHARE, _SAME_J)
                or facts["doubted_power"] != bool(self._power.findings(start_s))
            ):
                return False
        return self._moves in (None, _moves(self._power.applied(self.study)))

    def result(
        self,
        scan: JournalScan,
        is_final: bool,
        warnings: Sequence[str],
        last_findings: Sequence[Finding],
        progress: Progress,
    ) -> Reconstruction:
        """Unless what was shown `is_final`, all the frames are computed again.

        `last_findings` are of the time after the last frame, and are added to its own.
        """
        study = self._power.applied(self._study(scan.times_s, probes=True))
        session, recorder, steps = self.session, self.recorder, None
        if not is_final:
            session = Session(
                study,
                self.options,
                part(progress, 0, 0.1),
                skips_bad_frames=True,
                unheated=self._unheated,
            )
            steps = session.steps(scan, part(progress, 0.1, 1))
        elif study.probes or last_findings:  # The probes' logs are whole only now.
            steps = map(self._decoded, self.done)
        if steps is not None:
            recorder = Recorder(study, self.dose, session.volume_grid)
            for count, step in enumerate(steps, 1):
                if count == len(scan.moments):
                    findings = (*step.frame.findings, *last_findings)
                    step = replace(step, frame=replace(step.frame, findings=findings))
                recorder.add(step)
        warnings = (*study.warnings, *warnings, *self._power.warnings)
        provenance = replace(study.provenance, left_out=tuple(self._queue.left_out.messages()))
        study = replace(study, warnings=tuple(dict.fromkeys(warnings)), provenance=provenance)
        logs = tuple(source.power for source in study.sources)
        forecast = session.monitor.forecast(hottest_frame_s(study), power=logs) if logs else None
        return summed_up(study, session, recorder, forecast)

    @property
    def done_s(self) -> float:
        return self.done[-1].facts["time_s"] if self.done else self.start_s

    def _has_learnt_more(self) -> bool:
        """Looks for unheated frames each time the run has doubled, while it is quick to redo."""
        count, spent_s = len(self.done), sum(record.facts["seconds"] for record in self.done)
        if count not in _LOOKS or spent_s > (_REDO_S if self._unheated else _FIRST_REDO_S):
            return False
        unheated = self._unheated_among(count)
        if _counts(unheated) == _counts(self._unheated):
            return False
        self._unheated, self._learnt_from = unheated, count
        self._outdated, self.done = self.done, []
        return True

    def _unheated_among(self, count: int) -> Unheated:
        """Of the first frames that came."""
        frames = sorted(self._queue.frames.copy().values(), key=lambda frame: frame.key)[:count]

        def image(of_plane: Sequence[QueuedFrame], echo: int, place: int) -> np.ndarray | None:
            found = self._queue.read(of_plane[place]).echoes[::-1][echo : echo + 1]
            return found[0] if found and isinstance(found[0], np.ndarray) else None

        later = {}
        for plane, echoes in enumerate(self.study.planes):
            of_plane = [frame for frame in frames if frame.arrival.plane == plane]
            times_s = [frame.arrival.time_s for frame in of_plane]
            for echo, n in enumerate(echoes):
                later[n] = LaterFrames(times_s, partial(image, of_plane, echo))
        return unheated_frames(self._power.applied(self.study), later) if frames else {}

    def _compute_again(self, by_offset: dict[int, QueuedFrame], take_up: TakeUp) -> None:
        outdated, self._outdated, self._joules = self._outdated, [], 0 * self._joules
        for record in outdated:
            frames = [by_offset[offset] for offset in record.facts["frames"] if offset in by_offset]
            stated = (Finding(*finding) for finding in record.facts["findings"])
            step = self.fuse(frames, [found for found in stated if found.cause == "behind"])
            self.recorder.add(step)
            self.keep(frames, step)
            take_up(self.done[-1], step)

    def _energy(self, start_s: float, stop_s: float) -> np.ndarray:
        return np.array([log.joules(start_s, stop_s) for log in self._power.logs() or ()], float)

    def _study(self, times_s: Sequence[Sequence[float]], *, probes: bool = False) -> Study:
        planes, modelled = self.opening.planes, self._power.is_known
        return self._unscanned.study(planes, times_s, modelled=modelled, probes=probes)

    def _roomy(self) -> Study:
        """The study as the model is sized for it. Where all is planned, that is the plan."""
        listed_s, logs = self.opening.timing[0], self._power.logs() or ()
        end_s = listed_s[-1] if listed_s and listed_s[-1] > self.start_s else None
        if end_s is None or not any(log.joules(self.start_s, end_s) for log in logs):
            end_s = max(end_s or 0, self.done_s + _LONGEST_S)
            logs = tuple(_with_spare_burn(log, end_s) for log in logs)
        first, *more = (
            replace(series, acquisition=replace(series.acquisition, frame_times_s=times_s))
            for series in self.study.series
            for times_s in [(*series.acquisition.frame_times_s[:-1], end_s)]
        )
        study = replace(self.study, acquisition=first.acquisition, more_series=tuple(more))
        return self._power.applied(study, logs)

    def _load(self, moment: Moment, frames: Sequence[QueuedFrame]) -> Acquired:
        planes = self.study.planes
        lines: dict[int, KSpaceLines | None] = {n: None for p in moment.numbers for n in planes[p]}
        findings = self._power.findings(moment.time_s)
        for arrival in map(self._queue.read, frames):
            findings += [Finding(*stated) for stated in arrival.findings]
            # A link has the shortest echo first, and a study the longest.
            for n, echo in zip(planes[arrival.plane], arrival.echoes[::-1], strict=False):
                if isinstance(echo, np.ndarray):
                    acquisition = self.study.series[n].acquisition
                    echo = extract_lines(echo, acquisition, all_lines(acquisition))
                lines[n] = echo
        return Acquired(moment, lines, self._power.logs(), findings=tuple(findings))

    def _decoded(self, record: Record) -> Step:
        arrays = self._queue.journal.arrays(record)
        return frame_codec.decode(record.facts, arrays, self._power.logs())

    def _recorded(self, take_up: TakeUp, progress: Progress) -> Iterator[Step]:
        for count, record in enumerate(self.done):
            progress(count / len(self.done), "Taking up the dose so far")
            self.recorder.add(step := self._decoded(record))
            take_up(record, step)
            yield step


def _counts(unheated: Unheated) -> dict[int, int]:
    return {series: len(frames) for series, frames in unheated.items()}


def _moves(study: Study) -> list[object]:
    return [getattr(source, "pullback_mm", ()) for source in study.sources]


def _with_spare_burn(log: PowerLog, end_s: float) -> PowerLog:
    start_s = end_s - _SPARE_BURN_S
    rows = [row for row in zip(log.times_s, log.power_w, strict=True) if row[0] < start_s]
    times_s, power_w = zip(*rows, (start_s, max((_SPARE_W, *log.power_w))), strict=True)
    return PowerLog(times_s, power_w)
