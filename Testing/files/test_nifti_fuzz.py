"""A NIfTI is read as nibabel reads it, or refused with a plain message, and nothing else."""

import gzip
import warnings

import nibabel as nib
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mrtherm import InputError
from mrtherm.files.images.volumes import open_image

TYPES = ("u1", "i1", "i2", "u2", "i4", "u4", "i8", "f4", "f8", "c8", "c16")
UNUSED = [*range(0, 40), *range(56, 70), *range(72, 76), *range(92, 108), *range(120, 123)]
UNUSED += [*range(124, 252), *range(328, 344)]
EXTREMES = [np.array(x, "f4").tobytes() for x in (np.nan, np.inf, -1, 0, 3e38, 1e-40)]


def random_file(rng):
    """Its bytes, and the values [i, j, k, frame] and the RAS matrix that they stand for."""
    shape, order = tuple(rng.integers(1, 6, 4)), rng.choice(["<", ">"])
    stored = rng.integers(0, 100, shape).astype(rng.choice(TYPES))
    axes = Rotation.random(random_state=rng).as_matrix() * rng.uniform(0.5, 5, 3)
    affine = nib.affines.from_matvec(axes * (1, 1, rng.choice([-1, 1])), rng.normal(0, 80, 3))
    header = nib.Nifti1Header(endianness=order)
    header.set_data_dtype(stored.dtype)
    image = nib.Nifti1Image(stored, None, header)
    for setter in [[image.set_sform], [image.set_qform], [image.set_sform, image.set_qform]][
        rng.integers(3)
    ]:
        setter(affine, int(rng.integers(1, 3)))
    slope, intercept = (1, 0) if stored.dtype.kind == "c" else (rng.integers(1, 5), -7)
    image.header.set_slope_inter(slope, intercept)
    if rng.random() < 0.3:
        image.header.extensions.append(nib.nifti1.Nifti1Extension(6, rng.bytes(40)))
    return bytearray(image.to_bytes()), stored.astype(complex) * slope + intercept, affine


def read(folder, stored, rng):
    path = folder / "x.nii"
    path.write_bytes(gzip.compress(stored) if rng.random() < 0.3 else stored)
    with warnings.catch_warnings(action="error"):
        image = open_image(path)
        values = np.stack([image.read(n) for n in range(image.count)], axis=-1)
    return values, np.diag([-1, -1, 1, 1]) @ image.grid.affine


def test_any_sound_file_is_read_whatever_its_unused_fields_hold(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(100):
        stored, values, affine = random_file(rng)
        for place in rng.choice(UNUSED, rng.integers(0, 60)):
            stored[place] = rng.integers(256)
        found, found_affine = read(tmp_path, stored, rng)
        assert np.array_equal(found, values)
        assert np.allclose(found_affine, affine, atol=5e-3)


def test_a_damaged_file_is_read_as_its_header_says_or_refused(tmp_path):
    rng, outcomes = np.random.default_rng(1), {"read": 0, "refused": 0}
    used = sorted(set(range(348)) - set(UNUSED))
    for _ in range(400):
        stored = random_file(rng)[0]
        for place in rng.choice(used, rng.integers(1, 4)):
            if rng.random() < 0.4:
                stored[place // 4 * 4 : place // 4 * 4 + 4] = EXTREMES[rng.integers(len(EXTREMES))]
            else:
                stored[place] = rng.choice([0, 1, 255, rng.integers(256)])
        stored = stored[: rng.integers(1, len(stored))] if rng.random() < 0.1 else stored
        try:
            found, affine = read(tmp_path, stored, rng)
        except InputError as error:
            assert "x.nii" in str(error)  # noqa: PT017 (either outcome is right)
            outcomes["refused"] += 1
            continue
        outcomes["read"] += 1
        assert np.isfinite(affine).all()
        header = nib.Nifti1Header(bytes(stored[:348]), check=False)
        offset = max(int(header["vox_offset"]), 352)
        raw = np.ndarray(
            header.get_data_shape(), header.get_data_dtype(), stored, offset, order="F"
        )
        slope, intercept = float(header["scl_slope"]), float(header["scl_inter"])
        if not np.isfinite(slope) or slope == 0:
            slope, intercept = 1, 0
        with np.errstate(all="ignore"):
            values = raw.astype(complex) * slope + (intercept if np.isfinite(intercept) else 0)
        sane = abs(values) < 1e30
        assert np.allclose(found.reshape(raw.shape)[sane], values[sane], rtol=1e-5, atol=1e-4)
    assert min(outcomes.values()) > 60


def test_a_header_that_puts_its_data_far_away_meets_the_limit(tmp_path):
    header = nib.Nifti1Image(np.zeros((2, 2, 2), "f4"), np.eye(4)).header
    header["vox_offset"] = 2**30
    (tmp_path / "x.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(100)))
    with pytest.raises(InputError, match="over 64 MiB, the limit"):
        open_image(tmp_path / "x.nii.gz")
