"""From a stream of readouts to an opening and frames."""

from __future__ import annotations

import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from mrtherm.errors import InputError
from mrtherm.files.clock import clock_text, nearest_difference_s
from mrtherm.files.images.choosing import plane_names
from mrtherm.files.raw.frame_times import mean_times_s, tick_of
from mrtherm.files.raw.mrd_header import SIEMENS_TICK_S
from mrtherm.files.raw.mrd_heads import (
    HEAD,
    LAST_IN_REPETITION,
    readout_table,
    role_of,
    with_centres,
)
from mrtherm.files.raw.planes import chosen_planes, planes_of
from mrtherm.files.raw.pulseq_alone import is_pulseq
from mrtherm.files.raw.pulseq_paired import described
from mrtherm.files.raw.scan import AXIS_NAMES, RawScan, chosen_echoes, scan_of
from mrtherm.files.raw.source import CALIBRATION, IMAGE, NOISE, Protocol, Source, check_limit
from mrtherm.files.scan import OpenScan
from mrtherm.live.arrivals import Arrival, Opening
from mrtherm.live.choices import Reading
from mrtherm.live.inbox import Inbox
from mrtherm.live.mrd.frame_ends import FrameEnds
from mrtherm.live.mrd.raw_plane import NAME, RawPlane, heads_of, source_of
from mrtherm.live.mrd.wire import Message

MAX_HELD_BYTES, _MESSAGE_BYTES = 2**32, 1024
_MOST_REPEATS = 4
"""A frame may be so many times as long as the first."""
_QUIET_S = 1.0
"""A pause so long ends a frame whose end nothing else shows."""
ASSUMED_TICK = (
    f"{NAME} does not state the unit of its time stamps. They were taken to count 2.5 ms, as "
    "Siemens's do. If they do not, the dose is wrong: set frame_interval_s or frame_times_s."
)


@dataclass(eq=False)
class _Plane:
    """`messages` are of the frame `repetition`, which `is_put` once they have gone out."""

    number: int
    raw: RawPlane
    ends: FrameEnds
    first: np.ndarray
    delay_s: float
    repetition: int
    messages: list[Message] = field(default_factory=list)
    is_put: bool = True
    was_put: bool = False
    came_unix_s: float = 0.0
    time_s: float = 0.0
    last_count: int = 0


