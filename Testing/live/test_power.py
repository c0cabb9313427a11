"""Power from a growing log, from a control, and unknown."""

import os
from contextlib import closing

import numpy as np
import pytest

import mrtherm
from mrtherm.files.study.keys import section
from mrtherm.live.frame_queue import FrameQueue
from mrtherm.live.growing_log import GrowingLog
from mrtherm.live.journal import Journal
from mrtherm.live.power import Power
from small_studies import small_study


def grown(log, text, *, still=False):
    with log.path.open("a") as file:
        file.write(text)
    changed_s = log.path.stat().st_mtime + (-5 if still else 0.5)
    os.utime(log.path, (changed_s, changed_s))
    log.refresh()
    return list(zip(log.power.times_s, log.power.power_w, strict=True))


def test_a_half_written_row_is_not_power(tmp_path):
    log = GrowingLog(tmp_path / "power.csv")
    log.refresh()
    assert log.findings(1)[0].may_read_low and "power.csv" in log.findings(1)[0].message
    assert grown(log, "time_s,pow") == grown(log, "er_w\n") == [] == log.findings(1)
    assert grown(log, "10,1") == []
    assert grown(log, "1.5\n104,", still=True) == [(10, 11.5)]
    assert grown(log, "0", still=True) == [(10, 11.5), (104, 0)]
    assert log.findings(500) == []  # A log of changes is silent for good reason.
    assert grown(log, "\nlaser fault,\n") == [(10, 11.5), (104, 0)]
    assert "line 4" in log.findings(110)[0].message


def test_a_long_log_that_grows_is_what_the_whole_file_is_until_it_stops(tmp_path):
    log, rng = GrowingLog(tmp_path / "power.csv"), np.random.default_rng(0)
    watts = np.repeat([*rng.choice([0, 4, 9.5], 59), 7], 20)
    text = "time_s;power_w\n" + "".join(f"{n / 2};{w}\n" for n, w in enumerate(watts))
    cuts = [0, *np.sort(rng.integers(len(text), size=12)), len(text)]
    for start, stop in zip(cuts, cuts[1:], strict=False):
        grown(log, text[start:stop])
    assert [log.power.at(n / 2) for n in range(len(watts))] == watts.tolist()
    assert log.findings(601) == []
    (stopped,) = log.findings(604)
    assert "stops at 599.5 s" in stopped.message and stopped.may_read_low


def test_a_sampled_log_that_stops_at_0_w_is_a_doubt_and_one_of_changes_is_not(tmp_path):
    sampled, changes = GrowingLog(tmp_path / "sampled.csv"), GrowingLog(tmp_path / "changes.csv")
    for time_s in range(21):
        grown(sampled, f"{time_s},0\n")
        grown(changes, f"{time_s},{8 * (time_s % 2)}\n")
        assert sampled.findings(time_s + 1) == []
    assert sampled.findings(24)[0].may_read_low and changes.findings(500) == []


def test_times_of_day_count_from_the_scans_clock_or_else_say_that_they_do_not(tmp_path):
    log = GrowingLog(tmp_path / "power.csv")
    log.set_clock("14:03:00", "14:03:02")
    assert grown(log, "time,power_w\n14:03:10,8\n") == [(10, 8)] and not log.warnings
    log.set_clock(None, "14:03:02")
    assert grown(log, "") == [(8, 8)] and "clock_start" in log.warnings[0]


def test_a_setting_lies_between_frames_as_it_came_and_outlives_a_restart(tmp_path):
    lasers, study = [section("laser", {"diffuser_mm": 5}, tmp_path)], small_study()
    for is_first in (True, False):
        with closing(Journal(tmp_path / "journal")) as journal:
            power = Power(lasers, "control", FrameQueue(journal))
            power.begin(study, None, (0, 1000.0))
            if is_first:  # at five times the scanner's pace
                power.follow(20, 1004.0)
                power.set(9, 1005.0)
                power.set([0], 1009.0)
                assert power.watts() == [0]
                power.follow(40, 1008.0)
                power.follow(60, 1012.0)
            assert power.logs() == (mrtherm.PowerLog((25, 45), (9, 0)),)
    with pytest.raises(mrtherm.InputError, match="power"):
        power.set(-1, 1013.0)


def test_a_setting_after_the_last_frame_is_part_of_the_record(tmp_path):
    with closing(Journal(tmp_path / "journal")) as journal:
        lasers = [section("laser", {"diffuser_mm": 5}, tmp_path)]
        power = Power(lasers, "control", FrameQueue(journal))
        power.begin(small_study(), None, (0, 1000.0))
        power.follow(20, 1020.0)
        power.set(9, 1025.0)
        power.refresh(whole=True)
        assert power.logs() == (mrtherm.PowerLog((25,), (9,)),)


def test_power_in_the_baseline_is_a_finding_and_no_power_is_no_model(tmp_path):
    study = small_study(source=None, frame_times_s=(0, 20, 40))
    with closing(Journal(tmp_path / "journal")) as journal:
        queue = FrameQueue(journal)
        power = Power([section("laser", {"power": [[-1, 5]]}, tmp_path)], None, queue)
        power.begin(study, None, (0, 0.0))
        assert power.findings(20)[0].may_read_low
        unknown = Power([section("laser", {"diffuser_mm": 5}, tmp_path)], None, queue)
        assert unknown.logs() is None is unknown.watts() and "no heat model" in unknown.warnings[0]
        (tmp_path / "log.csv").write_text("time_s,power_w\n1797843976,10\n")
        logged = Power([section("laser", {"power": "log.csv"}, tmp_path)], None, queue)
        assert "share one clock" in logged.warnings[0]
        with pytest.raises(mrtherm.InputError, match="needs a study"):
            Power([], "control", queue)
