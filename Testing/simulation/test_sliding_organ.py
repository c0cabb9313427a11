"""A sliding organ, read back from nearly noise-free frames of an anatomy that tells its place."""

from dataclasses import replace

import numpy as np
import pytest

import mrtherm as mt
from mrtherm.phantoms.disturbances import disturbed
from mrtherm.simulation.organ import Organ
from small_studies import small_study

SAGITTAL = np.array([[0.0, 0, 1], [1, 0, 0], [0, 1, 0]])  # i runs along P, j along S
RADIANS_PER_C = 2 * np.pi * 42.58 * 0.0102 * 1.5 * 0.020
SLIDING = mt.Surprises(sliding_mm=12, organ_radius_mm=60)
TIMES_S = np.arange(0, 20, 0.5)


def study_of(times_s=TIMES_S, watts=0, direction=SAGITTAL, spacing_mm=4.0):
    study = small_study(
        size=(41, 41, 1),
        spacing_mm=(spacing_mm, spacing_mm, 4),
        direction=direction,
        frame_times_s=tuple(times_s),
        model=mt.ModelSettings(cell_mm=1.2, reach_mm=12),
    )
    return replace(
        study,
        acquisition=replace(study.acquisition, baseline_frames=3),
        source=replace(
            study.source, power=mt.PowerLog((times_s[2],), (watts,)), catheter_radius_mm=0
        ),
    )


def scan(study, surprises, **options):
    return mt.simulate(study, mu_per_m={"brain": 250}, surprises=surprises, snr=1e7, **options)


def risen_mm(surprises, times_s=TIMES_S):
    """[frame, i, j], from an anatomy whose brightness is 200 + its height in mm."""
    study = study_of(times_s)
    ramp = np.broadcast_to(200 + 4.0 * np.arange(41)[:, None], (len(times_s), 41, 41, 1))
    frames = scan(replace(study, data=mt.ImageSeries(ramp + 0j)), surprises).study.data.frames
    return (ramp - abs(frames))[..., 0]


def shifts_mm(surprises, times_s, offsets_mm, seed=0):
    """[time, place, LPS], at these offsets from the organ's centre."""
    organ = Organ(study_of(times_s), surprises, seed)
    places_mm = organ.centre_mm + np.array(offsets_mm)
    return np.array([places_mm - organ.came_from(places_mm, time_s) for time_s in times_s])


def test_the_organ_slides_and_is_squeezed_while_the_wall_and_the_last_baseline_frame_are_still():
    risen = risen_mm(SLIDING)
    swing_mm = np.ptp(risen, axis=0)
    assert swing_mm[:5].max() < 0.01 and swing_mm[36:].max() < 0.01 and abs(risen[2]).max() < 0.01
    assert 0.8 * 12 < swing_mm[20, 20] < 1.3 * 12
    assert swing_mm[6, 20] > 0.7 * swing_mm[20, 20]  # next to the wall
    assert swing_mm[20, 34] > 1.2 * swing_mm[20, 6]


@pytest.mark.parametrize("seed", range(3))
def test_breaths_differ_and_go_round_a_loop_and_deep_parts_lag(seed):
    shifts = shifts_mm(SLIDING, np.arange(0, 60, 0.1), [(0, 0, 60), (0, 0, 0), (0, 0, -60)], seed)
    shifts -= shifts.mean(axis=0)
    top, down, bottom = -shifts[..., 2].T
    full = np.flatnonzero((down[1:-1] > down[:-2]) & (down[1:-1] > down[2:]) & (down[1:-1] > 0))
    lengths_s = 0.1 * np.diff(full)
    assert lengths_s.mean() == pytest.approx(4.3, abs=0.5) and lengths_s.std() > 0.2
    assert np.std(down[full + 1]) > 0.6
    halfway, inward = abs(down) < 2, np.gradient(down) > 0
    back = shifts[:, 1, 1]
    assert back[halfway & inward].mean() - back[halfway & ~inward].mean() > 0.8
    assert np.argmax(np.correlate(bottom, top, "full")) - (len(top) - 1) in (1, 2, 3)


