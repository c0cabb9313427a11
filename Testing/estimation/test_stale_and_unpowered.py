"""Frames that are no new image, and heat that the power log does not have."""

from dataclasses import replace

import numpy as np
import pytest

import mrtherm as mt
from mrtherm.mr.encoding import all_lines, extract_lines
from point_burn import GRID, Burn, by_prf, fibre, image, scanned

TIMES_S = np.arange(0, 100, 6.0)
BURN = Burn(((4, 8), (40, 0)))


def images_of(*burns, noise_sd=0.01):
    rng = np.random.default_rng(0)
    return [image(sum(burn.rise_c(t) for burn in burns), rng, noise_sd) for t in TIMES_S]


def times_of(cause, frames):
    return [one.time_s for one in frames if cause in [f.cause for f in one.findings]]


def test_a_repeated_or_blank_frame_counts_as_dropped():
    images = images_of(BURN)[:8]
    images[1], images[3], images[5], images[7] = images[0], images[2], 0 * images[0], images[4]
    frames = list(by_prf(scanned(images, TIMES_S[:8], [])))
    assert (times_of("frozen", frames), times_of("blank", frames)) == ([6, 18, 42], [30])
    assert [one.time_s for one in frames if not len(one.lines)] == [18, 30, 42]


def test_a_repeat_is_known_by_the_lines_that_two_frames_share():
    images = images_of(BURN)
    study = scanned(images, TIMES_S, [])
    monitor, lines = mt.Monitor(study), all_lines(study.acquisition)
    frames = [
        monitor.update(time_s, extract_lines(images[n], study.acquisition, lines[some]))
        for time_s, n, some in [(6, 1, slice(8, 14)), (12, 2, slice(9, 15)), (18, 2, slice(12, 20))]
    ]
    assert times_of("frozen", frames) == [18]


@pytest.mark.parametrize("cause", ["frozen", "blank"])
def test_one_stale_slice_of_a_stack_is_found(cause):
    rng = np.random.default_rng(0)
    stacks = [np.concatenate([image(0, rng) for _ in range(3)], axis=2) for _ in range(3)]
    stacks[2][..., 1] = stacks[1][..., 1] * (cause == "frozen")
    grid = replace(GRID, size=(24, 24, 3))
    study = replace(
        scanned([image(0, rng)] * 2, (0, 1), []),
        acquisition=mt.Acquisition(grid=grid, frame_times_s=(0, 5, 10), slice_stack=True),
        data=mt.ImageSeries(stacks),
    )
    assert times_of(cause, by_prf(study)) == [10]


def test_frames_that_were_made_without_noise_may_be_identical():
    images = images_of(Burn(((20, 8),)), noise_sd=0)[:5]
    assert times_of("frozen", by_prf(scanned(images, TIMES_S[:5], []))) == []


@pytest.mark.parametrize(
    ("true_rows", "logged_rows", "found_s"),
    [
        (BURN.rows, BURN.rows, []),
        (BURN.rows, ((5, 8), (39, 0)), []),  # The clocks differ a little.
        (((4, 8),), ((0, 0),), range(12, 100, 6)),
        (((4, 8),), ((0, 0.03), (30, 8)), range(12, 30, 6)),
        ((*BURN.rows, (70, 8)), BURN.rows, range(78, 100, 6)),
    ],
)
def test_heat_at_0_w_is_a_finding_until_the_log_has_power(true_rows, logged_rows, found_s):
    study = scanned(images_of(Burn(true_rows)), TIMES_S, [fibre(Burn(logged_rows).log)])
    assert times_of("heat_without_power", by_prf(study)) == list(found_s)


def test_a_burn_that_does_not_cool_once_the_log_says_off_is_a_finding():
    """It has all but levelled out, so its peak alone hardly grows."""
    burn, rng = Burn(((4, 8),)), np.random.default_rng(0)
    assert burn.rise_c(150).max() < burn.rise_c(120).max() + 2
    times_s = np.arange(0, 151, 10.0)
    images = [image(burn.rise_c(time_s), rng) for time_s in times_s]
    study = scanned(images, times_s, [fibre(mt.PowerLog((4, 115), (8, 0)))])
    assert 150 in times_of("heat_without_power", by_prf(study))


def test_a_slice_beside_the_source_may_go_on_warming():
    burn = Burn(((4, 200), (12, 0)), at=(0, 0, 6))
    assert burn.rise_c(36).max() > burn.rise_c(18).max() + 3
    study = scanned(images_of(burn), TIMES_S, [fibre(burn.log, burn.at)])
    assert times_of("heat_without_power", by_prf(study)) == []


@pytest.mark.parametrize("watts", [0, 8])
def test_a_second_fibre_is_judged_while_the_first_is_on(watts):
    first, second = Burn(((4, 12),), at=(0, -4.5, 0)), Burn(((30, watts),), at=(0, 9, 0))
    sources = [fibre(first.log, first.at), fibre(mt.PowerLog((0,), (0,)), second.at)]
    study = scanned(images_of(first, second), TIMES_S, sources)
    assert bool(times_of("heat_without_power", by_prf(study))) == bool(watts)


def test_a_scan_that_only_repeats_its_baseline_has_a_result_and_no_all_clear(tmp_path):
    nerve = mt.LimitPoint(name="nerve", position_lps_mm=(0, 6, 0), limit_c=45)
    study = scanned(images_of(BURN)[:1] * 3, TIMES_S[:3], [], limits=(nerve,))
    result = mt.reconstruct(study)
    assert result.limits[0].verdict == "not known" and "identical" in str(result.warnings)
    assert (mt.save_result(result, tmp_path) / "report.html").exists()
