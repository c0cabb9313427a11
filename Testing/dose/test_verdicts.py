"""What a reading says of its limit, and what casts doubt on it, from made-up frames."""

from dataclasses import replace

import numpy as np
import pytest

import mrtherm as mt
from made_up_frames import (
    GRID,
    LINE,
    NO_LINES,
    SEQUENCE,
    frame,
    history,
    laser,
    point,
    recorded,
    shown,
    study_with,
)
from mrtherm.estimation import findings
from mrtherm.frame import NOT_KNOWN_SD_C, PlaneMap
from mrtherm.pipeline.points import PointRecorder, limit_warnings, probe_warnings

CROSSING = mt.Grid(
    (9, 9, 1), (1, 1, 2), (-4, 0, -4), np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
)
CUBE = mt.Grid((9, 9, 9), (1, 1, 1), (-4, -4, -4))
MOTION = mt.Finding("motion", "It moved.")
BRIEF = laser((0, 10), (4, 0))


@pytest.mark.parametrize(
    ("temperature_c", "sd_c", "verdict"),
    [
        (48, 1, "stayed below"),
        (48.1, 1, "may have passed"),
        (51.9, 1, "may have passed"),
        (52, 1, "passed"),
        (37, NOT_KNOWN_SD_C, "not known"),
        (np.nan, 1, "not known"),
    ],
)
def test_the_band_decides_and_only_staying_below_is_an_all_clear(temperature_c, sd_c, verdict):
    found = history(
        [frame(5, temperature_c, sd_c), frame(10, 40), frame(15, 38)], source=laser((0, 10), (5, 0))
    )
    assert found.verdict == found.readings[1].verdict == verdict
    assert found.may_have_passed is found.readings[1].may_have_passed is (verdict != "stayed below")
    assert len(warnings := limit_warnings([found])) == (verdict != "stayed below")
    assert "passed" not in str(warnings)


@pytest.mark.parametrize("may_read_low", [True, False])
def test_a_finding_that_may_read_low_ends_the_all_clear_for_good(may_read_low):
    findings = (replace(MOTION, may_read_low=may_read_low),)
    frames = [frame(5, 40), frame(10, 40, findings=findings), frame(15, 40)]
    watch, dose = mt.LimitWatch(study_with()), mt.Dose(study_with())
    flags = [watch.read(one)[0].may_have_passed for one in frames]
    assert flags == [False, may_read_low, may_read_low]
    assert history(frames, source=BRIEF).verdict == (
        "not known" if may_read_low else "stayed below"
    )
    for one in frames:
        dose.add(one)
    assert dose.ablation().may_read_low == may_read_low
    assert any("motion" in note for note in dose.ablation().notes) == may_read_low


def test_an_earlier_burn_is_a_doubt_unless_the_model_allows_for_it():
    warm = laser((-60, 10), (-30, 0))
    frames = [frame(5, 40), frame(10, 40)]
    assert history(frames, source=warm).verdict == "not known"
    modelled = [replace(one, mu_per_m={"brain": mt.Estimate(200, 5)}) for one in frames]
    assert history(modelled, source=warm).verdict == "stayed below"


def test_a_zone_beside_voxels_without_signal_may_be_larger():
    left = np.arange(9)[:, None, None] < 3
    dose = mt.Dose(study_with())
    dose.add(frame(5, np.where(left, 90, 37), np.where(left, 1, NOT_KNOWN_SD_C)))
    assert "doubtful voxels" in dose.ablation().doubts[0]


def half_known(time_s, temperature_c, marked_by):
    """It rises by 1 °C a voxel along P. From L = 1 mm on nothing is known, and it reads 20 °C."""
    known = np.broadcast_to(np.arange(9)[:, None, None] < 5, GRID.size)
    map_c = np.where(known, temperature_c + np.arange(-4, 5)[:, None], 20)
    if marked_by == "nan":
        return frame(time_s, np.where(known, map_c, np.nan))
    if marked_by == "sd":
        return frame(time_s, map_c, np.where(known, 0.5, NOT_KNOWN_SD_C))
    return replace(frame(time_s, map_c), known=known)


