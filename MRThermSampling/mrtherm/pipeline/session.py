"""The one pass over a scan's frames, for `reconstruct`, `evaluate` and a live run alike."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import asdict, dataclass, fields, replace
from time import perf_counter
from typing import Any, Protocol

import numpy as np
from numpy.linalg import LinAlgError

from mrtherm.dose.places import plane_acquisitions
from mrtherm.dose.trust import maps_by_plane
from mrtherm.doubt import Doubt
from mrtherm.errors import InputError
from mrtherm.frame import NOT_KNOWN_SD_C, Finding, Frame, PlaneMap
from mrtherm.monitor import Monitor, needs_all_lines
from mrtherm.mr.encoding import all_lines
from mrtherm.pipeline.request import Options
from mrtherm.pipeline.sampling import central_lines
from mrtherm.pipeline.timeline import Moment
from mrtherm.pipeline.unheated import Unheated, unheated_frames
from mrtherm.progress import Progress, silent
from mrtherm.study.geometry import Grid
from mrtherm.study.heating import PowerLog
from mrtherm.study.scan import ImageSeries, KSpaceLines
from mrtherm.study.series import Series
from mrtherm.study.study import Study

Logs = tuple[PowerLog, ...] | None
"""Each source's power log. None stands for the study's."""

_INCOMPLETE = Finding(
    "incomplete",
    "The frame lacks lines, and the method needs them all. It was left out.",
    may_read_low=False,
)


@dataclass(frozen=True, eq=False)
class Acquired:
    """What the scanner gave at one moment.

    `lines` has every series that was due, by its place in `Study.series`, and None for a dropped
    frame. `image` is the first series' whole frame, if there is one to compare with. `findings`
    were made before the reconstruction, such as of a missing power log.
    """

    moment: Moment
    lines: dict[int, KSpaceLines | None]
    power: Logs = None
    image: np.ndarray | None = None
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True, eq=False)
class Step:
    """What was made of one moment: its `frame`, any 3D map, and the `seconds` that it took."""

    acquired: Acquired
    frame: Frame
    volume: PlaneMap | None
    seconds: float

    @property
    def numbers(self) -> dict[int, int]:
        return self.acquired.moment.numbers

    @property
    def power(self) -> Logs:
        return self.acquired.power


class FrameSource(Protocol):
    """A finished scan. If it `takes_lines`, `read` is given those chosen for each plane."""

    moments: list[Moment]
    takes_lines: bool

    def read(self, moment: Moment, chosen: Mapping[int, np.ndarray]) -> Acquired: ...


class Session:
    """Takes a `Monitor` through the frames, and keeps one frame's failure from ending the run.

    The monitor sees only the baseline and the `unheated` frames, which by default are found in the
    study. A `LinAlgError` becomes a finding with the
    cause "numerical". Data that the monitor refuses raise an `InputError`, or with
    `skips_bad_frames` count as dropped. `plan_s` is the time taken to build the model and choose
    the first lines.
    """

    def __init__(
        self,
        study: Study,
        options: Options,
        progress: Progress = silent,
        *,
        with_volume: bool = True,
        skips_bad_frames: bool = False,
        unheated: Unheated | None = None,
    ) -> None:
        self._study, self.options, self.started = study, options, perf_counter()
        self._with_volume, self._skips_bad_frames = with_volume, skips_bad_frames
        unheated = unheated_frames(study) if unheated is None else unheated
        cold = without_heated_frames(study)
        self._begin(Monitor(cold, **asdict(options), unheated=unheated, progress=progress))
        self.plan_s = perf_counter() - self.started

    def restarted(self, **changes: Any) -> Session:
        """One that is back at the prior, and shares the model. `changes` are to the options."""
        other = copy(self)
        other.options = replace(self.options, **changes)
        other._begin(self.monitor.restarted(**changes))
        return other

    @property
    def volume_grid(self) -> Grid | None:
        return self.monitor.volume_grid if self._with_volume else None

    def steps(self, scan: FrameSource, progress: Progress) -> Iterator[Step]:
        """Every moment of a finished scan in turn. The first one's lines are chosen at once."""

        def lines_at(place: int) -> dict[int, np.ndarray]:
            due = scan.moments[place : place + 1] if scan.takes_lines else []
            return {n: self.next_lines(time_s, n) for time_s, numbers in due for n in numbers}

        def in_turn(chosen: dict[int, np.ndarray]) -> Iterator[Step]:
            for done, moment in enumerate(scan.moments):
                progress(done / len(scan.moments), f"Frame {done + 1} of {len(scan.moments)}")
                step, fused = self.fuse(scan.read(moment, chosen)), perf_counter()
                chosen = lines_at(done + 1)
                yield replace(step, seconds=step.seconds + perf_counter() - fused)

        started, first = perf_counter(), lines_at(0)
        self.plan_s += perf_counter() - started
        return in_turn(first)

    def next_lines(self, time_s: float, plane: int, power: Logs = None) -> np.ndarray:
        """The lines [line, 2] to acquire. A scanner waits for them, so there always are some."""
        series = self._study.planes[plane][0]
        try:
            return self.monitor.next_lines(time_s, power=power, series=series)
        except LinAlgError as error:
            outcome = "those nearest the centre of k-space were taken"
            self._note_failure("The choice of lines", error, outcome, may_read_low=False)
            return central_lines(self._study.series[series].acquisition, self.options.lines or 1)

    def fuse(self, acquired: Acquired) -> Step:
        """The next moment. Its findings are the monitor's, the `acquired` ones, and any failure."""
        started, moment = perf_counter(), acquired.moment
        frame = self._measured(acquired) or self._predicted(acquired)
        seconds, volume = perf_counter() - started, None
        if (grid := self.volume_grid) is not None:
            volume = (frame and self._volume()) or self._not_known(moment.time_s, None, grid)
            self._latest[None] = volume
        frame = frame or self._not_known_frame(moment)
        self._latest.update(maps_by_plane(frame).items())
        findings = tuple(dict.fromkeys((*frame.findings, *acquired.findings, *self._findings)))
        self._findings.clear()
        return Step(acquired, replace(frame, findings=findings), volume, seconds)

    def _begin(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self._findings: list[Finding] = []  # for the next frame
        self._latest: dict[int | None, Frame | PlaneMap] = {}  # by plane; None is the 3D map

    def _measured(self, acquired: Acquired) -> Frame | None:
        lines = self._whole_planes(acquired.lines) if self._skips_bad_frames else acquired.lines
        try:
            return self.monitor.update(acquired.moment.time_s, lines, power=acquired.power)
        except LinAlgError as error:
            self._note_failure(
                f"The reconstruction{_naming(acquired.moment)}", error, "the frame was left out"
            )
        except InputError as error:
            if not self._skips_bad_frames:
                raise
            self._findings.append(Finding("unusable", f"The frame was left out. {error}"))
        return None

    def _predicted(self, acquired: Acquired) -> Frame | None:
        """As for a dropped frame. The call that failed has left the monitor as it was."""
        dropped = dict.fromkeys(acquired.lines)
        try:
            return self.monitor.update(acquired.moment.time_s, dropped, power=acquired.power)
        except LinAlgError as error:
            self._note_failure(
                f"The prediction{_naming(acquired.moment)}", error, "the temperature is not known"
            )
            return None

    def _volume(self) -> PlaneMap | None:
        try:
            return self.monitor.volume()
        except LinAlgError as error:
            self._note_failure("The 3D map", error, "the temperature off the slices is not known")
            return None

    def _note_failure(
        self, subject: str, error: LinAlgError, outcome: str, *, may_read_low: bool = True
    ) -> None:
        message = f"{subject} failed in its linear algebra ({error}), so {outcome}."
        self._findings.append(Finding("numerical", message, may_read_low))

    def _whole_planes(self, lines: dict[int, KSpaceLines | None]) -> dict[int, KSpaceLines | None]:
        """Without the planes that lack lines which the method needs."""
        for echoes in self._study.planes if needs_all_lines(self.options.method) else ():
            counts = [len(given.lines) if (given := lines.get(n)) else 0 for n in echoes]
            needed = len(all_lines(self._study.series[echoes[0]].acquisition))
            if any(counts) and min(counts) < needed:
                lines = lines | dict.fromkeys(echoes)
                self._findings.append(_INCOMPLETE)
        return lines

    def _not_known(self, time_s: float, plane: int | None, grid: Grid) -> PlaneMap:
        """The last temperature stands, since a normal one in its place would hide the heat."""
        last, body_c = self._latest.get(plane), np.full(grid.size, self._study.body_c, np.float32)
        return PlaneMap(
            time_s=time_s,
            plane=plane,
            lines=np.zeros((0, 2), int),
            temperature_c=body_c if last is None else last.temperature_c,
            sd_c=np.full(grid.size, NOT_KNOWN_SD_C, np.float32),
            doubt=np.full(grid.size, Doubt.NOT_COMPUTED, np.uint8),
        )

    def _not_known_frame(self, moment: Moment) -> Frame:
        acquisitions, last = plane_acquisitions(self._study), self._latest.get(0)
        first, *more = (
            self._not_known(moment.time_s, n, acquisitions[n].grid)
            for n in sorted({0, *moment.numbers})
        )
        return Frame(
            **{key.name: getattr(first, key.name) for key in fields(first) if key.name != "plane"},
            mu_per_m=last.mu_per_m if isinstance(last, Frame) else {},
            parameters=last.parameters if isinstance(last, Frame) else {},
            misfit=None,
            findings=(),
            more_planes=tuple(more),
        )


def _naming(moment: Moment) -> str:
    """A finding is listed under a frame of the first plane, so another plane's must be named."""
    plane, number = min(moment.numbers.items())
    return f" of frame {number} of plane {plane + 1}" if plane else ""


def without_heated_frames(study: Study) -> Study:
    """What a monitor is built from, so that it cannot see the lines that it did not get."""
    first, *more = (replace(series, data=_baseline(series)) for series in study.series)
    return replace(study, data=first.data, more_series=tuple(more))


def _baseline(series: Series) -> ImageSeries | None:
    data = series.data
    if isinstance(data, ImageSeries):
        baseline = [data.frames[number] for number in range(series.acquisition.baseline_frames)]
        return replace(data, frames=baseline)
    return None if data is None else ImageSeries(data.baseline, data.noise_sd)
