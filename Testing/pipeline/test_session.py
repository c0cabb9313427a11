"""A failure of the linear algebra in one frame costs that frame, and is said."""

import json
from dataclasses import replace

import numpy as np
import pytest

import mrtherm as mt
from failures import failing, watched_study
from mrtherm.pipeline.histories import History
from mrtherm.pipeline.rehearsal import heated_sd_c
from mrtherm.pipeline.sampling import central_lines
from mrtherm.pipeline.timeline import in_time_order
from small_studies import small_study

QUICK = {"method": "linear", "strategy": "variance", "prf": False}


@pytest.fixture(scope="module")
def study():
    return watched_study(off_s=8)


@pytest.fixture(scope="module")
def sound(study):
    result = mt.reconstruct(study, lines=6, **QUICK)
    assert result.limits[0].may_have_passed is False and not result.warnings
    return result


def failed_frames(result):
    return [r.frame for r in result.frames if "numerical" in [f.cause for f in r.findings]]


def test_a_frame_that_fails_is_a_dropped_one_with_no_all_clear(study, sound, monkeypatch):
    dropped = mt.reconstruct(study, lines={n: sound.lines[n] for n in (1, 3)}, **QUICK)
    failing(monkeypatch, mt.Monitor, "update", lambda _, time_s, data: time_s == 16 and data[0])
    result = mt.reconstruct(study, lines=sound.lines, **QUICK)
    np.testing.assert_array_equal(result.temperature_c, dropped.temperature_c)
    assert failed_frames(result) == [2]
    assert any(w.startswith("Frame 2: ") and "Singular matrix" in w for w in result.warnings)
    assert [r.limits[0].may_have_passed for r in result.frames] == [False, True, True]
    assert result.limits[0].may_have_passed and result.ablation.may_read_low


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_frame_that_cannot_even_be_predicted_is_not_known(
    study, sound, number, monkeypatch, tmp_path
):
    failing(monkeypatch, mt.Monitor, "update", lambda _, time_s, data: time_s == 8 * number)
    result = mt.reconstruct(study, lines=sound.lines, **QUICK)
    before_c = [np.full(study.acquisition.grid.size, 37), *result.temperature_c][number - 1]
    np.testing.assert_array_equal(result.temperature_c[number - 1], before_c)
    assert result.frames[number - 1].peak.temperature_c == before_c.max()
    assert (result.sd_c[number - 1] == 100).all() and result.peak.sd_c < 5
    assert [r.is_known for r in result.limits[0].course] == [n != number for n in (1, 2, 3)]
    if number < 3:
        np.testing.assert_allclose(result.temperature_c[-1], sound.temperature_c[-1], atol=1)
    summary = json.loads((mt.save_result(result, tmp_path) / "summary.json").read_text())
    assert summary["limits"][0]["may_have_passed"] is True


def test_a_failure_in_a_further_plane_names_that_planes_frame(study, monkeypatch):
    later = replace(study.acquisition, frame_times_s=(0, 4, 12, 20))
    study = replace(study, more_series=(replace(study.series[0], acquisition=later, name="b"),))
    failing(monkeypatch, mt.Monitor, "update", lambda _, time_s, data: time_s == 12)
    result = mt.reconstruct(study, lines=6, **QUICK | {"method": "hybrid"})
    assert "reconstruction of frame 2 of plane 2 failed" in str(result.warnings)
    assert (list(result.lines), list(result.more_lines[0])) == ([1, 2, 3], [1, 3])
    assert all(record.limits[0].is_known for record in result.frames)


def test_a_3d_map_that_fails_leaves_the_planes_as_they_are(study, sound, monkeypatch):
    calls = iter(range(1, 9))
    failing(monkeypatch, mt.Monitor, "volume", lambda _: next(calls) == 2)
    result = mt.reconstruct(study, lines=6, **QUICK)
    np.testing.assert_array_equal(result.temperature_c, sound.temperature_c)
    assert failed_frames(result) == [2] and result.volume.ablation.may_read_low
    assert result.volume.peak == sound.volume.peak


def test_lines_that_cannot_be_chosen_are_the_central_ones(study, monkeypatch):
    failing(monkeypatch, mt.Monitor, "next_lines", lambda _, time_s: time_s == 16)
    result = mt.reconstruct(study, lines=5, **QUICK)
    assert sorted(result.lines[2][:, 0]) == [-2, -1, 0, 1, 2] and failed_frames(result) == [2]
    stack = small_study(size=(8, 6, 2), slice_stack=True).acquisition
    assert sorted(central_lines(stack, 3).tolist()) == [[k, n] for k in (-1, 0, 1) for n in (0, 1)]


def test_a_scan_whose_every_frame_fails_is_refused_with_the_cause(study, monkeypatch):
    failing(monkeypatch, mt.Monitor, "update", lambda _, time_s, data: data[0])
    with pytest.raises(mt.InputError, match="No heated frame could be used.*Singular matrix"):
        mt.reconstruct(study, **QUICK)


def test_what_is_not_known_is_neither_a_peak_nor_part_of_an_sd(study):
    size = study.acquisition.grid.size
    hot_c, known = np.full(size, 37, np.float32), np.ones(size, bool)
    hot_c[3, 3], known[3, 3] = 60, False
    first = mt.Frame(
        time_s=8,
        lines=np.zeros((1, 2), int),
        temperature_c=hot_c,
        sd_c=np.full(size, 0.5, np.float32),
        mu_per_m={},
        parameters={},
        misfit=1.0,
        findings=(),
    )
    second = replace(first, time_s=16, temperature_c=hot_c + 5, known=known)
    second = replace(second, sd_c=np.where(known, first.sd_c, 100))
    history = History(study, study.acquisition.grid, "arrhenius")
    for number, frame in enumerate((first, second), 1):
        history.add(number, frame)
    peak = history.outcome(())["peak"]
    assert (peak.temperature_c, peak.sd_c, peak.frame) == (60, 0.5, 1)
    assert heated_sd_c(second, 37) == 0.5


def test_planes_within_a_millisecond_are_one_moment_at_the_first_planes_time():
    frames = [(7.0, 1, 3), (4.9998, 1, 2), (5.0001, 0, 1), (6.0, 0, 2), (6.0002, 0, 3)]
    moments = [(5.0001, {0: 1, 1: 2}), (6.0, {0: 2}), (6.0002, {0: 3}), (7.0, {1: 3})]
    assert in_time_order(frames) == moments