@pytest.mark.parametrize("marked_by", ["mask", "sd", "nan"])
def test_a_point_is_read_from_known_voxels_alone(marked_by):
    def reading(l_mm, temperature_c):
        study = study_with(limits=(point(at=(l_mm, 1.25, 0)),), source=laser((0, 10), (3, 0)))
        return mt.LimitWatch(study).read(half_known(5, temperature_c, marked_by))[0]

    at_centre, beside, inside = reading(0, 40), reading(0.3, 40), reading(0.7, 40)
    assert (at_centre.temperature_c, at_centre.sd_c, at_centre.doubts) == (41.25, 0.5, ())
    assert (beside.temperature_c, beside.sd_c, beside.verdict) == (41.25, 0.5, "not known")
    assert beside.between_high_c == pytest.approx(41.25 + 1.96 * 0.5)
    assert "borders on" in beside.doubts[0] and reading(0.3, 55).verdict == "passed"
    assert (inside.is_known, inside.sd_c, inside.verdict) == (False, NOT_KNOWN_SD_C, "not known")


def test_the_mask_alone_keeps_a_voxel_from_the_zone_and_from_confirming_the_sign():
    left = np.broadcast_to(np.arange(9)[:, None, None] < 3, GRID.size)
    dose = mt.Dose(study_with())
    dose.add(replace(frame(5, np.where(left, 90, 37), np.where(left, 1, 30)), known=left))
    ablation = dose.ablation()
    assert "doubtful voxels" in ablation.doubts[0] and not ablation.zone[~left].any()

    watch = mt.LimitWatch(study_with(sequence=replace(SEQUENCE, heating_raises_phase=None)))
    watch.read(replace(frame(5, np.where(left, 90, 37)), known=~left))
    assert "phase sign" in watch.trust.doubts[0]


def test_an_unstated_sign_is_trusted_only_before_the_power_and_once_heat_is_seen():
    unstated = {"sequence": replace(SEQUENCE, heating_raises_phase=None), "source": laser((6, 10))}
    frames = [frame(5, 37), frame(10, 36), frame(15, 45)]
    watch = mt.LimitWatch(study_with(**unstated))
    assert [watch.read(one)[0].may_have_passed for one in frames] == [False, True, False]
    assert "phase sign" in limit_warnings([history(frames[:2], **unstated)])[0]
    assert watch.read(frame(20, 45))[0].worst == "stayed below"


def spot_c(rise_c, i):
    return 37 + rise_c * (np.arange(9)[:, None, None] == i)


@pytest.mark.parametrize(
    ("source", "change_c", "marks", "doubt"),
    [
        (None, spot_c(8, 0), {}, None),
        (None, spot_c(-8, 0), {}, "cooling may be heating"),
        (None, spot_c(8, 0) + spot_c(-8, 8) - 37, {}, "cooling may be heating"),
        (
            None,
            spot_c(8, 0),
            {"doubt": (spot_c(1, 0) > 37) * mt.Doubt.ROUGH},
            "no heating was seen",
        ),
        (laser(), spot_c(8, 0) + spot_c(-8, 8) - 37, {}, None),
        (laser((60, 10)), spot_c(-8, 0), {}, "cooling may be heating"),
    ],
)
def test_cooling_gives_no_all_clear_unless_the_sign_is_stated_or_confirmed(
    source, change_c, marks, doubt
):
    for is_stated in (None, True):
        sequence = replace(SEQUENCE, heating_raises_phase=is_stated)
        watch = mt.LimitWatch(study_with(source=source, sequence=sequence))
        (reading,) = watch.read(frame(5, change_c, **marks))
        assert reading.may_have_passed == bool(doubt and not is_stated)
        assert all(doubt in clause for clause in reading.doubts)


@pytest.mark.parametrize("marked_by", ["doubt", "not_heat"])
def test_a_doubtful_reading_over_the_limit_is_kept_and_said_but_decides_nothing(marked_by):
    spot = np.zeros(GRID.size, bool)
    spot[4, 6] = True
    marks = {"doubt": spot * mt.Doubt.ERRATIC} if marked_by == "doubt" else {"not_heat": spot}
    cooled = [frame(5, 44), frame(10, 41), frame(15, 39)]
    assert history([*cooled, frame(20, 39, **marks)], source=BRIEF).verdict == "stayed below"
    found = history([*cooled, frame(20, 39 + 41 * spot, **marks), frame(25, 39)], source=BRIEF)
    assert (found.verdict, found.peak_c, found.flagged_frames) == ("not known", 44, [])
    assert found.readings[4].temperature_c == 80 and not found.taken_back_s
    assert mt.Doubt.ERRATIC.words in found.readings[4].doubts[0]
    assert "over the limit, with 80.0 °C at 20 s" in limit_warnings([found])[0]


def test_a_reliable_reading_over_the_limit_is_never_taken_back():
    found = history([frame(5, 60), frame(10, 40, not_heat=True), frame(15, 39)], source=BRIEF)
    assert (found.verdict, found.peak_c) == ("passed", 60)


