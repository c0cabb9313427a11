"""What a user meets between the runs: stale results, a second scan, placing, views, dialogs."""

from dataclasses import replace

import numpy as np
import pytest
import slicer

import mrtherm
from dicom_files import DicomScan
from mrtherm.progress import silent
from mrtherm.study.provenance import assumed_keys
from MRThermSamplingLib.results.record import is_outdated
from MRThermSamplingLib.viewer_jobs import loading
from slicer_host import pythonqt, widgets
from slicer_host.user import settle
from slicer_module import scenes
from slicer_module.scenes import scanned


def opened(logic, folder, study=None):
    logic.open_study(mrtherm.save_study(study or scanned(), folder / "opened"))
    settle()


def test_the_time_slider_appears_with_a_series(window, logic, tmp_path):
    window.follow_browser()
    assert not window.slider_action.isVisible()
    opened(logic, tmp_path)
    window.follow_browser()
    assert window.slider_action.isVisible() and window.slider.maximum() == 2


def test_whatever_changes_a_plan_keeps_it_from_the_scanner(user, logic, tmp_path):
    grid = scanned().acquisition.grid
    inside = np.pad(np.ones((40, 32, 1), np.uint8), ((4, 4), (4, 4), (0, 0)))
    opened(logic, tmp_path, replace(scanned(), labels=mrtherm.Volume(inside, grid)))
    logic.plan()
    parameters = logic.parameters
    for name, value in {"lines": 9, "strategy": "poisson", "method": "linear", "seed": 1}.items():
        planned = getattr(parameters, name)
        parameters.update(**{name: value})
        assert "changed" in user.read("plan_warnings")
        assert not user.find("export_sequence").isEnabled()
        parameters.update(**{name: planned})
        assert user.find("export_sequence").isEnabled()
    reference = scenes.add_volume(inside, grid)
    inside[4, 4], inside[3, 4] = 0, 1  # As many voxels as before.
    paint = slicer.util.updateSegmentBinaryLabelmapFromArray
    paint(inside.T, parameters.labels, "label_1", reference)
    assert "changed" in user.read("plan_warnings")


def test_a_reconstruction_is_outdated_by_its_lines_its_voxels_and_a_cold_region(logic, tmp_path):
    opened(logic, tmp_path)
    logic.reconstruct()
    parameters = logic.parameters
    box = scenes.add("MarkupsROI")
    for name, value in {"all_lines": True, "dose": "cem43", "cold_region": box}.items():
        assert not is_outdated(parameters, "reconstruction")
        before = getattr(parameters, name)
        parameters.update(**{name: value})
        assert is_outdated(parameters, "reconstruction")
        parameters.update(**{name: before})
    frame = slicer.util.getNode("Phase frames").GetNthDataNode(2)
    slicer.util.updateVolumeFromArray(frame, slicer.util.arrayFromVolume(frame) / 2)
    assert is_outdated(parameters, "reconstruction")


def test_another_scan_starts_clean_but_the_same_one_read_again_does_not(user, logic, tmp_path):
    DicomScan().write(tmp_path / "dicom")
    limit = mrtherm.LimitPoint(name="nerve", position_lps_mm=(0, 20, 31), limit_c=45)
    opened(logic, tmp_path, replace(scanned(), limits=(limit,), body_c=21))
    user.run("import_dicom", tmp_path / "dicom")
    study = scenes.exported(logic, tmp_path / "clean")
    assert (study.source, study.limits, study.body_c) == (None, (), 37)
    assert study.sequence.heating_raises_phase is None
    user.type(body_c=30)
    loading.import_dicom(logic.parameters, tmp_path / "dicom", start_clean=True).run_here(silent)
    assert logic.parameters.body_c == 30


def test_a_study_that_was_planned_keeps_its_fibre_for_the_scan(user, logic, tmp_path):
    DicomScan().write(tmp_path / "dicom")
    opened(logic, tmp_path, replace(scanned(), data=None))
    user.run("import_dicom", tmp_path / "dicom")
    assert logic.parameters.fibre.GetNumberOfControlPoints() == 2


def test_new_study_removes_the_modules_nodes_and_keeps_the_users(user, logic, tmp_path):
    own = scenes.add_markups("Fiducial", [(0, 20, 31)])
    opened(logic, tmp_path)
    user.pick(limit_points=own)
    user.click("new_study")
    assert slicer.util.getNodesByClass("vtkMRMLMarkupsNode") == [own]
    assert not slicer.mrmlScene.GetSubjectHierarchyNode().GetItemByName("Thermometry")
    assert not slicer.util.getNodesByClass("vtkMRMLVolumeNode")
    assert user.find("te_ms").text() == "" and logic.parameters.limit_points is None


