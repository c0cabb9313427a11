from dataclasses import replace

import numpy as np
import pytest
import SimpleITK as sitk

from mrtherm import InputError, Tissue, Volume, load_study, save_study
from mrtherm.bioheat.problem import HeatProblem
from small_studies import small_study
from study_files import SIZE, save_nifti, write_study

LEFT, RIGHT, SPOT = np.zeros((3, *SIZE), bool)
LEFT[:7], RIGHT[7:15], SPOT[5:9, 4:6] = True, True, True


def save_segmentation(path, layers, segments):
    """`segments` maps a name to its (layer, value), or to None in the old format."""
    stacked = np.stack([layer.T for layer in layers], axis=-1).astype("u1")
    image = sitk.GetImageFromArray(stacked if len(layers) > 1 else stacked[..., 0], len(layers) > 1)
    image.SetOrigin((-26, 20, 30))
    for number, (name, place) in enumerate(segments.items()):
        keys = {"ID": f"S{number}", "Name": name}
        keys |= {"Layer": place[0], "LabelValue": place[1]} if place else {}
        for key, value in keys.items():
            image.SetMetaData(f"Segment{number}_{key}", str(value))
    sitk.WriteImage(image, path, useCompression=True)


def tissues(*names):
    return "".join(f'[[tissue]]\nname = "{name}"\n' for name in names)


def names_of(study):
    lookup = np.full(256, "", dtype=object)
    for tissue in study.tissues:
        lookup[tissue.label] = tissue.name.lower()
    return lookup[study.labels.array]


@pytest.fixture(params=["shared layers", "a layer each"])
def layered(request, tmp_path):
    if request.param == "shared layers":
        layers, segments = (
            [LEFT + 4 * RIGHT, SPOT],
            {"Grey": (0, 1), "White": (0, 4), "Tumor": (1, 1)},
        )
    else:
        layers, segments = [LEFT, RIGHT, SPOT], dict.fromkeys(["Grey", "White", "Tumor"])
    save_segmentation(tmp_path / "s.seg.nrrd", layers, segments)
    return lambda more: load_study(write_study(tmp_path, more='labels = "s.seg.nrrd"\n' + more))


def test_segments_are_matched_by_name_and_the_later_wins_an_overlap(layered):
    study = layered(tissues("tumor", "white", "grey"))
    expected = np.select([SPOT, LEFT, RIGHT], ["tumor", "grey", "white"], "")
    assert (names_of(study) == expected).all()
    assert "'Grey' and 'Tumor' overlap in 16 voxels" in study.warnings[0]


def test_a_segment_may_be_the_target_without_being_a_tissue(layered):
    study = layered('target_segment = "tumor"\n' + tissues("grey", "white"))
    assert np.array_equal(study.target.array, SPOT)
    assert (names_of(study) == np.select([LEFT, RIGHT], ["grey", "white"], "")).all()


def test_without_tissue_tables_segments_get_presets_with_a_warning(layered):
    study = layered("")
    assert [tissue.t1_ms for tissue in study.tissues] == [1035, 630, 800]
    assert "preset" in study.warnings[0]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (tissues("grey", "white"), "segment 'Tumor'"),
        (tissues("grey", "white", "tumour"), r"no segments named 'tumour'.*Did you mean Tumor\?"),
        ('target = "s.seg.nrrd"', "Set target_segment to one of.*Grey, White, Tumor"),
    ],
)
def test_segments_and_tissues_that_do_not_pair_up_are_refused(layered, more, message):
    with pytest.raises(InputError, match=message):
        layered(more)


def test_tissues_may_go_by_the_label_values_of_a_single_layer(tmp_path):
    save_segmentation(tmp_path / "s.seg.nrrd", [3 * LEFT + 7 * RIGHT], {"a": (0, 3), "b": (0, 7)})
    more = 'labels = "s.seg.nrrd"\n[[tissue]]\nlabel = 7\n[[tissue]]\nlabel = 3\nname = "fat"'
    study = load_study(write_study(tmp_path, more=more))
    assert (names_of(study) == np.select([LEFT, RIGHT], ["fat", "b"], "")).all()


@pytest.mark.parametrize("files", ['["p1.nii", "p2.nii"]', '"both.nii"'])
def test_probability_images_give_the_likeliest_class(tmp_path, files):
    first = 0.6 * LEFT + 0.3 * RIGHT + 0.01
    second = 0.39 * LEFT + 0.69 * RIGHT
    for name, array in {"p1": first, "p2": second, "both": np.stack([first, second])}.items():
        save_nifti(tmp_path / f"{name}.nii", array)
    more = f'probabilities = {files}\ntarget = "p2.nii"\n' + tissues("csf", "grey")
    study = load_study(write_study(tmp_path, more=more))
    assert np.array_equal(study.labels.array, LEFT + 2 * RIGHT)
    assert np.array_equal(study.target.array, RIGHT)


def test_a_label_map_stored_as_floats_gives_labels_and_a_target(tmp_path):
    save_nifti(tmp_path / "atropos.nii.gz", LEFT + 2.0 * RIGHT)
    more = (
        'labels = "atropos.nii.gz"\ntarget_segment = "Grey"\n'
        '[[tissue]]\nlabel = 1\n[[tissue]]\nlabel = 2\nname = "grey"'
    )
    study = load_study(write_study(tmp_path, more=more))
    assert study.labels.array.dtype.kind == "u"
    assert np.array_equal(study.target.array, RIGHT)


@pytest.mark.parametrize(
    ("key", "array", "message"),
    [
        ("labels", LEFT + 2.0 * RIGHT, "No tissue has label 2"),
        ("labels", 0.7 * LEFT, "Is it a label map"),
        ("labels", 0.0 * LEFT, "0 everywhere"),
        ("probabilities", 70.0 * LEFT, "not from 0 to 1"),
        ("target", LEFT + 2.0 * RIGHT, "several labels"),
        ("target", 0.0 * LEFT, "target is empty"),
    ],
)
def test_a_map_of_the_wrong_kind_is_refused(tmp_path, key, array, message):
    save_nifti(tmp_path / "map.nii", array)
    with pytest.raises(InputError, match=message):
        load_study(write_study(tmp_path, more=f'{key} = "map.nii"'))


def test_the_tissue_with_label_0_takes_the_segments_that_have_none(layered):
    study = layered(tissues("tumor") + '[[tissue]]\nlabel = 0\nname = "brain"\n')
    assert (names_of(study) == np.where(SPOT, "tumor", "brain")).all()


def test_everything_else_absorbs_light_as_a_tissue_of_its_own_would(tmp_path):
    def absorbed(study):
        problem = HeatProblem(study)
        return problem.absorbed_w_per_w(0, problem.nominal())

    study = small_study()
    grid, tumour = study.acquisition.grid, Tissue(name="tumour", mu_per_m=300)
    labels = np.zeros(grid.size, "u1")
    labels[:20], labels[20:26, 17:23] = 5, 1
    rest = Tissue(label=0, name="brain", mu_per_m=150)
    given = replace(study, labels=Volume(labels, grid), tissues=(rest, tumour))
    spelt_out = replace(
        study,
        labels=Volume(np.where(labels == 1, 1, 2), grid),
        tissues=(replace(rest, label=2), tumour),
    )
    mask_alone = replace(study, labels=Volume(labels == 1, grid), tissues=(tumour,))
    assert absorbed(load_study(save_study(given, tmp_path))) == pytest.approx(absorbed(spelt_out))
    assert absorbed(mask_alone) < 0.8 * absorbed(spelt_out)
