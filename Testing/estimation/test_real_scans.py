"""What real scans have, simulated in forms that differ from the terms'."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import ndimage

import mrtherm
from benchmarks.disturbances import crossed_planes
from small_studies import errors_c, monitored, small_study

HEATED_S = (8, 16, 24, 32)


def rms(values):
    return np.sqrt(np.mean(values**2))


def causes(frames):
    return {finding.cause for frame in frames for finding in frame.findings}


def beside_tip(study, *offset_mm):
    return tuple(np.add(study.source.tip_lps_mm, offset_mm))


def with_baseline(count=1, **options):
    study = small_study(
        frame_times_s=(*range(1 - count, 1), *HEATED_S), **{"size": (56, 48, 1)} | options
    )
    return replace(study, acquisition=replace(study.acquisition, baseline_frames=count))


def simulated(study, coils=1, **surprises):
    surprises = mrtherm.Surprises(texture=0.2, **surprises)
    return mrtherm.simulate(
        study, mu_per_m={"brain": 300}, surprises=surprises, snr=30, coils=coils
    )


@cache
def still(count=1):
    return simulated(with_baseline(count))


def with_false_heat(simulation, false_c):
    """`false_c(frame, x, y)` is added to the phase, as the °C that it mimics."""
    study = simulation.study
    x, y, _ = np.indices(study.acquisition.grid.size)
    frames = [f * np.exp(0.0819j * false_c(n, x, y)) for n, f in enumerate(study.data.frames)]
    return replace(study, data=mrtherm.ImageSeries(frames))


def spot(x, y, at_x, at_y, sigma=3):
    return np.exp(-((x - at_x) ** 2 + (y - at_y) ** 2) / (2 * sigma**2))


@pytest.mark.parametrize("options", [{"lines": 16}, {}, {"method": "prf"}], ids=str)
def test_without_a_source_the_heat_is_found(options):
    result = mrtherm.reconstruct(replace(still().study, source=None), truth=still(), **options)
    errors = result.comparison["truth"].errors
    assert still().temperature_c.max() > 60
    assert errors.rmse_c < 1.4 and errors.covered > 0.85
    assert result.mu_per_m == {} and result.forecast is None
    assert not causes(result.frames)


@pytest.mark.parametrize("options", [{"lines": 12}, {"method": "prf"}], ids=str)
def test_a_field_that_is_no_polynomial_is_learnt_from_the_baseline(options):
    study = with_false_heat(still(8), lambda n, x, y: 12 * np.sin(1.9 * n) * spot(x, y, 40, 40, 7))
    result = mrtherm.reconstruct(study, truth=still(8), **options)
    assert result.comparison["truth"].errors.max_c < 6
    assert not causes(result.frames)


@pytest.mark.parametrize("method", ["hybrid", "prf"])
def test_a_cold_region_tells_broad_heating_from_drift(method):
    def broad_c(n, x, y):
        return (
            1.5 * n * np.clip(1 - ((x - 28) / 22) ** 2, 0, 1) ** 2 * np.exp(-(((y - 24) / 22) ** 2))
        )

    unheated = simulated(
        replace(
            with_baseline(),
            source=replace(small_study().source, power=mrtherm.PowerLog((0,), (0,))),
        )
    )
    study = replace(
        with_false_heat(unheated, lambda n, x, y: broad_c(n, x, y) + 0.5 * n), source=None
    )
    x, y, _ = np.indices(study.acquisition.grid.size)
    cold = mrtherm.Volume((np.abs(x - 28) > 21).astype(np.uint8), study.acquisition.grid)
    result = mrtherm.reconstruct(replace(study, cold_region=cold), method=method)
    assert abs(np.mean(result.temperature_c[-1] - 37 - broad_c(4, x, y))) < 0.3


def test_heat_far_beyond_the_logged_energy_is_shown_and_named():
    study = with_baseline()
    feeble = simulated(
        replace(study, source=replace(study.source, power=mrtherm.PowerLog((0,), (0.01,))))
    )
    result = mrtherm.reconstruct(
        with_false_heat(feeble, lambda n, x, y: 7 * n * spot(x, y, 10, 38)), lines=16
    )
    assert "misplaced" in causes(result.frames)
    assert result.peak.temperature_c == pytest.approx(37 + 28, abs=2)


@pytest.mark.parametrize(
    ("geometry", "coils", "lines", "jolt"),
    [
        ({}, 1, 12, ((1.6, -2.1, 0), (0, 0, 2))),
        ({"readout_axis": "j"}, 3, 12, ((-1.2, 1.5, 0), (0, 0, -1.5))),
        ({"size": (24, 26, 22), "spacing_mm": (1.5, 1.5, 1.5)}, 1, 70, ((0.8, -1, 1), (1, -1, 1))),
    ],
    ids=["slice", "three coils", "volume"],
)
def test_a_jolt_is_measured_and_taken_out(geometry, coils, lines, jolt):
    study = with_baseline(**geometry)
    poses = ((19, (0, 0, 0), (0, 0, 0)), (20, *jolt))
    simulation = simulated(head_in(study), coils, poses=poses)
    frames = monitored(simulation.study, lines)
    found = [
        frames[-1].parameters[name].mean
        for name in (*map("motion_{}_mm".format, "lps"), *map("rotation_{}_deg".format, "lps"))
    ]
    np.testing.assert_allclose(found, np.ravel(jolt), atol=0.25)
    assert rms(errors_c(frames, simulation)[0]) < 0.7
    assert not causes(frames)


def test_motion_through_the_slice_is_named_and_widens_the_sd():
    study, other = (
        still().study,
        mrtherm.simulate(
            with_baseline(),
            mu_per_m={"brain": 300},
            surprises=mrtherm.Surprises(texture=0.2),
            snr=30,
            seed=5,
        ),
    )
    frames = [*study.data.frames[:-1], other.study.data.frames[-1]]
    moved, calm = (
        monitored(one, 12) for one in (replace(study, data=mrtherm.ImageSeries(frames)), study)
    )
    assert [causes([frame]) for frame in moved] == [set(), set(), set(), {"motion"}]
    assert moved[-1].sd_c.max() > 2 * calm[-1].sd_c.max()


def test_pulsing_vessels_and_an_unsteady_start_do_not_become_heat():
    study = with_baseline(7)
    simulation = simulated(study, pulsing_lps_mm=(beside_tip(study, 2, 17, 0),), unsteady_share=0.2)
    frames = monitored(simulation.study, 12)
    assert (
        np.abs([f.temperature_c for f in frames] - simulation.temperature_c)[:, :, 35:].max() < 1.5
    )
    assert rms(errors_c(frames, simulation)[0]) < 0.4 and not causes(frames)


@pytest.mark.parametrize("coronal", [False, True])
def test_a_bubble_is_found_and_does_not_set_the_peak(coronal):
    direction = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]]) if coronal else np.eye(3)
    study = with_baseline(direction=direction)
    place = beside_tip(study, *direction @ (3, 3.5, 0))
    simulation = simulated(study, bubble_lps_mm=place, bubble_from_s=17, bubble_until_s=60)
    frames = monitored(simulation.study, 14)
    assert [causes([frame]) for frame in frames[::3]] == [set(), {"gas"}]
    found = [frames[-1].parameters[f"bubble_{axis}_mm"].mean for axis in "lps"]
    assert np.linalg.norm(np.subtract(found, place)) < 1
    assert np.abs(frames[-1].temperature_c.max() - simulation.temperature_c[-1].max()) < 4
    assert errors_c(frames, simulation)[0].min() > -6


@cache
def second_burn():
    study = with_baseline()
    return simulated(
        replace(
            study,
            source=replace(study.source, power=mrtherm.PowerLog((-70, -15, 0, 9), (9, 0, 3, 0))),
        )
    )


def test_an_earlier_burn_in_the_log_is_allowed_for():
    error, sd = errors_c(monitored(second_burn().study, 12), second_burn())
    assert rms(error) < 1 and np.mean(np.abs(error) < 1.96 * sd) > 0.9


def test_an_earlier_burn_that_the_log_lacks_is_named():
    study = second_burn().study
    frames = monitored(
        replace(study, source=replace(study.source, power=mrtherm.PowerLog((0, 9), (3, 0)))), 12
    )
    assert any("warm baseline" in f.message and f.may_read_low for f in frames[-1].findings)


@pytest.mark.parametrize(
    ("flipped", "sign", "words"),
    [((1,), 1, ["mirrored along its j axis"]), ((0, 1), -1, ["i and j axes", "phase sign"])],
)
def test_heat_at_the_mirrored_place_is_named_as_such(flipped, sign, words):
    study = with_baseline()
    study = simulated(replace(study, source=study.source.moved((-10, 11, 0)))).study
    frames = np.roll(np.flip(study.data.frames, np.add(flipped, 1)), 1, np.add(flipped, 1))
    study = replace(study, data=mrtherm.ImageSeries(frames if sign > 0 else frames.conj()))
    (finding,) = monitored(study, 16)[-1].findings
    assert finding.cause == "misplaced" and all(word in finding.message for word in words)


def test_swapped_fibre_ends_are_named_as_such():
    study = with_baseline()
    laser = replace(study.source, entry_lps_mm=beside_tip(study, 18, 4, 0))
    study = simulated(replace(study, source=laser)).study
    swapped = replace(laser, tip_lps_mm=laser.entry_lps_mm, entry_lps_mm=laser.tip_lps_mm)
    (finding,) = monitored(replace(study, source=swapped), 16)[-1].findings
    assert "tip and entry are swapped" in finding.message


def test_zero_filled_lines_are_neither_chosen_nor_counted():
    study, kept = still().study, np.abs(np.fft.fftfreq(48, 1 / 48) + 0.5) < 16
    frames = np.fft.ifft(np.fft.fft(study.data.frames, axis=2) * kept[:, None], axis=2)
    acquisition = replace(study.acquisition, acquired_size=(56, 32, 1))
    study = replace(study, acquisition=acquisition, data=mrtherm.ImageSeries(frames))
    for options in ({"lines": 12}, {"method": "prf"}):
        result = mrtherm.reconstruct(study, **options)
        assert all(
            lines[:, 0].min() >= -16 and lines[:, 0].max() < 16 for lines in result.lines.values()
        )
        assert result.noise_sd == pytest.approx(mrtherm.Monitor(still().study).noise_sd, rel=0.15)
        assert result.peak.temperature_c == pytest.approx(still().temperature_c.max(), abs=2.5)


def head_in(study):
    grid = study.acquisition.grid
    offsets = (np.moveaxis(np.indices(grid.size), 0, -1) + 0.5) / grid.size - 0.5
    inside = np.linalg.norm(offsets, axis=-1) < 0.42
    return replace(study, labels=mrtherm.Volume(inside.astype(np.uint8), grid))


def moved(image, degrees, shift=(0, 0)):
    """By splines about the image's centre, which the estimator does not use."""
    return ndimage.shift(
        ndimage.rotate(image, degrees, reshape=False, order=5), (*shift, 0), order=5
    )


