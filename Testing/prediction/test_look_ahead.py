import json
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

import mrtherm
from mrtherm.estimation.findings import HEAT_WITHOUT_POWER
from mrtherm.mr.encoding import extract_lines
from mrtherm.phantoms.shapes import ellipsoid_target
from mrtherm.prediction import LookAhead
from small_studies import small_study

TIMES_S = tuple(range(0, 61, 5))
COARSE = {"model": mrtherm.ModelSettings(cell_mm=1.0, reach_mm=16)}
LINE = np.zeros((1, 2), int)


def frame_of(time_s, temperature_c, *, findings=(), lines=LINE):
    temperature_c = temperature_c.astype(np.float32)
    return mrtherm.Frame(
        time_s=time_s,
        lines=lines,
        temperature_c=temperature_c,
        sd_c=np.full_like(temperature_c, 0.05),
        mu_per_m={},
        parameters={},
        misfit=1.0,
        findings=findings,
    )


def point(study, voxel, limit_c=None, name="nerve"):
    at_mm = tuple(study.acquisition.grid.to_lps(voxel))
    return mrtherm.LimitPoint(name=name, position_lps_mm=at_mm, limit_c=limit_c)


class Focus:
    """A Gaussian source in a volume of the default tissue, which has a closed form."""

    study = small_study(size=(33,) * 3, spacing_mm=(1,) * 3, frame_times_s=TIMES_S, source=None)
    squares = ((np.indices((33,) * 3) - 16) ** 2).sum(axis=0)
    ages_s = np.arange(0.125, 300, 0.25)
    variances = 4 + 2 * 0.527e6 / (1045 * 3600) * ages_s
    weights = (4 / variances) ** 1.5 * np.exp(-9 * 3840 / (1045 * 3600) * ages_s)
    pulses = weights * np.exp(-np.arange(769)[:, None] / 2 / variances)

    @classmethod
    def by_square_c(cls, time_s, stop_s):
        return 37 + cls.pulses @ ((cls.ages_s < time_s) & (cls.ages_s > time_s - stop_s))

    @classmethod
    def peak_c(cls, square, stop_s):
        return max(cls.by_square_c(t, stop_s)[square] for t in range(0, 200, 2))

    @classmethod
    def frame(cls, time_s, **more):
        return frame_of(time_s, cls.by_square_c(time_s, np.inf)[cls.squares], **more)


@pytest.mark.parametrize("power", [None, 10.0])
def test_without_a_model_the_overshoot_is_foreseen_and_nothing_is_an_all_clear(power):
    limit_c = Focus.peak_c(49, 42)
    study = replace(Focus.study, limits=(point(Focus.study, (23, 16, 16), limit_c),))
    ahead = LookAhead(study)
    for time_s in TIMES_S[1:]:
        outlook = ahead.read(Focus.frame(time_s), power=power)
        assert not outlook.all_clear and "no heat model" in outlook.doubts[-1]
        if outlook.stop_now:
            break
    course = outlook.limits[0].if_stopped
    assert 25 <= time_s <= 40 and outlook.power_w == power
    assert course.peak_c.mean == pytest.approx(Focus.peak_c(49, time_s), abs=0.08)
    assert course.peak_c.mean > course.temperature_c[0] + 0.2
    going_on = outlook.limits[0].if_continued
    assert going_on.temperature_c[30] == pytest.approx(Focus.by_square_c(time_s + 30, 99)[49], 0.01)


def test_the_coverage_includes_the_damage_that_is_done_while_cooling():
    grid = Focus.study.acquisition.grid
    study = replace(Focus.study, target=ellipsoid_target(tuple(grid.to_lps([16] * 3)), (4,) * 3))
    ahead, dose = LookAhead(study), mrtherm.Dose(study)
    for time_s in range(2, 31, 2):
        outlook = ahead.read(Focus.frame(time_s), power=1.0)
        dose.add(Focus.frame(time_s))
    so_far = dose.ablation().target.coverage
    for time_s in range(32, 60, 2):
        dose.add(frame_of(time_s, Focus.by_square_c(time_s, 30)[Focus.squares]))
    stopped, in_the_end = outlook.target.if_stopped, dose.ablation().target.coverage
    assert so_far + 0.03 < in_the_end == pytest.approx(stopped.mean, abs=0.02)
    assert stopped.low <= stopped.mean <= stopped.high < outlook.target.if_continued.mean
    assert outlook.advice is None and outlook.target_message.startswith("Target: ")


