"""Labels, points and boxes reach the study at the places where the viewer shows them."""

from dataclasses import replace

import numpy as np
import pytest
import slicer
import vtk

import mrtherm
from slicer_module import scenes
from slicer_module.scenes import add_markups, add_segmentation, add_transform, add_volume, exported


def boxes(grid):
    brain, tumour = np.zeros((2, *grid.size), bool)
    brain[2:21, 3:18, 1:11], tumour[8:14, 6:11, 4:7] = True, True
    return brain, tumour


@pytest.mark.parametrize("tumour_first", [True, False])
def test_the_smaller_of_two_overlapping_segments_counts_under_a_transform(
    logic, tmp_path, tumour_first
):
    grid = scenes.describe_with_grid(logic)
    brain, tumour = boxes(grid)
    masks = {"Tumor": tumour, "white matter": brain}
    masks = masks if tumour_first else dict(reversed(masks.items()))
    logic.parameters.labels = node = add_segmentation(masks, grid, under=add_transform())
    logic.parameters.update(target=node, target_segment="white matter")
    before = scenes.node_ids()
    study = exported(logic, tmp_path)
    tissues = {tissue.name: tissue for tissue in study.tissues}
    expected = np.select([tumour, brain], [tissues[n].label for n in ("Tumor", "white matter")])
    assert np.array_equal(scenes.on_grid(study.labels, grid), expected)
    assert np.array_equal(scenes.on_grid(study.target, grid), brain)
    assert (tissues["Tumor"].t1_ms, tissues["white matter"].t1_ms) == (800, 630)
    assert scenes.node_ids() == before


@pytest.mark.parametrize("kind", ["segmentation", "label map"])
def test_labels_under_a_non_linear_transform_are_warped_but_a_scan_is_refused(
    logic, tmp_path, kind
):
    grid = scenes.describe_with_grid(logic)
    _, tumour = boxes(grid)
    spline, landmarks = vtk.vtkThinPlateSplineTransform(), (vtk.vtkPoints(), vtk.vtkPoints())
    for corner in np.argwhere(np.ones((2, 2, 2))) * 200 - 100:
        landmarks[0].InsertNextPoint(corner)
        landmarks[1].InsertNextPoint(corner + [3, 0, -2])
    spline.SetBasisToR()
    spline.SetSourceLandmarks(landmarks[0])
    spline.SetTargetLandmarks(landmarks[1])
    warp = scenes.add("Transform")
    warp.SetAndObserveTransformToParent(spline)
    if kind == "segmentation":
        node = add_segmentation({"tumour": tumour}, grid)
    else:
        node = add_volume(tumour.astype("u1"), grid, kind="LabelMapVolume")
    node.SetAndObserveTransformNodeID(warp.GetID())
    logic.parameters.labels = node
    labels = exported(logic, tmp_path).labels
    moved = labels.grid.to_lps(np.argwhere(labels.array)).mean(0)
    assert moved - grid.to_lps(np.argwhere(tumour)).mean(0) == pytest.approx([-3, 0, -2], abs=1.0)
    assert node.GetParentTransformNode() is warp

    logic.parameters.magnitude.SetAndObserveTransformNodeID(warp.GetID())
    with pytest.raises(mrtherm.InputError, match="non-linear transform"):
        logic.plan()


def test_a_label_map_keeps_its_values_and_its_own_grid(logic, tmp_path):
    scan = scenes.describe_with_grid(logic)
    grid = replace(scan, spacing_mm=(1.1, 1.2, 1.3), direction=scan.direction * [1, 1, -1])
    values = np.select(boxes(grid)[::-1], [17, 3]).astype(np.int16)
    logic.parameters.labels = add_volume(values, grid, kind="LabelMapVolume", under=add_transform())
    logic.set_tissue("label 17", conductivity_w_per_m_k=(0.4, 0.6))
    study = exported(logic, tmp_path)
    assert study.labels.grid.matches(grid) and np.array_equal(study.labels.array, values)
    assert {t.label: t.conductivity_w_per_m_k for t in study.tissues} == {3: 0.527, 17: (0.4, 0.6)}


def test_edits_follow_their_segment_and_unedited_rows_follow_their_name(logic, tmp_path):
    grid = scenes.describe_with_grid(logic)
    node = logic.parameters.labels = add_segmentation(
        dict(zip("ab", boxes(grid), strict=True)), grid
    )
    logic.set_tissue("b", t1_ms=777)
    for index, name in enumerate(("white", "tumour")):
        node.GetSegmentation().GetNthSegment(index).SetName(name)
    assert {t.name: t.t1_ms for t in exported(logic, tmp_path).tissues} == {
        "white": 630,
        "tumour": 777,
    }
    node.RemoveSegment(node.GetSegmentation().GetNthSegmentID(0))
    assert {t.name: t.t1_ms for t in exported(logic, tmp_path).tissues} == {"tumour": 777}


