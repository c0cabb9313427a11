"""Water and fat are separated in images that a signal equation of this file's own has made."""

import numpy as np
import pytest
from scipy import ndimage

from mrtherm.mr.fat_field import _least_costs
from mrtherm.mr.water_fat import separated, stated

SPACING_MM = (2.0, 2.0, 5.0)
TRAINS = [
    (3.0, (1.2, 2.2, 3.2, 4.2, 5.2, 6.2)),
    (3.0, (3.0, 5.8, 8.6, 11.4, 14.2)),
    (3.0, (9.0, 9.8, 10.6)),
    (1.5, (4.0, 9.2, 14.4, 19.6, 24.8)),
    (1.5, (5.0, 10.6, 16.2, 21.8)),
    (1.5, (11.0, 2.1, 7.3, 3.9)),
]


def scene(b0_t, te_ms, size=(48, 48, 1), fatty=True, seed=0):
    """Water and fat [echo, 1, x, y, z] and the fraction: pure water, marbling, a rim of fat."""
    x, y, _ = np.meshgrid(*(np.linspace(-1, 1, n) * (n > 1) for n in size), indexing="ij")
    rough = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=size), 2)
    radius = np.hypot(x, y)
    marbled = (x > 0) * (0.1 + 0.6 / (1 + np.exp(-2 * rough / rough.std())))
    fraction = np.where(radius > 0.75, 0.95, marbled) * (radius < 0.95) * fatty
    te_s = np.reshape(te_ms, (-1, 1, 1, 1, 1)) / 1000
    hz_per_ppm = 42.577 * b0_t
    field_hz = hz_per_ppm * (0.4 + 1.2 * x - 0.7 * y * y)
    common = (radius < 0.95) * np.exp(te_s * (2j * np.pi * field_hz - 35) + 1j * (2 + 9 * y))
    peaks = {3.8: 0.09, 3.4: 0.7, 2.6: 0.12, 0.5: 0.04, -0.6: 0.05}
    spectrum = sum(a * np.exp(2j * np.pi * hz_per_ppm * ppm * te_s) for ppm, a in peaks.items())
    return common * (1 - fraction), common * fraction * spectrum, fraction


def noisy(images, sd=0.015):
    rng = np.random.default_rng(1)
    noise = rng.normal(size=images.shape) + 1j * rng.normal(size=images.shape)
    return (images + np.reshape(sd, (-1, 1, 1, 1, 1)) * noise).astype(np.complex64)


def separate(images, b0_t, te_ms, sd=0.015, raises=True):
    return separated(noisy(images, sd), np.full(len(te_ms), sd), te_ms, b0_t, SPACING_MM, raises)


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


@pytest.mark.parametrize("raises", [True, False])
@pytest.mark.parametrize(("b0_t", "te_ms"), TRAINS)
def test_fat_and_the_sign_are_found_within_the_stated_error(b0_t, te_ms, raises):
    water, fat, fraction = scene(b0_t, te_ms)
    water, fat = (water, fat) if raises else (water.conj(), fat.conj())
    # Within 2 ms fat's peaks hardly part, and one peak alone fits either sign.
    shows_sign = np.ptp(te_ms) > 2
    found = separate(water + fat, b0_t, te_ms, raises=shows_sign or raises)

    assert found.heating_raises_phase is (raises if shows_sign else None)
    assert np.abs(found.fraction - fraction)[water[0, 0] != 0].max() < 0.2
    assert rms((found.fraction - fraction)[fraction > 0]) < 0.035
    assert found.may_be_swapped.mean() < 0.02
    assert (found.fraction[fraction == 0] > 0).mean() < 0.01
    errors = (found.fat - fat)[:, 0, fraction > 0].real / found.fat_sd[:, fraction > 0].clip(1e-3)
    assert 0.6 < rms(errors) < 1.4
    kinds = [found.fat.dtype, found.fat_sd.dtype, found.fraction.dtype, found.may_be_swapped.dtype]
    assert kinds == [np.complex64, np.float32, np.float32, bool]


@pytest.mark.parametrize("size", [(24, 24, 5), (1, 40, 1), (40, 1, 6)])
def test_coils_uneven_noise_and_any_shape(size):
    b0_t, te_ms = TRAINS[-1]
    water, fat, _ = scene(b0_t, te_ms, size)
    x = np.linspace(0, 1.5, size[0])[:, None, None]
    coils = 3000 * np.array([np.cos(x) * np.exp(1j * x), np.sin(x) * -1j, 0 * x])
    found = separate((water + fat) * coils, b0_t, te_ms, np.array([20, 60, 30, 40]))
    assert rms(found.fat - fat * coils) < 20


