"""Builds nodes the way Slicer's own tools do, without the module's help."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import slicer
import vtk
from scipy.spatial.transform import Rotation

import mrtherm
from small_studies import small_study

OBLIQUE = Rotation.from_euler("xyz", (25, -15, 40), degrees=True).as_matrix()
LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
MOVE = np.eye(4)
MOVE[:3] = np.c_[Rotation.from_euler("zx", (70, -30), degrees=True).as_matrix(), (12, -40, 9)]


@cache
def scanned(**changes):
    """A small oblique study with its simulated scan."""
    return mrtherm.simulate(small_study(direction=OBLIQUE, **changes), snr=60).study


def add(kind, name=""):
    return slicer.mrmlScene.AddNewNodeByClass(f"vtkMRML{kind}Node", name)


def add_transform(matrix=MOVE):
    node = add("LinearTransform")
    slicer.util.updateTransformMatrixFromArray(node, matrix)
    return node


def add_volume(array, grid, name="volume", kind="ScalarVolume", under=None):
    """`under` a transform, the node holds other coordinates but is shown at the same place."""
    node = add(kind, name)
    slicer.util.updateVolumeFromArray(node, np.ascontiguousarray(array.T))
    undo = np.linalg.inv(slicer.util.arrayFromTransformMatrix(under)) if under else np.eye(4)
    node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(undo @ LPS_TO_RAS @ grid.affine))
    node.SetAndObserveTransformNodeID(under and under.GetID())
    node.CreateDefaultDisplayNodes()
    return node


def add_sequence(frames, grid, name, values, *, unit="s", browser=None, under=None):
    sequence = add("Sequence", name)
    sequence.SetIndexUnit(unit)
    for value, frame in zip(values, frames, strict=True):
        volume = add_volume(frame, grid, under=under)
        sequence.SetDataNodeAtValue(volume, f"{value:g}")
        slicer.mrmlScene.RemoveNode(volume)
    browser = browser or add("SequenceBrowser")
    browser.AddSynchronizedSequenceNodeID(sequence.GetID())
    slicer.modules.sequences.logic().UpdateProxyNodesFromSequences(browser)
    browser.GetProxyNode(sequence).SetAndObserveTransformNodeID(under and under.GetID())
    return sequence, browser


def add_markups(kind, points_lps_mm, under=None):
    node = add(f"Markups{kind}")
    node.SetAndObserveTransformNodeID(under and under.GetID())
    for left, back, up in points_lps_mm:
        node.AddControlPointWorld(-left, -back, up)
    return node


def add_segmentation(masks, grid, under=None):
    reference = add_volume(np.zeros(grid.size, np.uint8), grid, "reference", under=under)
    node = add("Segmentation", "segments")
    node.CreateDefaultDisplayNodes()
    node.SetAndObserveTransformNodeID(under and under.GetID())
    node.SetReferenceImageGeometryParameterFromVolumeNode(reference)
    for name, mask in masks.items():
        key = node.GetSegmentation().AddEmptySegment("", name)
        slicer.util.updateSegmentBinaryLabelmapFromArray(mask.T.astype("u1"), node, key, reference)
    return node


def describe(logic, study, under=None):
    """Everything but the images and tissues, entered by hand."""
    laser = study.source
    logic.parameters.update(
        fibre=add_markups("Line", [laser.entry_lps_mm, laser.tip_lps_mm], under),
        diffuser_mm=laser.diffuser_mm,
        **vars(study.sequence),
        cell_mm=study.model.cell_mm,
        reach_mm=study.model.reach_mm,
    )
    logic.set_power(laser.power.times_s, laser.power.power_w)
    logic.set_tissue("tissue", mu_per_m=study.tissues[0].mu_per_m)


def describe_with_grid(logic):
    """A study that can be exported, on an oblique grid, which is returned."""
    study = small_study(direction=OBLIQUE, size=(24, 20, 12), spacing_mm=(1, 1.5, 2))
    grid = study.acquisition.grid
    describe(logic, study)
    logic.parameters.update(magnitude=add_volume(np.ones(grid.size), grid), frame_times_s=[0, 20])
    return grid


def exported(logic, folder):
    logic.export_study(folder)
    return mrtherm.load_study(folder)


def frames_of(sequence):
    """[frame, i, j, k]"""
    nodes = map(sequence.GetNthDataNode, range(sequence.GetNumberOfDataNodes()))
    return np.array([slicer.util.arrayFromVolume(node).T for node in nodes])


def value_at(node, lps_mm):
    """Of the voxel that the viewer shows at a place."""
    matrix = vtk.vtkMatrix4x4()
    node.GetRASToIJKMatrix(matrix)
    i, j, k = np.round(matrix.MultiplyPoint((-lps_mm[0], -lps_mm[1], lps_mm[2], 1))[:3]).astype(int)
    assert node.GetParentTransformNode() is None
    return slicer.util.arrayFromVolume(node)[k, j, i]


def on_grid(volume, grid):
    """The nearest voxels of `volume`, and 0 beyond it."""
    index = np.round(volume.grid.to_index(grid.to_lps(np.moveaxis(np.indices(grid.size), 0, -1))))
    inside = ((index >= 0) & (index < volume.grid.size)).all(-1)
    return inside * volume.array[tuple(np.moveaxis(index * inside[..., None], -1, 0).astype(int))]


def node_ids():
    return sorted(node.GetID() for node in slicer.mrmlScene.GetNodes())


def save_and_reopen(path):
    assert slicer.mrmlScene.WriteToMRB(str(path))
    slicer.mrmlScene.Clear(0)
    assert slicer.mrmlScene.ReadFromMRB(str(path))


def open_frozen(number):
    """A scene of an earlier release. The host of that time gave three singletons other tags."""
    assert slicer.mrmlScene.ReadFromMRB(str(Path(__file__).with_name(f"format-{number}.mrb")))
    for kind in ("Layout", "PlotView", "TableView"):
        slicer.mrmlScene.RemoveNode(slicer.mrmlScene.GetSingletonNode(kind, f"vtkMRML{kind}Node"))


posix_only = pytest.mark.skipif(os.name == "nt", reason="it needs ps, signals or a shell script")
