"""Fat that is stated by a map or by tissues reaches the scan's grid, and survives a study file."""

from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest

from mrtherm import Grid, InputError, Tissue, Volume, load_study, save_study
from study_files import AFFINE_RAS, NO_SOURCE, SIZE, write_study

MAP = ("body_c = 37", 'fat_fraction = "fat.nii.gz"')


def with_map(folder, values):
    nib.save(nib.Nifti1Image(values.astype("f4"), AFFINE_RAS), folder / "fat.nii.gz")
    return load_study(write_study(folder, NO_SOURCE, MAP))


@pytest.fixture
def plain(tmp_path):
    return load_study(write_study(tmp_path, NO_SOURCE))


def test_no_fat_is_stated_by_default_or_by_zero(plain):
    grid = plain.acquisition.grid
    assert plain.stated_fat_fraction(grid) is None
    assert replace(plain, tissues=Tissue(fat_fraction=0)).stated_fat_fraction(grid) is None


def test_one_tissue_states_fat_everywhere_with_no_heat_source(tmp_path):
    study = load_study(write_study(tmp_path, NO_SOURCE, (MAP[0], "[[tissue]]\nfat_fraction = 0.2")))
    for each in (study, load_study(save_study(study, tmp_path / "saved"))):
        fraction = each.stated_fat_fraction(each.acquisition.grid)
        assert fraction.dtype == np.float32
        assert fraction == pytest.approx(np.full(SIZE, 0.2))


def test_a_map_is_read_and_saved(tmp_path):
    values = np.random.default_rng(0).uniform(-0.05, 1.05, SIZE)
    study = with_map(tmp_path, values)
    for each in (study, load_study(save_study(study, tmp_path / "saved"))):
        assert each.stated_fat_fraction(each.acquisition.grid) == pytest.approx(values.clip(0, 1))


def test_a_finer_flipped_map_is_averaged_and_the_tissues_fill_the_rest(plain):
    grid = plain.acquisition.grid
    labels = np.zeros(SIZE, "u1")
    labels[:, :4], labels[:, 4:6] = 1, 2
    tissues = [
        Tissue(label=0, name="rest", fat_fraction=0.1),
        Tissue(label=1, name="fat", fat_fraction=0.9),
        Tissue(label=2, name="muscle"),
    ]
    # It covers i = 4 down to 0, with two slices in each of the scan's.
    fine = Grid((5, 12, 8), (1, 1, 1), grid.to_lps([4, 0, -0.25]), np.diag([-1, 1, 1]))
    values = np.random.default_rng(1).uniform(size=fine.size)
    values[0, 0] = np.nan
    study = replace(
        plain, tissues=tissues, labels=Volume(labels, grid), fat_fraction=Volume(values, fine)
    )
    expected = np.array([0.1, 0.9, 0])[labels]
    expected[:5] = np.nan_to_num(values, nan=0.9)[::-1].reshape(5, 12, 4, 2).mean(axis=-1)
    assert study.stated_fat_fraction(grid) == pytest.approx(expected)


def test_per_cent_a_number_and_a_map_elsewhere_are_refused(plain, tmp_path):
    with pytest.raises(InputError, match="from 85 to 85.*per cent"):
        with_map(tmp_path, np.full(SIZE, 85))
    with pytest.raises(InputError, match="fat_fraction is 85.*30% is 0.3"):
        Tissue(fat_fraction=85)
    with pytest.raises(InputError, match="names a map"):
        load_study(write_study(tmp_path, NO_SOURCE, (MAP[0], "fat_fraction = 0.2")))
    with pytest.raises(InputError, match="fat-fraction map.*outside the scan"):
        replace(plain, fat_fraction=Volume(np.ones(SIZE), Grid(SIZE, (1, 1, 1), (500, 0, 0))))
