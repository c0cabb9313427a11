"""The frames before the heating are found, and none with heat is ever taken for one."""

from dataclasses import replace

import numpy as np
import pytest

import mrtherm
from mrtherm.pipeline.unheated import unheated_frames
from painted import DISC, RADIUS, X, Y, heated, maps, spot, study_of

COURSES = {
    "ramp": lambda share: share,
    "saturating": lambda share: 1 - np.exp(-6 * share),
    "on and off": lambda share: np.sin(np.pi * share) ** 0.5,
    "pulses": lambda share: (share > 0) * (0.4 + 0.6 * (7 * share % 1)),
}


def count_of(study):
    return 1 + len(unheated_frames(study).get(0, ()))


def breath_c(time_s):
    """A field that no polynomial follows."""
    return 15 * np.sin(2 * np.pi * time_s / 4.6 + 1) * np.exp((Y - 21) / 7)


@pytest.mark.parametrize("seed", range(40))
def test_no_frame_with_heat_is_taken(seed):
    rng = np.random.default_rng(seed)
    cold, hot = rng.choice([1, 2, 3, 6, 14]), rng.choice([3, 5, 9, 25])
    course = [*COURSES.values()][seed % 4](np.arange(1, hot + 1) / (hot + 1))
    rises_c = np.r_[np.zeros(cold), rng.choice([-1, 1]) * rng.uniform(3, 40) * course]
    place = spot(*rng.uniform(-10, 10, 2), rng.uniform(1, 6))
    images = [DISC * heated(c * place) * heated(0.1 * n, 0) for n, c in enumerate(rises_c)]
    interval_s = rng.choice([1.0, 3.0, 6.0, 60.0])
    count = count_of(study_of(images, baseline=1, interval_s=interval_s, seed=seed))
    assert abs(rises_c[:count]).max() < 0.5
    if cold == 14 and hot * interval_s > 20:
        assert count >= 7


@pytest.mark.parametrize("options", [{}, {"lines": 14}, {"method": "prf"}], ids=str)
def test_breathing_is_learnt_with_no_options(options):
    images = [DISC * heated(breath_c(0.8 * n), 0) for n in range(44)]
    study = study_of(images, baseline=1, interval_s=0.8, snr=150)
    result = mrtherm.reconstruct(study, prf=False, **options)
    rise_c, _, doubt = maps(result)
    assert (result.unheated_frames, len(rise_c)) == (22, 43)
    assert result.study.acquisition.baseline_frames == 1
    assert not result.peak.is_clear and result.ablation.volume_ml == 0
    assert np.mean(doubt[:, DISC] == 0) > 0.95


def test_heat_is_found_amid_breathing():
    rises_c = [0.5 * max(n - 19, 0) * spot(0, -6) for n in range(44)]
    images = [DISC * heated(c) * heated(breath_c(0.8 * n), 0) for n, c in enumerate(rises_c)]
    result = mrtherm.reconstruct(study_of(images, baseline=1, interval_s=0.8), method="prf")
    assert 14 <= result.unheated_frames <= 20
    assert result.peak.temperature_c == pytest.approx(49, abs=1)


def test_a_stated_baseline_stands_and_a_blank_frame_ends_the_search():
    images = np.array([DISC * np.exp(0.01j * X)] * 20)
    assert count_of(study_of(images, baseline=1)) == 10
    assert unheated_frames(study_of(images, baseline=2)) == {}
    study = study_of(images, baseline=1)
    study.data.frames[8] = 0
    assert count_of(study) == 4


def test_the_power_log_says_where_to_stop_but_the_images_must_agree():
    def with_log(first_heated):
        images = [DISC * heated(5 * max(n - first_heated + 1, 0) * spot()) for n in range(14)]
        laser = mrtherm.Laser(
            tip_lps_mm=(36, 36, 0), entry_lps_mm=(0, 36, 0), power=mrtherm.PowerLog((37,), (5,))
        )
        return replace(study_of(images, baseline=1), source=laser)

    assert [count_of(with_log(first)) for first in (10, 5)] == [10, 5]


def test_a_gel_that_cools_evenly_is_noticed_against_its_reference():
    tubes, gel = np.hypot(abs(X) - 18, abs(Y) - 18) < 3, RADIUS < 16
    study = study_of([gel * heated(-max(n - 3, 0), 0) + tubes for n in range(20)], baseline=1)
    cold = mrtherm.Volume(tubes[..., None].astype(np.uint8), study.acquisition.grid)
    assert count_of(replace(study, cold_region=cold)) == 4