def test_markups_under_a_transform_are_read_in_patient_coordinates(logic, tmp_path):
    grid, under = scenes.describe_with_grid(logic), add_transform()
    entry, tip, point = grid.to_lps([[22, 9, 5], [11, 9, 6], [5, 4, 3]])
    roi = scenes.add("MarkupsROI")
    roi.SetSize(10, 14, 6)
    roi.SetAndObserveTransformNodeID(under.GetID())
    roi.SetCenterWorld(tip * [-1, -1, 1])
    limits = add_markups("Fiducial", [point], under)
    limits.SetNthControlPointLabel(0, "nerve")
    line = add_markups("Line", [entry, tip], under)
    logic.parameters.update(fibre=line, roi=roi, limit_points=limits)
    logic.set_limit("nerve", 43.5)
    study = exported(logic, tmp_path)
    assert np.allclose([study.source.entry_lps_mm, study.source.tip_lps_mm], [entry, tip])
    assert np.allclose(study.limits[0].position_lps_mm, point) and study.limits[0].limit_c == 43.5
    corners_ras = study.roi.corners_lps_mm() * [-1, -1, 1]
    centre = corners_ras.mean(0)
    assert all(roi.IsPointInROIWorld(centre + 0.99 * (each - centre)) for each in corners_ras)
    assert np.prod(study.roi.size_mm) == pytest.approx(10 * 14 * 6)

    line.SetNthControlPointLabel(0, "Tip")
    assert np.allclose(exported(logic, tmp_path).source.tip_lps_mm, entry)


def test_an_empty_segmentation_is_refused_by_name(logic):
    scenes.describe_with_grid(logic)
    logic.parameters.labels = node = scenes.add("Segmentation", "My segments")
    node.GetSegmentation().AddEmptySegment("", "tumour")
    with pytest.raises(mrtherm.InputError, match="My segments is empty"):
        logic.plan()
    assert not slicer.util.getNodes("Predicted*")


@pytest.mark.parametrize("cropped", [False, True])
def test_a_mask_of_the_tumour_alone_lies_in_everything_else(user, logic, tmp_path, cropped):
    grid = scenes.describe_with_grid(logic)
    _, tumour = boxes(grid)
    box = replace(grid, size=(6, 5, 3), origin_lps_mm=tuple(grid.to_lps((8, 6, 4))))
    own = add_volume(np.ones(box.size, "u1"), box, kind="LabelMapVolume")
    user.pick(labels=own if cropped else add_segmentation({"tumour": tumour}, grid))
    assert user.cells("tissues")[1][0] == "everything else"
    user.set_cell("tissues", 1, 1, "120")
    study = exported(logic, tmp_path / "with")
    assert (study.tissues[1].label, study.tissues[1].mu_per_m) == (0, 120)
    assert np.array_equal(scenes.on_grid(study.labels, grid), tumour)
    assert study.labels.array[1:-1, 1:-1, 1:-1].sum() == tumour.sum(), "a rim of 0 all round"
    logic.open_study(tmp_path / "with" / "study.toml")
    assert user.cells("tissues")[1][:2] == ["everything else", "120"]
    user.click("everything_else")
    assert len(exported(logic, tmp_path / "without").tissues) == 1


def test_stated_fat_is_exported_reopened_and_loaded_again(logic, user, tmp_path):
    grid = scenes.describe_with_grid(logic)
    values = np.random.default_rng(0).uniform(size=grid.size).astype("f4")
    values[:, :5] = np.nan
    logic.parameters.fat_fraction = add_volume(values, grid, under=add_transform())
    user.set_cell("tissues", 0, 4, "0.25")
    expected = np.nan_to_num(values, nan=0.25)
    assert exported(logic, tmp_path / "first").stated_fat_fraction(grid) == pytest.approx(expected)

    logic.open_study(tmp_path / "first")
    scenes.save_and_reopen(tmp_path / "scene.mrb")
    assert exported(logic, tmp_path / "again").stated_fat_fraction(grid) == pytest.approx(expected)

    logic.parameters.fat_fraction = None
    user.set_cell("tissues", 0, 4, "")
    assert exported(logic, tmp_path / "without").stated_fat_fraction(grid) is None