@pytest.mark.parametrize("fault", ["none", "bipolar", "scaled", "both", "dephased", "empty"])
@pytest.mark.parametrize(("b0_t", "te_ms"), TRAINS)
def test_no_fat_is_invented(b0_t, te_ms, fault):
    water, _, _ = scene(b0_t, te_ms, fatty=False)
    te = np.reshape(te_ms, (-1, 1, 1, 1, 1))
    across = np.linspace(-1, 1, 48)[:, None, None]
    odd = np.argsort(np.argsort(te_ms)).reshape(te.shape) % 2
    bipolar = np.exp(1j * odd * (0.2 + 0.5 * across))
    scaled = np.random.default_rng(2).uniform(0.7, 1.3, te.shape)
    factors = {"none": 1, "bipolar": bipolar, "scaled": scaled, "both": bipolar * scaled}
    factors |= {"dephased": np.sinc(0.9 * across * te / te.max()), "empty": 0}
    assert separate(water * factors[fault], b0_t, te_ms) is None


def test_voxels_that_do_not_follow_the_model_are_marked():
    b0_t, te_ms = TRAINS[0]
    water, fat, _ = scene(b0_t, te_ms)
    images = water + fat
    images[2, :, 14:17, 20:23] *= -1
    marked = separate(images, b0_t, te_ms).may_be_swapped
    assert marked[14:17, 20:23].all()
    assert marked.sum() < 30


def test_echoes_that_are_all_in_phase_leave_no_swap_unmarked():
    b0_t, te_ms = 3.0, (5.5, 7.67, 9.84)
    water, fat, fraction = scene(b0_t, te_ms)
    found = separate(water + fat, b0_t, te_ms)
    is_wrong = (np.abs(found.fraction - fraction) > 0.3) & (water[0, 0] != 0)
    assert (is_wrong & ~found.may_be_swapped).mean() < 0.005


def test_a_faint_island_that_could_be_either_is_marked():
    b0_t, te_ms = 1.5, (2.0, 3.0, 4.0)
    water, fat, _ = scene(b0_t, te_ms)
    images = np.pad(water + fat, [(0, 0), (0, 0), (0, 60), (0, 0), (0, 0)])
    # Its field is half of fat's shift from that of the body.
    turn = 2e-3j * np.pi * 42.577 * b0_t * 3.0 * np.reshape(te_ms, (-1, 1, 1, 1, 1))
    images[:, :, 100:104, 22:26] = 0.06 * np.exp(turn)
    assert separate(images, b0_t, te_ms).may_be_swapped[100:104, 22:26].mean() > 0.7


def test_the_least_costs_of_a_row_are_those_of_brute_force():
    cost = np.random.default_rng(3).uniform(0, 9, (3, 1, 1, 7)).astype(np.float32)
    a, b, c = np.indices((7, 7, 7))
    steps = sum(np.minimum((p - q) % 7, (q - p) % 7) for p, q in ((a, b), (b, c)))
    every = cost[0, 0, 0, a] + cost[1, 0, 0, b] + cost[2, 0, 0, c] + 0.8 * steps
    expected = np.array([every.min(axis=others) for others in ((1, 2), (0, 2), (0, 1))])
    found = _least_costs(cost, np.full((3, 1, 1), 0.8, np.float32), 0)[:, 0, 0]
    assert found - found.min(axis=1, keepdims=True) == pytest.approx(
        expected - every.min(), abs=1e-4
    )


@pytest.mark.parametrize("raises", [True, False])
def test_a_stated_fraction_gives_the_fat(raises):
    water, fat, fraction = scene(3.0, (2.3, 9.6))
    water, fat = (water, fat) if raises else (water.conj(), fat.conj())
    found = stated(noisy(water + fat, 0.005), fraction, (2.3, 9.6), 3.0, raises)
    assert rms(found.fat - fat) < 0.01
    assert not found.fat[:, :, fraction == 0].any()
    assert not found.fat_sd[:, fraction == 0].any()
    assert found.fraction == pytest.approx(fraction)


@pytest.mark.parametrize("off", [-0.03, 0, 0.03])
def test_a_stated_fraction_is_in_doubt_where_water_and_fat_cancel(off):
    te_ms = (2.3, 1.17)
    water, fat, fraction = scene(3.0, te_ms)
    found = stated(noisy(water + fat), (fraction + off).clip(0), te_ms, 3.0, True)
    errors = np.abs(found.fat - fat)[:, 0, fraction > 0] / found.fat_sd[:, fraction > 0]
    assert errors.max() < 4.5
    in_phase, opposed = np.median(found.fat_sd[:, abs(fraction - 0.56) < 0.03], axis=1)
    assert opposed > 5 * in_phase
