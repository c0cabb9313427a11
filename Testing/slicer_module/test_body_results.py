"""Fat and breathing, as a user of the panel sees them."""

import numpy as np
import slicer

import mrtherm
from made_up_body import FRACTION, body, pretend
from MRThermSamplingLib.mrml import owned
from MRThermSamplingLib.results.reconstruction import write_reconstruction
from MRThermSamplingLib.results.record import write_record
from MRThermSamplingLib.subprocess_tasks.outcome import read_outcome
from slicer_host.user import pause


def load(logic, folder):
    result = mrtherm.reconstruct(body(20))
    outcome = read_outcome(result, mrtherm.save_result(result, folder))
    write_record(logic.parameters, "reconstruction", "Reconstruction", outcome, {})
    write_reconstruction(logic.parameters, outcome)
    logic.parameters.use = "temperature"
    pause(0.15)
    return logic.nodes("reconstruction")


def test_fat_and_breathing_can_be_shown_and_go_with_their_result(user, tmp_path, monkeypatch):
    logic = user.module_widget.logic
    with monkeypatch.context() as patch:
        pretend(patch)
        nodes = load(logic, tmp_path)
    said = user.read("reconstruction_summary")
    assert "too little water" in said and "up to 10.0 mm were followed" in said
    np.testing.assert_allclose(slicer.util.arrayFromVolume(nodes["fat_fraction"]).T, FRACTION)
    user.choose("reconstruction_shown", "Fat fraction")
    for layers in slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode"):
        assert layers.GetForegroundVolumeID() == nodes["fat_fraction"].GetID()
        assert layers.GetLabelVolumeID() is None
    user.choose("reconstruction_shown", "Plot: Breathing")
    left = nodes["breathing_chart"].GetNthPlotSeriesNode(0).GetTableNode()
    np.testing.assert_allclose(
        slicer.util.arrayFromTableColumn(left, left.GetColumnName(1)), [0, 3, -6, 0.6]
    )

    colours = owned.find(logic.parameters, "colours.doubt")
    colours.SetNumberOfColors(9)  # as in a scene from before there were these doubts
    assert not {"fat_fraction", "breathing_chart", "motion_chart"} & set(load(logic, tmp_path))
    assert colours.GetColorName(int(mrtherm.Doubt.MOVED)) == mrtherm.Doubt.MOVED.words
