"""The true temperature of a simulation: one direct solve on a finer mesh, with its surprises."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mrtherm.bioheat.mesh import to_mesh_mm
from mrtherm.bioheat.operator import Domain
from mrtherm.bioheat.problem import HeatProblem
from mrtherm.bioheat.properties import CONDUCTIVITY_FACTOR, PERFUSION_FACTOR, Values
from mrtherm.bioheat.stepping import Stepper
from mrtherm.compute.device import Device
from mrtherm.compute.separable import along_axes
from mrtherm.dose.damage import MODELS
from mrtherm.simulation.surprises import Surprises
from mrtherm.study.geometry import Grid, Volume
from mrtherm.study.study import Study

_REFINEMENT = 1.5
_COAGULATION_STEP_S = 2.5
_PEAK_VOXEL_MM, _PEAK_LEAST_C, _PEAK_MARGIN_MM = 1.0, 1.0, 3.0


@dataclass(frozen=True, eq=False)
class State:
    """On the mesh: the rise, its highest so far, and the share of tissue that has coagulated."""

    time_s: float
    rise_c: np.ndarray
    peak_rise_c: np.ndarray
    coagulated: np.ndarray


def true_problem(study: Study, surprises: Surprises) -> HeatProblem:
    first, *more = (source.moved(surprises.fibre_shift_lps_mm) for source in study.sources)
    moved = replace(study, source=first, more_sources=tuple(more))
    return HeatProblem(moved, refinement=_REFINEMENT)


def true_states(
    problem: HeatProblem, values: Values, surprises: Surprises, times_s: Sequence[float]
) -> Iterator[State]:
    """At each of the times, which ascend. Before the problem's start all is unheated."""
    study, device = problem.study, Device()
    values = {
        **values,
        CONDUCTIVITY_FACTOR: surprises.conductivity_factor,
        PERFUSION_FACTOR: surprises.perfusion_factor,
    }
    domain, hot_spot = _with_vessel(problem, surprises), _hot_spot(problem, surprises)
    powers = [source.power for source in study.sources]
    rise, peak, damage = np.zeros((3, *problem.mesh.shape), np.float32)
    coagulates = surprises.coagulation_gain or surprises.coagulation_signal_loss
    is_steady = problem.is_linear and not surprises.coagulation_gain
    in_one_step = problem.is_linear and not coagulates
    operator, stop_s = None, problem.start_s
    for time_s in times_s:
        start_s, stop_s = stop_s, max(stop_s, time_s)
        steps = 1 if in_one_step else max(1, int(np.ceil((stop_s - start_s) / _COAGULATION_STEP_S)))
        for cut in pairwise(np.linspace(start_s, stop_s, steps + 1).tolist()):
            for begin, end, heat in problem.stretches(values, powers, *cut):
                alive = np.exp(-damage) if surprises.coagulation_gain else np.float32(1)
                if operator is None or not is_steady:
                    thermal = problem.thermal(values, rise)
                    washout = thermal.washout_w_per_m3_k * alive
                    operator = domain.operator(replace(thermal, washout_w_per_m3_k=washout))
                heat += hot_spot * sum(log.at(begin) for log in powers)
                heat *= 1 + np.float32(surprises.coagulation_gain) * (1 - alive)
                stepper = Stepper(domain, [operator], [0], [heat], device)
                rise = stepper.advance(rise[None], [(begin, end, 1.0)])[0]
                peak = np.maximum(peak, rise)
                if coagulates:
                    rate_per_s = MODELS["arrhenius"].rate_per_s((rise + study.body_c).clip(0, 100))
                    damage = np.minimum(damage + rate_per_s * np.float32(end - begin), 30)
        yield State(time_s, rise, peak, -np.expm1(-damage))


def peak_volume(problem: HeatProblem, state: State) -> Volume:
    """The highest °C so far, in cubes along the first image's axes, wherever tissue warmed."""
    peaks_c = problem.resampler.peaks(np.maximum(state.peak_rise_c, 0), Device())
    found_mm = problem.resampler.box_mm(peaks_c, _PEAK_LEAST_C)
    box_mm = problem.box_mm if found_mm is None else found_mm
    low_mm, high_mm = box_mm[0] - _PEAK_MARGIN_MM, box_mm[1] + _PEAK_MARGIN_MM
    i, j, k = (int(count) for count in (high_mm - low_mm) // _PEAK_VOXEL_MM)
    edges = [
        low + _PEAK_VOXEL_MM * np.arange(n + 1) for low, n in zip(low_mm, (i, j, k), strict=True)
    ]
    means = [problem.resampler.means(axis, at[:-1], at[1:]) for axis, at in enumerate(edges)]
    origin = problem.grid.to_lps((low_mm + _PEAK_VOXEL_MM / 2) / problem.grid.spacing_mm)
    grid = Grid((i, j, k), (_PEAK_VOXEL_MM,) * 3, tuple(origin), problem.grid.direction)
    return Volume(along_axes(state.peak_rise_c, means) + np.float32(problem.study.body_c), grid)


def _offsets_mm(problem: HeatProblem, lps_mm: tuple[float, ...]) -> list[np.ndarray]:
    origin = to_mesh_mm(problem.grid, lps_mm).tolist()
    return [points - at for points, at in zip(problem.mesh.points_mm(), origin, strict=True)]


def _with_vessel(problem: HeatProblem, surprises: Surprises) -> Domain:
    domain = problem.domain
    if surprises.vessel_lps_mm is None:
        return domain
    start, end = surprises.vessel_lps_mm
    run = (to_mesh_mm(problem.grid, end) - to_mesh_mm(problem.grid, start)).tolist()
    offsets = _offsets_mm(problem, start)
    reach = sum(o * r for o, r in zip(offsets, run, strict=True)) / float(np.dot(run, run))
    along = np.clip(reach, 0, 1)
    gap = np.sqrt(sum((o - along * r) ** 2 for o, r in zip(offsets, run, strict=True)))
    gap -= np.float32(surprises.vessel_radius_mm)
    if domain.wall_gap_mm is None:
        return replace(domain, wall_gap_mm=gap, wall_rise_c=0.0)
    wall_rise_c = np.where(gap < domain.wall_gap_mm, 0, domain.wall_rise_c).astype(np.float32)
    return replace(domain, wall_gap_mm=np.minimum(gap, domain.wall_gap_mm), wall_rise_c=wall_rise_c)


def _hot_spot(problem: HeatProblem, surprises: Surprises) -> np.ndarray | float:
    if surprises.hot_spot_lps_mm is None:
        return 0.0
    squares = sum(offset**2 for offset in _offsets_mm(problem, surprises.hot_spot_lps_mm))
    variance = surprises.hot_spot_sigma_mm**2
    peak_per_m3 = 1e9 * surprises.hot_spot_share / (2 * np.pi * variance) ** 1.5
    return np.exp(np.maximum(-squares / (2 * variance), -40)) * np.float32(peak_per_m3)