def heated_by_hand(seen_by, pose, rise_c, noise_sd=1 / 40):
    """A textured disc with no source named, which moves to `pose` before the third heated frame."""
    study, rng = with_baseline(3, size=(64, 64, 1), source=None), np.random.default_rng(0)
    x, y, _ = np.indices((64, 64, 1))
    texture = 1 + 1.2 * ndimage.gaussian_filter(rng.normal(size=x.shape), 1.2)
    tissue = ndimage.gaussian_filter(texture * (np.hypot(x - 31.5, y - 31.5) < 25), 0.7)
    rises_c = [share * rise_c(x, y) for share in (0, 0, 0, 0.4, 0.7, 0.9, 1)]
    frames = [tissue * np.exp(0.0819j * rise_c) for rise_c in rises_c]
    frames = np.array(
        [seen_by(x, y) * (moved(f, *pose) if n > 4 else f) for n, f in enumerate(frames)]
    )
    frames += noise_sd * (rng.normal(size=frames.shape) + 1j * rng.normal(size=frames.shape))
    return replace(study, data=mrtherm.ImageSeries(frames)), np.array(rises_c[3:])


@pytest.mark.parametrize("degrees", [-4, 4])
def test_heat_far_from_the_centre_of_a_rotation_is_shown_in_the_baselines_pose(degrees):
    study, _ = heated_by_hand(lambda x, y: 1, (degrees,), lambda x, y: 15 * spot(x, y, 47, 32))
    rise_c = monitored(study, 32)[-1].temperature_c - 37
    assert ndimage.center_of_mass(rise_c * (rise_c > 3))[:2] == pytest.approx((47, 32), abs=0.25)


