import numpy as np
import pytest

import mrtherm
from small_studies import small_study

STUDY = small_study(frame_times_s=(0, 30))
MU = {"brain": 300}


def rise_c(**surprises):
    return (
        mrtherm.simulate(
            STUDY, mu_per_m=MU, surprises=mrtherm.Surprises(**surprises)
        ).temperature_c[0]
        - 37
    )


def test_the_phase_shows_the_truth_plus_drift_with_the_noise_asked_for():
    surprises = mrtherm.Surprises(drift_c_per_min=4)
    simulation = mrtherm.simulate(STUDY, mu_per_m=MU, surprises=surprises, snr=50)
    cold, hot = simulation.study.data.frames
    radians_per_c = 2 * np.pi * 42.58 * 0.0102 * 1.5 * 0.020
    error = np.angle(hot / cold) / radians_per_c + 37 - simulation.temperature_c[0]
    assert np.median(error) == pytest.approx(2, abs=0.05)
    assert error[:, :15].std() == pytest.approx(2**0.5 / 50 / radians_per_c, rel=0.1)


def test_each_surprise_changes_the_truth_where_it_should():
    plain, place = rise_c(), tuple(STUDY.acquisition.grid.to_lps((22, 25, 0)))
    np.testing.assert_allclose(rise_c(fibre_shift_lps_mm=(0, 2, 0))[:, 2:], plain[:, :-2], atol=0.1)
    vessel = rise_c(
        vessel_lps_mm=(tuple(np.add(place, (0, 0, -20))), tuple(np.add(place, (0, 0, 20))))
    )
    assert vessel[22, 25, 0] < 0.2 * plain[22, 25, 0]
    extra = rise_c(hot_spot_lps_mm=place) - plain
    assert np.unravel_index(extra.argmax(), extra.shape) == (22, 25, 0)
    assert rise_c(coagulation_gain=0.5).max() > plain.max() + 0.1


def test_a_seed_repeats_and_an_unknown_tissue_is_refused():
    first, again = (mrtherm.simulate(STUDY, seed=4, coils=3) for _ in range(2))
    np.testing.assert_array_equal(first.study.data.frames, again.study.data.frames)
    assert 100 < first.mu_per_m["brain"] < 400
    with pytest.raises(mrtherm.InputError, match="no tissue 'liver'"):
        mrtherm.simulate(STUDY, mu_per_m={"liver": 100})
