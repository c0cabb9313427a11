"""Heat in a disc of water that holds fat, within a ring of it. Heat turns the water alone."""

from dataclasses import replace

import numpy as np
import pytest

import mrtherm
from mrtherm import Doubt
from painted import DISC, RAD_PER_C, RADIUS, X, Y, causes, maps, spot, study_of

PPM_BELOW_WATER, PROTONS = (3.8, 3.4, 2.6, 1.95, 0.45, -0.6), (9, 70, 12, 1, 4, 4)
ECHOES_MS = (5.2, 6.9, 8.6, 10.3)
FRACTION = np.where(RADIUS > 15, 0.96, 0.45 * spot(2, 0, 4))
WATER = RADIUS < 14


def scanned(rises_c, echoes_ms=ECHOES_MS, *, sign=1, **more):
    """Three baseline frames and then the rises. The field drifts by 0.3 °C a frame."""
    studies = []
    for seed, te_ms in enumerate(echoes_ms):
        per_c = RAD_PER_C * te_ms / 10
        fat = np.average(np.exp(1j * per_c / 0.0102 * np.array(PPM_BELOW_WATER)), weights=PROTONS)
        images = [
            ((1 - FRACTION) * np.exp(1j * per_c * rise_c) + FRACTION * fat)
            * DISC
            * np.exp(1j * per_c * (1.5 * Y + 0.3 * n) - te_ms / 40 - 0.005 * rise_c)
            for n, rise_c in enumerate([0, 0, 0, *rises_c])
        ]
        study = study_of(np.array(images) if sign > 0 else np.conj(images), seed=seed, snr=60)
        studies.append(replace(study, sequence=replace(study.sequence, te_ms=te_ms)))
    return replace(studies[0], more_series=tuple(study.series[0] for study in studies[1:]), **more)


@pytest.mark.parametrize("options", [{"method": "prf"}, {}, {"lines": 16}], ids=str)
def test_heat_is_read_from_the_water_and_fat_is_not_known(options):
    true_c = np.multiply.outer(np.arange(1, 7) * 5, spot(sigma=4))
    points = [
        mrtherm.LimitPoint(name=name, position_lps_mm=(1.5 * i, 36, 0), limit_c=45)
        for name, i in (("water", 24), ("fat", 42))
    ]
    result = mrtherm.reconstruct(scanned(true_c, limits=points), **options)
    rise_c, sd_c, doubt = maps(result)
    error_c = (rise_c - true_c)[:, WATER]
    assert np.sqrt(np.mean(error_c**2)) < 0.35 and abs(error_c).max() < 2.5
    assert np.mean(abs(error_c) < 1.96 * sd_c[:, WATER]) > 0.9
    assert not doubt[:, WATER].any() and (doubt[:, DISC & (RADIUS > 15)] == Doubt.FAT).all()
    assert [limit.verdict for limit in result.limits] == ["passed", "not known"]
    assert np.mean(abs(result.fat_fraction[..., 0] - FRACTION)[DISC]) < 0.03
    assert not causes(result)


@pytest.mark.parametrize("method", ["prf", "hybrid"])
def test_fat_tells_even_warming_from_drift(method):
    true_c = np.multiply.outer(np.arange(1, 7) * 0.7, np.ones(X.shape))
    result = mrtherm.reconstruct(scanned(true_c), method=method, prf=False)
    assert result.drift_reference == "fat"
    np.testing.assert_allclose((maps(result)[0] - true_c)[:, WATER].mean(axis=1), 0, atol=0.3)
    assert result.frames[-1].drift_c[0] == pytest.approx(6 * 0.3, abs=0.4)


def test_fat_shows_a_wrong_phase_sign():
    study = scanned([0 * X], sign=-1)
    assert "Fat's shift" in str(mrtherm.reconstruct(study, method="prf").warnings)
    right = [
        replace(s, sequence=replace(s.sequence, heating_raises_phase=False)) for s in study.series
    ]
    study = replace(study, sequence=right[0].sequence, more_series=tuple(right[1:]))
    assert not causes(mrtherm.reconstruct(study, method="prf"))


def test_echoes_that_fit_no_model_draw_a_warning():
    study = scanned([0 * X])
    rng = np.random.default_rng(0)
    odd = [
        replace(
            s,
            data=mrtherm.ImageSeries(
                s.data.frames * size * np.exp(1j * rng.normal() * X / 8)[..., None]
            ),
        )
        for s, size in zip(study.more_series, (3, 0.4, 2), strict=True)
    ]
    monitor = mrtherm.Monitor(replace(study, more_series=tuple(odd)), method="prf")
    assert monitor.fat_fractions == (None,) and "any fat counts as water" in str(monitor.warnings)


def test_with_one_echo_a_map_states_the_fat():
    true_c = np.multiply.outer([5, 10, 15, 20], spot(sigma=4))
    study = scanned(true_c, [6.9])
    stated = mrtherm.Volume(FRACTION[..., None] * DISC[..., None], study.acquisition.grid)
    unaware, aware = (
        abs(maps(mrtherm.reconstruct(one, method="prf"))[0] - true_c)[-1, RADIUS < 3].mean()
        for one in (study, replace(study, fat_fraction=stated))
    )
    assert aware < 1 and unaware > 3