def test_the_coils_stay_where_they_are_when_the_patient_moves():
    def loops(x, y):
        away = x + 1j * y - 31.5 * (1 + 1j) - 42 * 1j ** np.arange(4).reshape(-1, 1, 1, 1)
        return 130 * away / np.abs(away) ** 2.5

    for pose in [(2, (2.5, -2)), (-1, (-2, -3))]:
        study, rises_c = heated_by_hand(loops, pose, lambda x, y: 20 * spot(x, y, 38, 28))
        frames, heated = monitored(study, 14)[2:], rises_c[2:] > 2
        error_c = (np.array([f.temperature_c for f in frames]) - 37 - rises_c[2:])[heated]
        assert np.mean(np.abs(error_c) < 1.96 * np.array([f.sd_c for f in frames])[heated]) > 0.9
        assert not causes(frames)
        assert rms(error_c) < 0.75


def test_where_there_is_no_signal_the_sd_allows_for_a_wrong_model():
    """A dark patch hides a vessel, which the model lacks."""
    study = with_baseline()
    vessel = tuple(beside_tip(study, 2, -6, z) for z in (-20, 20))
    simulation = simulated(study, vessel_lps_mm=vessel)
    x, y, _ = np.indices(study.acquisition.grid.size)
    is_dark = np.hypot(x - 27, y - 16) < 5.5
    frames = simulation.study.data.frames * np.where(is_dark, 0.02, 1)
    last = monitored(replace(simulation.study, data=mrtherm.ImageSeries(frames)), 16)[-1]
    hot = (np.hypot(x - 27, y - 16) < 4) & (last.temperature_c > 42)
    assert hot.sum() > 5 and (last.sd_c[hot] > 0.15 * (last.temperature_c[hot] - 37)).all()


