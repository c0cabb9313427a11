import gzip
import tracemalloc

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from mrtherm import Grid, InputError, Volume, read_volume, write_volume
from mrtherm.files.images.volumes import open_image, write_series

TO_RAS = np.diag([-1.0, -1, 1, 1])


def random_grid(seed, size=(6, 5, 4)):
    rng = np.random.default_rng(seed)
    direction = Rotation.from_rotvec(rng.normal(size=3)).as_matrix() * [1, 1, (-1) ** seed]
    return Grid(size, rng.uniform(0.5, 4, 3), rng.uniform(-90, 90, 3), direction)


def values(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


def itk_series(frames, grid):
    images = [sitk.GetImageFromArray(frame.T) for frame in frames]
    for image in images:
        image.SetSpacing(grid.spacing_mm)
        image.SetOrigin(grid.origin_lps_mm)
        image.SetDirection(grid.direction.ravel().tolist())
    return images


@pytest.mark.parametrize("grid", [*map(random_grid, range(6)), Grid((3, 4, 1), (1, 2, 3))], ids=str)
def test_written_nifti_lies_in_the_same_place_for_nibabel_and_itk(tmp_path, grid):
    frames, path = values((3, *grid.size)), tmp_path / "a.nii.gz"
    write_series(path, iter(frames), grid, 3)
    image = nib.load(path)
    assert np.array_equal(np.moveaxis(image.get_fdata(), -1, 0), frames)
    for affine in (image.get_sform(), image.get_qform()):
        assert np.allclose(TO_RAS @ affine, grid.affine, atol=1e-3)
    place = sitk.ReadImage(path).TransformIndexToPhysicalPoint((2, 3, 0, 0))[:3]
    assert place == pytest.approx(grid.to_lps((2, 3, 0)), abs=1e-3)


@pytest.mark.parametrize("form", ["qform", "sform"])
@pytest.mark.parametrize("shape", [(6, 5), (6, 5, 1), (6, 5, 1, 3), (6, 5, 4, 3), (6, 5, 4, 1, 3)])
def test_nibabel_files_of_any_rank_keep_their_place(tmp_path, form, shape):
    grid, array = random_grid(len(shape), (*shape, 1)[:3]), values(shape)
    image = nib.Nifti1Image(array, None)
    getattr(image, f"set_{form}")(TO_RAS @ grid.affine, code=2)
    nib.save(image, tmp_path / "a.nii")
    opened = open_image(tmp_path / "a.nii")
    assert opened.grid.matches(grid)
    assert np.array_equal(opened.read(opened.count - 1), array.reshape(*grid.size, -1)[..., -1])


@pytest.mark.parametrize("sform_code", [1, 2])
def test_of_two_matrices_that_differ_the_one_that_itk_takes_is_used(tmp_path, sform_code):
    image = nib.Nifti1Image(values((4, 4, 4)), None)
    image.set_qform(np.eye(4), code=1)
    image.set_sform(nib.affines.from_matvec(np.eye(3), (9, 8, 7)), code=sform_code)
    nib.save(image, tmp_path / "a.nii")
    origin = sitk.ReadImage(tmp_path / "a.nii").GetOrigin()
    assert read_volume(tmp_path / "a.nii").grid.origin_lps_mm == pytest.approx(origin)


def test_big_endian_scaled_integers_in_metres_become_values_in_mm(tmp_path):
    header = nib.Nifti1Header(endianness=">")
    header.set_xyzt_units("meter")
    header.set_data_dtype("i2")
    array = values((4, 3, 2))
    nib.save(nib.Nifti1Image(array, np.diag([0.002, 0.002, 0.003, 1]), header), tmp_path / "a.nii")
    volume = read_volume(tmp_path / "a.nii")
    assert np.allclose(volume.array, array, atol=1e-3)
    assert volume.grid.spacing_mm == pytest.approx((2, 2, 3))


@pytest.mark.parametrize("join", [sitk.JoinSeries, sitk.Compose], ids=["last", "first"])
@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr", "a.mha"])
@pytest.mark.parametrize("slices", [1, 4])
def test_itk_series_are_read_with_the_frame_axis_first_or_last(
    tmp_path, join, compress, name, slices
):
    grid = random_grid(slices, (6, 5, slices))
    frames = values((3, *grid.size))
    sitk.WriteImage(join(itk_series(frames, grid)), tmp_path / name, useCompression=compress)
    opened = open_image(tmp_path / name)
    assert opened.grid.matches(grid)
    assert np.array_equal([opened.read(n) for n in (2, 0, 1)], frames[[2, 0, 1]])


@pytest.mark.parametrize(
    ("sizes", "kinds", "directions", "count"),
    [
        ("3 2 1 2", "domain domain domain list", "(0.2,0,0) (0,0.3,0) (0,0,0.4) none", 2),
        ("3 2 2", "domain domain domain", "(0.2,0,0) (0,0.3,0) (0,0,0.4)", 1),
    ],
)
def test_nrrd_in_ras_and_centimetres_is_converted(tmp_path, sizes, kinds, directions, count):
    header = (
        f"NRRD0005\ntype: short\ndimension: {len(sizes.split())}\nspace: right-anterior-superior\n"
        f"sizes: {sizes}\nspace directions: {directions}\nkinds: {kinds}\nendian: big\n"
        'encoding: raw\nspace units: "cm" "cm" "cm"\nspace origin: (1,2,3)\n\n'
    )
    (tmp_path / "a.nrrd").write_bytes(header.encode() + np.arange(12, dtype=">i2").tobytes())
    opened = open_image(tmp_path / "a.nrrd")
    assert opened.count == count
    assert opened.grid.to_lps((1, 1, 1)) == pytest.approx((-12, -23, 34))
    assert opened.read(count - 1)[2, 1, -1] == 11


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.nrrd", "a.mha"])
@pytest.mark.parametrize("dtype", [bool, "u1", "i8", "f4", "c8"])
def test_a_volume_comes_back_as_it_was_written(tmp_path, name, dtype):
    volume = Volume((abs(values((6, 5, 1))) * 20).astype(dtype), random_grid(1, (6, 5, 1)))
    if (name, dtype) == ("a.mha", "c8"):
        with pytest.raises(InputError, match="cannot hold complex"):
            write_volume(tmp_path / name, volume)
        return
    write_volume(tmp_path / name, volume)
    back = read_volume(tmp_path / name)
    assert np.array_equal(back.array, volume.array)
    assert back.grid.matches(volume.grid)
    assert [file.name for file in tmp_path.glob("[!.]*")] == [name]


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.nrrd", "a.mha"])
def test_a_file_cut_short_anywhere_is_refused_plainly(tmp_path, name):
    path = tmp_path / name
    write_volume(path, Volume(values((6, 5, 4)), random_grid(0)))
    whole = path.read_bytes()
    for length in np.linspace(0, len(whole) - 1, 30).astype(int):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="truncated|damaged|empty"):
            read_volume(path)


