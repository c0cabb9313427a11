"""Fat is not seen, so it gives no all-clear, and counts in the dose where heat reaches it."""

import numpy as np
import pytest

import mrtherm as mt
from made_up_frames import GRID, frame, history, laser, study_with
from mrtherm.pipeline.points import limit_warnings

STRIP = mt.Grid((40, 9, 1), (1, 1, 2), (-4, -4, 0))
PLACE = np.indices(STRIP.size)[0]
FAT = PLACE >= 20


def ablation(water_c, fat_c=37, known=~FAT):
    dose = mt.Dose(study_with(source=laser((0, 10), (10, 0))), grid=STRIP)
    for time_s in (5, 10):
        read_c = np.where(FAT, fat_c, water_c)
        dose.add(frame(time_s, read_c, size=STRIP.size, doubt=FAT * mt.Doubt.FAT, known=known))
    return dose.ablation()


@pytest.mark.parametrize("hot_c", [45, 70])
@pytest.mark.parametrize(("last_hot", "last_doubtful"), [(19, 25), (16, 22), (13, 19)])
def test_fat_within_6_mm_of_any_heat_may_be_ablated_and_no_other(hot_c, last_hot, last_doubtful):
    found = ablation(np.where(last_hot >= PLACE, hot_c, 37))
    np.testing.assert_array_equal(found.doubtful, FAT & (last_doubtful >= PLACE))
    is_touched = last_doubtful >= 20
    assert found.doubts == ("fat touches the heating, and may be ablated unseen",) * is_touched
    assert found.volume_high_ml - found.volume_ml == pytest.approx(0.018 * (last_doubtful - 19))


def test_wild_readings_in_fat_do_not_carry_the_doubt_along_it():
    found = ablation(70, fat_c=90, known=True)
    np.testing.assert_array_equal(found.doubtful, FAT & (PLACE <= 25))


def test_a_limit_in_fat_is_not_known_however_cool_it_reads():
    fat = np.zeros(GRID.size, bool)
    fat[4, 6] = True
    frames = [frame(time_s, 37, doubt=fat * mt.Doubt.FAT) for time_s in range(5, 45, 5)]
    found = history(frames, source=laser((0, 10), (5, 0)))
    assert found.verdict == "not known" and found.may_have_passed
    assert "because it lies in fat, with too little water" in limit_warnings([found])[0]


def test_an_odd_breath_is_named_as_a_doubt():
    found = history([frame(5, 37, findings=(mt.Finding("breathing", "Deep."),))])
    assert "a breath was unlike those of the baseline" in found.doubts