@pytest.mark.parametrize("stated", [1 / 1.7, 1.7])
def test_a_wrong_noise_level_is_learnt(stated):
    study = still().study
    data = replace(study.data, noise_sd=stated * mrtherm.Monitor(study).noise_sd)
    frames = monitored(
        replace(study, acquisition=replace(study.acquisition, snr=None), data=data), 16
    )
    assert abs(np.log(frames[0].misfit)) > 0.3
    assert frames[-1].misfit == pytest.approx(1, abs=0.2) and not causes(frames)


def test_a_bubble_that_comes_in_a_disturbed_frame_is_kept():
    study = with_baseline(direction=np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]]))
    place = beside_tip(study, 3, 0, -3.5)
    study = simulated(study, bubble_lps_mm=place, bubble_from_s=25, bubble_until_s=60).study
    frames, rng = study.data.frames.copy(), np.random.default_rng(0)
    frames[-1] += 1.5 * mrtherm.Monitor(study).noise_sd * rng.normal(size=frames[-1].shape)
    last = monitored(replace(study, data=mrtherm.ImageSeries(frames)), 14)[-1]
    assert causes([last]) == {"gas", "motion"}


def cut_short(frames, axis, share):
    """With zeros for the first samples of k-space along an axis, so that `share` is left."""
    kept = np.fft.fftfreq(frames.shape[axis]) >= 0.5 - share
    return np.fft.ifft(
        np.fft.fft(frames, axis=axis) * kept.reshape(-1, *[1] * (-axis - 1)), axis=axis
    )


