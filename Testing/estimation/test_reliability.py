"""Doubt is marked and never erased, and real heat stays reliable."""

import numpy as np
import pytest
from scipy import ndimage

import mrtherm
from mrtherm import Doubt
from painted import DISC, RAD_PER_C, RADIUS, X, Y, causes, heated, maps, spot, study_of

METHODS = pytest.mark.parametrize("method", ["hybrid", "prf"])
BURN_C = [share * 45 * spot(sigma=5) for share in (0, 0, 0, 0.25, 0.5, 0.75, 1, 1)]


def run(images, method, **options):
    return mrtherm.reconstruct(study_of(images, **options), method=method, prf=False)


@METHODS
def test_a_burn_that_coagulates_stays_reliable_and_air_does_not(method):
    result = run([DISC * heated(c) * np.where(c > 25, 0.45, 1) for c in BURN_C], method)
    rise_c, _, doubt = maps(result)
    assert not doubt[:, RADIUS < 19].any()
    assert np.mean(doubt[:, RADIUS > 23] == Doubt.NO_SIGNAL) > 0.98
    assert np.isfinite(rise_c).all() and not causes(result)
    assert result.peak.temperature_c == pytest.approx(82, abs=3)
    assert result.ablation.doubtful_ml == 0


@METHODS
@pytest.mark.parametrize("first_frame", [3, 6])
def test_a_boiling_core_is_marked_and_widens_the_band(method, first_frame):
    core = RADIUS < 3
    rises_c = np.maximum(BURN_C, BURN_C[5] * (np.arange(8) >= first_frame)[:, None, None])
    images = [DISC * heated(c) * ~(core & (n >= first_frame)) for n, c in enumerate(rises_c)]
    result = run(images, method)
    doubt, ablation = maps(result)[2], result.ablation
    assert (doubt[-1][core] > 0).all() and not doubt[-1][(RADIUS > 5) & (RADIUS < 19)].any()
    assert (ablation.zone | ablation.doubtful)[core].all()
    assert ablation.volume_high_ml >= ablation.volume_ml + ablation.doubtful_ml - 1e-9
    assert ablation.zone[(RADIUS > 4.5) & (RADIUS < 5.5)].all()


@pytest.mark.parametrize("options", [{"lines": 16}, {}, {"method": "prf"}], ids=str)
def test_heat_that_comes_and_goes_keeps_its_reading_and_is_marked(options):
    rises_c = [0, 0, 0, *(32 * (n % 2) * spot(-8, 6) for n in range(1, 7))]
    study = study_of([DISC * heated(c, 0) for c in rises_c], interval_s=1.0)
    result = mrtherm.reconstruct(study, prf=False, **options)
    rise_c, _, doubt = maps(result)
    assert "not_heat" in causes(result) and (doubt[1:, 16, 30] > 0).all()
    if "lines" not in options:
        np.testing.assert_allclose(rise_c[:, 16, 30], [32, 0] * 3, atol=2)
    assert result.ablation.volume_ml == 0 and result.ablation.doubtful[16, 30, 0]


@METHODS
def test_a_lone_wrong_pixel_keeps_its_reading_and_is_no_peak(method):
    lone = (X == 7) & (Y == -5)
    result = run([DISC * heated(30 * lone * (n > 2), 0) for n in range(6)], method)
    rise_c, _, doubt = maps(result)
    np.testing.assert_allclose(rise_c[:, lone], 30, atol=1.5)
    assert (doubt[:, lone] == Doubt.ROUGH).all()
    assert result.peak.temperature_c < 39 and result.ablation.volume_ml == 0


@METHODS
def test_the_field_of_gas_that_has_grown_is_no_ablation(method):
    """A sphere's dipole, in a slice along B0, with 9.4 ppm against 0.0102 a degree."""
    away2 = np.maximum((X - 6) ** 2 + Y**2, 1)
    false_c = 9.4 / 3 / 0.0102 * 2**3 * (3 * Y**2 / away2 - 1) / away2**1.5
    before, after = DISC * (away2 > 1), DISC * (away2 > 9) * heated(false_c, 0)
    result = run([before] * 3 + [after] * 3, method, voxel_mm=3.0, interval_s=40.0)
    assert false_c[away2 > 9].max() > 60
    assert result.ablation.volume_ml == 0 and result.peak.temperature_c < 50


@METHODS
def test_what_varied_in_the_baseline_or_changed_its_magnitude_says_so(method):
    rng, vessel, patch = np.random.default_rng(1), spot(10, 0, 1.5), spot(-10, 0, 3) > 0.5
    images = [
        DISC * (1 + vessel * (rng.normal(size=2) @ [0.5, 0.5j])) * (1 + 0.6 * patch * (n > 7))
        for n in range(10)
    ]
    doubt = maps(run(images, method, baseline=8))[2]
    assert (doubt[:, 34, 24] == Doubt.VARIED).all() and (doubt[:, patch] == Doubt.MAGNITUDE).all()
    assert not doubt[:, 24, 8:14].any()


