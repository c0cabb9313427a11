"""An all-clear needs evidence: a point that truly exceeded its limit is never cleared."""

from dataclasses import replace

import numpy as np
import pytest

import mrtherm as mt
from made_up_frames import LINE, NO_LINES, frame, history, laser, point, study_with
from point_burn import GRID, Burn, by_prf, fibre, image, scanned

TIMES_S = np.arange(0, 300, 0.25)
FAULTS = ("dropped", "lost", "doubtful", "late", "cut short", "stalled log", "no log")


def treatment(rng):
    """One or two burns, and a point whose limit lies a little above or below its true peak."""
    edges_s = np.cumsum(rng.uniform([4, 8, 10, 5], [12, 40, 50, 20]))[: rng.choice([2, 4])]
    burn = Burn(tuple(zip(edges_s, rng.uniform(6, 10, 4) * [1, 0, 1, 0], strict=False)))
    at = (0, 1.5 * rng.integers(2, 6), 0)
    peak_c = burn.rise_c(TIMES_S, at).max()
    return burn, point(at=at, limit_c=37 + peak_c * rng.choice([0.93, 0.93, 1.5]) + 0.1)


def assert_no_false_all_clear(watch, frames, burn, nerve):
    """Gives whether it was cleared in the end. The slack is what noise may hide."""
    exceeded_s = TIMES_S[37 + burn.rise_c(TIMES_S, nerve.position_lps_mm) > nerve.limit_c + 0.05]
    for one in frames:
        (reading,) = watch.read(one)
        assert reading.worst != "stayed below" or not (exceeded_s <= one.time_s).any()
    is_cleared = watch.final_verdict(nerve)[0] == "stayed below"
    assert not (is_cleared and len(exceeded_s))
    return is_cleared


def test_no_seeded_mishap_clears_a_point_that_exceeded_its_limit():
    cleared = 0
    for seed in range(140):
        rng, fault = np.random.default_rng(seed), FAULTS[seed % len(FAULTS)]
        burn, nerve = treatment(rng)
        times_s = np.arange(0, burn.rows[-1][0] + 80, rng.uniform(2, 8))[1:]
        # The mishap begins around the peak, where it does most harm.
        peak_s = TIMES_S[burn.rise_c(TIMES_S, nerve.position_lps_mm).argmax()]
        from_s = max(peak_s - rng.uniform(0, 30), times_s[1])
        is_hit = (times_s >= from_s) & (times_s < from_s + rng.uniform(3, 70))
        frames = []
        for time_s, hit in zip(times_s, is_hit, strict=True):
            true_c = 37 + burn.rise_c(time_s) + 0.03 * rng.normal(size=GRID.size)
            spoilt = {"dropped": {"lines": NO_LINES}, "doubtful": {"doubt": mt.Doubt.WRAP}}
            marks = spoilt.get(fault, {}) if hit else {}
            frames.append(frame(time_s, 37 if marks else true_c, 0.03, GRID.size, **marks))
        hit = [one for one, hit in zip(frames, is_hit, strict=True) if hit]
        others = [one for one in frames if one not in hit]
        source = fibre(burn.sampled(from_s - 4) if fault == "stalled log" else burn.log)
        frames = {
            "lost": others,
            "late": sorted(frames, key=lambda one: one.time_s + (one in hit) * rng.uniform(0, 40)),
            "cut short": [one for one in frames if one.time_s < from_s + 10],
            "stalled log": others,
            "no log": others,
        }.get(fault, frames)
        study = replace(
            study_with(limits=(nerve,), source=None if fault == "no log" else source),
            acquisition=mt.Acquisition(grid=GRID, frame_times_s=(0, *times_s)),
        )
        cleared += assert_no_false_all_clear(mt.LimitWatch(study), frames, burn, nerve)
    assert cleared > 0


@pytest.mark.parametrize("fault", ["frozen", "looping", "blank", "noise"])
def test_no_seeded_stale_images_clear_a_point_that_exceeded_its_limit(fault):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        burn, nerve = treatment(rng)
        true_c = 37 + burn.rise_c(TIMES_S, nerve.position_lps_mm)
        nerve = replace(nerve, limit_c=true_c.max() - 0.3)
        times_s = np.arange(0, burn.rows[-1][0] + 50, 8.0)
        images = [image(burn.rise_c(time_s), rng) for time_s in times_s]
        first = max(2, np.searchsorted(times_s, TIMES_S[true_c > nerve.limit_c - 1.5][0]))
        for n in range(first, len(images)):
            stale = {"frozen": images[n - 1], "looping": images[n - 2], "blank": 0 * images[0]}
            images[n] = stale.get(fault, image(0, rng) - image(0, rng, noise_sd=0))
        study = scanned(images, times_s, [fibre(burn.log)], limits=(nerve,))
        assert not assert_no_false_all_clear(mt.LimitWatch(study), by_prf(study), burn, nerve)


