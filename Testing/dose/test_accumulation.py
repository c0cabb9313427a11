from functools import cache

import numpy as np
import pytest
from scipy.stats import norm

import mrtherm as mt
from mrtherm.dose.accumulation import Dose
from mrtherm.dose.limits import LimitWatch

GRID = mt.Grid((24, 24, 24), (1.0, 1.0, 1.0), (-11.5, -11.5, -11.5))
POINTS_MM = GRID.to_lps(np.moveaxis(np.indices(GRID.size), 0, -1))
RADIUS_MM = np.linalg.norm(POINTS_MM, axis=-1)
SPOT = np.exp(-((RADIUS_MM / 8) ** 2))


def study_with(on_s=0.0, off_s=1000.0, acquisition=None, **more):
    return mt.Study(
        acquisition=acquisition or mt.Acquisition(grid=GRID, frame_times_s=(0, 200)),
        sequence=mt.PulseSequence(b0_t=1.5, te_ms=20, tr_ms=38, flip_deg=30),
        source=mt.Laser(
            tip_lps_mm=(0, 0, 0),
            entry_lps_mm=(40, 0, 0),
            power=mt.PowerLog((on_s, off_s), (10.0, 0.0)),
        ),
        **more,
    )


def frame(time_s, temperature_c, sd_c=0.0, size=GRID.size):
    return mt.Frame(
        time_s=time_s,
        lines=np.zeros((1, 2), int),
        temperature_c=np.broadcast_to(temperature_c, size).astype(np.float32),
        sd_c=np.broadcast_to(sd_c, size).astype(np.float32),
        mu_per_m={},
        parameters={},
        misfit=None,
        findings=(),
    )


def heating_c(time_s, off_s):
    """A spot that heats and cools with a time constant of 40 s."""
    share = (1 - np.exp(-min(time_s, off_s) / 40)) * np.exp(-max(time_s - off_s, 0) / 40)
    return 37 + 45 * share * SPOT


def dose_of(step_s, off_s, measure="arrhenius", sd_c=0.0, shift_c=0.0, **more):
    dose = Dose(study_with(off_s=off_s, **more), measure=measure)
    for time_s in np.arange(step_s, 181, step_s):
        dose.add(frame(time_s, heating_c(time_s, off_s) + shift_c, sd_c))
    return dose


@cache
def true_cem43(off_s):
    history = (heating_c(time_s, off_s) for time_s in np.arange(0.25, 180, 0.5))
    return sum(np.where(c >= 43, 0.5, 0.25) ** (43 - c) * 0.5 / 60 for c in history)


def test_frames_five_seconds_apart_give_the_dose_of_the_continuous_history():
    dose, true = dose_of(5, off_s=92.5, measure="cem43"), true_cem43(92.5)
    np.testing.assert_allclose(dose.cem43_min, true, rtol=0.05)
    ablation = dose.ablation()
    assert ablation.volume_ml == pytest.approx((true >= 240).sum() / 1000, rel=0.02)
    assert ablation.notes == ()


@pytest.mark.parametrize("step_s", [10, 20, 30, 45, 60, 90, 180])
@pytest.mark.parametrize("off_s", [25, 52, 100])
def test_a_zone_is_never_much_too_small_without_saying_so(step_s, off_s):
    ablation = dose_of(step_s, off_s, measure="cem43").ablation()
    true_ml = (true_cem43(off_s) >= 240).sum() / 1000
    assert ablation.too_sparse or ablation.volume_ml >= 0.9 * true_ml
    assert ablation.too_sparse == any(
        "frame" in note for note in ablation.notes[bool(ablation.doubts) :]
    )
    assert bool(ablation.doubts) == (step_s > 20)


def test_one_frame_at_the_end_of_heating_is_too_sparse_for_a_dose():
    ablation = dose_of(180, off_s=1000).ablation()
    assert ablation.too_sparse
    assert "too long from 0 to 180 s" in ablation.notes[0]
    assert "too far apart" in ablation.notes[1]
    assert "still at" in ablation.notes[2]


