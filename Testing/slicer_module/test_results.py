"""Runs through the logic, against the command line and the Python API."""

import json
import re
from dataclasses import replace

import nibabel
import numpy as np
import pypulseq
import pytest
import slicer

import mrtherm
from mrtherm.cli import main
from slicer_module import scenes
from slicer_module.archives import ROOT
from slicer_module.scenes import add_sequence, frames_of, scanned
from small_studies import small_study

QUICK = {"method": "iterated", "strategy": "variance"}


def opened(logic, folder, study=None):
    logic.open_study(mrtherm.save_study(study or scanned(), folder / "opened"))


def column(table, name):
    return slicer.util.arrayFromTableColumn(table, name)


def test_an_oblique_scan_under_a_transform_gives_the_command_lines_temperatures(logic, tmp_path):
    study, under = scanned(), scenes.add_transform()
    grid, frames = study.acquisition.grid, study.data.frames
    magnitude, browser = add_sequence(np.abs(frames), grid, "m", (0, 20, 40), under=under)
    phase, _ = add_sequence(np.angle(frames), grid, "p", (0, 20, 40), browser=browser, under=under)
    scenes.describe(logic, study, under)
    logic.pick_scan(browser.GetProxyNode(magnitude), phase)
    nodes = logic.reconstruct()

    path, out = mrtherm.save_study(study, tmp_path), tmp_path / "result"
    options = [word for key, value in QUICK.items() for word in (f"--{key}", value)]
    assert main(["reconstruct", str(path), "--lines", "8", *options, "--out", str(out)]) == 0
    for name in ("temperature", "temperature_sd"):
        image = nibabel.load(out / f"{name}.nii.gz")
        wanted = image.get_fdata()
        for frame in (1, 2):
            browser.SetSelectedItemNumber(frame)
            for index in np.argwhere(wanted[..., 0] > np.percentile(wanted[..., 0], 95)):
                lps_mm = nibabel.affines.apply_affine(image.affine, index) * [-1, -1, 1]
                found = scenes.value_at(nodes[name], lps_mm)
                assert found == pytest.approx(wanted[(*index, frame - 1)], abs=0.01)
    assert slicer.util.arrayFromVolume(nodes["temperature"]).max() > 50
    browser.SetSelectedItemNumber(0)
    assert np.all(slicer.util.arrayFromVolume(nodes["temperature"]) == 37)


@pytest.mark.parametrize("planned", [False, True])
def test_an_exported_study_runs_to_the_very_same_result(logic, tmp_path, planned):
    opened(logic, tmp_path)
    if planned:
        logic.parameters.lines_table = logic.plan()["lines"]
    else:
        logic.parameters.update(method="hybrid", strategy="information")
    nodes = logic.reconstruct()
    assert main(logic.export_study(tmp_path / "with space")[1:]) == 0
    wanted = nibabel.load(tmp_path / "with space/result/temperature.nii.gz").get_fdata()
    assert np.array_equal(frames_of(nodes["temperature.frames"])[1:], np.moveaxis(wanted, -1, 0))


def test_a_plan_shows_the_prediction_and_marks_its_lines_in_k_space(logic, tmp_path):
    study = small_study(direction=scenes.OBLIQUE)
    opened(logic, tmp_path, study)
    nodes, wanted = logic.plan(), mrtherm.plan(study, lines=8, **QUICK)
    mean = slicer.util.arrayFromVolume(nodes["predicted_mean"]).T
    assert np.allclose(mean, wanted.forecast.mean_c, atol=1e-3)
    lines = column(nodes["lines"], "kj")[column(nodes["lines"], "frame") == 2]
    marked = np.flatnonzero(slicer.util.arrayFromVolume(nodes["sampling_mask"])[0, :, 0]) - 40 // 2
    assert sorted(lines) == list(marked) and len(lines) == 8
    for view in slicer.util.getNodesByClass("vtkMRMLSliceNode"):
        centre_lps = slicer.util.arrayFromVTKMatrix(view.GetSliceToRAS())[:3, 3] * [-1, -1, 1]
        assert np.linalg.norm(centre_lps - study.source.tip_lps_mm) < study.source.diffuser_mm


