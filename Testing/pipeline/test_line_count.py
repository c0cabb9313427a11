import numpy as np
import pytest

import mrtherm
from mrtherm.pipeline.line_count import MOST_TRIALS, fewest_lines
from small_studies import small_study


@pytest.mark.parametrize("seed", range(40))
def test_the_search_ends_near_the_fewest_that_trying_every_count_finds(seed):
    rng = np.random.default_rng(seed)
    full = int(rng.choice([1, 7, 128, 10_000]))
    sds_c = np.hypot(rng.uniform(0, 0.2), 3 * np.arange(1, full + 1) ** -rng.uniform(0.3, 0.7))
    max_sd_c = sds_c[int(full ** rng.uniform()) - 1] * 1.001
    found = fewest_lines(lambda count: sds_c[count - 1], max_sd_c, full)
    fewest = 1 + np.argmax(sds_c <= max_sd_c)
    assert fewest <= found.lines <= 1.3 * fewest + 1 and len(found.trials) <= MOST_TRIALS
    with pytest.raises(mrtherm.InputError, match=f"No number of lines.*all {full:,}"):
        fewest_lines(lambda count: sds_c[count - 1], 0.99 * sds_c[-1], full)


@pytest.mark.parametrize("seed", range(40))
def test_a_noisy_sd_never_gives_a_count_that_failed(seed):
    rng = np.random.default_rng(seed)
    found = fewest_lines(lambda count: rng.uniform(0.7, 1.3) * 3 / count**0.5, 0.6, 256)
    assert found.trials[found.lines] <= 0.6 and len(found.trials) <= MOST_TRIALS


def test_a_plan_for_an_sd_keeps_to_it_on_another_scan():
    model = mrtherm.ModelSettings(cell_mm=1.2, reach_mm=14)
    study = small_study(size=(16, 16, 1), spacing_mm=(2, 2, 3), frame_times_s=(0, 15), model=model)
    plan = mrtherm.plan(study, max_sd_c=0.7, strategy="poisson")
    assert 1 < plan.line_count.lines == len(plan.lines[1]) < 16
    result = mrtherm.reconstruct(mrtherm.simulate(study, seed=5).study, lines=plan.lines, prf=False)
    assert 0.1 < np.mean(result.sd_c[0][result.temperature_c[0] >= 39] ** 2) ** 0.5 < 0.7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs one of"),
        ({"lines": 3, "max_sd_c": 1}, "needs one of"),
        ({"max_sd_c": float("nan")}, "max_sd_c"),
        ({"max_sd_c": 1, "method": "prf"}, "needs all lines"),
    ],
)
def test_an_impossible_request_is_refused(options, message):
    with pytest.raises(mrtherm.InputError, match=message):
        mrtherm.plan(small_study(), **options)
