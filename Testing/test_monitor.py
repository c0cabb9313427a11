import gc
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import mrtherm
from mrtherm.estimation.quality.reliability import Reliability
from mrtherm.mr.encoding import all_lines, extract_lines
from small_studies import errors_c, monitored, small_study


@pytest.fixture(scope="module")
def simulation():
    return mrtherm.simulate(small_study(frame_times_s=(0, 10, 20, 30)), snr=40)


def lines_of(study, number, lines):
    return extract_lines(study.data.frames[number], study.acquisition, lines)


@pytest.mark.parametrize("method", ["linear", "iterated", "hybrid"])
def test_unchosen_lines_and_later_frames_cannot_affect_a_frame(simulation, method):
    study, rng = simulation.study, np.random.default_rng(0)
    frames = monitored(study, 6, method=method)
    kspace = np.fft.fft(study.data.frames.astype(complex), axis=2)
    for number, frame in enumerate(frames, 1):
        spoilt = np.setdiff1d(np.arange(40), frame.lines[:, 0] % 40 if number < 3 else [])
        kspace[number][:, spoilt] = rng.normal(size=(48, len(spoilt), 1))
    data = mrtherm.ImageSeries(np.fft.ifft(kspace, axis=2))
    for before, after in zip(
        frames[:2], monitored(replace(study, data=data), 6, method=method), strict=False
    ):
        np.testing.assert_array_equal(after.lines, before.lines)
        np.testing.assert_allclose(after.temperature_c, before.temperature_c, atol=1e-3)


def test_a_dropped_frame_widens_the_error_bars(simulation):
    kept = monitored(simulation.study, 8)
    dropped = monitored(simulation.study, 8, change=lambda n, data: None if n == 2 else data)
    heated = simulation.temperature_c[1] > 39
    assert (dropped[1].misfit, len(dropped[1].lines)) == (None, 0)
    assert dropped[1].sd_c[heated].mean() > 1.3 * max(f.sd_c[heated].mean() for f in kept[:2])
    assert np.abs(errors_c(dropped, simulation)[0]).max() < 3


def test_the_power_delivered_overrides_the_power_planned(simulation):
    study = simulation.study
    planned = replace(study, source=replace(study.source, power=mrtherm.PowerLog((0,), (3,))))
    monitor = mrtherm.Monitor(planned, lines=6, strategy="poisson", method="iterated")
    for number, expected in enumerate(
        monitored(study, 6, strategy="poisson", method="iterated"), 1
    ):
        data = lines_of(study, number, monitor.next_lines(10.0 * number))
        frame = monitor.update(10.0 * number, data, power=8)
        np.testing.assert_allclose(frame.temperature_c, expected.temperature_c, atol=1e-3)


def test_memory_does_not_grow_with_the_frames(simulation):
    study, held = simulation.study, []
    monitor = mrtherm.Monitor(study, lines=4, strategy="poisson")
    tracemalloc.start()
    for number in range(1, 9):
        time_s = 29.9 + number / 100
        monitor.update(time_s, lines_of(study, 3, monitor.next_lines(time_s)), power=8)
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < 1.2 * max(held[:3])


def test_a_partial_echo_and_a_fully_sampled_frame_are_fused(simulation):
    study, measured = simulation.study, np.arange(48) >= 14
    data = lines_of(study, 3, all_lines(study.acquisition))
    for given in (data, replace(data, samples=data.samples * measured, measured=measured)):
        frame = mrtherm.Monitor(study).update(30, given)
        assert np.sqrt(np.mean((frame.temperature_c - simulation.temperature_c[2]) ** 2)) < 0.2


def test_a_refused_frame_leaves_the_monitor_as_it_was(simulation):
    study = simulation.study
    monitor = mrtherm.Monitor(study, lines=6)
    data = lines_of(study, 1, monitor.next_lines(10))
    for time_s, bad, message in [
        (10, replace(data, samples=data.samples[..., 1:]), "readout"),
        (10, replace(data, lines=data.lines + [40, 0]), "no line at"),
        (0, data, "does not come after"),
    ]:
        with pytest.raises(mrtherm.InputError, match=message):
            monitor.update(time_s, bad)
    np.testing.assert_array_equal(
        monitor.update(10, data).temperature_c, monitored(study, 6)[0].temperature_c
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [({"lines": 41}, "a frame has 40"), ({"method": "best"}, "hybrid"), ({"seed": -1}, "seed")],
)
def test_impossible_choices_are_refused(options, message):
    with pytest.raises(mrtherm.InputError, match=message):
        mrtherm.Monitor(small_study(), **options)


def test_the_forecast_equals_the_moments_of_direct_simulations():
    model = mrtherm.ModelSettings(cell_mm=0.7, reach_mm=20, quadrature="gauss", quadrature_points=5)
    study = small_study(frame_times_s=(0, 30), model=model)
    study = replace(study, source=replace(study.source, catheter_radius_mm=0))
    scan = mrtherm.simulate(study, snr=1e5).study
    monitor = mrtherm.Monitor(scan, lines=4, strategy="variance", method="linear")
    forecast, (nodes, weights) = monitor.forecast(), np.polynomial.legendre.leggauss(5)
    runs = [mrtherm.simulate(study, mu_per_m={"brain": 250 + 150 * x}, snr=1e5) for x in nodes]
    celsius = np.array([run.temperature_c[0] for run in runs])
    images = np.fft.ifftshift([run.study.data.frames[1] for run in runs], (1, 2))
    kspace = np.fft.fftshift(np.fft.fft2(images, axes=(1, 2), norm="ortho"), (1, 2))

    def mean(values):
        return np.tensordot(weights / 2, values, 1)

    for found, expected, tolerance in [
        (forecast.mean_c - 37, mean(celsius) - 37, 0.05),
        (forecast.sd_c**2, mean((celsius - mean(celsius)) ** 2), 0.08),
        (forecast.temperature_moment(4), mean((celsius - mean(celsius)) ** 4), 0.15),
        (forecast.kspace_mean, mean(kspace), 0.002),
        (forecast.kspace_variance, mean(abs(kspace - mean(kspace)) ** 2), 0.05),
        (forecast.kspace_moment(3), mean(abs(kspace - mean(kspace)) ** 3), 0.08),
        (forecast.line_variance, mean(abs(kspace - mean(kspace)) ** 2).sum(axis=0), 0.05),
    ]:
        assert np.abs(found - expected).max() < tolerance * np.abs(expected).max()
    variance = mean(abs(kspace - mean(kspace)) ** 2).sum(axis=(0, 2))
    assert variance[monitor.next_lines(30)[:, 0] + 20].sum() > 0.999 * np.sort(variance)[-4:].sum()


def test_the_volume_marks_what_lies_near_a_doubtful_voxel_in_the_plane(simulation, monkeypatch):
    study = simulation.study
    monitor = mrtherm.Monitor(study, method="linear")
    marked = np.zeros(study.acquisition.grid.size, bool)
    marked[30, 12] = True
    monkeypatch.setattr(Reliability, "doubt", marked * np.uint8(mrtherm.Doubt.ROUGH))
    monitor.update(20, None)
    found_mm = monitor.volume_grid.to_lps(np.argwhere(~monitor.volume().reliable))
    offsets_mm = np.abs(found_mm - study.acquisition.grid.to_lps([30, 12, 0])).max(axis=0)
    assert offsets_mm.tolist() == [0, 0, 4]  # half the slice, and one SD of the correlation