def test_frames_that_are_only_followed_leave_the_same_outlook():
    study = replace(Focus.study, limits=(point(Focus.study, (20, 16, 16), 70),))
    reading, following = LookAhead(study), LookAhead(study)
    for time_s in (5, 10):
        reading.read(Focus.frame(time_s), power=1.0)
        following.follow(Focus.frame(time_s), power=1.0)
    assert following.read(Focus.frame(15), power=1.0) == reading.read(Focus.frame(15), power=1.0)


def test_a_dropped_frame_does_not_stall_the_trend():
    study = replace(Focus.study, limits=(point(Focus.study, (20, 16, 16), 70),))
    ahead = LookAhead(study)
    for time_s in (5, 10, 15):
        ahead.read(last := Focus.frame(time_s))
    outlook = ahead.read(replace(last, time_s=20, lines=LINE[:0]))
    now_c = outlook.limits[0].if_stopped.temperature_c[0]
    assert now_c == pytest.approx(Focus.by_square_c(20, 99)[16], abs=0.3)


@pytest.fixture(scope="module")
def two_fibres():
    """The first is pulled back at 22 s, and the second comes on at 30 s."""
    study = small_study(
        size=(28, 28, 21), spacing_mm=(1.5,) * 3, frame_times_s=(0, 5, 10, 15, 45), **COARSE
    )
    first = replace(study.source, pullback_mm=((22, 7),), coolant_c=25)
    second = replace(study.source.moved((0, 10, 0)), power=mrtherm.PowerLog((30,), (6,)))
    limits = (point(study, (19, 11, 10), 60), point(study, (14, 24, 10), None, "beyond it"))
    tissues = (mrtherm.Tissue(mu_per_m=220),)
    study = replace(study, source=first, more_sources=(second,), limits=limits, tissues=tissues)
    return study, mrtherm.simulate(study).temperature_c


def after_15_s(study, truth_c, *, last=(), **options):
    ahead = LookAhead(study, **options)
    ahead.read(frame_of(5, truth_c[0]))
    ahead.read(frame_of(10, truth_c[1]))
    return ahead.read(frame_of(15, truth_c[2]), **dict(last))


def test_a_planned_pull_back_and_a_second_fibre_are_foreseen(two_fibres):
    study, truth_c = two_fibres
    outlook = after_15_s(study, truth_c)
    for one, voxel in zip(outlook.limits, ((19, 11, 10), (14, 24, 10)), strict=True):
        assert one.if_continued.temperature_c[30] == pytest.approx(truth_c[3][voxel], abs=0.3)
    assert outlook.power_w == 14 and outlook.next_frame_s == 30
    off = after_15_s(study, truth_c, last={"next_power": [0, 0]})
    assert off.limits[0].if_continued == off.limits[0].if_stopped
    assert off.advice == "clear" and off.message == "With the power off, the limits will be kept."


def test_the_advice_allows_for_the_wait_and_the_delay(two_fibres):
    study, truth_c = two_fibres
    study = replace(study, limits=(point(study, (19, 11, 10), 46),))
    soon = after_15_s(study, truth_c, last={"next_frame_s": 1})
    left_s = soon.seconds_left
    assert soon.all_clear and soon.message == f"Stop within {left_s:g} s to keep nerve below 46 °C."
    assert not after_15_s(study, truth_c, last={"next_frame_s": left_s}).stop_now
    late = after_15_s(study, truth_c, last={"next_frame_s": left_s}, delay_s=1)
    assert late.stop_now and not late.all_clear and late.message.startswith("Stop now")
    cool = replace(study, limits=(point(study, (19, 11, 10), 99),))
    assert after_15_s(cool, truth_c, last={"next_frame_s": 80}).advice == "not known"


