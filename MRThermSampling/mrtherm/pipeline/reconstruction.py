"""`reconstruct`, and the result that it and a live run both give."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from time import perf_counter

import numpy as np
from numpy.linalg import LinAlgError

from mrtherm.compute.threads import one_blas_thread
from mrtherm.dose.ablation import Ablation
from mrtherm.dose.damage import check_measure
from mrtherm.errors import InputError
from mrtherm.forecast import Forecast
from mrtherm.frame import Estimate
from mrtherm.monitor import Monitor, check_choices
from mrtherm.mr.baseline import Baseline
from mrtherm.options import DEFAULT_DEVICE, DEFAULT_DRIFT, DEFAULT_METHOD, DEFAULT_STRATEGY
from mrtherm.pipeline.background import in_background
from mrtherm.pipeline.frame_store import FrameStore
from mrtherm.pipeline.histories import PlaneOutcome, VolumeOutcome
from mrtherm.pipeline.planning import Plan, Seconds, prior_mu, settings_of, study_warnings
from mrtherm.pipeline.points import LimitHistory, ProbeHistory, limit_warnings, probe_warnings
from mrtherm.pipeline.recorded_scan import RecordedScan
from mrtherm.pipeline.recorder import Comparison, Recorder
from mrtherm.pipeline.records import FrameRecord, Peak, finding_warnings
from mrtherm.pipeline.references import PrfReference, Truth, TruthReference
from mrtherm.pipeline.request import GivenLines, Options, check_options
from mrtherm.pipeline.session import Session, Step, without_heated_frames
from mrtherm.pipeline.steady_progress import steady
from mrtherm.progress import Progress, part, silent
from mrtherm.study.scan import ImageSeries
from mrtherm.study.study import Study

_LARGE_IMAGE_VOXELS = 300_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Reconstruction(Plan):
    """The `Plan` as it was carried out, and what was found. From `reconstruct`.

    It has all that a plan has. Maps are [i, j, k] in the first plane.

    Args:
        mu_per_m: The optical attenuation after the last frame, by tissue name.
        temperature_c, sd_c: A map for each heated frame, on disk until it is indexed.
        reliable, doubt: The same for whether each reading can be trusted, and if not, its `Doubt`.
        peak: The hottest reliable reading that `is_clear` of the noise, or else the one that comes
            nearest: its `temperature_c`, `sd_c`, `frame`, `time_s` and `position_lps_mm`.
        coldest: The same for cooling.
        detectable_rise_c: The least rise that would have been clear in a typical voxel.
        peak_temperature_c, peak_doubt: Each voxel's highest reliable temperature, and 0; or if it
            has none, its highest and that one's `Doubt`.
        drift: The order of B0 drift that was removed. Each of the `frames` has its `drift_c`.
        drift_asked, drift_reference: The order that was asked for; and as for `Monitor`.
        unheated_frames: How many frames the scan's variation was learnt from: the baseline, or if
            its length was not stated, all that were found to come before the heating.
        fat_fraction: Fat's share of the signal, from 0 to 1; None if it is not known.
        baseline_breaths: As for `Monitor`. The organ's displacement in each of the `frames` is in
            its `parameters`, as `breathing_l_mm`, `breathing_p_mm` and `breathing_s_mm`.
        frames: For each heated frame: its number `frame`, `time_s`, `peak`, `mu_per_m`,
            `parameters`, `misfit`, `findings`, `ablated_ml` and `errors`.
        cem43_min, arrhenius: The dose, as equivalent minutes at 43 °C and as the damage integral.
        ablation: The `zone`, its `probability`, its `volume_ml` with a 95% band from
            `volume_low_ml` to `volume_high_ml`, the `doubtful` voxels that touch it and their
            `doubtful_ml`, the `target`'s coverage, `may_read_low` and
            `notes`.
        limits: For each limit point: its `verdict`, `may_have_passed` and `doubts`, and its
            `readings` by frame or, off the planes, its `predictions`.
        mu_by_lines: The estimate of μ by the number of lines seen so far, from the prior on.
        prf_c: The map of plain phase subtraction for each heated frame, if it was made.
        truth: As it was given.
        comparison: Under "prf" and "truth", if there were such references: their `mu_per_m`, and
            our `errors`, with `rmse_c`, `max_c`, `missed_c` and the share `covered` by 1.96 SD.
        more_planes: For each further plane: its `grid`, `temperature_c`, `sd_c`, `lines`, peaks,
            dose, `ablation` and `fat_fraction`.
        volume: None, or in 3D, where a heat model fills the space between planes: `grid`, `peak`,
            `peak_temperature_c`, `peak_sd_c`, the dose, `ablation`, `seen` and `seen_share`.
        absorbed_w_per_w: For each source, the watts that the model absorbs for each watt given.
        probes: For each probe: `bias_c`, `rms_c` and `covered`; `ours`, like an entry of the
            limits; and `probe_c` at the same times.
    """

    temperature_c: FrameStore
    sd_c: FrameStore
    peak: Peak
    peak_temperature_c: np.ndarray
    frames: tuple[FrameRecord, ...]
    cem43_min: np.ndarray
    arrhenius: np.ndarray
    ablation: Ablation
    limits: tuple[LimitHistory, ...]
    mu_by_lines: dict[int, dict[str, Estimate]]
    prf_c: FrameStore | None
    truth: Truth | None
    comparison: dict[str, Comparison]
    more_planes: tuple[PlaneOutcome, ...] = ()
    volume: VolumeOutcome | None = None
    absorbed_w_per_w: tuple[float, ...] = ()
    probes: tuple[ProbeHistory, ...] = ()
    reliable: FrameStore
    doubt: FrameStore
    coldest: Peak
    detectable_rise_c: float | None
    peak_doubt: np.ndarray
    drift: str
    drift_asked: str
    drift_reference: str | None
    unheated_frames: int
    fat_fraction: np.ndarray | None = None
    baseline_breaths: tuple[float | None, ...] = ()

    @property
    def forecast_frame(self) -> int:
        """Without a forecast, the hottest frame."""
        return self.peak.frame if self.forecast is None else super().forecast_frame

    @property
    def parameters(self) -> dict[str, Estimate]:
        """The unknowns other than μ after the last frame, under names that carry their units."""
        return self.frames[-1].parameters


@one_blas_thread()
def reconstruct(
    study: Study,
    *,
    lines: int | GivenLines | None = None,
    strategy: str = DEFAULT_STRATEGY,
    method: str = DEFAULT_METHOD,
    device: str = DEFAULT_DEVICE,
    seed: int = 0,
    drift: str = DEFAULT_DRIFT,
    dose: str = "arrhenius",
    prf: bool = True,
    truth: Truth | None = None,
    progress: Progress = silent,
) -> Reconstruction:
    """Temperature from a few lines of each heated frame, or from all.

    Args:
        study: One with heated frames.
        lines: A count to choose for each frame, the lines by frame number, or None for all that
            were acquired. Several planes take a list, such as `[plan.lines, *plan.more_lines]`;
            lines that are given once hold for all.
        strategy, method, device, seed, drift: As for `Monitor`.
        dose: What defines ablation: "arrhenius" or "cem43".
        prf: Whether to compare fully sampled data with their PRF map.
        truth: To compare with, such as a `Simulation`: its `temperature_c` is [heated frame, i, j,
            k], and its `mu_per_m` is by tissue name.
        progress: Is told the share done and the activity.
    """
    started, progress = perf_counter(), steady(progress)
    check_options(strategy, method, device, seed)
    scan = RecordedScan(study, lines)
    check_choices(study, scan.count, strategy, method, drift)
    check_measure(dose)
    true_maps = None if truth is None else TruthReference(study, truth)

    options = Options(
        lines=scan.count, strategy=strategy, method=method, device=device, seed=seed, drift=drift
    )
    session = Session(study, options, part(progress, 0.0, 0.2))
    steps, monitor = session.steps(scan, part(progress, 0.25, 0.95)), session.monitor

    progress(0.2, "Predicting the temperature")
    forecast = monitor.forecast() if study.sources else None
    recorder = Recorder(study, dose, session.volume_grid)
    if true_maps is not None:
        recorder.references["truth"] = true_maps
    if prf and method != "prf" and isinstance(study.data, ImageSeries):
        recorder.references["prf"] = PrfReference(monitor, forecast)
    # On small images both threads mostly run Python, and would only wait for each other.
    with in_background(is_worth_it=monitor.baseline.size >= _LARGE_IMAGE_VOXELS) as hand_over:
        for step in steps:
            hand_over(partial(recorder.add, step))
        progress(0.95, "Summing up")
        is_lone = len(scan.moments) == len(study.series) == 1
        mu_by_lines = _mu_from_first_lines(monitor, step) if is_lone else None
        if forecast is not None and "prf" in recorder.references:
            _ = forecast.kspace_variance  # Saving needs it, and the comparison is still at work.
    result = summed_up(study, session, recorder, forecast, truth=truth, mu_by_lines=mu_by_lines)
    progress(1.0, "Reconstructed")
    return replace(result, seconds=replace(result.seconds, total=perf_counter() - started))


def summed_up(
    study: Study,
    session: Session,
    recorder: Recorder,
    forecast: Forecast | None,
    *,
    truth: Truth | None = None,
    mu_by_lines: dict[int, dict[str, Estimate]] | None = None,
) -> Reconstruction:
    """The result of all that was recorded. `mu_by_lines` are from within the first frame."""
    recorder.finish(study)
    monitor, options, records = session.monitor, session.options, tuple(recorder.records)
    if not recorder.planes[0].lines:
        causes = finding_warnings(records)[-3:]
        raise InputError(
            " ".join(["No heated frame could be used, so there is no result.", *causes])
        )
    trust, volume = recorder.points.watch.trust, None
    first, *more = (
        plane.plane_outcome(
            Baseline.of(without_heated_frames(study), plane.series).magnitude
            if n
            else monitor.baseline,
            monitor.fat_fractions[n],
            trust.doubts_in(n, is_final=True),
        )
        for n, plane in enumerate(recorder.planes)
    )
    if recorder.volume is not None and monitor.volume_seen is not None:
        outcome = recorder.volume.outcome(trust.doubts_in(None, is_final=True))
        volume = VolumeOutcome(seen=monitor.volume_seen, **outcome)

    limits, probes = recorder.points.limits(), recorder.points.probes()
    warnings = (
        *study_warnings(study, monitor),
        *finding_warnings(records),
        *trust.final_warnings(),
        *limit_warnings(limits),
        *probe_warnings(probes),
    )
    comparison = recorder.comparisons()
    mu_by_lines = {0: prior_mu(study), **(mu_by_lines or {})}
    measured = [record for record in records if record.line_count]
    seen = accumulate(record.line_count for record in measured)
    mu_by_lines |= zip(seen, (record.mu_per_m for record in measured), strict=True)
    strategy = options.strategy if options.lines else None
    return Reconstruction(
        study=study,
        lines=first.lines,
        forecast=forecast,
        baseline=monitor.baseline,
        mu_per_m=records[-1].mu_per_m,
        noise_sd=float(monitor.noise_sd),
        settings=settings_of(monitor, strategy, options.method, options.seed),
        warnings=warnings,
        temperature_c=first.temperature_c,
        sd_c=first.sd_c,
        reliable=first.reliable,
        doubt=first.doubt,
        peak=first.peak,
        coldest=first.coldest,
        detectable_rise_c=first.detectable_rise_c,
        peak_doubt=first.peak_doubt,
        drift=monitor.drift,
        drift_asked=options.drift,
        drift_reference=monitor.drift_reference,
        unheated_frames=monitor.unheated_frames,
        fat_fraction=first.fat_fraction,
        baseline_breaths=monitor.baseline_breaths,
        peak_temperature_c=first.peak_temperature_c,
        frames=records,
        cem43_min=first.cem43_min,
        arrhenius=first.arrhenius,
        ablation=first.ablation,
        limits=limits,
        mu_by_lines=mu_by_lines,
        prf_c=recorder.prf_c or None,
        truth=truth,
        more_planes=tuple(more),
        more_lines=tuple(plane.lines for plane in more),
        probes=probes,
        volume=volume,
        absorbed_w_per_w=monitor.absorbed_w_per_w(),
        comparison=comparison,
        seconds=Seconds(
            plan=session.plan_s,
            per_frame=tuple(recorder.seconds),
            total=perf_counter() - session.started,
        ),
    )


def _mu_from_first_lines(monitor: Monitor, step: Step) -> dict[int, dict[str, Estimate]]:
    """A lone frame shows no convergence over time, so it is fused again from fewer lines."""
    data, found = step.acquired.lines[0], {}
    if data is not None and step.frame.mu_per_m:
        for count in sorted({len(data.lines) // 10, len(data.lines) // 3} - {0}):
            first = replace(data, lines=data.lines[:count], samples=data.samples[:, :count])
            with suppress(LinAlgError):  # The curve can do without this point.
                found[count] = monitor.restarted().update(step.frame.time_s, first).mu_per_m
    return found