@pytest.mark.parametrize("method", ["hybrid", "iterated", "linear"])
def test_the_missing_half_of_an_echo_widens_the_sd(method):
    def halved(number, data):
        measured = np.arange(56) >= 28
        return replace(data, samples=data.samples * measured, measured=measured)

    study = still().study
    whole, half = (monitored(study, 12, method=method, **kept) for kept in ({}, {"change": halved}))
    assert (
        half[-1].mu_per_m["brain"].sd
        > (1 if method == "hybrid" else 1.15) * whole[-1].mu_per_m["brain"].sd
    )
    if method == "hybrid":
        (error, sd), (_, of_whole) = errors_c(half, still()), errors_c(whole, still())
        assert np.median(sd) > 1.1 * np.median(of_whole)
        assert np.mean(np.abs(error) < 1.96 * sd) > 0.9


@pytest.mark.parametrize("axis", [-3, -2], ids=["partial echo", "partial Fourier"])
def test_the_zeros_of_a_one_sided_scan_are_found_and_not_counted(axis):
    study = still(3).study
    study = replace(study, data=mrtherm.ImageSeries(cut_short(study.data.frames, axis, 5 / 8)))
    assert any("one side of k-space" in warning for warning in mrtherm.Monitor(study).warnings)
    frames = monitored(study, 12)
    error, sd = errors_c(frames, still(3))
    assert np.mean(np.abs(error) < 1.96 * sd) > 0.9 and rms(error) < 0.6 and not causes(frames)
    assert all(len(frame.lines) == 12 for frame in frames)
    assert (min(frame.lines[:, 0].min() for frame in frames) == -6) == (axis == -2)


def painted(times_s, rise_c, size=(56, 48, 1), snr=30):
    """A study without a source whose phase shows `rise_c(time, x, y)`, and that rise."""
    study = small_study(frame_times_s=(0, *times_s), size=size, source=None)
    x, y, _ = np.indices(size)
    random = np.random.default_rng(0)
    rises_c = np.array([0.0 * x, *(rise_c(time_s, x, y) for time_s in times_s)])
    tissue = 1 + ndimage.gaussian_filter(random.normal(size=size), 1.2)
    frames = tissue * np.exp(0.0819j * rises_c)
    frames += random.normal(size=(*frames.shape, 2)) @ [1, 1j] / snr
    return replace(study, data=mrtherm.ImageSeries(frames)), rises_c[1:]


def test_heat_that_fills_much_of_the_image_is_not_taken_for_a_jump_of_the_field():
    study, rise_c = painted(
        (4, 8, 12, 16, 20), lambda t, x, y: t * spot(x, y, 32, 30, 10), (64, 64, 1), snr=15
    )
    shown_c = np.array([frame.temperature_c for frame in monitored(study, 16)]) - 37
    assert shown_c[0, 32, 30, 0] > 2, "its own aliases must not hide it at first"
    assert rms((shown_c - rise_c)[rise_c > 2]) < 1.3


def test_the_sd_keeps_up_with_heating_that_goes_on_through_dropped_frames():
    study, rise_c = painted(range(1, 17), lambda t, x, y: 2 * t * spot(x, y, 28, 24))
    last = monitored(study, 12, change=lambda number, data: data if number < 8 else None)[-1]
    at = (28, 24, 0)
    assert abs(last.temperature_c[at] - 37 - rise_c[-1][at]) < 2 * last.sd_c[at] < 40


def test_a_small_bubble_is_found_in_a_slice_across_b0():
    study = with_baseline()
    simulation = simulated(
        study,
        bubble_lps_mm=beside_tip(study, 3, 3.5, 0),
        bubble_from_s=17,
        bubble_until_s=30,
        bubble_radius_mm=0.9,
    )
    frames = monitored(simulation.study, 16)
    assert causes(frames) == {"gas"}
    assert rms(errors_c(frames, simulation)[0]) < 1


def test_sharp_heat_at_a_misplaced_fibre_is_not_taken_for_a_slow_bubble():
    result = mrtherm.reconstruct(crossed_planes(6).study, lines=10, prf=False, seed=6)
    assert not causes(result.frames)


def test_skipped_frames_narrow_the_sd_as_their_lines_would():
    def largest_sd_c(is_skipped):
        monitor = mrtherm.Monitor(still().study, lines=12)
        for time_s in HEATED_S[:3] if is_skipped else ():
            monitor.skip(time_s, monitor.next_lines(time_s))
        return monitor.update(25, None).sd_c.max()

    assert largest_sd_c(True) < largest_sd_c(False) / 3
