"""MATLAB and NumPy arrays as a scan."""

import zipfile

import h5py
import nibabel as nib
import numpy as np
import pytest
from scipy.io import savemat

from mrtherm import InputError, load_study
from mrtherm.cli import main
from study_files import complex_frames, write_study

FRAMES = complex_frames(size=(16, 12, 1))
IJT = np.moveaxis(FRAMES[..., 0], 0, -1)
GRID = "spacing_mm = [1, 1, 2]\norigin_lps_mm = [-26, 20, 33]"


def load(folder, keys, grid=GRID):
    pair = 'magnitude = "magnitude.nii"\nphase = "phase.nii"'
    return load_study(write_study(folder, (pair, f"{keys}\n{grid}")))


def save_v73(path, name, array):
    with h5py.File(path, "w", userblock_size=512) as file:
        parts = np.rec.fromarrays([array.real.T, array.imag.T], names="real,imag")
        file.create_dataset(name, data=parts).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.fixture
def folder(tmp_path):
    savemat(tmp_path / "one.mat", {"img": IJT, "te": 20, "mask": np.ones((16, 12)), "note": "x"})
    savemat(tmp_path / "two.mat", {"a": abs(IJT), "b": np.angle(IJT)}, do_compression=True)
    save_v73(tmp_path / "large.mat", "img", IJT)
    np.save(tmp_path / "z.npy", FRAMES)
    np.save(tmp_path / "mag.npy", abs(FRAMES))
    np.save(tmp_path / "phase.npy", np.asfortranarray(np.angle(FRAMES)).astype(">f4"))
    np.savez(tmp_path / "parts.npz", real=IJT.real, imag=IJT.imag)
    return tmp_path


@pytest.mark.parametrize(
    "keys",
    [
        'arrays = "one.mat"\naxes = "ijt"',
        'arrays = "one.mat"\naxes = "ijtk"\nvariable = "img"',
        'arrays = "two.mat"\naxes = "ijt"\nvariable = ["a", "b"]',
        'arrays = "large.mat"\naxes = "ijt"',
        'arrays = "z.npy"\naxes = "tijk"',
        'arrays = ["phase.npy", "mag.npy"]\naxes = "tijk"',
        'arrays = "parts.npz"\naxes = "ijt"',
    ],
)
def test_every_way_to_store_the_arrays_gives_the_same_frames(folder, keys):
    study = load(folder, keys)
    assert np.allclose(study.data.frames, FRAMES, atol=1e-6)
    assert study.acquisition.grid.to_lps((1, 2, 0)).tolist() == [-25, 22, 33]


def test_coils_are_combined_and_an_echo_is_chosen_by_its_time(tmp_path):
    echoes = np.array([FRAMES.conj(), FRAMES, FRAMES**2])
    np.save(tmp_path / "z.npy", np.array([0.6 * echoes, -0.8 * echoes]))
    study = load(tmp_path, 'arrays = "z.npy"\naxes = "cetijk"\necho_times_ms = [9, 20, 31]')
    ratio = study.data.frames / FRAMES
    assert np.allclose(ratio, ratio[0] / abs(ratio[0]), atol=1e-4)


@pytest.mark.parametrize(
    ("keys", "grid", "message"),
    [
        ('arrays = "one.mat"', GRID, r'shape \(16, 12, 3\). Set axes.*"ijt"'),
        ('arrays = "one.mat"\naxes = "ijt"', "", "Set spacing_mm"),
        ('arrays = "z.npy"\naxes = "ijt"', GRID, "but the array in .* has shape"),
        ('arrays = "z.npy"\naxes = "txyz"', GRID, "must have i and j"),
        ('arrays = "two.mat"\naxes = "ijt"', GRID, "holds a, b. Set variable"),
        ('arrays = "two.mat"\naxes = "ijt"\nvariable = "c"', GRID, "no numeric array c"),
        ('arrays = "mag.npy"\naxes = "tijk"', GRID, "no phase images"),
        ('complex = "z.npy"', "", "name it under .images. as arrays"),
    ],
)
def test_nothing_is_guessed(folder, keys, grid, message):
    with pytest.raises(InputError, match=message):
        load(folder, keys, grid)


@pytest.mark.parametrize("name", ["one.mat", "large.mat", "z.npy", "parts.npz"])
def test_a_file_cut_short_is_refused_plainly(folder, name):
    whole, axes = (folder / name).read_bytes(), "tijk" if name == "z.npy" else "ijt"
    for length in (3, 100, 600, len(whole) // 2):
        (folder / name).write_bytes(whole[:length])
        with pytest.raises(InputError, match="truncated"):
            load(folder, f'arrays = "{name}"\naxes = "{axes}"')


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((2**15, 2**15, 2), "ijt"),
        ((8, 8, 10**6), "ijt"),
        ((8, 8, 10**6), "ijc"),
        ((2**12, 2**12, 99), "ijt"),
    ],
)
def test_an_oversize_array_is_refused_from_its_header(tmp_path, shape, axes):
    with zipfile.ZipFile(tmp_path / "z.npz", "w") as archive, archive.open("z.npy", "w") as file:
        header = {"descr": "<c8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match="the limit"):
        load(tmp_path, f'arrays = "z.npz"\naxes = "{axes}"')


def test_the_command_converts_them_and_says_what_it_assumed(folder, capsys):
    flags = ["--axes", "ijt", "--spacing-mm", "1", "1.5", "4", "--origin-lps-mm", "-5", "6", "7"]
    assert main(["convert", str(folder / "one.mat"), *flags, "--out", str(folder / "out")]) == 0
    assert "have no direction" in capsys.readouterr().out
    phase = nib.load(folder / "out" / "phase.nii.gz")
    assert np.allclose(phase.get_fdata()[:, :, 0], np.angle(IJT), atol=1e-6)
    assert (phase.affine @ (1, 1, 1, 1)).tolist() == [4, -7.5, 11, 1]
