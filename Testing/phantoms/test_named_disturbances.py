import json
from dataclasses import replace

import numpy as np
import pytest

import mrtherm as mt
from mrtherm.cli import main
from mrtherm.files.images.volumes import open_image
from mrtherm.phantoms.disturbances import disturbed
from mrtherm.phantoms.names import DISTURBANCES
from mrtherm.study.series import Series
from small_studies import small_study

COARSE = mt.ModelSettings(cell_mm=1.2, reach_mm=12)


@pytest.mark.parametrize("seed", range(4))
def test_named_disturbances_have_their_size_and_suit_a_slice_however_it_is_turned(seed):
    turned = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    study = small_study(direction=turned, frame_times_s=range(0, 101, 10))
    for name, across_mm, seconds in (("creep", 0, 100), ("jolt", 0, 1), ("nod", 3, 1)):
        (start_s, *still), (stop_s, shift, turn) = disturbed(study, {name: 3}, seed=seed).poses
        assert not np.any(still) and stop_s - start_s == pytest.approx(seconds)
        assert np.linalg.norm([shift, turn], axis=1) == pytest.approx([3, 1.5], abs=0.02)
        assert np.abs([shift, turn] @ turned[:, 2]) == pytest.approx(
            [across_mm, 1.5 - across_mm / 2], abs=0.02
        )
    found = disturbed(study, {"restless": 2, "breathing": 0.3, "gas": 2}, seed=seed)
    assert (found.breathing_c, found.unsteady_share, len(found.pulsing_lps_mm)) == (0.3, 0.4, 3)
    index = study.acquisition.grid.to_index([found.bubble_lps_mm, *found.pulsing_lps_mm])
    assert np.abs(index[:, 2]).max() < 0.01
    assert study.source.catheter_distance_mm(found.bubble_lps_mm) == pytest.approx(2.825, abs=0.02)


def test_a_bubble_waits_for_the_burn_after_a_test_pulse():
    study = small_study(frame_times_s=range(0, 101, 10))
    power = mt.PowerLog((5, 15, 30, 50, 80), (3, 0, 11, 12, 0))
    found = disturbed(replace(study, source=replace(study.source, power=power)), {"gas": None})
    assert (found.bubble_from_s, found.bubble_until_s) == (50, 110)


def simulated(folder, study, *options):
    path = mt.save_study(study, folder / "given")
    return main(["simulate", str(path), "--out", str(folder / "scan"), *options])


def test_the_command_takes_every_name_and_a_file_and_records_them(tmp_path):
    (tmp_path / "mine.toml").write_text("breathing_period_s = 6\nbubble_radius_mm = 0.9\n")
    options = "--surprises", "--with", *DISTURBANCES, "breathing=2"
    study = small_study(model=COARSE)
    assert (
        simulated(tmp_path, study, *options, "--surprises-from", str(tmp_path / "mine.toml")) == 0
    )
    recorded = json.loads((tmp_path / "scan/simulation.json").read_text())["surprises"]
    found = mt.Surprises(**recorded)
    assert (found.breathing_c, found.breathing_period_s, found.bubble_radius_mm) == (2, 6, 0.9)
    assert found.poses and found.texture and found.hot_spot_lps_mm
    frames = mt.load_study(tmp_path / "scan/study.toml").data.frames
    again = mt.simulate(study, surprises=found)
    np.testing.assert_allclose(frames[2], again.study.data.frames[2], atol=1e-5)
    peak = open_image(tmp_path / "scan/truth_peak.nii.gz")
    assert peak.grid.matches(again.peak_temperature_c.grid)
    np.testing.assert_allclose(peak.read(0), again.peak_temperature_c.array, atol=1e-3)


def test_a_slip_in_the_file_is_named_before_anything_is_written(tmp_path, capsys):
    (tmp_path / "mine.toml").write_text("breathing = 1\n")
    assert simulated(tmp_path, small_study(), "--surprises-from", str(tmp_path / "mine.toml")) == 2
    assert (
        "mine.toml: There is no surprise 'breathing'. Did you mean breathing_c?"
        in capsys.readouterr().err
    )
    assert not (tmp_path / "scan").exists()


def test_the_command_writes_every_series_and_a_truth_for_each_plane(tmp_path):
    study = small_study(model=COARSE)
    later = replace(study.acquisition, frame_times_s=(-5, 10))
    more = (
        Series(acquisition=study.acquisition, sequence=replace(study.sequence, te_ms=8)),
        Series(acquisition=later, sequence=study.sequence),
    )
    study = replace(study, more_series=more, source=replace(study.source, pullback_mm=((25, 4),)))
    assert simulated(tmp_path, study) == 0
    wanted, found = mt.simulate(study), mt.load_study(tmp_path / "scan/study.toml")
    for mine, stored in zip(wanted.study.series, found.series, strict=True):
        np.testing.assert_allclose(stored.data.frames[1], mine.data.frames[1], atol=1e-5)
    truth = open_image(tmp_path / "scan/truth_plane2.nii.gz")
    np.testing.assert_allclose(truth.read(0), wanted.more_temperatures_c[1][0], atol=1e-3)
    assert len(list((tmp_path / "scan").glob("truth*"))) == 3


def test_planned_lines_cut_every_echo_and_are_refused_for_several_planes(tmp_path, capsys):
    pytest.importorskip("ismrmrd")
    study = small_study(model=COARSE)
    echo = Series(acquisition=study.acquisition, sequence=replace(study.sequence, te_ms=8))
    (tmp_path / "lines.csv").write_text("kj,kk\n-3,0\n0,0\n5,0\n")
    options = "--format", "mrd", "--coils", "2", "--lines", str(tmp_path / "lines.csv")
    assert simulated(tmp_path, replace(study, more_series=(echo,)), *options) == 0
    for series in mt.load_study(tmp_path / "scan/study.toml").series:
        assert sorted(series.data.frames[1].lines[:, 0]) == [-3, 0, 5]
    plane = replace(echo, acquisition=replace(study.acquisition, frame_times_s=(-5, 10)))
    assert simulated(tmp_path, replace(study, more_series=(plane,)), *options) == 2
    assert "the study has 2" in capsys.readouterr().err
