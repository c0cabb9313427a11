"""Each disturbance, read back from nearly noise-free frames."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mrtherm as mt
from mrtherm.simulation import gas
from small_studies import small_study

RADIANS_PER_C = 2 * np.pi * 42.58 * 0.0102 * 1.5 * 0.020
CORONAL = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
COARSE = mt.ModelSettings(cell_mm=1.2, reach_mm=12)
NONE = (0, 0, 0)


def study_of(watts=0, baseline_frames=1, **options):
    """A bare fibre, so that without power the tissue is all there is."""
    study = small_study(**{"frame_times_s": (0, 20), "model": COARSE, **options})
    on_s = study.acquisition.frame_times_s[baseline_frames - 1]
    return replace(
        study,
        acquisition=replace(study.acquisition, baseline_frames=baseline_frames),
        source=replace(study.source, power=mt.PowerLog((on_s,), (watts,)), catheter_radius_mm=0),
    )


def scan(study, coils=1, **surprises):
    options = {"mu_per_m": {"brain": 250}, "snr": 1e7, "coils": coils}
    return mt.simulate(study, surprises=mt.Surprises(**surprises), **options)


def frames_of(study, **surprises):
    return scan(study, **surprises).study.data.frames


def places_mm(study):
    """From the image's centre, [i, j, k, LPS]."""
    grid = study.acquisition.grid
    lps = grid.to_lps(np.moveaxis(np.indices(grid.size), 0, -1))
    return lps - lps.mean(axis=(0, 1, 2))


def jolt(shift=NONE, turn=NONE):
    return [(5, NONE, NONE), (6, shift, turn)]


def test_breathing_has_its_amplitude_and_period_and_is_no_polynomial():
    study = study_of(size=(33, 33, 1), spacing_mm=(6, 6, 3), frame_times_s=(0, 2, 4))
    full, empty, again = frames_of(study, breathing_c=1.5, breathing_period_s=4)[..., 0]
    swing_c = np.angle(full / empty) / RADIANS_PER_C
    assert swing_c[16, 16] == pytest.approx(3, abs=0.01)
    np.testing.assert_allclose(again, full, rtol=1e-4)
    x, y = np.indices(swing_c.shape).reshape(2, -1)
    terms = np.transpose([x**0, x, y, x * x, x * y, y * y])
    assert np.linalg.lstsq(terms, swing_c.ravel())[1] / x.size > 0.1**2


@pytest.mark.parametrize(
    "size, stack", [((32, 28, 1), False), ((24, 20, 12), False), ((24, 20, 3), True)]
)
def test_a_moved_patient_looks_like_a_still_one_in_a_grid_moved_the_other_way(size, stack):
    study = study_of(6, size=size, spacing_mm=(1, 1, 3 if size[2] < 9 else 1), slice_stack=stack)
    shift, turn = np.array([1.3, -0.6, 0.9]), np.array([2.0, -1.0, 3.0])
    grid, back = study.acquisition.grid, Rotation.from_rotvec(-turn, degrees=True).as_matrix()
    centre = grid.corners_lps_mm().mean(axis=0)
    origin = centre + back @ (grid.origin_lps_mm - centre - shift)
    other = replace(grid, origin_lps_mm=tuple(origin), direction=back)
    still = replace(study, acquisition=replace(study.acquisition, grid=other))
    moving = scan(study, texture=0.3, poses=jolt(shift, turn))
    (before, found), wanted = moving.study.data.frames, frames_of(still, texture=0.3)[1]
    inner = (slice(3, -3), slice(3, -3), slice(3, -3) if size[2] > 9 else slice(None))
    unmoved = scan(study, texture=0.3)
    # The turn also changes the field, nearly evenly over so small an image.
    found = found * np.exp(-1j * np.angle(np.vdot(wanted[inner], found[inner])))
    error, motion = (
        np.linalg.norm((f - wanted)[inner]) for f in (found, unmoved.study.data.frames[1])
    )
    assert error < 0.1 * motion
    np.testing.assert_array_equal(moving.temperature_c, unmoved.temperature_c)
    np.testing.assert_array_equal(before, unmoved.study.data.frames[0])


