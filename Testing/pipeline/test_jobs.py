import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import mrtherm as mt
from mrtherm.mr.encoding import extract_lines
from mrtherm.pipeline.records import name_frames
from mrtherm.pipeline.sampling import Sampling, sampling_mask
from small_studies import small_study

QUICK = {"method": "iterated", "strategy": "variance"}


@pytest.fixture(scope="module")
def simulation():
    return mt.simulate(small_study(), mu_per_m={"brain": 330}, snr=40)


@pytest.fixture(scope="module")
def result(simulation):
    return mt.reconstruct(simulation.study, lines=6, truth=simulation, **QUICK)


@pytest.fixture(scope="module")
def undersampled(simulation, result):
    study = simulation.study
    images = study.data.frames
    frames = [extract_lines(images[n], study.acquisition, result.lines[n]) for n in (1, 2)]
    return replace(study, data=mt.RawSeries(images[:1, None], frames))


def test_the_stated_errors_are_those_of_the_volumes(simulation, result):
    laser, grid = simulation.study.source, simulation.study.acquisition.grid
    shaft = np.linspace(laser.tip_lps_mm, laser.entry_lps_mm, 500)
    voxels = grid.to_lps(np.moveaxis(np.indices(grid.size), 0, -1))
    clear = np.linalg.norm(voxels[..., None, :] - shaft, axis=-1).min(axis=-1) > 1.825
    true_c = simulation.temperature_c[:, clear]
    error_c = np.asarray(result.temperature_c)[:, clear] - true_c
    stated = result.comparison["truth"].errors
    assert stated.rmse_c == pytest.approx(np.sqrt(np.mean(error_c[true_c >= 39] ** 2)), rel=1e-3)
    assert stated.max_c == pytest.approx(np.abs(error_c).max())
    assert stated.missed_c == pytest.approx(-error_c.min())
    assert stated.rmse_c < 0.5
    assert [text[:42] for text in result.warnings] == ["The record ends at 40 s with the power on."]


def test_the_prf_map_is_as_noisy_as_it_says_and_gives_the_true_mu(result):
    prf = result.comparison["prf"]
    assert prf.errors.rmse_c == pytest.approx(prf.errors.noise_c, rel=0.35)
    assert prf.mu_per_m["brain"] == pytest.approx(330, rel=0.03)


def test_a_region_of_interest_confines_the_comparison(simulation, result):
    corner = simulation.study.acquisition.grid.origin_lps_mm
    study = replace(simulation.study, roi=mt.Region(corner, (10, 10, 10)))
    confined = mt.reconstruct(study, lines=result.lines, truth=simulation, **QUICK)
    assert [found.errors for found in confined.comparison.values()] == [None, None]


def test_acquired_and_given_lines_reconstruct_as_the_chosen_ones(simulation, result, undersampled):
    for study, lines in ((undersampled, None), (simulation.study, result.lines)):
        again = mt.reconstruct(study, lines=lines, prf=False, **QUICK)
        np.testing.assert_array_equal(again.temperature_c, result.temperature_c)
        assert (again.settings.strategy, again.comparison, again.prf_c) == (None, {}, None)


def test_a_frame_without_lines_is_named_in_a_warning(undersampled, result):
    dropped = mt.reconstruct(undersampled, lines={2: result.lines[2][:3]}, **QUICK)
    assert [(r.line_count, r.misfit is None) for r in dropped.frames] == [(0, True), (3, False)]
    assert [text[:18] for text in dropped.warnings] == ["Frame 1: No lines ", "The record ends at"]


def test_one_cause_in_several_frames_is_one_warning(simulation):
    frames = simulation.study.data.frames.copy()
    frames[1:] += (
        2 * np.abs(frames[0]).mean() * np.exp(2j * np.pi * np.arange(48) / 3)[:, None, None]
    )
    spiked = replace(simulation.study, data=mt.ImageSeries(frames))
    lines = dict.fromkeys((1, 2), [[k, 0] for k in range(-3, 4)])
    warning, _ends_with_power = mt.reconstruct(spiked, lines=lines, prf=False, **QUICK).warnings
    assert warning.startswith("Frames 1-2: A spike")
    evaluation = mt.evaluate(
        spiked, lines=[7], strategies="variance", methods="iterated", truth=simulation
    )
    assert [text[:23] for text in evaluation.warnings] == ["In 1 of 1 runs: A spike"]