def test_no_dose_builds_up_before_the_power_comes_on():
    late, early = Dose(study_with(on_s=150)), Dose(study_with())
    late.add(frame(160, 60.0))
    early.add(frame(10, 60.0))
    np.testing.assert_allclose(late.arrhenius, early.arrhenius, rtol=1e-3)


def test_power_handed_in_replaces_the_studys_log():
    logged, handed = Dose(study_with()), Dose(study_with(on_s=9))
    logged.add(frame(10, 60.0))
    handed.add(frame(10, 60.0), power=10.0)
    np.testing.assert_array_equal(handed.arrhenius, logged.arrhenius)


@pytest.mark.parametrize("measure", ["arrhenius", "cem43"])
def test_the_probability_is_that_of_a_history_shifted_as_a_whole(measure):
    probability = dose_of(10, 90, measure, sd_c=2.0).ablation().probability
    for shift_sd in (-1.6, -0.4, 0.7, 2.2):
        zone = dose_of(10, 90, measure, shift_c=2.0 * shift_sd).ablation().zone
        assert probability[zone].min() >= norm.sf(shift_sd) - 0.02
        assert probability[~zone].max() <= norm.sf(shift_sd) + 0.02


def test_wider_error_bars_widen_the_band_of_the_volume():
    sure, unsure = (dose_of(10, 90, sd_c=sd_c).ablation() for sd_c in (0.0, 2.0))
    assert sure.volume_low_ml == sure.volume_ml == sure.volume_high_ml
    assert unsure.volume_low_ml < sure.volume_ml < unsure.volume_high_ml


def test_coverage_counts_the_imaged_part_of_a_target_on_another_grid():
    turned = np.array([[0.0, 1, 0], [0, 0, -1], [1, 0, 0]])
    bar = mt.Volume(
        np.ones((2, 12, 2), np.uint8), mt.Grid((2, 12, 2), (2, 2, 2), (1, -1, -1), turned)
    )
    dose = Dose(study_with(target=bar))
    dose.add(frame(100, np.where(POINTS_MM[..., 0] < 3, 80.0, 37.0)))
    ablation = dose.ablation()
    assert ablation.target.volume_ml == pytest.approx(0.384)
    assert ablation.target.imaged_share == pytest.approx(12 / 24)
    assert ablation.target.coverage == pytest.approx(3 / 12)
    assert "beyond the image" in ablation.notes[-1]


def test_a_frame_out_of_order_is_refused():
    dose = Dose(study_with())
    dose.add(frame(10, 40.0))
    with pytest.raises(mt.InputError, match="cannot follow"):
        dose.add(frame(10, 40.0))


def limit(name, *position_mm):
    return mt.LimitPoint(name=name, position_lps_mm=position_mm, limit_c=45)


def test_a_limit_is_flagged_as_soon_as_its_band_reaches_it():
    watch = LimitWatch(study_with(limits=(limit("nerve", 3.25, 0.1, -2),)))
    ramp_c = 40 + POINTS_MM[..., 0]
    (sure,), (unsure,) = (watch.read(frame(5, ramp_c, sd_c)) for sd_c in (0.8, 1.0))
    assert sure.temperature_c == pytest.approx(43.25)
    assert (sure.may_have_passed, unsure.may_have_passed) == (False, True)


def test_points_outside_the_image_or_between_slices_are_unmonitored():
    stack = mt.Acquisition(
        grid=mt.Grid((24, 24, 3), (1, 1, 6), (-11.5, -11.5, -6)),
        frame_times_s=(0, 5),
        slice_stack=True,
        slice_thickness_mm=3,
    )
    points = limit("in", 11.9, 0, 7), limit("gap", 0, 0, 3), limit("out", 12.1, 0, 0)
    watch = LimitWatch(study_with(acquisition=stack, limits=points))
    assert (watch.monitored, watch.unmonitored) == (points[:1], points[1:])