def test_a_finding_or_an_unseen_point_is_never_an_all_clear(two_fibres):
    study, truth_c = two_fibres
    study = replace(study, limits=(point(study, (19, 11, 10), 99),))
    ahead = LookAhead(study)
    assert ahead.read(frame_of(5, truth_c[0])).all_clear
    ahead.read(frame_of(10, truth_c[1], findings=(mrtherm.Finding("motion", ""),)))
    outlook = ahead.read(frame_of(15, truth_c[2]))
    assert not outlook.all_clear and outlook.advice == "not known" and "motion" in outlook.message

    beyond = replace(study, limits=(*study.limits, point(study, (5, 5, 40), 45, "beyond")))
    outlook = after_15_s(beyond, truth_c)
    assert outlook.limits[1].if_stopped is None
    assert outlook.message.endswith("at beyond, it lies outside the imaged slices.")
    stored = json.loads(json.dumps(outlook.as_json(), allow_nan=False))
    assert stored["all_clear"] is False
    assert len(stored["limits"][0]["if_stopped"]["high_c"]) == len(stored["times_s"])


def test_a_nan_elsewhere_in_the_map_does_not_hide_a_limit(two_fibres):
    study, truth_c = two_fibres
    study, spoilt_c = replace(study, limits=(point(study, (19, 11, 10), 46),)), truth_c.copy()
    spoilt_c[:, 5, 5, 5] = np.nan
    assert after_15_s(study, spoilt_c).seconds_left == after_15_s(study, truth_c).seconds_left > 0


@pytest.mark.parametrize("marked_by", ["mask", "sd"])
def test_voxels_that_are_not_known_neither_cool_a_point_nor_widen_its_band(marked_by):
    """Evenly warm tissue only washes out, whatever is read beside it."""
    places = {"beside": (16.3, 16, 16), "within": (16.7, 16, 16)}
    limits = tuple(point(Focus.study, at, 60, name) for name, at in places.items())
    known = np.indices(Focus.squares.shape)[0] <= 16
    frame = frame_of(5, np.where(known, 47, 37))
    sd_c = np.where(known, frame.sd_c, 100)
    frame = replace(frame, known=known) if marked_by == "mask" else replace(frame, sd_c=sd_c)
    outlook = LookAhead(replace(Focus.study, limits=limits)).read(frame, power=0.0)
    beside, within = outlook.limits
    expected_c = 37 + 10 * np.exp(-9 * 3840 / (1045 * 3600) * np.array(outlook.times_s))
    assert beside.if_stopped.temperature_c == pytest.approx(expected_c, abs=0.03)
    assert beside.if_stopped.high_c[0] < 49 and "borders on" in beside.doubts[0]
    assert within.if_stopped is None and not outlook.all_clear


def test_a_target_voxel_that_is_not_known_is_not_counted_as_ablated():
    grid = Focus.study.acquisition.grid
    study = replace(Focus.study, target=ellipsoid_target(tuple(grid.to_lps([16] * 3)), (4,) * 3))
    frame = frame_of(5, np.full(grid.size, 37))
    frame = replace(frame, sd_c=frame.sd_c + 30, known=np.zeros(grid.size, bool))
    assert LookAhead(study).read(frame, power=0.0).target.if_stopped.high == 0


def test_a_limit_that_was_exceeded_earlier_is_no_all_clear_once_it_has_cooled(two_fibres):
    study, truth_c = two_fibres
    ahead = LookAhead(replace(study, limits=(point(study, (19, 11, 10), 60),)))
    ahead.read(frame_of(5, truth_c[0] + 30), power=[0, 0])
    outlook = ahead.read(frame_of(10, truth_c[0]), power=[0, 0], next_power=[0, 0])
    assert outlook.seconds_left is None and outlook.doubts == ("it exceeded its limit earlier",)


def test_against_a_log_of_0_w_the_measured_trend_is_followed():
    centre = tuple(Focus.study.acquisition.grid.to_lps([16] * 3))
    idle = mrtherm.Laser(
        tip_lps_mm=centre,
        entry_lps_mm=(99, 0, 0),
        catheter_radius_mm=0,
        power=mrtherm.PowerLog((0,), (0,)),
    )
    limits = (point(Focus.study, (20, 16, 16), 70),)
    ahead = LookAhead(replace(Focus.study, source=idle, limits=limits))
    assert "With the power off" in ahead.read(Focus.frame(5)).message
    for time_s in (10, 15, 20):
        outlook = ahead.read(Focus.frame(time_s, findings=(HEAT_WITHOUT_POWER,)))
    assert outlook.power_w is None and not outlook.all_clear and "0 W" in outlook.message
    later_c = outlook.limits[0].if_continued.temperature_c[20]
    assert later_c == pytest.approx(Focus.by_square_c(40, 99)[16], abs=0.3)


