"""The reconstruction frame by frame, as it runs beside a scanner."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from mrtherm.bioheat.stepping import leaky_mean_w
from mrtherm.compute.choice import choose_device
from mrtherm.compute.threads import one_blas_thread
from mrtherm.errors import InputError
from mrtherm.estimation.bodies import Bodies
from mrtherm.estimation.estimator import Estimator, Fit, RiseMap
from mrtherm.estimation.findings import HEAT_WITHOUT_POWER, root_causes
from mrtherm.estimation.naming import named_estimates
from mrtherm.estimation.quality import checks
from mrtherm.estimation.quality.freshness import Freshness, fresh_planes
from mrtherm.estimation.quality.judge import Judge
from mrtherm.estimation.quality.unpowered import UnpoweredHeat
from mrtherm.estimation.volume import HeatedVolume
from mrtherm.forecast import Forecast
from mrtherm.frame import NOT_KNOWN_SD_C, Finding, Frame, PlaneMap
from mrtherm.mr.encoding import check_lines
from mrtherm.mr.ensemble import Ensemble
from mrtherm.mr.forward import ModelNeeds
from mrtherm.mr.measurement import Measurement
from mrtherm.mr.scan import Scan
from mrtherm.mr.study_model import StudyModel, interval_after
from mrtherm.options import (
    DEFAULT_DEVICE,
    DEFAULT_DRIFT,
    DEFAULT_METHOD,
    DEFAULT_STRATEGY,
    DRIFT_ORDERS,
    DRIFTS,
    METHODS,
    STRATEGIES,
)
from mrtherm.progress import Progress, silent
from mrtherm.selection import choose_lines, uses_belief
from mrtherm.selection.request import Request
from mrtherm.study.geometry import Grid
from mrtherm.study.heating import PowerLog
from mrtherm.study.power import Power, logs_in_use
from mrtherm.study.scan import KSpaceLines, RawSeries
from mrtherm.study.series import Series
from mrtherm.study.study import Study
from mrtherm.uncertainty.surrogate import Snapshot

FrameData = KSpaceLines | Mapping[int, KSpaceLines | None] | None


class Monitor:
    """Ask for the next lines, hand in their data and the power delivered, get the temperature.

    Memory does not grow with the number of frames, and a call that fails leaves the monitor as it
    was.

    Args:
        study: Of its data, only the baseline is read.
        lines: How many to choose for each frame; in a stack, for each slice. Not needed if the
            lines are chosen elsewhere.
        strategy: How lines are chosen: "information", "variance", "rectilinear" or "poisson".
        method: How data and model are joined: "hybrid", "iterated", "linear" or "prf".
        device: "auto", "cpu" or "cuda".
        seed: Gives another choice of lines that is as good.
        drift: The B0 drift that is removed: "none", "constant", "linear", "quadratic", or with
            "auto" the highest of them that the cold region, or else the tissue, can determine.
        unheated: By place in `Study.series`, whole frames after the baseline that hold no heat.
            They too teach how the scan varies, and are still to be given to `update`.
        progress: Is told the share done and the activity.

    Attributes:
        device, device_note: Where the work is done, and why.
        noise_sd: That of the first series' real part, in its images' units.
        baseline: The first series' unheated magnitude, [i, j, k].
        unheated_frames: How many frames of the first series were given as baseline or `unheated`.
        fat_fractions: For each plane, fat's share of the signal [i, j, k]; None if none is known.
        baseline_breaths: For each plane, how many breaths its motion was learnt from; None if no
            breathing is followed.
        warnings: About the study.
    """

    @one_blas_thread()
    def __init__(
        self,
        study: Study,
        *,
        lines: int | None = None,
        strategy: str = DEFAULT_STRATEGY,
        method: str = DEFAULT_METHOD,
        device: str = DEFAULT_DEVICE,
        seed: int = 0,
        drift: str = DEFAULT_DRIFT,
        unheated: Mapping[int, Sequence[np.ndarray]] | None = None,
        progress: Progress = silent,
    ) -> None:
        check_choices(study, lines, strategy, method, drift)
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"The seed is a whole number from 0 up, not {seed!r}.")
        self._study, self._seed, self._progress = study, seed, progress
        chosen = choose_device(device, sum(map(_image_values, study.series)))
        self.device, self.device_note = chosen.name, chosen.note
        progress(0.0, "Building the model")
        self._model = StudyModel(study, chosen, _method(method).NEEDS, drift, unheated)
        self.noise_sd = self._model.scans[0].baseline.noise_sd
        self.baseline = self._model.bodies[0].anatomy
        self.unheated_frames = study.acquisition.baseline_frames + len((unheated or {}).get(0, ()))
        bodies = self._model.bodies
        self.fat_fractions = tuple(
            None if b.fat is None else b.echoes[0].in_image_order(b.fat.fraction) for b in bodies
        )
        self.baseline_breaths = tuple(b.breathing.breaths if b.breathing else None for b in bodies)
        self.warnings = checks.study_warnings(self._model)
        self._solved: tuple[Snapshot, Snapshot] | None = None
        self._rises: dict[int, RiseMap]
        self._freshness: dict[int, Freshness]
        self._unpowered: list[UnpoweredHeat]
        self._joined: PlaneMap | None
        self._bodies: Bodies
        self._begin(lines, strategy, method)

    def restarted(
        self, *, lines: int | None = None, strategy: str | None = None, method: str | None = None
    ) -> Monitor:
        """A monitor back at the prior that shares this one's model.

        `lines`, `strategy` and `method` are as for a new one. What is not given is kept.
        """
        lines, strategy, method = (
            lines or self._lines,
            strategy or self._strategy,
            method or self._method,
        )
        check_choices(self._study, lines, strategy, method)
        other = copy(self)
        other._model = self._model.for_needs(_method(method).NEEDS)
        other._begin(lines, strategy, method)
        return other

    @one_blas_thread()
    def next_lines(
        self, time_s: float, *, power: Power | Sequence[Power] = None, series: int = 0
    ) -> np.ndarray:
        """The lines [line, 2] to acquire for a frame at `time_s`, the best first.

        `power` is what is expected until then: a log, watts since the last frame, or (None)
        the log in use, at first the study's. Several fibres take a list of these. `series` is a
        place in `Study.series`; the echoes of a plane get the same lines.
        """
        if self._lines is None:
            raise InputError("To choose lines, give the Monitor their number: lines=...")
        scan, heat = self._scan(series), self._model.heat
        now, belief = self._predict(time_s, power)
        rng = np.random.default_rng(
            [self._seed, abs(round(1000 * time_s)), *[scan.plane][: scan.plane]]
        )
        pending = [at for plane, at in self._asked_for if plane == scan.plane and at < time_s]
        self._asked_for |= {(scan.plane, time_s)}
        request = Request(
            scan.acquisition,
            min(self._lines, scan.acquisition.full_line_count),
            rng,
            scan.device,
            line_variance=lambda: (
                None if heat is None else Ensemble(heat, now, scan).line_variance()
            ),
            covariance=lambda: self._estimator.covariance(belief, now, scan.plane),
            frame=self._frames_seen[scan.plane] + len(pending),
            seed=self._seed,
            measured=scan.measured[1],
        )
        return choose_lines(self._strategy, request)

    @one_blas_thread()
    def update(
        self, time_s: float, data: FrameData, *, power: Power | Sequence[Power] = None
    ) -> Frame:
        """Fuse the lines of the frame at `time_s`. They need not be those that were asked for.

        `data` of None is a dropped frame: the model goes on alone, as it does after a blank frame
        or a repeated one. With several series it maps each one's place in `Study.series` to its
        lines, for those that were acquired at this time. `power` is what was delivered, as for
        `next_lines`.
        """
        given = data if isinstance(data, Mapping) else {0: data}
        scans = {self._scan(number): lines for number, lines in given.items()}
        frame = [Measurement.of(d, scan) for scan, d in scans.items() if d and len(d.lines)]
        frame = [measurement for measurement in frame if measurement.usable_share]
        frame, freshness, of_input = fresh_planes(frame, self._freshness)
        now, belief = self._predict(time_s, power)
        found: list[Finding] = []
        fit = Fit({})
        acquired = frame
        frame, bodies = self._bodies.steadied(acquired, time_s)
        if frame:
            checked = [checks.before_fusing(self._model, now, lines) for lines in frame]
            frame = [measurement for measurement, _ in checked]
            belief, fit = self._estimator.update(belief, now, frame)
            found += [*(finding for _, some in checked for finding in some), *fit.findings]
        rises, judges = {}, dict(self._judges)
        for plane in sorted({0, *(scan.plane for scan in scans)}):
            rise = self._estimator.rise(belief, now, plane)
            bodies, rises[plane], some = bodies.read(plane, rise, acquired, time_s)
            found += some
            if any(measurement.scan.plane == plane for measurement in frame):
                judges[plane], rises[plane], some = judges[plane].measured(rises[plane], now)
                belief = self._estimator.distrust(belief, plane, judges[plane].reliability.jump_c)
                found += some
            else:
                rises[plane] = judges[plane].predicted(rises[plane])
        parameters = self._estimator.parameters(belief)
        for number, residual in fit.residuals.items():
            scan = self._model.scans[number]
            found += checks.unexplained(scan, residual, rises[scan.plane])
            found += checks.at_edges(self._model.heat, parameters)
        mu_per_m, others = named_estimates(self._model.heat, parameters)
        lines = {fused.scan.plane: fused.encoding.lines for fused in frame}
        measured = {plane: rises[plane] for plane in lines}
        unpowered = [check.after(now, measured.get(n)) for n, check in enumerate(self._unpowered)]
        of_input += [HEAT_WITHOUT_POWER] * any(check.suspects for check in unpowered)
        self._commit(now, belief, judges)
        self._count_frame(time_s, {scan.plane for scan in scans})
        self._rises, self._freshness, self._unpowered = self._rises | rises, freshness, unpowered
        self._bodies = bodies
        first, *more = (self._as_map(now, n, rise, lines.get(n)) for n, rise in rises.items())
        return Frame(
            time_s=time_s,
            lines=first.lines,
            temperature_c=first.temperature_c,
            sd_c=first.sd_c,
            mu_per_m=mu_per_m,
            parameters=others | bodies.displacements(),
            misfit=fit.misfit,
            findings=(*dict.fromkeys(of_input), *root_causes(tuple(dict.fromkeys(found)))),
            not_heat=first.not_heat,
            more_planes=tuple(more),
            known=first.known,
            doubt=first.doubt,
            drift_c=first.drift_c,
        )

    @one_blas_thread()
    def volume(self) -> PlaneMap | None:
        """The temperature at the last frame on `volume_grid`, in 3D around the heating.

        It needs a heat model and scans that are planes or thin slabs, and is None otherwise.
        Its `doubt` is that of the planes' voxels nearby.
        """
        if self._volume is None:
            return None
        if self._joined is None:
            volume, now = self._volume, self._now
            modelled = self._estimator.modelled(self._belief, now, volume.voxels, volume.window)
            rise_c, sd_c = volume.joined(*modelled, self._rises)
            joined = RiseMap(rise_c, sd_c, rise_c, doubt=volume.doubt(self._rises))
            self._joined = self._as_map(now, None, joined, None)
        return self._joined

    @property
    def drift(self) -> str:
        """The order of drift that is removed in the first plane."""
        degree = self._model.planes[0][0].drift_degree if _removes_drift(self._method) else -1
        return DRIFT_ORDERS[degree + 1]

    @property
    def drift_reference(self) -> str | None:
        """What that drift is fitted to: "cold_region", "fat" or "tissue". None if there is none."""
        if self.drift != "none" and self._bodies.has_fat_reference(0):
            return "fat"
        has_region = self._model.planes[0][0].cold_region is not None
        return None if self.drift == "none" else "cold_region" if has_region else "tissue"

    @property
    def volume_grid(self) -> Grid | None:
        """The grid of `volume()`; None where that is None."""
        return None if self._volume is None else self._volume.grid

    @property
    def volume_seen(self) -> np.ndarray | None:
        """Which voxels of `volume_grid` lie within an imaged slice. The rest are inferred."""
        return None if self._volume is None else self._volume.seen

    def absorbed_w_per_w(self) -> tuple[float, ...]:
        """For each source, the watts that the fitted model absorbs for each watt it is given."""
        heat = self._model.heat
        if heat is None:
            return ()
        values = heat.surrogate.values(self._estimator.parameters(self._belief).unit_mean)
        firsts = [n for n, source in enumerate(heat.problem.sources) if source.slide is None]
        return tuple(heat.problem.absorbed_w_per_w(n, values) for n in firsts)

    @one_blas_thread()
    def skip(self, time_s: float, lines: np.ndarray | Mapping[int, np.ndarray]) -> None:
        """For planning: go on as if `lines` were acquired at `time_s`, and were as predicted.

        They are [line, 2], or map each series' place in `Study.series` to its own.
        """
        frame = []
        for number, rows in (lines if isinstance(lines, Mapping) else {0: lines}).items():
            scan = self._scan(number)
            frame.append(
                Measurement(scan, scan.encoding(check_lines(rows, scan.acquisition)), None)
            )
        now, belief = self._predict(time_s, None)
        if uses_belief(self._strategy):
            belief, _ = self._estimator.update(belief, now, frame)
        self._commit(now, belief, self._judges)
        self._count_frame(time_s, {data.scan.plane for data in frame})

    @one_blas_thread()
    def forecast(
        self, time_s: float | None = None, *, power: PowerLog | Sequence[PowerLog] | None = None
    ) -> Forecast:
        """The prior at `time_s`; by default at the study's frame of most heat.

        `power` is a log, or one for each fibre, to take the place of the study's.
        """
        model = self._model if self._model.heat else self._model.for_needs(ModelNeeds())
        if model.heat is None:
            raise InputError(
                "A forecast or a plan needs a heat model, and the study names no source."
            )
        powers = logs_in_use(model.start.powers, power, model.start.time_s, np.inf)
        time_s = hottest_frame_s(self._study, powers) if time_s is None else time_s
        _check_time(time_s, model.start.time_s)
        return Forecast(model.heat, self._solve(model, model.start, time_s, powers))

    @cached_property
    def _volume(self) -> HeatedVolume | None:
        return HeatedVolume.of(self._model)

    def _as_map(
        self, now: Snapshot, plane: int | None, rise: RiseMap, lines: np.ndarray | None
    ) -> PlaneMap:
        known = np.ones(rise.sd_c.shape, bool) if rise.known is None else rise.known
        return PlaneMap(
            time_s=now.time_s,
            plane=plane,
            lines=np.zeros((0, 2), int) if lines is None else lines,
            temperature_c=rise.rise_c + np.float32(self._study.body_c),
            sd_c=rise.sd_c if known.all() else np.where(known, rise.sd_c, NOT_KNOWN_SD_C),
            not_heat=np.zeros(known.shape, bool),
            known=known,
            doubt=np.zeros(known.shape, np.uint8) if rise.doubt is None else rise.doubt,
            drift_c=(0.0, 0.0) if rise.removed is None else rise.removed.mean_and_largest_c,
        )

    def _scan(self, number: int) -> Scan:
        count = len(self._model.scans)
        if not isinstance(number, int | np.integer) or not 0 <= number < count:
            raise InputError(f"There is no series {number!r}: the study has {count}, from 0.")
        return self._model.scans[number]

    def _begin(self, lines: int | None, strategy: str, method: str) -> None:
        self._lines, self._strategy, self._method = lines, strategy, method
        self._estimator: Estimator[Any] = _method(method).build(self._model)
        self._rises = {}
        self._freshness = {}
        self._unpowered = [UnpoweredHeat.of(echoes[0]) for echoes in self._model.planes]
        self._frames_seen: Counter[int] = Counter()
        self._asked_for: frozenset[tuple[int, float]] = frozenset()
        self.__dict__.pop("_volume", None)
        self._bodies = Bodies.of(self._model.bodies)
        judges = {
            n: Judge.of(
                echoes,
                has_heat_model=self._model.heat is not None,
                has_fat_reference=self._bodies.has_fat_reference(n),
            )
            for n, echoes in enumerate(self._model.planes)
        }
        self._commit(self._model.start, self._estimator.start(), judges)

    def _commit(self, now: Snapshot, belief: Any, judges: dict[int, Judge]) -> None:
        self._now, self._belief, self._judges = now, belief, judges
        self._predicted: tuple[Snapshot, Any] | None = None
        self._joined = None

    def _count_frame(self, time_s: float, planes: set[int]) -> None:
        """Lines take turns from one frame of a plane to the next, also if asked for in advance."""
        self._frames_seen = self._frames_seen + Counter(planes)
        self._asked_for = frozenset(asked for asked in self._asked_for if asked[1] > time_s)

    def _predict(self, time_s: float, power: Power | Sequence[Power]) -> tuple[Snapshot, Any]:
        _check_time(time_s, self._now.time_s)
        powers = logs_in_use(self._now.powers, power, self._now.time_s, time_s)
        now = self._solve(self._model, self._now, time_s, powers)
        known = None if self._predicted is None else self._predicted[0]
        if (
            self._predicted is None
            or known is None
            or known.parts is not now.parts
            or known.time_s != time_s
        ):
            self._predicted = now, self._estimator.predict(self._belief, self._now, now)
        return now, self._predicted[1]

    def _solve(
        self, model: StudyModel, before: Snapshot, time_s: float, powers: tuple[PowerLog, ...]
    ) -> Snapshot:
        """The last solve is kept, as `next_lines` and `update` mostly ask for the same."""
        if self._solved is not None:
            start, end = self._solved
            wanted = interval_after(before, time_s, powers)
            if start is before and wanted == interval_after(start, end.time_s, end.powers):
                return end if powers == end.powers else Snapshot(time_s, powers, end.parts)
        self._solved = None
        now = model.advance(before, time_s, powers, self._progress)
        self._solved = before, now
        return now


def _image_values(series: Series) -> int:
    """Voxels times coils."""
    if (data := series.data) is None:
        return int(np.prod(series.acquisition.grid.size))
    return np.size(data.baseline[0] if isinstance(data, RawSeries) else data.frames[0])


def _method(name: str) -> Any:
    return import_module(f"mrtherm.estimation.{name}")


def _removes_drift(method: str) -> bool:
    return getattr(_method(method), "REMOVES_DRIFT", False)


def needs_all_lines(method: str) -> bool:
    return getattr(_method(method), "NEEDS_ALL_LINES", False)


def check_choices(
    study: Study, lines: int | None, strategy: str, method: str, drift: str = DEFAULT_DRIFT
) -> None:
    for kind, name, known in (
        ("strategy", strategy, STRATEGIES),
        ("method", method, METHODS),
        ("drift", drift, DRIFTS),
    ):
        if name not in known:
            raise InputError(f"Unknown {kind} {name!r}. Choose from {', '.join(known)}.")
    existing = max(series.acquisition.full_line_count for series in study.series)
    if lines is not None and (
        not isinstance(lines, int | np.integer) or not 1 <= lines <= existing
    ):
        raise InputError(
            f"Cannot choose {lines} lines: a frame has {existing}. Give 1 to {existing}."
        )
    if lines is not None and lines < existing and needs_all_lines(method):
        raise InputError(
            f"The {method} method needs all {existing} lines of a frame, not {lines}. "
            "Leave out the number of lines (--lines), or use the hybrid method."
        )
    if drift not in (DEFAULT_DRIFT, "none") and not _removes_drift(method):
        raise InputError(
            f"The {method} method removes no drift, so it cannot be {drift}. "
            "Use the hybrid method, or prf."
        )


def _check_time(time_s: float, last_s: float) -> None:
    if not last_s < time_s < np.inf:
        raise InputError(
            f"A frame at {time_s:g} s does not come after the last one, at {last_s:g} s."
        )


def hottest_frame_s(study: Study, powers: Sequence[PowerLog] = ()) -> float:
    """By a leaky sum of the power that forgets about as fast as tissue near a fibre cools."""
    times_s = study.acquisition.frame_times_s[study.acquisition.baseline_frames - 1 :]
    powers = powers or [source.power for source in study.sources]
    each, heats = [0.0] * len(study.sources), []
    for start_s, stop_s in zip(times_s, times_s[1:], strict=False):
        spans = (log.spans(start_s, stop_s) for log in powers)
        each = [leaky_mean_w(*pair, 40.0) for pair in zip(each, spans, strict=True)]
        heats.append(sum(each))
    return times_s[len(heats) - int(np.argmax(heats[::-1]))]