def test_a_doubtful_neighbour_is_left_out_of_the_reading_and_named():
    doubt = (spot_c(1, 5) > 37) * mt.Doubt.MAGNITUDE
    watch = mt.LimitWatch(study_with(limits=(point(at=(0.25, 2, 0)),)))
    (reading,) = watch.read(frame(5, spot_c(80, 5), doubt=doubt))
    assert (reading.temperature_c, reading.verdict) == (37, "not known")
    assert mt.Doubt.MAGNITUDE.words in reading.doubts[0] and "57.0 °C" in reading.doubts[1]


def test_points_are_read_in_their_own_plane_or_predicted_or_not_known():
    second = mt.Acquisition(grid=CROSSING, frame_times_s=(0, 2, 7, 12))
    places = {"first": (0, 2, 0), "second": (0, 0, 3), "off": (0, 3, 3), "far": (0, 9, 9)}
    limits = [point(name, at) for name, at in places.items()] + [point("hot", (0, 3, 3), 40)]
    study = study_with(limits=limits, more_series=mt.Series(acquisition=second, sequence=SEQUENCE))
    study = replace(study, source=laser((0, 10), (1, 0)))
    recorder, height = PointRecorder(study, CUBE), np.arange(-4, 5)
    for time_s, due in [(2, {1: 1}), (5, {0: 1}), (7, {1: 2}), (10, {0: 2}), (12, {1: 3})]:
        more = (PlaneMap(plane=1, **shown(time_s, 40 + time_s + height[:, None])),) * (1 in due)
        volume = PlaneMap(plane=None, **shown(time_s, 42 + height, size=CUBE.size, lines=NO_LINES))
        recorder.add(
            frame(time_s, 48 - time_s, lines=LINE[: 0 in due], more_planes=more), volume, due
        )
    first, other, off, far, hot = found = recorder.limits()
    assert [r.time_s for r in first.course] == [5, 10]
    assert {n: r.temperature_c for n, r in other.readings.items()} == {1: 45, 2: 50, 3: 55}
    assert (off.peak_c, len(off.predictions), far.course) == (45, 5, ())
    assert [(h.verdict, h.may_have_passed, h.monitored) for h in found] == [
        ("stayed below", False, True),
        ("passed", True, True),
        ("not known", None, False),
        ("not known", None, False),
        ("may have passed", True, False),
    ]


def test_a_point_without_a_limit_has_a_curve_and_no_verdict():
    found = history([frame(5, 80, findings=(MOTION,))], limits=(point(limit_c=None),))
    assert (found.peak_c, found.verdict, found.may_have_passed) == (80, None, None)
    assert limit_warnings([found]) == []


def test_a_probe_is_compared_within_its_log():
    probes = (
        mt.Probe("near", (0, 2, 0), (0, 12), (37, 49)),
        mt.Probe("late", (0, 2, 0), (900, 901), (37, 37)),
        mt.Probe("away", (0, 2, 9), (0, 12), (37, 37)),
    )
    found = recorded([frame(5, 42.5), frame(10, 45), frame(15, 99)], probes=probes).probes()
    assert (found[0].compared, found[0].bias_c, found[0].covered) == (2, -0.75, 0.5)
    assert found[0].rms_c == pytest.approx(np.sqrt((0.5**2 + 2**2) / 2))
    late, away = probe_warnings(found)
    assert "share a clock" in late and "outside" in away and found[1].rms_c is None


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (((0, 1), (37,)), "2 times and 1"),
        (((1, 0), (37, 37)), "increase"),
        (((0,), (310,)), "unit"),
    ],
)
def test_a_bad_probe_log_is_refused(log, cause):
    with pytest.raises(mt.InputError, match=cause):
        mt.Probe("p", (0, 0, 0), *log)


def test_a_doubt_says_what_was_seen_and_not_the_findings_code():
    found = [one for one in vars(findings).values() if isinstance(one, mt.Finding)]
    found += [findings.gas(np.zeros(3), 5), findings.misplaced(np.zeros(3), 9, [], is_cold=False)]
    found += [mt.Finding("prior_edge:mu_per_m of brain:upper", "")]
    dose = mt.Dose(study_with())
    dose.add(frame(5, 40, findings=tuple(found)))
    doubts = dose.ablation().doubts
    assert len(doubts) == len({one.cause for one in found if one.may_read_low})
    assert not any("_" in doubt or doubt.endswith("a warning") for doubt in doubts)