def test_a_reading_that_may_have_slipped_by_a_turn_stays_marked():
    """The signal is lost while the tissue warms by 0.9 of a turn, which reads as cooling by 0.1."""
    island, turn_c = RADIUS < 5, 2 * np.pi / RAD_PER_C
    body = DISC & ((RADIUS > 8) | island)
    images = [body * np.where(island, factor, 1) for factor in (1, 1, 1, 0)]
    images += [body * heated(island * share * turn_c, 0) for share in (0.4, 0.7, 0.7, 0.7)]
    doubt = maps(run(images, "prf", interval_s=10.0))[2]
    assert (doubt[-1][RADIUS < 3] == Doubt.WRAP).all()


@METHODS
def test_cooling_from_the_surface_is_followed_and_reliable(method):
    tubes = np.hypot(abs(X) - 18, abs(Y) - 18) < 3.5
    gel, falls_c = RADIUS < 16, [-n * (1 + (RADIUS / 16) ** 2) for n in (0, 0, *range(13))]
    images = [(gel * heated(c) + tubes) * heated(0.3 * n, 0) for n, c in enumerate(falls_c)]
    grid = study_of(images).acquisition.grid
    cold = mrtherm.Volume(tubes[..., None].astype(np.uint8), grid)
    result = run(images, method, interval_s=60.0, cold_region=cold)
    rise_c, sd_c, doubt = maps(result)
    error_c = (rise_c - falls_c[3:])[:, gel]
    assert np.sqrt(np.mean(error_c**2)) < 0.5 and np.mean(abs(error_c) < 1.96 * sd_c[:, gel]) > 0.9
    assert not doubt[:, RADIUS < 15].any() and not causes(result)
    assert result.drift == "linear" and result.frames[-1].drift_c[0] == pytest.approx(3.6, abs=0.2)
    assert result.coldest.is_clear and not result.peak.is_clear


@METHODS
def test_the_error_bars_hold_noise_that_is_uneven_slow_and_smooth(method):
    rng, covered = np.random.default_rng(0), []

    def smooth():
        field = ndimage.gaussian_filter(rng.normal(size=X.shape), 1.5)
        return field / field.std()

    for _ in range(3):
        false_c, images, rises_c = smooth(), [], [n * spot(5, 5, 6) for n in (0, 0, *range(11))]
        for rise_c in rises_c:
            false_c = 0.9 * false_c + 0.44 * smooth()
            images.append(DISC * heated(rise_c) * heated(0.6 * np.exp(X / 25) * false_c, 0))
        rise_c, sd_c, _ = maps(run(images, method, snr=100))
        covered.append(np.mean((abs(rise_c - rises_c[3:]) < 1.96 * sd_c)[:, DISC]))
        assert np.median(sd_c[:, DISC]) < 1.5
    assert np.mean(covered) > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_with_all_lines_a_sudden_sharp_spot_is_as_good_as_by_prf(seed):
    rises_c = [0 * X] * 3 + [n * spot(sigma=6) + 8 * (n > 5) * spot(5, 3, 0.8) for n in range(1, 8)]
    images = [DISC * heated(rise_c) for rise_c in rises_c]
    hybrid_c, prf_c = (
        abs(maps(run(images, method, seed=seed))[0] - rises_c[3:])[:, DISC].max()
        for method in ("hybrid", "prf")
    )
    assert hybrid_c < 1.3 * prf_c


@pytest.mark.parametrize(
    ("strategy", "is_aliased"), [("rectilinear", True), ("information", False)]
)
def test_a_spot_that_the_lines_cannot_place_widens_the_sd_at_every_alias(strategy, is_aliased):
    rises_c = [0 * X] * 3 + [3 * n * spot(4, 2, 1.5) for n in range(1, 6)]
    study = study_of([np.ones(X.shape) * heated(c) for c in rises_c], snr=60)
    result = mrtherm.reconstruct(study, lines=16, strategy=strategy, prf=False)
    rise_c, sd_c, _ = maps(result)
    assert ("aliased" in causes(result)) == is_aliased
    assert (sd_c[-1, 28, [10, 26, 42]] > 3).all() == is_aliased
    assert (abs(rise_c - rises_c[3:]) - 4 * sd_c).max() < 1.5


@pytest.mark.parametrize("seed", range(4))
def test_noise_is_neither_a_peak_nor_an_ablation(seed):
    """At an SD of 3 °C and a minute a frame, some of 1,400 voxels reach a lethal dose by chance."""
    study = study_of([DISC] * 23, snr=7, seed=seed, interval_s=60.0)
    result = mrtherm.reconstruct(study, method="prf", dose="cem43")
    assert not result.peak.is_clear and result.ablation.volume_ml == 0
    assert result.detectable_rise_c == pytest.approx(5.3 * 1.15 / 7 / RAD_PER_C, rel=0.2)
