"""Choosing every frame's lines before the scan."""

from __future__ import annotations

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from mrtherm.dose.limits import LimitWatch
from mrtherm.dose.places import plane_acquisitions
from mrtherm.errors import InputError
from mrtherm.forecast import Forecast
from mrtherm.frame import Estimate
from mrtherm.monitor import Monitor
from mrtherm.options import DEFAULT_DEVICE, DEFAULT_METHOD, DEFAULT_STRATEGY
from mrtherm.pipeline.points import unmonitored_warning
from mrtherm.pipeline.replay import without_heated_frames
from mrtherm.pipeline.request import Settings, check_has_heated_frames, check_options, checked_count
from mrtherm.pipeline.sampling import Sampling, sampling_mask
from mrtherm.pipeline.steady_progress import steady
from mrtherm.progress import Progress, part, silent
from mrtherm.study.study import Study


@dataclass(frozen=True, kw_only=True)
class Seconds:
    """`plan` runs from the loaded study to the first frame's lines, and `per_frame` from each
    frame's data to the next frame's lines."""

    plan: float
    per_frame: tuple[float, ...]
    total: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """`lines` maps a frame's number to its lines [line, 2]. `forecast` is at peak heating.

    Only a `Reconstruction` without a heat source has no forecast. `baseline` is the unheated
    magnitude, [i, j, k]. All that is of the first plane; `more_lines` are those of the others.
    """

    study: Study
    lines: dict[int, np.ndarray]
    forecast: Forecast | None
    baseline: np.ndarray
    mu_per_m: dict[str, Estimate]
    noise_sd: float
    settings: Settings
    seconds: Seconds
    warnings: tuple[str, ...]
    more_lines: tuple[dict[int, np.ndarray], ...] = ()

    @property
    def sampling(self) -> Sampling:
        return Sampling.of(self.study, self.lines)

    @property
    def forecast_frame(self) -> int:
        return (
            max(self.lines) if self.forecast is None else frame_at(self.study, self.forecast.time_s)
        )

    @property
    def forecast_lines(self) -> np.ndarray:
        """The lines of the forecast's frame, or of the nearest frame that has any."""
        return self.lines[min(self.lines, key=lambda number: abs(number - self.forecast_frame))]

    @property
    def sampling_mask(self) -> np.ndarray:
        """`forecast_lines` in centred k-space, [i, j, k]."""
        return sampling_mask(self.forecast_lines, self.study.acquisition)


def plan(
    study: Study,
    *,
    lines: int,
    strategy: str = DEFAULT_STRATEGY,
    method: str = DEFAULT_METHOD,
    device: str = DEFAULT_DEVICE,
    seed: int = 0,
    progress: Progress = silent,
) -> Plan:
    """Choose `lines` lines for each heated frame, as if the frames before matched the forecast."""
    started, progress = perf_counter(), steady(progress)
    acquisition = study.acquisition
    check_options(strategy, method, device, seed)
    check_has_heated_frames(acquisition)
    if not study.sources:
        raise InputError("A plan needs a heat model, and the study names no source.")
    monitor = Monitor(
        without_heated_frames(study),
        lines=min(checked_count(lines, series.acquisition) for series in study.series),
        strategy=strategy,
        method=method,
        device=device,
        seed=seed,
        progress=part(progress, 0.0, 0.4),
    )
    due: dict[float, dict[int, int]] = {}
    for plane, scan in enumerate(plane_acquisitions(study)):
        for number in scan.heated_frames:
            due.setdefault(scan.frame_times_s[number], {})[plane] = number
    chosen: list[dict[int, np.ndarray]] = [{} for _ in study.planes]
    clock = [started]
    before: tuple[float, dict[int, np.ndarray]] | None = None
    for done, (time_s, numbers) in enumerate(sorted(due.items())):
        progress(0.4 + 0.5 * done / len(due), f"Lines for frame {done + 1} of {len(due)}")
        if before is not None:
            monitor.skip(*before)
        before = time_s, {}
        for plane, number in numbers.items():
            echoes = study.planes[plane]
            chosen[plane][number] = monitor.next_lines(time_s, series=echoes[0])
            before[1].update(dict.fromkeys(echoes, chosen[plane][number]))
        clock.append(perf_counter())
    progress(0.9, "Predicting the temperature")
    forecast = monitor.forecast()
    progress(1.0, "Planned")
    first_s, *later_s = np.diff(clock).tolist()
    return Plan(
        study=study,
        lines=chosen[0],
        more_lines=tuple(chosen[1:]),
        forecast=forecast,
        baseline=monitor.baseline,
        mu_per_m=prior_mu(study),
        noise_sd=float(monitor.noise_sd),
        settings=settings_of(monitor, strategy, method, seed),
        seconds=Seconds(plan=first_s, per_frame=tuple(later_s), total=perf_counter() - started),
        warnings=(
            *study_warnings(study, monitor),
            *map(unmonitored_warning, LimitWatch(study).unmonitored),
        ),
    )


def frame_at(study: Study, time_s: float) -> int:
    """The heated frame that is nearest in time."""
    times_s = study.acquisition.frame_times_s
    return min(study.acquisition.heated_frames, key=lambda number: abs(times_s[number] - time_s))


def mu_ranges(study: Study) -> dict[str, tuple[float, float]]:
    """(low, high) by tissue name. Empty unless the source is a laser."""
    tissues = study.tissues if any(source.emits_light for source in study.sources) else ()
    return {t.name: (float(np.min(t.mu_per_m)), float(np.max(t.mu_per_m))) for t in tissues}


def prior_mu(study: Study) -> dict[str, Estimate]:
    return {
        name: Estimate((low + high) / 2, (high - low) / 12**0.5)
        for name, (low, high) in mu_ranges(study).items()
    }


def settings_of(monitor: Monitor, strategy: str | None, method: str, seed: int) -> Settings:
    return Settings(
        strategy=strategy,
        method=method,
        seed=int(seed),
        device=monitor.device,
        device_note=monitor.device_note,
    )


def study_warnings(study: Study, monitor: Monitor) -> tuple[str, ...]:
    return tuple(dict.fromkeys((*study.warnings, *monitor.warnings)))
