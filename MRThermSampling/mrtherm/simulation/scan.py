"""Noisy images of a simulated treatment."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mrtherm.bioheat.problem import HeatProblem
from mrtherm.bioheat.properties import Key, Values, bounds
from mrtherm.compute.device import Device
from mrtherm.errors import InputError
from mrtherm.mr.baseline import Baseline
from mrtherm.mr.signal import SignalModel
from mrtherm.progress import Progress, silent
from mrtherm.simulation.gas import Bubble
from mrtherm.simulation.motion import Pose
from mrtherm.simulation.organ import Organ
from mrtherm.simulation.places import centre_lps_mm
from mrtherm.simulation.scanner import Scanner
from mrtherm.simulation.subject import Subject
from mrtherm.simulation.surprises import Surprises
from mrtherm.simulation.truth import peak_volume, true_problem, true_states
from mrtherm.study.geometry import Volume
from mrtherm.study.study import Study


@dataclass(frozen=True, eq=False)
class Simulation:
    """A synthetic scan and its truth, in the pose of the last baseline frame. From `simulate`.

    Args:
        study: The study, now with its images.
        temperature_c: The true voxel means, [heated frame, i, j, k].
        mu_per_m: The true optical attenuation, by tissue name.
        more_temperatures_c: The true voxel means in each of the study's `more_series`.
        peak_temperature_c: The highest temperature, in 3D around the heating.
    """

    study: Study
    temperature_c: np.ndarray
    mu_per_m: dict[str, float]
    more_temperatures_c: tuple[np.ndarray, ...] = ()
    peak_temperature_c: Volume | None = None


def simulate(
    study: Study,
    *,
    mu_per_m: dict[str, float] | None = None,
    surprises: Surprises | None = None,
    snr: float | None = None,
    coils: int = 1,
    seed: int = 0,
    progress: Progress = silent,
) -> Simulation:
    """Scan a study's treatment, solved on a finer mesh than a reconstruction uses.

    Args:
        study: One with a heat source. The anatomy is its baseline, or else made from its labels.
        mu_per_m: The true attenuation, by tissue name. What it leaves open is drawn from the middle
            80% of its prior.
        surprises: How the truth differs from the study.
        snr: Mean tissue signal over the noise SD, in each plane's first echo. None takes the
            study's.
        coils: How many receive coils there are.
        seed: For the noise and all else that is drawn.
        progress: Is told the share done and the activity.
    """
    if coils < 1 or seed < 0 or (snr is not None and not snr > 0):
        raise InputError(
            "A simulation needs at least one coil, a positive SNR and a seed from 0 up."
        )
    if not study.sources:
        raise InputError("A simulation needs a heat source, and the study names none.")
    rng, surprises = np.random.default_rng(seed), surprises or Surprises()
    bubble = Bubble.of(study, surprises)
    organ = Organ(study, surprises, seed) if surprises.sliding_mm else None
    progress(0.0, "Simulating the scan")
    problem = true_problem(study, surprises)
    values = _true_values(problem, mu_per_m or {}, rng)
    scanners = []
    for n, series in enumerate(study.series):
        signal, baseline = SignalModel(problem, (0, 1, 2), Device(), n), Baseline.of(study, n)
        subject = Subject(problem, series, signal, baseline, surprises, bubble, organ, seed)
        scanners.append(Scanner(subject, coils))

    centre_mm = centre_lps_mm(study.acquisition.grid)
    at_baseline = Pose.at(surprises.poses, study.series[0].baseline_s, centre_mm)
    times_s = sorted({t for series in study.series for t in series.acquisition.frame_times_s})
    for n, state in enumerate(true_states(problem, values, surprises, times_s)):
        progress(n / len(times_s), "Simulating the scan")
        pose = Pose.at(surprises.poses, state.time_s, centre_mm).since(at_baseline)
        for scanner in scanners:
            scanner.take(state, pose)

    noise_sds = _noise_sds(study, [scanner.subject for scanner in scanners], snr)
    first, *more = (one.finish(sd, rng) for one, sd in zip(scanners, noise_sds, strict=True))
    scanned = replace(
        study,
        acquisition=first.acquisition,
        sequence=first.sequence,
        data=first.data,
        more_series=tuple(more),
    )
    true_mu = {
        tissue.name: values[Key("mu_per_m", n)]
        for n, tissue in enumerate(study.tissues)
        if Key("mu_per_m", n) in values
    }
    truth_c, *more_c = (scanner.temperature_c for scanner in scanners)
    return Simulation(scanned, truth_c, true_mu, tuple(more_c), peak_volume(problem, state))


def _noise_sds(study: Study, subjects: list[Subject], snr: float | None) -> list[float]:
    """The echoes of a plane have the noise of its first, so their SNR falls with T2*."""
    own = [one.mean_signal / snr if snr else one.noise_sd for one in subjects]
    first_echo = {n: echoes[0] for echoes in study.planes for n in echoes}
    return [own[first_echo[n]] for n in range(len(own))]


def _true_values(
    problem: HeatProblem, mu_per_m: dict[str, float], rng: np.random.Generator
) -> Values:
    values = {}
    for key, value in problem.properties.items():
        low, high = bounds(value)
        values[key] = low + (high - low) * rng.uniform(0.1, 0.9)
    names = [tissue.name for tissue in problem.study.tissues]
    for name, mu in mu_per_m.items():
        if name not in names:
            raise InputError(f"There is no tissue {name!r}. The study has {', '.join(names)}.")
        if not 0 <= mu < np.inf:
            raise InputError(f"The true mu_per_m of {name} must be 0 or more, not {mu}.")
        if Key("mu_per_m", names.index(name)) in values:
            values[Key("mu_per_m", names.index(name))] = float(mu)
    return values