@pytest.mark.parametrize("false_c", [20, 150])
def test_a_doubtful_core_counts_neither_as_it_reads_nor_as_cold(false_c):
    places = {"beside": (20, 16, 16), "within": (17, 16, 16)}
    limits = tuple(point(Focus.study, at, 90, name) for name, at in places.items())
    target = ellipsoid_target(tuple(Focus.study.acquisition.grid.to_lps([16] * 3)), (3,) * 3)
    ahead, core = LookAhead(replace(Focus.study, limits=limits, target=target)), Focus.squares < 9
    for time_s in (5, 10, 15):
        ahead.read(Focus.frame(time_s), power=1.0)
    sound = deepcopy(ahead).read(Focus.frame(20), power=1.0)
    spoilt = frame_of(20, np.where(core, false_c, Focus.frame(20).temperature_c))
    outlook = ahead.read(replace(spoilt, doubt=core * mrtherm.Doubt.MAGNITUDE), power=1.0)
    beside, within = outlook.limits
    assert beside.if_stopped.peak_c.mean == pytest.approx(Focus.peak_c(16, 20), abs=0.2)
    assert within.if_stopped.temperature_c[0] == pytest.approx(Focus.by_square_c(20, 99)[1], abs=1)
    assert within.if_stopped.high_c[0] >= false_c and "magnitude" in within.doubts[0]
    assert any("near it" in doubt for doubt in beside.doubts) == (false_c > 90)
    covered = outlook.target.if_stopped
    assert covered.mean < sound.target.if_stopped.mean < covered.high < 1
    assert "doubtful" in outlook.target.doubts[0]


def test_bad_input_is_refused_and_loses_nothing(two_fibres):
    study, truth_c = two_fibres
    with pytest.raises(mrtherm.InputError, match="delay_s"):
        LookAhead(study, delay_s=-1)
    with pytest.raises(mrtherm.InputError, match="measure"):
        LookAhead(study, measure="joules")
    ahead, frame = LookAhead(study), frame_of(5, truth_c[0])
    for bad in ({"next_power": 3.0}, {"next_power": [1, -1]}, {"next_frame_s": np.nan}):
        with pytest.raises(mrtherm.InputError):
            ahead.read(frame, **bad)
    assert ahead.read(frame) == LookAhead(study).read(frame)
    with pytest.raises(mrtherm.InputError, match="cannot follow"):
        ahead.read(frame)


def test_stopping_as_advised_from_one_slice_keeps_a_limit_at_a_hot_spot_that_the_model_lacks():
    study = small_study(size=(30, 30, 1), frame_times_s=tuple(range(0, 49, 8)), **COARSE)
    spot = point(study, (14, 23, 0))
    surprises = mrtherm.Surprises(hot_spot_lps_mm=spot.position_lps_mm, hot_spot_share=0.03)

    def simulated(study):
        return mrtherm.simulate(study, mu_per_m={"brain": 200}, surprises=surprises, snr=40)

    scan = simulated(study)
    limit_c = float(scan.temperature_c[3, 14, 23, 0]) + 0.5  # a little more than at 32 s
    limits = (replace(spot, limit_c=limit_c), point(study, (14, 14.5, 3), 99, "above"))
    study = replace(scan.study, limits=limits)
    monitor = mrtherm.Monitor(study, lines=12)
    ahead = LookAhead(study, volume_grid=monitor.volume_grid)
    for number, time_s in enumerate(study.acquisition.frame_times_s[1:], 1):
        lines = monitor.next_lines(time_s)
        data = extract_lines(study.data.frames[number], study.acquisition, lines)
        outlook = ahead.read(monitor.update(time_s, data), volume=monitor.volume())
        if outlook.stop_now:
            break
    # In the frame that first shows the spot, it seems to rise fast. So the advice may come early.
    assert 16 <= time_s <= 32
    cut = replace(study.source, power=mrtherm.PowerLog((0, time_s), (8, 0)))
    assert simulated(replace(study, source=cut)).temperature_c[:, 14, 23, 0].max() < limit_c
    assert outlook.limits[1].if_stopped and "outside the imaged" in outlook.limits[1].doubts[0]