def test_the_fibre_stays_until_both_ends_of_the_next_are_placed(user, logic, tmp_path):
    opened(logic, tmp_path)
    before = user.read("fibre_tip")
    user.click("place_fibre")
    selection = slicer.app.applicationLogic().GetSelectionNode()
    line = slicer.mrmlScene.GetNodeByID(selection.GetActivePlaceNodeID())
    line.AddControlPoint(9, 9, 9)
    assert user.read("fibre_tip") == before
    line.AddControlPoint(1, 2, 3)
    assert "(1.0, 2.0, 3.0)" in user.read("fibre_tip")
    assert len(slicer.util.getNodesByClass("vtkMRMLMarkupsLineNode")) == 1


def test_a_probe_stays_until_its_next_position_is_placed(user, logic, tmp_path):
    (tmp_path / "probe.csv").write_text("time_s,temperature_c\n0,37\n")
    probe = logic.add_probe(scenes.add_markups("Fiducial", [(1, 2, 3)]), tmp_path / "probe.csv")
    user.click("probes_place")
    assert tuple(probe.probe_point.GetNthControlPointPosition(0)) == (-1, -2, 3)
    selection = slicer.app.applicationLogic().GetSelectionNode()
    slicer.mrmlScene.GetNodeByID(selection.GetActivePlaceNodeID()).AddControlPoint(7, 8, 9)
    settle()
    assert tuple(probe.probe_point.GetNthControlPointPosition(0)) == (7, 8, 9)


def test_a_legend_leaves_with_its_volume(window, logic, tmp_path):
    def legend_is_drawn():
        settle()
        drawn = window.views["Red"].pixels().astype(int)
        return (drawn[..., 0] > drawn[..., 2] + 80)[:, -drawn.shape[1] // 6 :].any()

    opened(logic, tmp_path)
    logic.plan()
    assert legend_is_drawn()
    slicer.util.setSliceViewerLayers(foreground=None)
    assert not legend_is_drawn()


def test_no_widget_flashes_as_a_window_of_its_own(user):
    assert pythonqt.swallowed == []


@pytest.mark.parametrize("button", ["open_study", "import_dicom"])
def test_a_dialog_belongs_to_the_main_window(user, window, button):
    user.click(button, "")
    assert widgets.QFileDialog.parents[-1] is window


def test_the_panel_says_what_was_assumed_until_it_is_typed(user, logic, tmp_path):
    opened(logic, tmp_path)
    assert (user.find("body_c").text(), user.find("body_c").placeholderText()) == (
        "",
        "37, assumed",
    )
    logic.reconstruct()
    assert "Assumed 37 °C before heating" in user.read("reconstruction_summary")
    made_from = logic.summary("reconstruction")["made_from"]
    assert made_from["study_file"] == str(tmp_path / "opened" / "study.toml")
    assert "body_c" in assumed_keys(scenes.exported(logic, tmp_path / "first"))
    user.type(body_c=37)
    assert "body_c" not in assumed_keys(scenes.exported(logic, tmp_path / "second"))


def test_an_export_keeps_a_table_of_lines_that_is_the_users(logic, tmp_path):
    opened(logic, tmp_path)
    logic.parameters.lines_table = logic.plan()["lines"]
    (tmp_path / "lines.csv").write_text("mine")
    with pytest.raises(mrtherm.InputError, match="lines.csv"):
        logic.export_study(tmp_path)
    assert (tmp_path / "lines.csv").read_text() == "mine"
    assert not (tmp_path / "study.toml").exists()


def test_a_power_logs_warning_is_shown_and_goes_with_the_study(user, logic, tmp_path):
    opened(logic, tmp_path)
    (tmp_path / "log.csv").write_text("time_s,power_w,coolant\n0,8,21\n30,0,22\n")
    user.click("load_power", tmp_path / "log.csv")
    scenes.save_and_reopen(tmp_path / "scene.mrb")
    assert "coolant" in user.read("power_warnings")
    assert "coolant" in scenes.exported(logic, tmp_path / "study").warnings[0]


def test_a_name_that_looks_like_a_formula_is_plotted_as_it_is(logic, tmp_path):
    limit = mrtherm.LimitPoint(
        name="=a;-b", position_lps_mm=scanned().source.tip_lps_mm, limit_c=45
    )
    opened(logic, tmp_path, replace(scanned(), limits=(limit,)))
    assert logic.reconstruct()["limit_chart"].GetNthPlotSeriesNode(0).GetName() == "=a;-b"
