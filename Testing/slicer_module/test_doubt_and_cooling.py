"""Cooling, doubtful voxels, the drift and the unheated frames, as a user of the panel sees them."""

import slicer

import mrtherm
from dicom_files import DicomScan
from slicer_module import scenes
from study_files import hot_spot_dicom


def blue_share(view):
    drawn = view.pixels().astype(int)[:, : 2 * view.width() // 3]
    return (drawn[..., 2] > drawn[..., 0] + 80).mean()


def test_cooling_and_doubt_are_shown_and_survive_saving(user, window, tmp_path, monkeypatch):
    write = DicomScan.write

    def with_a_bright_patch(scan, folder):
        scan.truth[0, 5:, 8:12, 20:24] *= 2
        return write(scan, folder)

    monkeypatch.setattr(DicomScan, "write", with_a_bright_patch)
    cold_lps_mm, logic = hot_spot_dicom(tmp_path / "dicom", rise_c=-20), user.module_widget.logic
    user.run("import_dicom", tmp_path / "dicom")
    user.type(baseline_frames=3)
    user.choose("method", "prf")
    user.choose("drift", "constant")
    user.run("reconstruct")
    summary = logic.summary("reconstruction")
    assert summary["drift"]["order"] == "constant"
    assert user.read("reconstruction_verdict").startswith("Cooling found")
    assert "magnitude changed" in user.read("reconstruction_summary")
    assert 0.003 < blue_share(window.views["Red"]) < 0.1  # The spot, and not all the tissue.

    scenes.save_and_reopen(tmp_path / "scene.mrb")
    nodes = logic.nodes("reconstruction")
    assert scenes.value_at(nodes["temperature"], cold_lps_mm) < 20
    marks = slicer.util.arrayFromVolume(nodes["doubt"]).T
    assert marks[9, 21, 0] == mrtherm.Doubt.MAGNITUDE and marks[0, 0, 0] == marks[16, 16, 0] == 0
    names = nodes["doubt"].GetDisplayNode().GetColorNode()
    assert names.GetColorName(int(marks[9, 21, 0])) == mrtherm.Doubt.MAGNITUDE.words
    layers = slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode")
    assert {each.GetLabelVolumeID() for each in layers} == {nodes["doubt"].GetID()}
    assert 0.003 < blue_share(window.views["Red"]) < 0.1


def test_an_empty_baseline_is_found_and_a_typed_one_stays_one(user, tmp_path):
    hot_spot_dicom(tmp_path, rise_c=0)
    user.run("import_dicom", tmp_path)
    user.run("reconstruct")
    assert "frames, as found" in user.read("reconstruction_summary")
    user.type(baseline_frames=1)
    user.run("reconstruct")
    assert "the first frame, as given" in user.read("reconstruction_summary")
