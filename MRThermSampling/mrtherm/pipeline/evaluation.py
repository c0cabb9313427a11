"""The paper's evaluation: μ, its variance and the error against the number of lines."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from time import perf_counter

import numpy as np

from mrtherm.errors import InputError
from mrtherm.frame import Estimate, Finding
from mrtherm.monitor import check_choices
from mrtherm.options import DEFAULT_DEVICE, DEFAULT_DRIFT, DEFAULT_METHOD, STRATEGIES
from mrtherm.pipeline.frame_store import FrameStore
from mrtherm.pipeline.planning import study_warnings
from mrtherm.pipeline.recorded_scan import RecordedScan
from mrtherm.pipeline.references import PrfReference, Truth, TruthReference
from mrtherm.pipeline.request import Options, check_options, checked_count, heated_data
from mrtherm.pipeline.session import Acquired, Session, Step
from mrtherm.pipeline.steady_progress import steady
from mrtherm.pipeline.timeline import moments_of
from mrtherm.progress import Progress, part, silent
from mrtherm.reference.scoring import Errors, ReferenceFrame, Score
from mrtherm.selection import needs_heat_model
from mrtherm.study.scan import ImageSeries
from mrtherm.study.study import Study

_COUNTS_2D, _COUNTS_3D = (5, 10, 20), (10, 30, 100)


@dataclass(frozen=True, kw_only=True)
class Run:
    """One reconstruction. `mu_per_m` is after the last frame; 0 lines is the prior."""

    strategy: str
    method: str
    lines: int
    errors: Errors | None
    mu_per_m: dict[str, Estimate]
    findings: tuple[Finding, ...]
    seconds_per_frame: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation:
    """Reconstructions of one scan with different lines. From `evaluate`.

    Args:
        study: What was reconstructed.
        runs: Each has its `strategy`, `method`, number of `lines`, `errors`, `mu_per_m`, `findings`
            and `seconds_per_frame`. With 0 lines it is the prior.
        reference: What the errors are against: "truth" or "prf".
        reference_mu_per_m: The true μ, or the one that best fits the PRF map, by tissue name.
        seed: As it was given.
        device, device_note: Where the work was done, and why.
        seconds: The whole computing time.
        warnings: What the user should know.
    """

    study: Study
    runs: tuple[Run, ...]
    reference: str
    reference_mu_per_m: dict[str, float]
    seed: int
    device: str
    device_note: str
    seconds: float
    warnings: tuple[str, ...]


def evaluate(
    study: Study,
    *,
    lines: Iterable[int] | None = None,
    strategies: Iterable[str] = STRATEGIES,
    methods: Iterable[str] = (DEFAULT_METHOD,),
    truth: Truth | None = None,
    device: str = DEFAULT_DEVICE,
    seed: int = 0,
    drift: str = DEFAULT_DRIFT,
    progress: Progress = silent,
) -> Evaluation:
    """Reconstruct fully sampled data with each count of lines, strategy and method.

    Args:
        study: One with fully sampled frames.
        lines: The counts for a frame. None is 5, 10 and 20 in 2D, or 10, 30 and 100 in 3D.
        strategies, methods: The names to try, as for `Monitor`. By default, every strategy.
        truth: What errors are against, such as a `Simulation`. None takes the PRF map.
        device, seed, drift: As for `Monitor`.
        progress: Is told the share done and the activity.
    """
    started, progress = perf_counter(), steady(progress)
    data = heated_data(study.series[0])
    if not isinstance(data, ImageSeries):
        raise InputError("An evaluation needs fully sampled frames, and these are undersampled.")
    counts = _counts(study, lines)
    strategies, methods = _names(strategies), _names(methods)
    if not (counts and strategies and methods):
        raise InputError("An evaluation needs at least one count of lines, strategy and method.")
    if not study.sources and len(strategies) > 1:
        strategies = tuple(name for name in strategies if not needs_heat_model(name))
    for strategy, method in product(strategies, methods):
        check_options(strategy, method, device, seed)
        check_choices(study, None, strategy, method, drift)
    given = None if truth is None else TruthReference(study, truth)

    options = Options(method=methods[0], device=device, seed=seed, drift=drift)
    session = Session(study, options, part(progress, 0, 0.05), with_volume=False)
    monitor = session.monitor
    source = given or PrfReference(monitor, monitor.forecast() if study.sources else None)
    references = _StoredReferences(study)
    for number in study.acquisition.heated_frames:
        progress(0.05, "Preparing the reference")
        references.append(source.read(number, None if given else np.asarray(data.frames[number])))

    # By method, since a change of method rebuilds the model. All strategies share one prior.
    choices = [(strategies[0], 0), *product(strategies, counts)]
    jobs = [(strategy, method, count) for method in methods for strategy, count in choices]
    runs = []
    for done, (strategy, method, count) in enumerate(jobs):
        name = f"{strategy}, {method}, {count} lines" if count else "The prior"
        report = _named(
            part(part(progress, 0.1, 1), done / len(jobs), (done + 1) / len(jobs)), name
        )
        session = session.restarted(lines=count or None, strategy=strategy, method=method)
        run = _run(_steps(study, session, count, report), references, strategy, method, count)
        runs += [run] if count else [replace(run, strategy=other) for other in strategies]
    runs.sort(key=lambda r: (strategies.index(r.strategy), methods.index(r.method), r.lines))
    reference_mu = source.mu_per_m()
    progress(1.0, "Evaluated")
    return Evaluation(
        study=study,
        runs=tuple(runs),
        reference="truth" if given else "prf",
        reference_mu_per_m=reference_mu,
        seed=int(seed),
        device=monitor.device,
        device_note=monitor.device_note,
        seconds=perf_counter() - started,
        warnings=(*study_warnings(study, monitor), *_finding_warnings(runs)),
    )


def _finding_warnings(runs: list[Run]) -> list[str]:
    measured = [run for run in runs if run.lines]
    counts = Counter(finding for run in measured for finding in run.findings)
    return [f"In {n} of {len(measured)} runs: {found.message}" for found, n in counts.items()]


def _counts(study: Study, lines: Iterable[int] | None) -> list[int]:
    acquisition = study.acquisition
    if lines is None:
        planar = acquisition.slice_stack or 1 in acquisition.grid.size
        lines = [
            min(n, acquisition.full_line_count) for n in (_COUNTS_2D if planar else _COUNTS_3D)
        ]
    return sorted({checked_count(n, acquisition) for n in np.ravel([*lines]).tolist() if n != 0})


def _names(names: Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(dict.fromkeys(names))


def _named(progress: Progress, name: str) -> Progress:
    return lambda share, activity: progress(share, name)


def _steps(study: Study, session: Session, count: int, progress: Progress) -> Iterator[Step]:
    """Those of the first plane. With no lines, they are the prior's."""
    if count:
        steps = session.steps(RecordedScan(study, count), progress)
        yield from (step for step in steps if 0 in step.numbers)
        return
    moments = [moment for moment in moments_of(study) if 0 in moment.numbers]
    for done, moment in enumerate(moments):
        progress(done / len(moments), "")
        yield replace(session.fuse(Acquired(moment, {0: None})), seconds=0.0)