def test_dose_and_limits_arrive_as_a_segment_and_a_plot_and_a_rerun_adds_no_node(
    user, logic, tmp_path
):
    grid = scanned().acquisition.grid
    limits = [
        mrtherm.LimitPoint(name=name, position_lps_mm=grid.to_lps(index), limit_c=45)
        for name, index in (("near", (24, 23, 0)), ("far", (3, 3, 0)))
    ]
    target = np.zeros(grid.size, bool)
    target[18:30, 16:24] = True
    opened(logic, tmp_path, replace(scanned(), limits=limits, target=mrtherm.Volume(target, grid)))
    planned = logic.plan()
    logic.reconstruct()
    first = scenes.node_ids()
    burns = logic.summary("plan")["prospect"]["scenarios"]
    assert list(column(planned["burns"], "chance_passed: near")) == [
        burn["limits"][0]["chance"] for burn in burns
    ]
    near, far = grid.to_lps([(24, 22, 0), (24, 29, 0)])
    chances = [scenes.value_at(planned["ablation_probability"], at) for at in (near, far)]
    assert chances[0] > 0.25 and chances[1] == 0
    words = user.read("plan_summary")
    assert "Predicted zone" in words and words.endswith("chance of exceeding 45 °C: under 2%")
    assert "8 W" in user.read("plan_burns")
    logic.plan()
    nodes, summary = logic.reconstruct(), logic.summary("reconstruction")
    assert scenes.node_ids() == first

    zone = nodes["ablation_zone"]
    key = zone.GetSegmentation().GetNthSegmentID(0)
    ablated = slicer.util.arrayFromSegmentBinaryLabelmap(zone, key, nodes["temperature"]).T > 0
    assert np.array_equal(ablated, slicer.util.arrayFromVolume(nodes["arrhenius"]).T >= 1)
    assert summary["dose"]["volume_ml"] == pytest.approx(ablated.sum() * 3 / 1000) and ablated.any()
    assert [point["verdict"] for point in summary["limits"]] == ["passed", "not known"]
    near, band, limit = (nodes["limit_chart"].GetNthPlotSeriesNode(n) for n in range(3))
    drawn = [column(each.GetTableNode(), each.GetYColumnName()) for each in (near, band, limit)]
    assert drawn[0] == pytest.approx(
        frames_of(nodes["temperature.frames"])[1:, 24, 23, 0], abs=0.01
    )
    assert np.all(drawn[1][:2] > drawn[0]) and list(drawn[2]) == [45, 45]
    assert column(nodes["mu"], "posterior_sd_per_m") < column(nodes["mu"], "prior_sd_per_m") / 3


def test_a_stated_sd_finds_the_lines_and_outdates_the_plan_when_it_changes(user, logic, tmp_path):
    coarse = mrtherm.ModelSettings(cell_mm=1.5, reach_mm=12)
    opened(logic, tmp_path, small_study(size=(16, 12, 1), spacing_mm=(2, 2, 3), model=coarse))
    user.type(max_sd_c=50)
    logic.plan()
    assert logic.parameters.lines == logic.summary("plan")["line_count"]["lines"] < 8
    assert "changed" not in user.read("plan_warnings")
    assert "--max-sd-c" in logic.export_study(tmp_path / "study")
    user.type(max_sd_c=40)
    assert "changed" in user.read("plan_warnings")


def test_a_result_follows_the_scan_between_sequences_and_volumes(logic, tmp_path):
    opened(logic, tmp_path)
    temperature = logic.reconstruct()["temperature"]
    logic.simulate()
    assert logic.nodes("reconstruction") == {} and temperature.GetScene() is None
    logic.reconstruct()
    logic.parameters.update(magnitude=logic.parameters.unsimulated_magnitude)
    logic.parameters.update(phase=logic.parameters.unsimulated_phase)
    nodes, find = (
        logic.reconstruct(),
        slicer.modules.sequences.logic().GetFirstBrowserNodeForProxyNode,
    )
    assert find(nodes["temperature"]) is find(logic.parameters.magnitude)

    study = scanned()
    volumes = [
        scenes.add_volume(part(study.data.frames[n]), study.acquisition.grid)
        for n in (0, 2)
        for part in (np.abs, np.angle)
    ]
    logic.pick_scan(*volumes[:2])
    logic.parameters.update(
        heated_magnitude=volumes[2], heated_phase=volumes[3], frame_times_s=[0, 40]
    )
    nodes = logic.reconstruct()
    assert "temperature.frames" not in nodes and find(nodes["temperature"]) is None
    assert slicer.util.arrayFromVolume(nodes["temperature"]).max() > 50


def test_undersampled_raw_data_from_several_coils_travel_with_the_scene(logic, tmp_path):
    simulation = mrtherm.simulate(small_study(direction=scenes.OBLIQUE), snr=60, coils=3)
    lines = {frame: np.c_[np.arange(-9, 9, 2) + frame, np.zeros(9, int)] for frame in (1, 2)}
    mrtherm.write_mrd(tmp_path / "scan.h5", simulation.study, lines)
    logic.import_raw(tmp_path / "scan.h5")
    (tmp_path / "scan.h5").unlink()
    scenes.describe(logic, simulation.study)
    logic.parameters.frame_times_s = [0, 20, 40]
    scenes.save_and_reopen(tmp_path / "scene.mrb")
    nodes = logic.reconstruct()
    assert sorted(column(nodes["lines"], "kj")) == sorted([*lines[1][:, 0], *lines[2][:, 0]])
    assert np.abs(frames_of(nodes["temperature.frames"])[1:] - simulation.temperature_c).max() < 2.5
    with pytest.raises(mrtherm.InputError, match="fully sampled"):
        logic.compare()


