"""Simulated fat, read back from nearly noise-free echoes."""

from dataclasses import replace

import numpy as np
import pytest

import mrtherm as mt
from small_studies import small_study

HZ_PER_PPM = 42.58 * 1.5
HOT = (1, 8, 10, 0)  # the heated frame, 2 mm from the fibre


def study_of(echoes_ms=(20,), raises_phase=True, **tissue):
    study = small_study(
        size=(16, 16, 1),
        frame_times_s=(0, 20),
        model=mt.ModelSettings(cell_mm=1.2, reach_mm=8),
        tissues=(mt.Tissue(name="brain", mu_per_m=250, **tissue),),
    )
    first, *more = (
        replace(study.sequence, te_ms=te_ms, heating_raises_phase=raises_phase)
        for te_ms in echoes_ms
    )
    return replace(
        study,
        sequence=first,
        source=replace(study.source, catheter_radius_mm=0, power=mt.PowerLog((0,), (4,))),
        more_series=[mt.Series(acquisition=study.acquisition, sequence=echo) for echo in more],
    )


def scan(study, fraction=None, snr=1e7, **surprises):
    fractions = {} if fraction is None else {"brain": fraction}
    return mt.simulate(study, surprises=mt.Surprises(fat_fractions=fractions, **surprises), snr=snr)


def steady(t1_ms):
    return (1 - np.exp(-38 / t1_ms)) / (1 - np.cos(np.pi / 6) * np.exp(-38 / t1_ms))


def echoes_of(study, fraction=None, **surprises):
    """[echo, frame, i, j, k]"""
    return np.array([one.data.frames for one in scan(study, fraction, **surprises).study.series])


@pytest.mark.parametrize("raises_phase", [True, False])
def test_fat_has_its_main_peak_on_the_side_that_heat_moves_water_to_and_more_peaks(raises_phase):
    echoes_ms = 1.0 + 1.2 * np.arange(24)
    study = study_of(echoes_ms, raises_phase)
    water, fat = (echoes_of(study, fraction) for fraction in (0, 1))
    towards_heat = np.sign(np.angle(water[5][HOT] / water[5][0, 8, 10, 0]))
    assert towards_heat == (1 if raises_phase else -1)
    ppm = np.arange(-2, 6, 0.02)
    turns = np.exp(-2j * np.pi * towards_heat * np.outer(ppm * HZ_PER_PPM, echoes_ms / 1000))
    spectrum = abs(turns @ (np.hanning(24) * (fat / water)[:, 0, 8, 8, 0]))
    assert ppm[spectrum.argmax()] == pytest.approx(3.4, abs=0.06)
    olefinic = spectrum * (ppm < 0)
    assert ppm[olefinic.argmax()] == pytest.approx(-0.6, abs=0.15)
    assert 0.04 < olefinic.max() / spectrum.max() < 0.15


def test_heat_turns_only_the_water_and_a_field_turns_both():
    study = study_of()
    water, fat, mixed = (echoes_of(study, fraction)[0] for fraction in (0, 1, 0.3))
    assert np.angle(water[1] / water[0]).max() > 1
    np.testing.assert_allclose(fat[1], fat[0], rtol=1e-3)
    parts = np.linalg.lstsq(np.transpose([water.ravel(), fat.ravel()]), mixed.ravel())[0]
    np.testing.assert_allclose(mixed, parts[0] * water + parts[1] * fat, rtol=1e-3)
    at_no_echo_time = parts * (steady(1050), steady(290))
    assert parts.sum() == pytest.approx(1, abs=1e-3)
    assert at_no_echo_time[1] / at_no_echo_time.sum() == pytest.approx(0.3, abs=1e-3)
    drifted = echoes_of(study, 0.3, drift_c_per_min=6)[0]
    radians = 2 * 2 * np.pi * 0.0102 * HZ_PER_PPM * 0.020
    np.testing.assert_allclose(np.angle(drifted[1] / mixed[1]), radians, atol=2e-3)


def test_fat_relaxes_by_its_own_times_and_darkens_as_its_t1_grows():
    simulation = scan(study_of(t1_change_per_c=0.01), 1)
    frames, rise_c = simulation.study.data.frames, simulation.temperature_c[0, 8, 10, 0] - 37
    wanted = steady(290 * (1 + 0.01 * rise_c)) / steady(290)
    assert wanted < 0.95 and frames[HOT] / frames[0, 8, 10, 0] == pytest.approx(wanted, abs=0.005)
    other = echoes_of(study_of(t1_ms=3000, t2star_ms=10), 1)[0]
    np.testing.assert_allclose(other[0], frames[0], rtol=1e-3)


def test_fat_is_stated_by_a_tissue_or_a_map_and_a_surprise_overrides_both():
    study = study_of(fat_fraction=0.3)
    lean, stated, fatty = (echoes_of(study_of(), fraction) for fraction in (0, 0.3, 0.8))
    np.testing.assert_allclose(echoes_of(study), stated, rtol=1e-3)
    half = replace(study.acquisition.grid, size=(8, 16, 1))
    mapped = replace(study, fat_fraction=mt.Volume(np.full(half.size, 0.8), half))
    wanted = np.concatenate([fatty[:, :, :8], stated[:, :, 8:]], axis=2)
    np.testing.assert_allclose(echoes_of(mapped), wanted, rtol=1e-3)
    np.testing.assert_allclose(echoes_of(mapped, 0), lean, rtol=1e-3)


def test_a_study_that_states_fat_is_planned_without_a_scan():
    assert mt.plan(study_of(fat_fraction=0.3), lines=4).lines[1].shape == (4, 2)


def test_a_poor_shim_is_steady_and_turns_each_echo_by_its_time():
    study = study_of((2, 4))
    radians = np.angle(echoes_of(study, 0.2, shim_ppm=1) / echoes_of(study, 0.2))
    ppm = radians / (2 * np.pi * HZ_PER_PPM * np.reshape([0.002, 0.004], (2, 1, 1, 1, 1)))
    assert abs(ppm - ppm[0, 0]).max() < 0.01
    assert abs(ppm).max() < 1 and np.ptp(ppm) > 0.1


def test_a_measured_baseline_keeps_its_look_and_its_fat_is_not_turned():
    study = study_of()
    made = echoes_of(study, 0.3)[0]
    again = echoes_of(replace(study, data=mt.ImageSeries(made)), 0.3)[0]
    np.testing.assert_allclose(abs(again[0]), abs(made[0]), rtol=1e-3)
    np.testing.assert_allclose(again[1] / again[0], made[1] / made[0], atol=2e-3)


@pytest.mark.parametrize("snr", [None, 25])
def test_the_snr_is_that_of_the_image_with_its_fat(snr):
    study = study_of((4.6,))
    clean, noisy = (scan(study, 0.9, snr=value).study.data.frames for value in (1e7, snr))
    assert abs(clean[0]).mean() / (noisy - clean).real.std() == pytest.approx(25, rel=0.1)


@pytest.mark.parametrize(
    ("fractions", "message"),
    [({"brian": 0.2}, "brain"), ({"brain": 20}, "20% is 0.2"), (0.2, "for each tissue's name")],
)
def test_a_slip_in_the_fat_is_named(fractions, message):
    with pytest.raises(mt.InputError, match=message):
        mt.simulate(study_of(), surprises=mt.Surprises(fat_fractions=fractions))