def test_a_deep_breath_and_a_cough_come_at_their_times_and_change_nothing_else():
    events = replace(SLIDING, deep_breath_s=6, deep_breath_factor=2, cough_s=15, cough_mm=9)
    usual, found = (risen_mm(surprises)[:, 20, 20] for surprises in (SLIDING, events))
    assert TIMES_S[found.argmin()] == 6 and usual.max() - found.min() == pytest.approx(24, abs=2)
    assert (found - usual)[TIMES_S == 15] == pytest.approx(9, abs=0.2)
    apart = (abs(TIMES_S - 6) > 2.5) & (abs(TIMES_S - 15) > 0.6)
    np.testing.assert_allclose(found[apart], usual[apart], atol=0.01)


def test_the_field_follows_the_breath():
    frames = scan(study_of(), replace(SLIDING, breathing_c=2)).study.data.frames[:, 20, 20, 0]
    mimicked_c = np.angle(frames / frames[2]) / RADIANS_PER_C
    assert 0.8 * 4 < np.ptp(mimicked_c) < 1.3 * 4
    assert np.corrcoef(mimicked_c, risen_mm(SLIDING)[:, 20, 20])[0, 1] < -0.9


def test_heat_moves_with_the_tissue_in_every_coil_and_the_truth_stays():
    study = study_of(np.arange(8.0), watts=8, spacing_mm=1.5)
    cold = replace(study, source=replace(study.source, power=mt.PowerLog((2,), (0,))))
    sliding = replace(SLIDING, organ_radius_mm=25, sliding_mm=8)
    still, heated, unheated = scan(study, None), *(scan(s, sliding, coils=2) for s in (study, cold))
    np.testing.assert_array_equal(heated.temperature_c, still.temperature_c)
    read = np.angle(heated.study.data.frames / unheated.study.data.frames)[3:, 1, :, :, 0]
    true = still.temperature_c[..., 0] - 37
    found_mm, true_mm = (1.5 * m.sum(1) @ np.arange(41) / m.sum((1, 2)) for m in (read, true))
    wanted_mm = shifts_mm(sliding, np.arange(8.0), [(0, 0, 0)])[3:, 0, 2]
    assert np.ptp(wanted_mm) > 4
    np.testing.assert_allclose(found_mm - true_mm, wanted_mm, atol=0.6)


def test_the_heat_leaves_an_axial_slice_as_the_organ_moves_through_it():
    study = study_of(np.arange(7.0), watts=8, direction=np.eye(3), spacing_mm=1.5)
    sliding = replace(SLIDING, organ_radius_mm=25)
    apart_mm = abs(shifts_mm(sliding, np.arange(7.0), [(0, 0, 0)])[3:, 0, 2])
    moving, still = (scan(study, one).study.data.frames[:, 20, 20, 0] for one in (sliding, None))
    seen = np.angle(moving[3:] / moving[2]) / np.angle(still[3:] / still[2])
    assert apart_mm.max() > 6 and seen[apart_mm.argmax()] < 0.2
    assert list(np.argsort(seen)) == list(np.argsort(-apart_mm))


def test_a_cough_by_name_brings_an_organ_that_holds_the_heat_and_alone_is_refused():
    found = disturbed(study_of(), {"cough": 7, "deep_breath": None})
    assert (found.sliding_mm, found.cough_mm, found.deep_breath_factor) == (12, 7, 1.7)
    assert found.deep_breath_s in TIMES_S and found.cough_s in TIMES_S
    assert 15 < found.organ_radius_mm < 80 and found.breathing_c and found.texture
    assert disturbed(study_of(), {"cough": None}, SLIDING).organ_radius_mm == 60
    with pytest.raises(mt.InputError, match="cough_s needs an organ that moves"):
        mt.Surprises(cough_s=5)
