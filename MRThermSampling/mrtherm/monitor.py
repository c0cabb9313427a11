"""The reconstruction frame by frame, as it runs beside a scanner."""

from __future__ import annotations

from copy import copy
from importlib import import_module
from typing import Any

import numpy as np

from mrtherm.bioheat.stepping import leaky_mean_w
from mrtherm.compute.choice import choose_device
from mrtherm.errors import InputError
from mrtherm.forecast import Forecast
from mrtherm.frame import Finding, Frame
from mrtherm.fusion.checks import FrameChecks, study_warnings
from mrtherm.fusion.estimator import Estimator
from mrtherm.fusion.findings import root_causes
from mrtherm.fusion.naming import named_estimates
from mrtherm.mr.encoding import LineEncoder, check_lines
from mrtherm.mr.ensemble import Ensemble
from mrtherm.mr.forward import ForwardModel
from mrtherm.mr.measurement import Measurement
from mrtherm.options import DEFAULT_DEVICE, DEFAULT_METHOD, DEFAULT_STRATEGY, METHODS, STRATEGIES
from mrtherm.progress import Progress, silent
from mrtherm.selection import choose_lines
from mrtherm.selection.request import Request
from mrtherm.study.heating import PowerLog
from mrtherm.study.scan import KSpaceLines
from mrtherm.study.study import Study
from mrtherm.uncertainty.surrogate import Snapshot


class Monitor:
    """Ask for the next lines, hand in their data and the power delivered, get the temperature.

    Of the study's data only the baseline is read. `lines` is the number for each frame (in a
    stack, for each slice); it is not needed if the lines are chosen elsewhere. Memory does not
    grow with the number of frames, and a call that fails leaves the monitor as it was.
    """

    def __init__(
        self,
        study: Study,
        *,
        lines: int | None = None,
        strategy: str = DEFAULT_STRATEGY,
        method: str = DEFAULT_METHOD,
        device: str = DEFAULT_DEVICE,
        seed: int = 0,
        progress: Progress = silent,
    ) -> None:
        _check_choices(study, lines, strategy, method)
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"The seed is a whole number from 0 up, not {seed!r}.")
        self._study, self._seed, self._progress = study, seed, progress
        chosen = choose_device(device)
        self.device, self.device_note = chosen.name, chosen.note
        progress(0.0, "Building the model")
        self._model = ForwardModel(study, chosen, _method(method).NEEDS)
        self.noise_sd = self._model.baseline.noise_sd
        self.warnings = study_warnings(self._model)
        self._checks = FrameChecks(self._model)
        self._solved: tuple[Snapshot, Snapshot] | None = None
        self._unheated = self._model.surrogate.start()
        self._begin(lines, strategy, method)

    def restarted(
        self, *, lines: int | None = None, strategy: str | None = None, method: str | None = None
    ) -> Monitor:
        """A monitor back at the prior that shares this one's model. What is not given is kept."""
        lines, strategy, method = (
            lines or self._lines,
            strategy or self._strategy,
            method or self._method,
        )
        _check_choices(self._study, lines, strategy, method)
        other = copy(self)
        if _method(method).NEEDS != _method(self._method).NEEDS:
            other._model = ForwardModel(self._study, self._model.device, _method(method).NEEDS)
            other._checks = FrameChecks(other._model)
            other._unheated = other._model.surrogate.start()
        other._begin(lines, strategy, method)
        return other

    def next_lines(self, time_s: float, *, power: PowerLog | float | None = None) -> np.ndarray:
        """The lines [line, 2] to acquire for a frame at `time_s`, the best first.

        `power` is what is expected until then: a log, watts since the last frame, or (None)
        the log in use, at first the study's.
        """
        if self._lines is None:
            raise InputError("To choose lines, give the Monitor their number: lines=...")
        now, belief = self._predict(time_s, power)
        rng = np.random.default_rng([self._seed, abs(round(1000 * time_s))])
        request = Request(
            self._study.acquisition,
            self._lines,
            rng,
            self._model.device,
            line_variance=lambda: Ensemble(self._model, now).line_variance(),
            doubt=lambda: self._estimator.doubt(belief, now, rng),
        )
        return choose_lines(self._strategy, request)

    def update(
        self, time_s: float, data: KSpaceLines | None, *, power: PowerLog | float | None = None
    ) -> Frame:
        """Fuse a frame's lines, which may be any. None is a dropped frame: the model goes on alone.

        `power` is what was delivered, in the forms that `next_lines` takes.
        """
        lines, misfit = np.zeros((0, 2), int), None
        findings: tuple[Finding, ...] = ()
        measurement = Measurement.of(data, self._model) if data and len(data.lines) else None
        now, belief = self._predict(time_s, power)
        if measurement is not None:
            measurement, findings = self._checks.before(now, measurement)
            belief, fit = self._estimator.update(belief, now, measurement)
            lines, misfit = (
                measurement.encoder.lines,
                float(np.mean(np.abs(fit.residual) ** 2) / 2) ** 0.5,
            )
        found = self._estimator.describe(belief, now)
        if measurement is not None:
            findings += self._checks.after(measurement, fit, found)
        mu_per_m, parameters = named_estimates(self._model, found)
        self._commit(now, belief)
        return Frame(
            time_s=time_s,
            lines=lines,
            temperature_c=found.temperature_c,
            sd_c=found.sd_c,
            mu_per_m=mu_per_m,
            parameters=parameters,
            misfit=misfit,
            findings=root_causes(findings),
        )

    def skip(self, time_s: float, lines: np.ndarray) -> None:
        """For planning: go on as if these lines were acquired and matched the prediction."""
        check_lines(lines, self._study.acquisition)
        now, belief = self._predict(time_s, None)
        if self._strategy == "information":
            encoder = LineEncoder(self._study.acquisition, np.asarray(lines), self._model.device)
            belief, _ = self._estimator.update(belief, now, Measurement(encoder, None))
        self._commit(now, belief)

    def forecast(self, time_s: float | None = None) -> Forecast:
        """The prior under the study's power log; by default at the frame of most heat."""
        time_s = _hottest_frame_s(self._study) if time_s is None else time_s
        _check_time(time_s, self._unheated.time_s)
        return Forecast(self._model, self._solve(self._unheated, time_s, self._study.source.power))

    def _begin(self, lines: int | None, strategy: str, method: str) -> None:
        self._lines, self._strategy, self._method = lines, strategy, method
        self._estimator: Estimator[Any] = _method(method).build(self._model)
        self._commit(self._unheated, self._estimator.start())

    def _commit(self, now: Snapshot, belief: Any) -> None:
        self._now, self._belief = now, belief
        self._predicted: tuple[Snapshot, Any] | None = None

    def _predict(self, time_s: float, power: PowerLog | float | None) -> tuple[Snapshot, Any]:
        _check_time(time_s, self._now.time_s)
        if power is None:
            power = self._now.power
        elif not isinstance(power, PowerLog):
            power = _with_step(self._now.power, self._now.time_s, time_s, power)
        now = self._solve(self._now, time_s, power)
        if (
            self._predicted is None
            or self._predicted[0].rise_c is not now.rise_c
            or self._predicted[0].time_s != time_s
        ):
            self._predicted = now, self._estimator.predict(self._belief, self._now, now)
        return now, self._predicted[1]

    def _solve(self, before: Snapshot, time_s: float, power: PowerLog) -> Snapshot:
        """The last solve is kept, as `next_lines` and `update` mostly ask for the same."""
        if self._solved is not None:
            start, end = self._solved
            spans = power.spans(before.time_s, time_s)
            if start is before and spans == end.power.spans(start.time_s, end.time_s):
                return Snapshot(time_s, end.rise_c, power)
        self._solved = None
        now = self._model.surrogate.advance(before, time_s, power, self._progress)
        self._solved = before, now
        return now