def _run(
    steps: Iterable[Step], references: _StoredReferences, strategy: str, method: str, count: int
) -> Run:
    score, seconds = Score(), []
    findings: dict[Finding, None] = {}
    for step, reference in zip(steps, references, strict=True):
        score.add(step.frame, reference)
        seconds.append(step.seconds)
        findings |= dict.fromkeys(step.frame.findings)
    return Run(
        strategy=strategy,
        method=method,
        lines=count,
        errors=score.total(),
        mu_per_m=step.frame.mu_per_m,
        findings=tuple(findings),
        seconds_per_frame=float(np.mean(seconds)),
    )


class _StoredReferences:
    """Worked out once for all runs, and kept on disk. NaN marks the voxels that do not count."""

    def __init__(self, study: Study) -> None:
        self._temperature_c = FrameStore(study.acquisition.grid.size)
        self._noise_c = FrameStore(study.acquisition.grid.size)

    def append(self, frame: ReferenceFrame) -> None:
        self._temperature_c.append(np.where(frame.searched, frame.temperature_c, np.nan))
        self._noise_c.append(np.where(frame.heated, frame.noise_c, np.nan))

    def __iter__(self) -> Iterator[ReferenceFrame]:
        for celsius, noise_c in zip(self._temperature_c, self._noise_c, strict=True):
            yield ReferenceFrame(celsius, noise_c, np.isfinite(noise_c), np.isfinite(celsius))
