"""What each mechanism of the hybrid method gains: the errors with it switched off."""

from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from unittest import mock

import numpy as np

import mrtherm
from benchmarks.common import row, table
from mrtherm import tuning
from small_studies import errors_c, monitored, small_study

SEEDS = range(3)
STILL = ("surprises", "coarse", "volume")
ALL_STILL = (*STILL, "no source")
# What is switched off, how, and the cases in which it could matter.
SWITCHES = {
    "Modes of the baseline": ({"MOST_MODES": 0}, ("breathing",)),
    "Jolts": ({"JOLT_SD_MM": 1e-3}, ("restless",)),
    "Noise inflation": ({"DISTURBED_WEIGHT": 1e-3}, ("restless",)),
    "Gas": ({"GAS_FROM_RISE_C": 1e9}, ("gas",)),
    "The coarser lattices": ({"LEVELS": 1}, ALL_STILL),
    "Half of the functions": ({"MOST_IN_A_SLICE": 250, "MOST_IN_A_VOLUME": 375}, ALL_STILL),
    "Inheritance": ({"INHERITANCE": 1e-6}, ALL_STILL),
    "Learnt variances": ({"SUGGESTION_WEIGHT": 1e6}, ALL_STILL),
    "Fading": ({"FADING_S": 1e9}, ALL_STILL),
    "Renewal": ({"RENEWAL_S": 1e6}, ALL_STILL),
}


@cache
def simulated(case, seed):
    """The simulation, and its lines a frame. The seed also draws μ and where the surprises lie."""
    rng = np.random.default_rng(seed)
    times_s, baseline, lines = tuple(range(0, 57, 7)), 1, 10
    geometry = {"size": (64, 72, 1)}
    if case == "coarse":
        geometry = {"size": (56, 48, 1), "spacing_mm": (1.6, 1.6, 4), "readout_axis": "j"}
    elif case == "volume":
        geometry = {"size": (28, 36, 26), "spacing_mm": (1.4, 1.4, 1.4)}
        times_s, lines = (0, 14, 28, 42, 56), 50
    elif case == "late":
        times_s, lines = (0, 40), 16
    elif case == "pulsing":
        times_s, baseline = tuple(range(-49, 57, 7)), 8
    elif case in ("restless", "breathing"):
        geometry = {"size": (80, 88, 1), "spacing_mm": (2, 2, 3)}
        times_s, baseline = tuple(range(-77, 57, 7)), 12
    study = small_study(frame_times_s=times_s, **geometry)
    study = replace(
        study,
        acquisition=replace(study.acquisition, baseline_frames=baseline),
        tissues=(replace(study.tissues[0], t1_change_per_c=0.01),),
        sequence=replace(study.sequence, b0_t=3 if case == "late" else 1.5),
        source=replace(study.source, power=mrtherm.PowerLog((2, 40), (11, 0))),
    )

    def beside(*offset_mm):
        return tuple(np.add(study.source.tip_lps_mm, offset_mm) + [*rng.normal(size=2) / 2, 0])

    vessel, jolt = beside(2, -5, 0), ((*3 * rng.normal(size=2), 0), (0, 0, rng.normal()))
    surprises = {
        "texture": 0.2,
        "fibre_shift_lps_mm": tuple(rng.normal(size=3) * (0.8, 0.8, 0.4)),
        "conductivity_factor": rng.uniform(0.85, 1.2),
        "perfusion_factor": rng.uniform(0.5, 1.5),
        "vessel_lps_mm": tuple(tuple(np.add(vessel, (0, 0, z))) for z in (-20, 20)),
        "drift_c_per_min": rng.normal(),
    }
    if case in ("surprises", "no source", "late"):
        surprises |= {"hot_spot_lps_mm": beside(-10, 16, 0), "hot_spot_share": 0.03}
    elif case == "coarse":
        surprises |= {"coagulation_gain": 0.3, "coagulation_signal_loss": 0.4}
    elif case == "gas":
        surprises |= {"bubble_lps_mm": beside(3, 4, 0), "bubble_from_s": 20, "bubble_until_s": 90}
    elif case == "breathing":
        surprises |= {"breathing_c": 10}
    if case in ("restless", "pulsing"):
        surprises |= {"pulsing_lps_mm": (beside(2, 22, 0), beside(-16, -18, 0))}
    if case == "restless":
        poses = ((24, (0, 0, 0), (0, 0, 0)), (25, *jolt))
        surprises |= {"breathing_c": 1.5, "unsteady_share": 0.2, "poses": poses}
    simulation = mrtherm.simulate(study, surprises=mrtherm.Surprises(**surprises), seed=seed)
    if case == "breathing":
        # As beside the diaphragm or a sinus, where no polynomial follows the field.
        x, y, _ = np.indices(study.acquisition.grid.size)
        near = np.exp(-(((x - 44) / 9) ** 2) - ((y - 62) / 6) ** 2)
        turns = np.exp(0.8j * np.multiply.outer(np.sin(1.3 * np.array(times_s)), near))
        data = mrtherm.ImageSeries(simulation.study.data.frames * turns)
        simulation = replace(simulation, study=replace(simulation.study, data=data))
    return simulation, 16 if case == "no source" else lines


def figures(case, changes):
    """The RMSE, the mean of the largest errors, and the share within the band, over the seeds."""
    runs = []
    for seed in SEEDS:
        simulation, lines = simulated(case, seed)
        study = replace(simulation.study, source=None) if case == "no source" else simulation.study
        with mock.patch.multiple(tuning, **changes) if changes else nullcontext():
            error, sd = errors_c(monitored(study, lines, device="cpu", seed=seed), simulation)
        runs.append(
            (np.sqrt(np.mean(error**2)), np.abs(error).max(), np.mean(abs(error) < 1.96 * sd))
        )
    return np.mean(runs, axis=0)


def run(switches=SWITCHES):
    default = cache(lambda case: figures(case, {}))
    table("Switched off", "Cases", "RMSE", "Largest error", "Covered")
    for name, (changes, cases) in switches.items():
        off = np.array([figures(case, changes) for case in cases])
        on = np.array([default(case) for case in cases])
        gains = [f"{ratio - 1:+.0%}" for ratio in np.exp(np.log(off / on).mean(axis=0))[:2]]
        row(name, ", ".join(cases), *gains, f"{on[:, 2].mean():.2f} to {off[:, 2].mean():.2f}")
    table("With all on", "RMSE, °C", "Largest error, °C", "Covered")
    for case in dict.fromkeys(case for _, cases in switches.values() for case in cases):
        row(case, *(f"{value:.2f}" for value in default(case)))
