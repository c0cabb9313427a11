"""Noisy images of a simulated treatment."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mrtherm.bioheat.problem import HeatProblem
from mrtherm.bioheat.properties import Key, Values, bounds
from mrtherm.compute.device import Device
from mrtherm.errors import InputError
from mrtherm.mr.baseline import Baseline
from mrtherm.mr.noise import tissue_mask
from mrtherm.mr.signal import SignalModel, View
from mrtherm.progress import Progress, silent
from mrtherm.simulation.surprises import Surprises
from mrtherm.simulation.truth import true_problem, true_rises
from mrtherm.study.geometry import Grid
from mrtherm.study.scan import ImageSeries
from mrtherm.study.study import Study


@dataclass(frozen=True, eq=False)
class Simulation:
    """The study with its images, the true voxel means [heated frame, i, j, k] and the true μ."""

    study: Study
    temperature_c: np.ndarray
    mu_per_m: dict[str, float]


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

    What `mu_per_m` (by tissue name) leaves open is drawn from the middle 80% of its prior. The
    anatomy is the study's baseline, or else synthesised from its labels. `snr` defaults to theirs.
    """
    if coils < 1 or seed < 0 or (snr is not None and not snr > 0):
        raise InputError(
            "A simulation needs at least one coil, a positive SNR and a seed from 0 up."
        )
    if not study.sources:
        raise InputError("A simulation needs a heat source, and the study names none.")
    rng, surprises = np.random.default_rng(seed), surprises or Surprises()
    acquisition = study.acquisition
    progress(0.0, "Simulating the scan")
    problem = true_problem(study, surprises)
    values = _true_values(problem, mu_per_m or {}, rng)
    signal = SignalModel(problem, (0, 1, 2), Device())
    view = View(signal, signal.voxels.whole)
    baseline = Baseline.of(study)
    mean_signal = float(baseline.magnitude[tissue_mask(baseline.magnitude)].mean())
    noise_sd = np.float32(mean_signal / snr if snr else baseline.noise_sd)
    cold = baseline.combined * _sensitivities(acquisition.grid, coils)
    if not baseline.is_measured:
        cold[(..., *view.window)] *= 1 - view.mean(1 - view.cut(signal.tissue)).clip(0, 1)
    drift_c_per_s = _drift_c_per_min(acquisition.grid, surprises) / 60

    frames = np.empty((len(acquisition.frame_times_s), *cold.shape), np.complex64)
    frames[:] = cold
    truth = np.full((len(acquisition.heated_frames), *cold.shape[1:]), study.body_c, np.float32)
    for n, rise in enumerate(
        true_rises(
            problem, values, surprises, acquisition.frame_times_s[acquisition.baseline_frames :]
        )
    ):
        progress(n / len(truth), "Simulating the scan")
        cells = view.cut(rise)
        truth[n][view.window] += view.mean(cells)
        frames[acquisition.heated_frames[n]][(..., *view.window)] *= 1 + view.change(cells[None])
    for frame, time_s in zip(frames, acquisition.frame_times_s, strict=True):
        if drift_c_per_s.any():
            frame *= np.exp(1j * signal.radians_per_c * (time_s - problem.start_s) * drift_c_per_s)
        parts = frame.view(np.float32)
        parts += noise_sd * rng.standard_normal(parts.shape, np.float32)

    sequence = replace(study.sequence, heating_raises_phase=signal.radians_per_c > 0)
    scanned = replace(
        study,
        acquisition=replace(acquisition, snr=snr) if snr and acquisition.snr else acquisition,
        sequence=sequence,
        data=ImageSeries(frames[:, 0] if coils == 1 else frames),
    )
    true_mu = {
        tissue.name: values[Key("mu_per_m", n)]
        for n, tissue in enumerate(study.tissues)
        if Key("mu_per_m", n) in values
    }
    return Simulation(scanned, truth, true_mu)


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


def _centred_mm(grid: Grid) -> tuple[np.ndarray, ...]:
    axes = zip(grid.size, grid.spacing_mm, strict=True)
    return np.ix_(
        *[((np.arange(size) - size // 2) * step).astype(np.float32) for size, step in axes]
    )


def _sensitivities(grid: Grid, coils: int) -> np.ndarray:
    """A ring of coils with a smooth phase, scaled so that their squares sum to 1."""
    x, y, z = _centred_mm(grid)
    phase = np.exp(1j * (0.5 - 0.012 * x + 0.008 * z + 2e-4 * x * y))
    radius_mm = 0.7 * max(np.ptp(x), np.ptp(y)) + 1
    places = (radius_mm * np.exp(2j * np.pi * np.arange(coils) / coils)).astype(np.complex64)
    ring = 1 / (x + 1j * y - places[:, None, None, None]) if coils > 1 else np.ones((1, 1, 1, 1))
    return (phase * ring / np.sqrt((np.abs(ring) ** 2).sum(axis=0))).astype(np.complex64)


def _drift_c_per_min(grid: Grid, surprises: Surprises) -> np.ndarray:
    slopes = (np.asarray(surprises.drift_lps_c_per_min_per_100_mm) @ grid.direction / 100).tolist()
    terms = [slope * at for slope, at in zip(slopes, _centred_mm(grid), strict=True)]
    return terms[0] + terms[1] + terms[2] + np.float32(surprises.drift_c_per_min)