def test_a_heating_pattern_warms_a_stack_of_slices_at_its_peak(logic):
    study = small_study(direction=scenes.OBLIQUE, size=(32, 28, 3))
    grid = study.acquisition.grid
    squared_mm = (((np.indices(grid.size).T - (20, 11, 1)) * grid.spacing_mm) ** 2).sum(-1).T
    pattern = scenes.add_volume(4e5 * np.exp(-squared_mm / 18), grid, under=scenes.add_transform())
    scenes.describe(logic, study)
    logic.parameters.update(source="pattern", pattern=pattern, magnitude=pattern, cell_mm=1.5)
    logic.parameters.update(frame_times_s=[0, 20, 40], slice_stack=True, simulated_snr=100)
    logic.simulate()
    nodes, summary = logic.reconstruct(), logic.summary("reconstruction")
    assert summary["peak"]["position_lps_mm"] == pytest.approx(grid.to_lps((20, 11, 1)), abs=0.01)
    assert summary["comparison"]["truth"]["rmse_c"] < 0.5
    assert np.bincount(column(nodes["lines"], "slice")).tolist() == [16, 16, 16]


def test_a_comparison_plots_each_strategys_errors_and_a_smaller_one_cleans_up(logic, tmp_path):
    opened(logic, tmp_path)
    logic.parameters.update(compared_lines=[2, 6], compared_strategies=["variance", "poisson"])
    series = logic.compare()["rmse"].GetNthPlotSeriesNode(1)
    runs = [run for run in logic.summary("comparison")["runs"] if run["strategy"] == "poisson"]
    assert (series.GetName(), list(column(series.GetTableNode(), "lines a frame"))) == (
        "poisson",
        [2, 6],
    )
    assert column(series.GetTableNode(), "°C") == pytest.approx(
        [r["rmse_c"] for r in runs[1:]], 1e-3
    )
    logic.parameters.update(compared_lines=[2], compared_strategies=["variance"])
    logic.compare()
    assert not slicer.util.getNodes("*poisson")


def test_the_pulseq_file_plays_the_plan_and_needs_a_current_one(logic, tmp_path):
    opened(logic, tmp_path)
    logic.plan()
    assert "TE 20 ms" in logic.export_sequence(tmp_path / "plan.seq")
    sequence = pypulseq.Sequence()
    sequence.read(str(tmp_path / "plan.seq"))
    assert len(sequence.adc_times()[1]) == 40 + 2 * 8
    logic.parameters.te_ms = 15
    with pytest.raises(mrtherm.InputError, match="a plan of the present inputs"):
        logic.export_sequence(tmp_path / "plan.seq")


def test_cancelling_from_the_progress_callback_leaves_the_scene_alone(logic, tmp_path):
    def cancel_late(share, activity):
        if share > 0.5:
            raise mrtherm.Cancelled

    opened(logic, tmp_path)
    before, logic.progress = scenes.node_ids(), cancel_late
    with pytest.raises(mrtherm.Cancelled):
        logic.reconstruct()
    assert scenes.node_ids() == before


def test_a_scene_of_the_first_format_still_opens_and_a_newer_one_is_refused(logic):
    scenes.open_frozen(1)
    stored = logic.summary("reconstruction")["peak"]["temperature_c"]
    logic.reconstruct()
    assert logic.summary("reconstruction")["peak"]["temperature_c"] == pytest.approx(stored, abs=2)
    logic.getParameterNode().SetParameter("format", "3")
    with pytest.raises(mrtherm.InputError, match="newer"):
        logic.plan()


def test_the_snippets_in_the_docs_run_one_after_another(module, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "slicer-scripting.md").read_text(encoding="utf-8")
    namespace = {"slicer": slicer}
    for snippet in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(snippet, namespace)
    assert "mrtherm reconstruct" in capsys.readouterr().out
    assert (
        json.dumps(namespace["logic"].summary("reconstruction")["limits"][0]["limit_c"]) == "43.0"
    )
    undocumented = set(vars(type(namespace["logic"].parameters))) - set(re.findall(r"\w+", text))
    assert {name for name in undocumented if not name.startswith("_")} <= _INTERNAL


_INTERNAL = {"check_format", "reset_study", "stamp", "pick", "adopt", "restore", "origin"} | {
    "unsimulated_magnitude",
    "unsimulated_phase",
    *("first", "leader", "members", "numbered", "add", "withdraw", "group", "number"),
    *("echo_of", "more_fibres", "more_series", "probes"),
}
