"""All that is worked out from a study before its first heated frame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from functools import partial
from itertools import chain, pairwise

import numpy as np

from mrtherm.compute.device import Device
from mrtherm.compute.threads import Task
from mrtherm.mr.body import Body
from mrtherm.mr.forward import ForwardModel, ModelNeeds
from mrtherm.mr.scan import Scan
from mrtherm.options import DEFAULT_DRIFT
from mrtherm.progress import Progress, silent
from mrtherm.study.heating import PowerLog
from mrtherm.study.study import Study
from mrtherm.uncertainty.surrogate import Snapshot


class StudyModel:
    """`planes` groups the `scans` that are echoes, the one that tells most of temperature first.

    They are those of still water: each plane's `Body`, in `bodies`, holds its breathing and fat.
    `heat` is None without a source, or if a method `needs` none. `start` is the first baseline.
    `drift` and each series' `unheated` frames are as for `Scan`.
    """

    heat: ForwardModel | None
    _begun: tuple[Snapshot, object, Task[Snapshot]] | None

    def __init__(
        self,
        study: Study,
        device: Device,
        needs: ModelNeeds | None,
        drift: str = DEFAULT_DRIFT,
        unheated: Mapping[int, Sequence[np.ndarray]] | None = None,
    ) -> None:
        self.study, self.device = study, device
        scans = [
            Scan(study, n, device, drift, (unheated or {}).get(n, ()))
            for n in range(len(study.series))
        ]
        # Plain subtraction corrects nothing.
        body_of = Body.as_it_is if needs is None and drift == "none" else Body.of
        self.bodies = [body_of([scans[number] for number in echoes]) for echoes in study.planes]
        self.planes = [list(body.echoes) for body in self.bodies]
        self.scans = sorted(chain(*self.planes), key=lambda scan: scan.number)
        for echoes in self.planes:
            echoes.sort(key=lambda scan: -worth(scan) if len(study.series) > 1 else 0)
        times_s = sorted(
            {
                scan.acquisition.frame_times_s[frame]
                for scan in self.scans
                for frame in scan.acquisition.heated_frames
            }
        )
        self._start_s = min(series.baseline_s for series in study.series)
        self._after_s = dict(pairwise([self._start_s, *times_s]))
        self._build_heat(needs)

    def for_needs(self, needs: ModelNeeds | None) -> StudyModel:
        """With the same scans."""
        if needs == self._needs:
            return self
        other = copy(self)
        other._build_heat(needs)
        return other

    def advance(
        self,
        before: Snapshot,
        time_s: float,
        powers: tuple[PowerLog, ...],
        progress: Progress = silent,
    ) -> Snapshot:
        """Also begins the solve for the study's next frame, on another core."""
        if self.heat is None:
            return Snapshot(time_s, powers)
        begun = self._begun
        if begun and begun[0] is before and begun[1] == interval_after(before, time_s, powers):
            now = Snapshot(time_s, powers, begun[2].result().parts)
        else:
            now = self.heat.surrogate.advance(before, time_s, powers, progress)
        self._begin_after(now)
        return now

    def _begin_after(self, now: Snapshot) -> None:
        next_s = self._after_s.get(now.time_s)
        # A nonlinear solve is too long to be left running when the caller gives up.
        if next_s is not None and self.heat is not None and self.heat.problem.is_linear:
            work = partial(self.heat.surrogate.advance, now, next_s, now.powers)
            self._begun = now, interval_after(now, next_s, now.powers), self.device.task(work)

    def _build_heat(self, needs: ModelNeeds | None) -> None:
        study, self._needs = self.study, needs
        self._begun = None
        self.heat = ForwardModel(self.scans, needs) if needs and study.sources else None
        powers = tuple(source.power for source in study.sources)
        start_s = self._start_s
        self.start = Snapshot(start_s, powers)
        self.warm_baselines: dict[int, Snapshot] = {}
        if self.heat is not None:
            cold = self.heat.surrogate.start()
            self.start = cold if cold.time_s == start_s else self.advance(cold, start_s, powers)
            for scan, *_ in self.planes:
                if scan.is_warm:
                    times_s = scan.acquisition.frame_times_s[: scan.acquisition.baseline_frames]
                    used_s = times_s[-scan.baseline_model.frames :]
                    mean_s = max(sum(used_s) / len(used_s), cold.time_s)
                    self.warm_baselines[scan.plane] = self.advance(cold, mean_s, powers)
            self._begin_after(self.start)


def interval_after(before: Snapshot, time_s: float, powers: tuple[PowerLog, ...]) -> object:
    """All that a solve from this moment depends on. Equal intervals give the same fields."""
    return time_s, [log.spans(before.time_s, time_s) for log in powers]


def worth(scan: Scan) -> float:
    """The information on temperature in all voxels of one frame, per °C²."""
    return scan.radians_per_c**2 * float(scan.snr2.sum(dtype=float))
