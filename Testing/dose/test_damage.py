import numpy as np
import pytest

from mrtherm.dose.damage import MODELS

RATES_PER_S = {
    "arrhenius": lambda c: 3.1e98 * np.exp(-6.28e5 / (8.314 * (c + 273.15))),
    "cem43": lambda c: np.where(c >= 43, 0.5, 0.25) ** (43 - c) / 60,
}


def test_thirty_seconds_at_55_degrees_is_lethal():
    assert 30.0 * MODELS["arrhenius"].mean_rate_per_s(55, 55) == pytest.approx(1, rel=5e-3)


@pytest.mark.parametrize(("celsius", "minutes"), [(43, 1), (45, 4), (41, 1 / 16)])
def test_a_minute_counts_as_the_definition_of_cem43_says(celsius, minutes):
    assert 60 * MODELS["cem43"].mean_rate_per_s(celsius, celsius) == pytest.approx(minutes)


@pytest.mark.parametrize("name", MODELS)
def test_the_mean_rate_along_any_ramp_matches_brute_force(name):
    rng = np.random.default_rng(0)
    start = rng.uniform(15, 110, 60)
    stop = start + rng.choice([1e-5, 2e-3, 0.3, 40], 60) * rng.uniform(-1, 1, 60)
    along = start + (stop - start) * (np.arange(20_000)[:, None] + 0.5) / 20_000
    expected = RATES_PER_S[name](along).mean(axis=0)
    np.testing.assert_allclose(MODELS[name].mean_rate_per_s(start, stop), expected, rtol=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_absurd_temperatures_give_a_finite_rate(name):
    assert np.isfinite(MODELS[name].mean_rate_per_s([-400, 37], [37, 1e6])).all()
