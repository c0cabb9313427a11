"""An organ that slides along a still wall. Its texture is a formula, so nothing is interpolated."""

from dataclasses import replace

import numpy as np
import pytest

import mrtherm
from mrtherm.mr.deformation import Deformation
from painted import RAD_PER_C, X, Y, causes, heated, maps, spot, study_of

BASELINE, HEATED, VOXEL_MM = 16, 10, 2.0
ORGAN, WALL = abs(X) < 15, (abs(X) >= 15) & (abs(X) < 22)
NEAR = np.hypot(X - 2, Y + 1) < 9


def texture(x, y, seed):
    rng = np.random.default_rng(seed)
    waves = rng.normal(size=(24, 2)) * 0.55, rng.uniform(0, 7, 24)
    return 1 + 0.05 * sum(np.cos(a * x + b * y + turn) for (a, b), turn in zip(*waves, strict=True))


def frame(depth, rise_c, *, sideways=0.0, seed=0):
    """The organ lies `depth` voxels along j, less at its foot, and the field follows that."""
    x, y = X - sideways, (Y - depth) / (1 + 0.008 * depth)
    organ = texture(x, y, seed) / (1 + np.exp(2 * (abs(y) - 16)))
    organ = organ * heated(rise_c * np.exp(-((x - 2) ** 2 + (y + 1) ** 2) / 18), 0.01)
    field = heated(depth * (2 * np.exp((Y - 20) / 14) + 2 * np.sin(X / 4)), 0)
    return (ORGAN * organ + WALL * texture(X, Y, 9)) * field


def breathing(baseline=BASELINE, *, odd=None, seed=0):
    """The study, the true rise and the depths. `odd` has changes to the sixth heated frame."""
    rng, numbers = np.random.default_rng(seed), np.arange(1 - baseline, HEATED + 1)
    depths = 2 * np.sin(1.31 * numbers + 0.6) * rng.uniform(0.85, 1.1, len(numbers))
    depths, rises_c = depths - depths[baseline - 1], 2.5 * numbers.clip(0)
    images = [
        frame(depth, rise_c, seed=seed) for depth, rise_c in zip(depths, rises_c, strict=True)
    ]
    if odd:
        images[baseline + 5] = frame(**{"depth": 0, "rise_c": 15, "seed": seed} | odd)
    study = study_of(images, baseline=baseline, interval_s=1.0, voxel_mm=VOXEL_MM, seed=seed)
    return study, np.multiply.outer(rises_c[baseline:], spot(2, -1)), depths[baseline:]


@pytest.mark.parametrize(("options", "seed"), [({"method": "prf"}, 0), ({}, 1), ({"lines": 14}, 2)])
def test_the_temperature_is_that_of_the_tissue(options, seed):
    study, true_c, depths = breathing(seed=seed)
    result = mrtherm.reconstruct(study, **options)
    rise_c, sd_c, doubt = maps(result)
    error_c = (rise_c - true_c)[:, NEAR]
    assert np.sqrt(np.mean(error_c**2)) < 0.55 and abs(error_c).max() < 3
    assert np.mean(abs(error_c) < 1.96 * sd_c[:, NEAR]) > 0.9 and not doubt[:, NEAR].any()
    assert not causes(result) and not result.warnings
    # The heat darkens its centre by a fifth, and is not followed as motion.
    found_mm = [record.parameters["breathing_p_mm"].mean for record in result.frames]
    np.testing.assert_allclose(found_mm, depths * VOXEL_MM, atol=0.35)


@pytest.mark.parametrize("options", [{"method": "prf"}, {"lines": 14}], ids=str)
@pytest.mark.parametrize(
    "odd",
    [{"depth": -9}, {"sideways": 3}, {"seed": 5, "rise_c": 4}],
    ids=["deep", "cough", "through"],
)
def test_a_breath_unlike_the_baselines_is_no_confident_error(odd, options):
    study, true_c, _ = breathing(odd=odd)
    result = mrtherm.reconstruct(study, prf=False, **options)
    rise_c, sd_c, doubt = maps(result)
    assert ((abs(rise_c - true_c) - 4 * sd_c) * (doubt == 0))[:, NEAR].max() < 2
    assert "breathing" in {finding.cause for finding in result.frames[5].findings}
    assert not doubt[:5, NEAR].any()