def test_poses_creep_count_from_the_last_baseline_frame_and_leave_the_coils_behind():
    study = study_of(baseline_frames=2, frame_times_s=(0, 10, 30))
    poses = [(0, 5, 0, 0, 0, 0, 0), (40, 9, 0, 0, 0, 0, 0)]
    coils = frames_of(study, coils=3)[1]
    first, last, later = frames_of(study, coils=3, texture=0.3, poses=poses) / coils
    np.testing.assert_allclose(last, frames_of(study, coils=3, texture=0.3)[1] / coils, atol=1e-4)
    np.testing.assert_allclose(later[:, 2:], last[:, :-2], atol=2e-3)
    np.testing.assert_allclose(first[:, :-1], last[:, 1:], atol=2e-3)
    assert 0.2 < np.abs(last).std() < 0.35


def test_nodding_changes_the_field_as_a_sphere_of_air_would_and_turning_about_b0_does_not():
    study = study_of(size=(33, 33, 1))
    before, nodded = frames_of(study, poses=jolt(turn=(2, 0, 0)))[:, 16, 16, 0]
    angle = np.arctan2(60, 80)
    change = 3 * (np.cos(angle - np.radians(2)) ** 2 - np.cos(angle) ** 2)
    sphere_c = 9.4 / 3 * 0.3**3 * change / -0.0102
    assert np.angle(nodded / before) / RADIANS_PER_C == pytest.approx(
        sphere_c / 1.09**2.5, rel=0.01
    )
    np.testing.assert_allclose(*frames_of(study, poses=jolt(turn=(0, 0, 5))), rtol=1e-3)


def test_only_a_pulsing_vessel_varies_and_in_both_magnitude_and_phase():
    study = study_of(frame_times_s=range(12))
    frames = frames_of(study, pulsing_lps_mm=[study.acquisition.grid.to_lps((10, 30, 0))])[..., 0]
    change = np.log(frames / frames.mean(axis=0))
    assert change.real[:, 10, 30].std() > 0.1 and change.imag[:, 10, 30].std() > 0.2
    change[:, 6:15, 26:35] = 0
    assert np.abs(change).max() < 1e-3


def test_the_first_frames_are_bright_and_longer_so_where_t1_is_long():
    study = study_of(frame_times_s=range(12))
    frames = frames_of(study, unsteady_share=0.2)
    np.testing.assert_allclose(frames[0] / frames[-1], 1.2, atol=1e-3)
    labels = np.ones((48, 40, 1), int)
    labels[:10] = 2
    tissues = (*study.tissues, mt.Tissue(label=2, name="csf", t1_ms=4000))
    study = replace(study, tissues=tissues, labels=mt.Volume(labels, study.acquisition.grid))
    frames = np.abs(frames_of(study, unsteady_share=0.2)[:, [2, 40], 20, 0])
    csf, brain = (frames[:3] / frames[-1] - 1).T
    assert csf[0] > 2 * brain[0] > 0 and 1 > csf[1] / csf[0] > 2 * brain[1] / brain[0]