class ReadoutSorter:
    """With `eager`, the baseline ends with its flag, since the client waits to be told lines."""

    def __init__(
        self,
        inbox: Inbox,
        reading: Reading,
        header: tuple[Protocol, list[str]],
        put: Callable[..., None],
        eager: bool,
    ) -> None:
        self._inbox, self._reading, self._put, self._eager = inbox, reading, put, eager
        self._protocol, self._warnings = header
        if (sequence := reading.pulseq) is not None:
            self._protocol = replace(
                self._protocol,
                baseline_frames=sequence.baseline_frames,
                frame_times_s=mean_times_s(sequence.labels[:, 0], sequence.times_s),
            )
        self._clock = reading.clock.or_listed(self._protocol.frame_times_s)
        self._count = reading.baseline_frames or self._protocol.baseline_frames or 1
        self._held: list[Message] = []
        self._held_bytes, self._is_flagged = 0, False
        self._repetitions: dict[object, set[int]] = defaultdict(set)
        self._planes: list[_Plane] = []
        self.is_new: bool | None = None

    def add(self, message: Message) -> None:
        head = np.frombuffer(message.head, HEAD)[0]
        role = role_of(int(head["flags"]))
        if not self._planes and role in (IMAGE, NOISE, CALIBRATION):
            if role == IMAGE and self._is_heated(head):
                self._open()
            else:
                return self._hold(message, head, role)
        if self._planes and role in (IMAGE, CALIBRATION):
            self._sort(message, head, role)
        return None

    def advance(self, *, quiet_s: float = 0.0, ended: bool = False) -> None:
        if not self._planes and quiet_s > _QUIET_S and self._is_baseline_whole():
            self._open()
        for plane in self._planes:
            if ended or quiet_s > _QUIET_S and not plane.ends.is_flagged:
                self._end_frame(plane)

    def break_off(self, *, keep: bool = True) -> None:
        """A frame that was cut short is left out. One as long as the last was not cut."""
        for plane in self._planes:
            if keep and not plane.ends.is_flagged and 0 < plane.last_count <= len(plane.messages):
                self._end_frame(plane)
            plane.messages, plane.is_put = [], True
            plane.repetition -= not plane.was_put
            plane.was_put = True

    def counters(self, plane: int, lines: np.ndarray) -> np.ndarray:
        return self._planes[plane].raw.counters(lines)

    def _is_heated(self, head: np.void) -> bool:
        seen = self._repetitions[int(head["idx"]["slice"]), *head["slice_dir"].round(1).tolist()]
        repetition = int(head["idx"]["repetition"])
        if seen and repetition > max(seen) and len(seen) >= self._count:
            return True
        seen.add(repetition)
        self._inbox.note = f"Baseline frame {len(seen)} of {self._count} is coming."
        return False

    def _hold(self, message: Message, head: np.void, role: int) -> None:
        self._held_bytes += len(message.data) + _MESSAGE_BYTES
        check_limit(NAME, self._held_bytes, MAX_HELD_BYTES, "bytes of baseline")
        self._held.append(message)
        self._is_flagged = role == IMAGE and bool(int(head["flags"]) & LAST_IN_REPETITION)
        if self._eager and self._is_baseline_whole():
            self._open()

    def _is_baseline_whole(self) -> bool:
        """Whether the last readout is flagged, and every slice and echo has had its turn."""
        seen = self._repetitions.values()
        if not self._is_flagged or len(seen) < (self._protocol.slice_count or 1):
            return False
        if min(map(len, seen)) < self._count:
            return False
        table = readout_table(NAME, heads_of(self._held))
        parts = Counter(table[table["role"] == IMAGE][["slice", "echo", "repetition"]].tolist())
        echoes = max(1, len(self._protocol.te_ms))
        return len(set(parts.values())) == 1 and len(parts) >= len(seen) * self._count * echoes

    def _open(self) -> None:
        reading, heads = self._reading, heads_of(self._held)
        whole = self._source(heads)
        table = whole.readouts
        stamps = table["stamp"][table["role"] == IMAGE]
        found = []
        for source in planes_of(whole):
            counters = chosen_echoes(source, reading.echo, reading.te_ms)
            echoes = {
                n: scan_of(source, n, stamps, self._count, reading.focus, None) for n in counters
            }
            found.append((source, echoes, next(iter(echoes.values()))))
        names = plane_names([scan.grid.direction[:, 2] for *_, scan in found])
        chosen = chosen_planes(names, reading.plane, NAME)
        tick_s = tick_of(found[0][0], found[0][2].layout)
        self._tick_s, self._origin = tick_s or SIEMENS_TICK_S, int(stamps[0])
        self._origin += round(self._seconds(stamps).min() / self._tick_s)
        notes = (ASSUMED_TICK,) * (tick_s is None and not self._clock.is_stated)
        starts = {int(table["repetition"][scan.layout.rows].min()) for *_, scan in found}
        self._turn = len(starts)
        if min(starts) > 1:
            notes += (
                f"{NAME} begins at repetition {min(starts)}, which was taken for its unheated "
                "start. If the heating began earlier, every temperature reads too low.",
            )
        scans, times_s, planes = [], [], list[_Plane]()
        for n in chosen:
            source, echoes, scan = found[n]
            rows, frames = scan.layout.rows, scan.layout.frame
            own_s = [
                self._seconds(table["stamp"][rows[frames == k]]).mean() for k in range(self._count)
            ]
            own_s = np.round(own_s, 4).tolist()
            if not planes:
                first_s = own_s[0]
                self._shift_s = 0.0 if self._clock.first_s is None else first_s
            delay_s = own_s[0] - first_s
            times_s.append(
                [self._time_s(k, s if not k or s else None, delay_s) for k, s in enumerate(own_s)]
            )
            scans.append(
                {
                    f"{names[n]}-e{k}" if len(echoes) > 1 else names[n]: self._baseline(one, notes)
                    for k, one in enumerate(echoes.values(), start=1)
                }
            )
            raw = RawPlane(source, echoes, is_pulseq=reading.pulseq is not None)
            first, last = table[raw.first_rows], int(table["repetition"][rows].max())
            planes.append(
                _Plane(len(planes), raw, FrameEnds(heads[raw.first_rows]), first, delay_s, last)
            )
        self._places: dict[bytes, _Plane | None] = {}
        self.is_new = self._inbox.open(Opening(scans, times_s, self._clock.timing))
        self._planes, self._held = planes, []

    def _source(self, heads: np.ndarray) -> Source:
        table, protocol = readout_table(NAME, heads), self._protocol
        if protocol.mirrored:
            protocol = with_centres(protocol, table, heads[table["role"] == IMAGE][0])
        source = source_of(protocol, table, [message.data for message in self._held])
        source.warnings.extend(self._warnings)
        if self._reading.pulseq is not None:
            rows, noise = (np.flatnonzero(table["role"] == role) for role in (IMAGE, NOISE))
            source = described(source, self._reading.pulseq, rows, noise, ())
        elif is_pulseq(source):
            raise source.refuse(
                "is of a Pulseq sequence, whose protocol does not describe its readouts. If "
                "mrtherm exported it, name its .seq file as `pulseq` under [images]."
            )
        axis = str(self._reading.readout_axis).lower()
        names = source.protocol.axis_names or AXIS_NAMES.get(axis)
        protocol = replace(
            source.protocol, axis_names=names, frame_times_s=(), baseline_frames=None
        )
        return replace(source, protocol=protocol)

    def _baseline(self, scan: RawScan, notes: tuple[str, ...]) -> OpenScan:
        stated = ("readout_axis", "slice_stack", "slice_thickness_mm", "baseline_frames")
        images = {key: getattr(scan, key) for key in stated if getattr(scan, key) is not None}
        if self._protocol.mirrored and self._clock.first_s is None and not self._clock.listed_s:
            images["clock_start"] = clock_text(self._origin * self._tick_s)
        return OpenScan(scan.grid, scan.data, images, scan.sequence, scan.warnings + notes)

    def _seconds(self, stamps: np.ndarray) -> np.ndarray:
        """Since the scan began. The clock restarts at midnight."""
        return np.asarray(
            nearest_difference_s((stamps.astype(float) - self._origin) * self._tick_s)
        )

    def _time_s(self, number: int, stamped_s: float | None, delay_s: float) -> float:
        return self._clock.time_s(number, stamped_s and stamped_s - self._shift_s, delay_s)

    def _plane_of(self, head: np.void) -> _Plane | None:
        """The one with this slice; of several, the one that faces its way."""
        number, normal = head["idx"]["slice"], head["slice_dir"]
        key = number.tobytes() + normal.tobytes()
        if key not in self._places:
            own = [plane for plane in self._planes if number in plane.first["slice"]]
            own.sort(key=lambda plane: np.abs(plane.first["axes"][0, 2] - normal).max())
            check_limit(NAME, len(self._places), 2**16, "slices")
            self._places[key] = own[0] if own else None
        return self._places[key]

    def _sort(self, message: Message, head: np.void, role: int) -> None:
        plane, repetition = self._plane_of(head), int(head["idx"]["repetition"])
        if plane is None:
            if self._reading.plane is None:
                self._inbox.warn(f"{NAME} has slices that the baseline lacks. They are left out.")
            return
        if repetition > plane.repetition:
            self._end_frame(plane)
            plane.repetition, plane.messages, plane.was_put = repetition, [], False
            plane.ends.begin()
        elif repetition < plane.repetition or not plane.messages:
            self._inbox.warn(
                f"{NAME} has readouts after those of a later frame. They are left out."
            )
            return
        check_limit(
            NAME, len(plane.messages), _MOST_REPEATS * len(plane.first), "readouts in a frame"
        )
        if len(message.data) > _MOST_REPEATS * 8 * int(
            plane.first["coils"][0] * plane.first["samples"][0]
        ):
            raise InputError(f"{NAME} has readouts that are far longer than the baseline's.")
        plane.messages.append(message)
        plane.is_put, plane.came_unix_s = False, time.time()
        if role == IMAGE and plane.ends.is_last(head):
            self._end_frame(plane)

    def _end_frame(self, plane: _Plane) -> None:
        if plane.is_put:
            return None
        plane.is_put, plane.last_count, heads = True, len(plane.messages), heads_of(plane.messages)
        number = (plane.repetition - int(plane.first["repetition"][0])) // self._turn
        if not plane.was_put:  # More lines of it keep its time.
            stamped_s = round(float(self._seconds(heads["acquisition_time_stamp"]).mean()), 4)
            plane.time_s = self._time_s(number, stamped_s or None, plane.delay_s)
        try:
            echoes = plane.raw.frame(plane.messages)
        except InputError as error:
            return self._inbox.warn(f"A frame could not be read. {error}")
        arrival = Arrival(
            plane=plane.number,
            number=number,
            time_s=plane.time_s,
            arrived_unix_s=plane.came_unix_s,
            echoes=echoes,
            mark=mark_of(heads[0], heads["idx"][0]) | {"slice": int(plane.first["slice"].min())},
        )
        self._put(arrival, revised=plane.was_put)
        plane.was_put = True
        return None


def mark_of(head: np.void, counters: np.void) -> dict[str, object]:
    """What a returned image repeats of the frame's header."""
    fields = ("measurement_uid", "acquisition_time_stamp", "patient_table_position")
    return {name: head[name].tolist() for name in fields} | {
        "repetition": int(counters["repetition"])
    }