def _method(name: str) -> Any:
    return import_module(f"mrtherm.fusion.{name}")


def _check_choices(study: Study, lines: int | None, strategy: str, method: str) -> None:
    for kind, name, known in (("strategy", strategy, STRATEGIES), ("method", method, METHODS)):
        if name not in known:
            raise InputError(f"Unknown {kind} {name!r}. Choose from {', '.join(known)}.")
    existing = study.acquisition.full_line_count
    if lines is not None and (
        not isinstance(lines, int | np.integer) or not 1 <= lines <= existing
    ):
        raise InputError(
            f"Cannot choose {lines} lines: a frame has {existing}. Give 1 to {existing}."
        )


def _check_time(time_s: float, last_s: float) -> None:
    if not last_s < time_s < np.inf:
        raise InputError(
            f"A frame at {time_s:g} s does not come after the last one, at {last_s:g} s."
        )


def _with_step(log: PowerLog, start_s: float, stop_s: float, watts: float) -> PowerLog:
    """From `start_s` on: `watts`, until the log's next row from `stop_s` on."""
    later = [(t, w) for t, w in zip(log.times_s, log.power_w, strict=True) if t >= stop_s]
    times_s, power_w = zip((start_s, float(watts)), *later, strict=True)
    return PowerLog(times_s, power_w)


def _hottest_frame_s(study: Study) -> float:
    """By a leaky sum of the power that forgets about as fast as tissue near a fibre cools."""
    times_s = study.acquisition.frame_times_s[study.acquisition.baseline_frames - 1 :]
    heat, heats = 0.0, []
    for start_s, stop_s in zip(times_s, times_s[1:], strict=False):
        heat = leaky_mean_w(heat, study.source.power.spans(start_s, stop_s), 40.0)
        heats.append(heat)
    return times_s[len(heats) - int(np.argmax(heats[::-1]))]
