"""Drift is a stated choice, and what it may have swallowed shows."""

from dataclasses import replace

import numpy as np
import pytest

import mrtherm
from mrtherm.mr.drift import drift_degree
from mrtherm.mr.smooth_basis import SmoothBasis
from painted import DISC, RAD_PER_C, RADIUS, X, Y, causes, heated, maps, spot, study_of

METHODS = pytest.mark.parametrize("method", ["hybrid", "prf"])
TUBES = np.hypot(abs(X) - 18, abs(Y) - 18) < 3


@pytest.mark.parametrize(
    ("region", "degree"),
    [
        (TUBES, 1),
        ((RADIUS > 19) & DISC, 1),
        (TUBES & (X > 0), 0),
        (TUBES & (X > 0) & (Y > 0), 0),
        (TUBES | (RADIUS < 3) | (np.hypot(abs(X) - 18, Y) < 3), 2),
        (DISC & (RADIUS > 8), 2),
    ],
    ids=["four tubes", "a ring", "two tubes", "one tube", "seven tubes", "all but the middle"],
)
def test_the_order_is_what_the_region_can_determine(region, degree):
    basis = SmoothBasis.polynomials(mrtherm.Grid((*X.shape, 1), (2, 2, 4)), 2)
    assert drift_degree("auto", basis, region[..., None], DISC[..., None]) == degree
    assert drift_degree("constant", basis, region[..., None], DISC[..., None]) == 0


@METHODS
@pytest.mark.parametrize(
    ("drift", "left"), [("none", 3), ("constant", 2), ("linear", 1), ("quadratic", 0)]
)
def test_only_the_stated_order_is_removed(method, drift, left):
    parts_c = [(RADIUS**2 - (RADIUS**2)[DISC].mean()) / 200, X / 12, 1.5 + 0 * X]
    images = [DISC * heated(n * sum(parts_c), 0) for n in (0, 0, 0, 0.5, 1)]
    result = mrtherm.reconstruct(
        study_of(images, interval_s=600.0, voxel_mm=4.0), method=method, drift=drift, prf=False
    )
    rise_c, kept_c = maps(result)[0][-1], sum(parts_c[:left], 0 * X)
    assert result.drift == drift
    # A constant is removed where the rest happens to leave most voxels level.
    assert np.std((rise_c - kept_c)[DISC]) < 0.5
    removed_c = result.frames[-1].drift_c[0]
    assert removed_c + rise_c[DISC].mean() == pytest.approx(1.5, abs=0.2)
    assert (removed_c == 0) == (drift == "none")


def test_an_order_that_the_region_cannot_determine_is_lowered_and_said():
    study = study_of([DISC + TUBES] * 4)
    cold = mrtherm.Volume(TUBES[..., None].astype(np.uint8), study.acquisition.grid)
    monitor = mrtherm.Monitor(study_of([DISC + TUBES] * 4, cold_region=cold), drift="quadratic")
    assert monitor.drift == "linear" and "cannot determine a quadratic" in monitor.warnings[0]
    with pytest.raises(mrtherm.InputError, match="Unknown drift 'cubic'"):
        mrtherm.Monitor(study, drift="cubic")


@pytest.mark.parametrize(("baseline", "coils", "sign"), [(1, 1, 1), (4, 1, -1), (2, 3, 1)])
def test_prf_without_drift_equals_plain_numpy(baseline, coils, sign):
    rng = np.random.default_rng(baseline)
    rough = np.exp(1j * rng.uniform(-3, 3, (coils, 1, 1)) + 0.5j * rng.normal(size=X.shape))
    rises_c = [0 * X] * baseline + [n * (25 * spot(sigma=1) + 4) for n in range(1, 6)]
    frames = np.array([DISC * rough * heated(sign * c, 0) for c in rises_c])
    frames += rng.normal(size=(*frames.shape, 2)) @ [0.02, 0.02j]
    frames[-1, :, 20, 20] *= 0.01
    study = study_of(frames[:, 0], baseline=baseline, raises=sign > 0)
    study = replace(study, data=mrtherm.ImageSeries(frames[..., None]))
    result = mrtherm.reconstruct(study, method="prf", drift="none")

    phase = np.angle((frames[baseline:] * frames[:baseline].mean(axis=0).conj()).sum(axis=1))
    wanted_c = sign * np.unwrap(phase, axis=0) / RAD_PER_C
    np.testing.assert_allclose(maps(result)[0], wanted_c, atol=0.05, rtol=2e-4)
    assert wanted_c.max() > 2 * np.pi / RAD_PER_C


def test_a_rough_static_phase_leaves_no_lasting_heat():
    rough = DISC * np.exp(0.3j * np.random.default_rng(0).normal(size=X.shape))
    images = [rough * heated(2 * n * spot(), 0) for n in range(8)]
    rise_c = maps(mrtherm.reconstruct(study_of(images, baseline=1, snr=200), method="prf"))[0]
    assert abs(rise_c.mean(axis=0)[DISC & (RADIUS > 12)]).max() < 0.5


@METHODS
@pytest.mark.parametrize("per_frame_c", [0.7, -2.0])
def test_wide_warming_or_cooling_without_a_reference_is_not_passed_over(method, per_frame_c):
    rises_c = [n * per_frame_c * spot(sigma=25) for n in (0, 0, *range(11))]
    images = [DISC * heated(c) * heated(0.1 * n, 0) for n, c in enumerate(rises_c)]
    result = mrtherm.reconstruct(study_of(images, interval_s=60.0), method=method, prf=False)
    rise_c, sd_c, doubt = maps(result)
    silent_c = (abs(rise_c - rises_c[3:]) - 4 * sd_c)[(doubt == 0) & DISC]
    assert abs(rise_c - rises_c[3:])[:, DISC].max() > 5 and silent_c.max() < 1
    assert "drift" in causes(result) and "--drift none" in " ".join(result.warnings)


@METHODS
def test_drift_alone_and_a_step_of_the_receivers_gain_raise_no_doubt(method):
    images = [DISC * heated(0.5 * n, 0) * (0.8 if n > 6 else 1) for n in range(12)]
    result = mrtherm.reconstruct(study_of(images, interval_s=30.0), method=method, prf=False)
    assert not causes(result) and np.median(maps(result)[1][-1][DISC]) < 0.5
