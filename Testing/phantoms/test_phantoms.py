import json
from dataclasses import replace

import numpy as np
import pytest

import mrtherm as mt
from mrtherm.cli import main
from mrtherm.phantoms import DEMOS, demo_phantom, planar
from mrtherm.phantoms.surprises import surprises_for
from small_studies import small_study


@pytest.mark.parametrize("name", DEMOS)
def test_a_phantom_has_its_truth_inside_its_prior_and_its_limits_in_view(name):
    phantom = demo_phantom(name)
    study = phantom.study
    for tissue in study.tissues:
        prior, true = tissue.mu_per_m, phantom.mu_per_m[tissue.name]
        assert true == prior or prior[0] < true < prior[1]
    assert study.limits == mt.LimitWatch(study).monitored != ()
    assert set(np.unique(study.labels.array)) == {0, *(tissue.label for tissue in study.tissues)}
    tip = np.rint(study.target.grid.to_index(study.source.tip_lps_mm)).astype(int)
    assert study.target.array[tuple(tip)]


def test_an_unknown_demo_is_refused_with_the_choices():
    with pytest.raises(mt.InputError, match="brain, planar, agar"):
        mt.demo_study("names")


@pytest.mark.parametrize("seed", range(4))
def test_surprises_lie_in_a_single_slice_however_it_is_turned(seed):
    turned = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    study = small_study(direction=turned)
    surprises = surprises_for(study, seed)
    for point in (surprises.hot_spot_lps_mm, np.mean(surprises.vessel_lps_mm, axis=0)):
        assert abs(study.acquisition.grid.to_index(point)[2]) < 0.5
    assert 1 <= np.linalg.norm(surprises.fibre_shift_lps_mm) <= 1.81


def test_the_demo_needs_no_files_and_leaves_a_study_to_start_from(tmp_path, monkeypatch, capsys):
    whole = planar.phantom()
    acquisition = replace(whole.study.acquisition, frame_times_s=(0, 30))
    shortened = replace(whole, study=replace(whole.study, acquisition=acquisition))
    monkeypatch.setattr(planar, "phantom", lambda: shortened)
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "planar"]) == 0
    summary = json.loads((tmp_path / "mrtherm-demo/result/summary.json").read_text())
    rmse_c = summary["comparison"]["truth"]["rmse_c"]
    assert rmse_c < 0.4 and summary["findings"] == []
    assert all("ends at 30 s with the power on" in warning for warning in summary["warnings"])
    assert f"RMSE {rmse_c:.2f} °C" in capsys.readouterr().out
    assert (tmp_path / "mrtherm-demo/study.toml").read_text(encoding="utf-8").count("#") > 8
    assert mt.load_study("mrtherm-demo/study.toml").limits == whole.study.limits


@pytest.mark.parametrize("name", ["restless", "gas", "treatment"])
def test_a_demo_of_a_living_patient_is_disturbed_with_and_without_surprises(name):
    phantom = demo_phantom(name)
    plain, surprising = phantom.chosen(False), phantom.chosen(True)
    assert plain.poses or plain.bubble_lps_mm
    assert (plain.poses, plain.bubble_lps_mm) == (surprising.poses, surprising.bubble_lps_mm)
    assert plain.hot_spot_lps_mm is None is not surprising.hot_spot_lps_mm
    for series in phantom.study.series:
        index = series.acquisition.grid.to_index(phantom.study.source.heated_points_lps_mm())
        assert np.abs(index[:, 2]).max() < 0.05
