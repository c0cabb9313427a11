"""From a stream of readouts to an opening and frames."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.raw.mrd_heads import HEAD, role_of
from mrtherm.files.raw.source import CALIBRATION, IMAGE, OTHER, Protocol, check_limit
from mrtherm.live.arrivals import NEW_SERIES, Arrival
from mrtherm.live.clock_steps import RECENT_FRAMES, due_s, step_warning
from mrtherm.live.frame_queue import FrameQueue
from mrtherm.live.left_out import Loss, Reason
from mrtherm.live.mrd.frame_ends import FrameEnds
from mrtherm.live.mrd.raw_baseline import RawBaseline
from mrtherm.live.mrd.raw_plane import NAME, RawPlane, heads_of
from mrtherm.live.mrd.replies import mark_of
from mrtherm.live.mrd.wire import Message
from mrtherm.live.settings import ScanSettings

_MOST_REPEATS = 4
"""A frame may have so many times the readouts of the first, each so many times as long."""
_QUIET_S = 1.0
"""A pause so long ends a frame whose end nothing else shows."""
_NO_IMAGE = Reason(
    "readout",
    "They are flagged as navigators, corrections, dummy scans or later noise scans.",
    is_warning=False,
)
_OTHER_PLANE = Reason("readout", "They are not of the chosen plane.", is_warning=False)
_OTHER_SLICE = Reason("readout", "They are of slices that the baseline lacks.")
_LATE = Reason("readout", "They came after their frame.")
_CUT_SHORT = Reason("readout", "The link broke within their frame.")


@dataclass(eq=False)
class _Plane:
    """`messages` are of the frame `repetition`. It `is_put` while none has come since it went out.

    A frame that `was_put` before goes out again with any lines that follow. `restarted_at`
    is added to the counter of a scan that began again, and `shift_s` to a clock that stepped back.
    `recent` has the numbers and times of the last frames, and `stamp` is the last readout's.
    """

    number: int
    raw: RawPlane
    ends: FrameEnds
    delay_s: float
    repetition: int
    messages: list[Message] = field(default_factory=list)
    is_put: bool = True
    was_put: bool = True
    came_unix_s: float = 0.0
    time_s: float = 0.0
    last_count: int = 0
    restarted_at: int = 0
    shift_s: float = 0.0
    stamp: int | None = None
    recent: list[tuple[float, float]] = field(default_factory=list)


class ReadoutSorter:
    """Groups readouts into frames by plane and repetition, and puts each when it has ended.

    With `eager`, the baseline ends with its flag, since the client waits to be told lines.
    """

    def __init__(
        self,
        queue: FrameQueue,
        settings: ScanSettings,
        header: tuple[Protocol, list[str]],
        put: Callable[..., None],
        eager: bool,
    ) -> None:
        self._queue, self._settings, self._put, self._eager = queue, settings, put, eager
        self._baseline: RawBaseline | None = RawBaseline(settings, *header)
        self._planes: list[_Plane] = []
        self._places: dict[bytes, _Plane | None] = {}
        self._unused = 0
        """Readouts that were left out since the last frame."""
        self.is_new: bool | None = None
        """Whether the journal did not have the opening; None until there is one."""

    def add(self, message: Message) -> None:
        head = np.frombuffer(message.head, HEAD)[0]
        role, baseline = role_of(int(head["flags"])), self._baseline
        if baseline is not None and role != OTHER:
            is_taken, self._queue.note = baseline.takes(message, head, role), baseline.note
            if not is_taken or self._eager and baseline.is_whole():
                self._open(baseline)
            if is_taken:
                return
        if role in (IMAGE, CALIBRATION):
            self._sort(message, head, role)
        else:
            self._queue.left_out.add(_NO_IMAGE)

    def advance(self, *, quiet_s: float = 0.0, ended: bool = False) -> None:
        if self._baseline is not None and quiet_s > _QUIET_S and self._baseline.is_whole():
            self._open(self._baseline)
        for plane in self._planes:
            if ended or quiet_s > _QUIET_S and not plane.ends.is_flagged:
                self._end_frame(plane)

    def break_off(self, *, keep: bool = True) -> None:
        """A frame that was cut short is left out. One as long as the last was not cut."""
        for plane in self._planes:
            if keep and not plane.ends.is_flagged and 0 < plane.last_count <= len(plane.messages):
                self._end_frame(plane)
            if keep and not plane.is_put:
                name = f"repetition {plane.repetition}"
                self._queue.left_out.add(_CUT_SHORT, name, len(plane.messages))
            plane.repetition -= not plane.was_put
            plane.messages, plane.is_put, plane.was_put = [], True, True

    def counters(self, plane: int, lines: np.ndarray) -> np.ndarray:
        return self._planes[plane].raw.counters(lines)

    def _open(self, baseline: RawBaseline) -> None:
        found = baseline.opened()
        self._stamps, self._turn, self._baseline = found.stamps, found.turn, None
        self._planes = [
            _Plane(number, raw, FrameEnds(raw.first_heads), delay_s, raw.last_repetition)
            for number, (raw, delay_s) in enumerate(zip(found.planes, found.delays_s, strict=True))
        ]
        self.is_new = self._queue.open(found.opening)

    def _plane_of(self, head: np.void) -> _Plane | None:
        """The one with this slice; of several, the one that faces its way."""
        number, normal = head["idx"]["slice"], head["slice_dir"]
        key = number.tobytes() + normal.tobytes()
        if key not in self._places:
            planes = [
                plane for plane in self._planes if number in plane.raw.first_heads["idx"]["slice"]
            ]
            planes.sort(
                key=lambda plane: np.abs(plane.raw.first_heads["slice_dir"][0] - normal).max()
            )
            check_limit(NAME, len(self._places), 2**16, "slices")
            is_other = (
                self._settings.plane is not None and planes and not planes[0].raw.faces(normal)
            )
            self._places[key] = planes[0] if planes and not is_other else None
        return self._places[key]

    def _sort(self, message: Message, head: np.void, role: int) -> None:
        plane, counter = self._plane_of(head), int(head["idx"]["repetition"])
        if plane is None and self._settings.plane is not None:
            return self._queue.left_out.add(_OTHER_PLANE)
        if plane is None:
            return self._leave_out(_OTHER_SLICE, f"slice {head['idx']['slice']}")
        if role == IMAGE and self._begins_again(plane, head):
            self._end_frame(plane)
            plane.restarted_at = plane.repetition + self._turn - counter
        repetition = counter + plane.restarted_at
        if repetition > plane.repetition:
            self._end_frame(plane)
            plane.repetition, plane.messages, plane.was_put = repetition, [], False
            plane.ends.begin()
        elif repetition < plane.repetition or not plane.messages:
            return self._leave_out(_LATE, f"repetition {counter}")
        first = plane.raw.first_heads
        samples = int(first["active_channels"][0]) * int(first["number_of_samples"][0])
        check_limit(NAME, len(plane.messages), _MOST_REPEATS * len(first), "readouts in a frame")
        check_limit(NAME, len(message.data) // 8, _MOST_REPEATS * samples, "samples in a readout")
        plane.messages.append(message)
        plane.is_put, plane.came_unix_s = False, time.time()
        plane.stamp = int(head["acquisition_time_stamp"])
        if role == IMAGE and plane.ends.is_last(head):
            self._end_frame(plane)
        return None

    def _begins_again(self, plane: _Plane, head: np.void) -> bool:
        """Whether the counter is back at the scan's first, while the clock has gone on."""
        counter, first = int(head["idx"]["repetition"]), plane.raw.first_heads["idx"]["repetition"]
        if plane.stamp is None or not first[0] >= counter < plane.repetition - plane.restarted_at:
            return False
        stamps = np.array([plane.stamp, head["acquisition_time_stamp"]])
        return bool(np.diff(self._stamps.readouts.seconds(stamps))[0] > 0)

    def _leave_out(self, reason: Reason, name: str) -> None:
        """More readouts in a row than a frame has stand for a frame that was lost."""
        self._unused += 1
        counts = (plane.last_count or len(plane.raw.first_heads) for plane in self._planes)
        loss = Loss.CERTAIN if self._unused > max(counts) else Loss.NONE
        self._queue.left_out.add(reason, name, loss=loss)

    def _time_s(self, plane: _Plane, number: int, stamps: np.ndarray) -> float:
        """By its stamps, or by its number if the clock has stepped back."""
        if not plane.recent:  # This connection may go on from an earlier one.
            assert self._queue.opening is not None
            arrivals = (entry.arrival for _, entry in sorted(self._queue.frames.items()))
            earlier = [a for a in arrivals if a.plane == plane.number and a.number < number]
            plane.recent = [*enumerate(self._queue.opening.times_s[plane.number])]
            plane.recent += [(arrival.number, arrival.time_s) for arrival in earlier]
            plane.shift_s = earlier[-1].mark.get("shift_s", 0.0) if earlier else 0.0
        time_s = self._stamps.time_s(number, stamps, plane.delay_s) + plane.shift_s
        is_back = time_s <= plane.recent[-1][1] and not self._stamps.clock.is_stated
        if is_back and (usual_s := due_s(plane.recent, number)) is not None:
            self._queue.warn(step_warning(usual_s - time_s))
            plane.shift_s, time_s = plane.shift_s + usual_s - time_s, usual_s
        if time_s > plane.recent[-1][1]:
            plane.recent = [*plane.recent[-RECENT_FRAMES:], (number, time_s)]
        return round(time_s, 6)

    def _end_frame(self, plane: _Plane) -> None:
        if plane.is_put:
            return
        plane.is_put, plane.last_count, heads = True, len(plane.messages), heads_of(plane.messages)
        first = plane.raw.first_heads["idx"]
        number = (plane.repetition - int(first["repetition"][0])) // self._turn
        if not plane.was_put:
            plane.time_s = self._time_s(plane, number, heads["acquisition_time_stamp"])
        key, counter = f"raw {plane.number} {number}", plane.repetition - plane.restarted_at
        try:
            echoes = plane.raw.frame(plane.messages)
        except InputError as error:
            reason = Reason("frame", f"They could not be read. {error}")
            self._queue.left_out.note(key, reason, f"frame {number}", loss=Loss.CERTAIN)
            return
        self._queue.left_out.take_back(key)
        self._unused = 0
        arrival = Arrival(
            plane=plane.number,
            number=number,
            time_s=plane.time_s,
            arrived_unix_s=plane.came_unix_s,
            echoes=echoes,
            mark=mark_of(heads[0], counter)
            | {"slice": int(first["slice"].min()), "shift_s": plane.shift_s},
            findings=(NEW_SERIES,) * bool(plane.restarted_at),
        )
        self._put(arrival, revised=plane.was_put)
        plane.was_put = True