@pytest.mark.parametrize("log", ["changes", "sampled", None])
def test_every_seeded_treatment_that_was_imaged_until_it_cooled_is_cleared(log):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        burn, nerve = treatment(rng)
        sd_c, at = rng.choice([0.1, 0.5]), (0, 1.5 * rng.integers(2, 12), 0)
        nerve = point(at=at, limit_c=41 + burn.rise_c(TIMES_S, at).max())
        times_s = np.arange(0, burn.rows[-1][0] + 100, rng.uniform(3, 12))
        source = log and fibre(burn.log if log == "changes" else burn.sampled(times_s[-1]))
        watch = mt.LimitWatch(scanned([image(0, rng)] * 2, (0, 1), [source], limits=(nerve,)))
        for time_s in times_s[1:]:
            read_c = 37 + burn.rise_c(time_s) + sd_c * rng.normal(size=GRID.size)
            assert not watch.read(frame(time_s, read_c, sd_c, GRID.size))[0].may_have_passed
        assert watch.final_verdict(nerve) == ("stayed below", ())
        assert not watch.trust.doubts_in(0, is_final=True) and not [*watch.trust.final_warnings()]


def course_c(time_s):
    """It peaks at 60 s, 10 s after the power has gone off."""
    return 45 - abs(time_s - 60) / 8


def doubts(times_s, dropped=(), rows=((20, 10), (50, 0))):
    frames = [frame(t, course_c(t), 0.1, lines=LINE[: t not in dropped]) for t in times_s]
    return history(frames, source=laser(*rows)).doubts


def test_the_time_that_is_missing_is_named_and_only_counts_where_it_was_needed():
    every = range(5, 125, 5)
    assert doubts(every) == doubts(every, {5, 10, 105, 120}) == ()
    assert doubts(every, {30, 35}) == ("there is no fresh image from 25 to 35 s",)
    assert doubts(every, {30, 60}) == ("there is no fresh image for 10 s between 25 and 60 s",)
    assert doubts([t for t in every if not 20 < t < 45]) == (
        "the wait between frames is too long from 20 to 45 s",
    )
    assert doubts([t for t in every if not 45 < t < 60]) == (
        "the wait between frames is too long from 45 to 60 s",
    )
    assert doubts([t for t in every if t not in (30, 35)]) == doubts([*every, 400]) == ()


def test_the_final_verdict_waits_for_the_power_and_the_point_but_a_frames_own_does_not():
    assert doubts(range(5, 45, 5)) == ("the record ends at 40 s with the power on",)
    assert doubts(range(5, 65, 5)) == (
        "the record ends at 60 s, before it was seen to stop warming",
    )
    assert doubts(range(5, 125, 5), rows=((20, 10), (50, 0), (200, 10), (230, 0))) == (
        "the record ends at 120 s, and the power is on from 200 s",
    )
    found = history([frame(5, 38), frame(10, 39)])
    assert found.verdict == "not known"
    assert [reading.verdict for reading in found.course] == ["stayed below"] * 2


def test_heat_that_has_not_arrived_yet_is_waited_for():
    burn, nerve = Burn(((0, 150), (2, 0))), point(at=(0, 10.5, 0), limit_c=37.3)
    assert burn.rise_c(TIMES_S, nerve.position_lps_mm).max() > 0.36
    frames = [frame(t, 37 + burn.rise_c(t), 0.05, GRID.size) for t in range(2, 17, 2)]
    study = scanned([np.ones(GRID.size, complex)] * 2, (0, 2), [fibre(burn.log)], limits=(nerve,))
    assert not assert_no_false_all_clear(mt.LimitWatch(study), frames, burn, nerve)


@pytest.mark.parametrize(
    ("rows", "has_stopped"),
    [
        ([(t, 0) for t in range(20)], True),
        ([(t, 8 * (t > 9)) for t in range(20)], True),
        ([(t, 8 + 0.01 * t * (-1) ** t) for t in range(20)], True),
        ([(t, 8 * (t % 2)) for t in range(20)], False),
        ([(t, t) for t in range(20)], False),
        ([(0, 0), (1, 0), (10, 8), (18, 8), (19, 0)], False),
    ],
)
def test_only_a_sampled_log_can_stop(rows, has_stopped):
    log = laser(*rows).power
    assert not log.has_stopped(21) and log.has_stopped(60) == has_stopped


def reconstructed(burn, end_s, source):
    rng, times_s = np.random.default_rng(0), np.arange(0, end_s + 1, 8.0)
    images = [image(burn.rise_c(time_s), rng) for time_s in times_s]
    study = scanned(images, times_s, [source], limits=(point(at=(0, 6, 0), limit_c=55),))
    return mt.reconstruct(study, method="prf")


BURN = Burn(((4, 8), (28, 0)))


@pytest.mark.parametrize(
    ("end_s", "source", "words"),
    [
        (120, fibre(BURN.log), None),
        (24, fibre(BURN.log), "The record ends at 24 s with the power on"),
        (120, fibre(BURN.sampled(40)), "stops at 40 s"),
        (120, fibre(BURN.log, at=(0, 0, 3.5)), "between or outside the imaged slices, 2.0 mm"),
    ],
)
def test_a_record_that_lacks_evidence_draws_a_warning_and_no_finding(end_s, source, words):
    result = reconstructed(BURN, end_s, source)
    assert not any(record.findings for record in result.frames)
    assert result.limits[0].verdict == ("not known" if words else "stayed below")
    assert bool(result.ablation.doubts) == result.ablation.may_read_low == bool(words)
    assert words in result.warnings[0] if words else result.warnings == ()


def test_with_no_log_the_images_say_that_the_heating_may_go_on():
    result = reconstructed(BURN, 24, None)
    assert result.limits[0].verdict == "not known" and result.ablation.may_read_low
    assert "while the heating may still be on" in str(result.ablation.doubts)