def test_frames_are_named_in_runs():
    assert name_frames([3, 4, 5, 9, 11, 12]) == "frames 3-5, 9, 11-12"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lines": 41}, "has only 40 lines"),
        ({"lines": 0}, "1 or more"),
        ({"lines": 2.5}, "whole number"),
        ({"method": "prf"}, "needs all 40 lines"),
        ({"lines": {0: [[0, 0]]}}, "heated frames are 1 to 2"),
        ({"lines": {1: [[20, 0]]}}, "Frame 1: .*20"),
        ({"strategy": "spiral"}, "no strategy 'spiral'"),
        ({"dose": "gray"}, "dose measure"),
        ({"truth": mt.Simulation(None, np.zeros((1, 48, 40, 1)), {})}, "truth's frames"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(simulation, changes, cause):
    with pytest.raises(mt.InputError, match=cause):
        mt.reconstruct(simulation.study, **{"lines": 5} | changes, progress=lambda *_: 1 / 0)


def test_jobs_say_which_data_they_lack(undersampled):
    for job, study, settings, cause in [
        (mt.reconstruct, small_study(), {"lines": 5}, "no heated frames"),
        (mt.reconstruct, undersampled, {"lines": 5}, "already undersampled"),
        (mt.reconstruct, undersampled, {"lines": {1: [[-20, 0]]}}, "not in the raw data"),
        (mt.evaluate, undersampled, {}, "needs fully sampled"),
    ]:
        with pytest.raises(mt.InputError, match=cause):
            job(study, **settings)


def test_progress_only_rises_and_ends_at_one(simulation):
    shares = []
    mt.reconstruct(simulation.study, lines=4, progress=lambda s, _: shares.append(s), **QUICK)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)


def test_a_lone_frame_shows_convergence_over_its_first_lines():
    study = mt.simulate(small_study(frame_times_s=(0, 30))).study
    found = mt.reconstruct(study, lines=12, prf=False, **QUICK).mu_by_lines
    assert list(found) == [0, 1, 4, 12]
    assert found[12]["brain"].sd < found[1]["brain"].sd < found[0]["brain"].sd


def test_what_a_run_keeps_in_memory_does_not_grow_by_a_volume_a_frame():
    kept = []
    for frames in (2, 7):
        study = small_study(size=(96, 96, 1), frame_times_s=tuple(np.linspace(0, 24, frames + 1)))
        study = mt.simulate(replace(study, model=mt.ModelSettings(cell_mm=1.5, reach_mm=12))).study
        tracemalloc.start()
        result = mt.reconstruct(study, lines=4, method="linear", strategy="rectilinear")
        kept.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    assert kept[1] - kept[0] < 5 * result.temperature_c[0].nbytes / 2


def test_a_plan_needs_no_scan_and_names_limits_that_it_will_not_see():
    study = small_study(
        limits=(mt.LimitPoint(name="far", position_lps_mm=(0, 20, 60), limit_c=45),)
    )
    plan = mt.plan(study, lines=5, **QUICK)
    assert {frame: lines.shape for frame, lines in plan.lines.items()} == {1: (5, 2), 2: (5, 2)}
    assert plan.sampling.description == (
        "5 of 40 lines a frame: 0.19 s in place of 1.52 s, 8 times as fast."
    )
    assert ["not monitored" in warning for warning in plan.warnings] == [True]


@pytest.mark.parametrize("readout_axis", "ijk")
def test_the_sampling_mask_marks_the_samples_of_the_lines(readout_axis):
    acquisition = small_study(size=(9, 8, 7), readout_axis=readout_axis).acquisition
    lines = np.array([[0, 0], [-3, 2], [1, -3]])
    image = np.random.default_rng(0).normal(size=(9, 8, 7)).astype(np.complex64)
    kspace = np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(image), norm="ortho"))
    marked = kspace[sampling_mask(lines, acquisition) == 1]
    samples = extract_lines(image, acquisition, lines).samples.ravel()
    np.testing.assert_allclose(np.sort(marked.imag), np.sort(samples.imag), atol=1e-5)


def test_the_lines_of_a_stack_are_counted_for_each_slice():
    study = small_study(size=(48, 40, 3), slice_stack=True)
    lines = np.array([[k, n] for k in (0, 1) for n in range(3)])
    assert Sampling.of(study, {1: lines}).acceleration == 20
    assert sampling_mask(lines, study.acquisition)[:, 20:22].all()


@pytest.mark.parametrize("reference", ["truth", "prf"])
def test_an_evaluation_starts_at_the_prior_and_agrees_with_single_runs(
    simulation, result, reference
):
    evaluation = mt.evaluate(
        simulation.study,
        lines=[6],
        strategies=["rectilinear", "variance"],
        methods="iterated",
        truth=simulation if reference == "truth" else None,
    )
    keys = [(run.strategy, run.lines) for run in evaluation.runs]
    assert keys == [("rectilinear", 0), ("rectilinear", 6), ("variance", 0), ("variance", 6)]
    prior, last = evaluation.runs[2:]
    assert prior.mu_per_m["brain"].mean == pytest.approx(250, rel=0.01)
    assert prior.errors.rmse_c > 2 * last.errors.rmse_c
    assert last.errors.rmse_c == pytest.approx(result.comparison[reference].errors.rmse_c, rel=1e-3)
    assert evaluation.reference == reference
    assert evaluation.reference_mu_per_m == result.comparison[reference].mu_per_m