def test_gzip_in_several_members_is_read_and_a_flipped_bit_is_noticed(tmp_path):
    array = values((6, 5, 4))
    write_volume(tmp_path / "a.nii", Volume(array, random_grid(0)))
    plain, path = (tmp_path / "a.nii").read_bytes(), tmp_path / "b.nii.gz"
    path.write_bytes(gzip.compress(plain[:500]) + gzip.compress(plain[500:]))
    assert np.array_equal(read_volume(path).array, array)
    stored = bytearray(gzip.compress(plain, compresslevel=0))
    stored[-20] ^= 1
    path.write_bytes(stored)
    with pytest.raises(InputError, match="damaged"):
        read_volume(path)


@pytest.mark.parametrize(
    ("shape", "message"), [((30000, 30000, 9), "the limit is"), ((600, 600, 600), "truncated")]
)
def test_a_huge_header_is_refused_before_anything_is_allocated(tmp_path, shape, message):
    header = nib.Nifti1Header()
    header.set_data_shape(shape)
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(99)))
    tracemalloc.start()
    with pytest.raises(InputError, match=message):
        read_volume(tmp_path / "a.nii.gz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**21


@pytest.mark.parametrize(
    ("affine", "message"),
    [(None, "qform and sform codes are 0"), (np.eye(4) + np.eye(4, k=1) / 3, "sheared")],
)
def test_an_image_with_no_usable_orientation_is_refused(tmp_path, affine, message):
    nib.save(nib.Nifti1Image(values((4, 4, 4)), affine), tmp_path / "a.nii")
    with pytest.raises(InputError, match=message):
        read_volume(tmp_path / "a.nii")


def test_a_failed_write_leaves_the_earlier_file_whole(tmp_path):
    grid, path = random_grid(0), tmp_path / "a.nii"
    write_series(path, values((2, *grid.size)), grid, 2)
    before = path.read_bytes()
    with pytest.raises(InputError, match="3 frames, but 2"):
        write_series(path, values((2, *grid.size), seed=1), grid, 3)
    assert path.read_bytes() == before