def test_the_bubbles_field_is_that_of_the_gas_in_it():
    step = 0.04
    points = np.moveaxis(np.mgrid[-1.5:1.5:step, -1.5:1.5:step, -1.5:1.5:step], 0, -1).reshape(
        -1, 3
    )
    inside = points[gas.signal_left(list(points.T), 1.0, 0.0) == 0]
    assert len(inside) * step**3 == pytest.approx(4 / 3 * np.pi, rel=0.005)
    assert np.ptp(inside @ gas.AXIS_LPS) > 2.4
    for place in ([0, 0, 1.5], [1.3, 0.2, 0], [1.2, 1, 1.3], [-3, 1, 0.5]):
        r = np.linalg.norm(place - inside, axis=1)
        dipoles = (3 * ((place - inside)[:, 2] / r) ** 2 - 1) / r**3
        wanted = 9.4 / (4 * np.pi) * dipoles.sum() * step**3
        assert gas.field_ppm(list(np.array(place, float)), 1.0) == pytest.approx(wanted, abs=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bubble_reads_cold_along_b0_and_hot_across_it_while_it_lasts(sign):
    study = study_of(direction=CORONAL, spacing_mm=(1, 1, 1), frame_times_s=(0, 15, 20, 25, 31))
    study = replace(study, sequence=replace(study.sequence, heating_raises_phase=sign > 0))
    place = study.acquisition.grid.to_lps((24, 20, 0))
    frames = frames_of(
        study, bubble_lps_mm=place, bubble_radius_mm=1.5, bubble_from_s=10, bubble_until_s=30
    )
    growing, largest, shrinking, gone = frames[1:, ..., 0] / frames[0, ..., 0]
    read_c = sign * np.angle(largest) / RADIANS_PER_C
    for mm in (6, 7, 12):
        sphere_c = 9.4 / 3 * (1.5 / mm) ** 3 / -0.0102
        assert read_c[24, 20 + mm] == pytest.approx(2 * sphere_c, rel=0.05)
        assert read_c[24 + mm, 20] == pytest.approx(-sphere_c, rel=0.05)
    assert abs(largest[24, 20]) < 0.01 and abs(largest[24, 22]) < 0.5
    assert 0.3 < np.angle(growing[24, 28]) / np.angle(largest[24, 28]) < 0.8
    np.testing.assert_allclose(shrinking, growing, atol=1e-3)
    np.testing.assert_allclose(gone, 1, atol=1e-3)


def test_gas_beside_a_hot_fibre_is_the_mean_of_a_finely_sampled_scan():
    """The coarse voxels are 3 × 3 × 9 of the fine ones, and both have the same centre."""
    coarse = study_of(8, size=(12, 12, 1), spacing_mm=(1.2, 1.2, 3.6))
    grid = mt.Grid(
        (36, 36, 9), (0.4,) * 3, tuple(coarse.acquisition.grid.to_lps(np.full(3, -0.5)) + 0.2)
    )
    coarse = replace(coarse, model=mt.ModelSettings(cell_mm=0.6, reach_mm=8))
    fine = replace(coarse, acquisition=replace(coarse.acquisition, grid=grid))
    bubble = {"bubble_lps_mm": np.add(coarse.source.tip_lps_mm, (2, 2, 1)), "bubble_until_s": 40}
    found, wanted = (np.divide(*frames_of(study, **bubble)[::-1]) for study in (coarse, fine))
    wanted = wanted.reshape(12, 3, 12, 3, 9).mean(axis=(1, 3, 4))
    assert np.abs(wanted).min() < 0.4
    np.testing.assert_allclose(found[..., 0], wanted, atol=0.05)


def test_coagulated_tissue_stays_dark_and_is_no_hotter():
    study = study_of(frame_times_s=(0, 40, 200), spacing_mm=(1, 1, 1))
    study = replace(study, source=replace(study.source, power=mt.PowerLog((0, 40), (8, 0))))
    plain, lossy = scan(study), scan(study, coagulation_signal_loss=0.4)
    np.testing.assert_allclose(lossy.temperature_c, plain.temperature_c, atol=0.1)
    left, hottest_c = (
        np.abs(lossy.study.data.frames[2] / plain.study.data.frames[2]),
        plain.temperature_c[0],
    )
    assert hottest_c.max() > 75
    np.testing.assert_allclose(left[hottest_c > 70], 0.6, atol=0.01)
    np.testing.assert_allclose(left[hottest_c < 45], 1, atol=0.03)


def test_an_earlier_burn_warms_the_baseline_as_a_scan_of_it_would_show():
    study = study_of(frame_times_s=(-50, 0, 5, 20))
    watched = replace(study, source=replace(study.source, power=mt.PowerLog((-50, -20), (8, 0))))
    late = replace(study.acquisition, frame_times_s=(0, 5, 20), baseline_frames=2)
    whole, warm = scan(watched), scan(replace(watched, acquisition=late))
    assert whole.temperature_c[0].max() > 45
    np.testing.assert_allclose(warm.study.data.frames, whole.study.data.frames[1:], rtol=1e-3)
    np.testing.assert_allclose(warm.temperature_c, whole.temperature_c[2:], atol=0.01)


@pytest.mark.parametrize(
    "wrong, said",
    [
        ({"poses": [(5, NONE, NONE)]}, "one row"),
        ({"poses": [(5, 1), (6, 2)]}, "rows of"),
        ({"poses": jolt()[::-1]}, "must increase"),
        ({"poses": jolt(turn=(0, 0, 90))}, "rotation in poses is 90"),
        ({"pulsing_lps_mm": (1, 2, 3)}, "list of points"),
        ({"coagulation_signal_loss": 50}, "half is 0.5"),
        ({"breathing_period_s": 0}, "breathing_period_s"),
        ({"bubble_lps_mm": (1, 2)}, "three numbers"),
        ({"bubble_lps_mm": NONE, "bubble_from_s": 30}, "gone at 20 s"),
        ({"vessel_lps_mm": (NONE, NONE)}, "two different points"),
    ],
)
def test_a_wrong_surprise_is_named(wrong, said):
    with pytest.raises(mt.InputError, match=said):
        scan(study_of(), **wrong)