@pytest.mark.parametrize(("baseline", "is_too_few"), [(2, True), (5, True), (16, False)])
def test_too_few_breaths_are_named(baseline, is_too_few):
    monitor = mrtherm.Monitor(breathing(baseline)[0], method="prf")
    assert ("too few breaths" in str(monitor.warnings)) == is_too_few
    if not is_too_few:
        assert monitor.baseline_breaths[0] == pytest.approx(15 * 1.31 / (2 * np.pi), abs=0.7)


def test_a_still_scan_and_plain_subtraction_follow_nothing():
    still = study_of([frame(0, 0)] * 12, baseline=10)
    assert mrtherm.Monitor(still).baseline_breaths == (None,)
    study = breathing()[0]
    result = mrtherm.reconstruct(study, method="prf", drift="none")
    frames = np.asarray(study.data.frames)[..., 0]
    phase = np.angle(frames[BASELINE:] * frames[:BASELINE].mean(axis=0).conj())
    plain_c = np.unwrap(phase, axis=0) / RAD_PER_C
    np.testing.assert_allclose(maps(result)[0][:, NEAR], plain_c[:, NEAR], atol=0.02)


def test_the_breaths_before_the_heating_are_found_with_no_options():
    study, true_c, _ = breathing(24)
    acquisition = replace(study.acquisition, baseline_frames=1)
    result = mrtherm.reconstruct(replace(study, acquisition=acquisition), method="prf")
    assert 17 <= result.unheated_frames <= 24
    assert result.peak.temperature_c == pytest.approx(37 + true_c.max(), abs=1.5)


def test_coils_stay_while_the_organ_moves():
    study, true_c, _ = breathing()
    coils = np.array([np.exp(side * (Y / 40 + 0.04j * (X + Y))) for side in (-1, 1)])[..., None]
    frames = np.asarray(study.data.frames)[:, None] * coils
    frames += np.random.default_rng(1).normal(size=(*frames.shape, 2)) @ [0.02, 0.02j]
    result = mrtherm.reconstruct(replace(study, data=mrtherm.ImageSeries(frames)), method="prf")
    assert np.sqrt(np.mean((maps(result)[0] - true_c)[:, NEAR] ** 2)) < 0.6


def test_a_deformation_moves_a_function_and_takes_it_back():
    voxels = np.array([0.02 * Y, 2 + 0.08 * Y, 0 * Y], np.float32)[..., None]
    warp, origin = Deformation(voxels), (Y - 2) / 1.08
    image, moved = texture(X, Y, 0)[..., None], texture(X - 0.02 * origin, origin, 0)[..., None]
    np.testing.assert_allclose(warp.moved(image)[NEAR], moved[NEAR], atol=0.003)
    np.testing.assert_allclose(warp.at_rest(moved)[NEAR], image[NEAR], atol=0.003)
    assert warp.has_left[24, -1] and not warp.has_left[24, 0]


@pytest.mark.parametrize("is_stack", [True, False])
def test_a_stack_and_a_volume_breathe_too(is_stack):
    study, true_c, _ = breathing(8)
    frames = np.repeat(np.asarray(study.data.frames), 3, axis=-1)[:14]
    frames = frames + np.random.default_rng(1).normal(size=(*frames.shape, 2)) @ [0.02, 0.02j]
    acquisition = replace(
        study.acquisition,
        grid=replace(study.acquisition.grid, size=frames.shape[1:]),
        frame_times_s=study.acquisition.frame_times_s[:14],
        slice_stack=is_stack,
    )
    study = replace(study, acquisition=acquisition, data=mrtherm.ImageSeries(frames))
    result = mrtherm.reconstruct(study, lines=16 if is_stack else 48, prf=False)
    assert np.sqrt(np.mean((maps(result)[0] - true_c[:6])[:, NEAR] ** 2)) < 0.8
