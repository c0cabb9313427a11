"""A study as a user would bring it, written without the package's own writers."""

import nibabel as nib
import numpy as np

from dicom_files import DicomScan

TEXT = """\
[images]
magnitude = "magnitude.nii"
phase = "phase.nii"
frame_times_s = [0, 20, 40]

[sequence]
b0_t = 1.5
te_ms = 20
tr_ms = 38
flip_deg = 30

[laser]
tip_lps_mm = [-18, 25, 33]
entry_lps_mm = [40, 25, 60]
power = "power.csv"

[anatomy]
body_c = 37
"""
NO_SOURCE = (TEXT[TEXT.index("tr_ms") : TEXT.index("[anatomy]")], "")
"""The edit that leaves only what phase subtraction needs."""
SIZE = (16, 12, 4)
HOT_SPOT = (20, 12, 0)
AFFINE_RAS = nib.affines.from_matvec(np.diag([-1.0, -1, 2]), (26, -20, 30))


def complex_frames(count=3, size=SIZE):
    rng = np.random.default_rng(0)
    shape = (count, *size)
    return rng.uniform(1, 2, shape) * np.exp(1j * rng.uniform(-np.pi, np.pi, shape))


def hot_spot_dicom(folder, rise_c):
    """A disc whose `HOT_SPOT` warms evenly after three frames. Returns that place in LPS."""
    scan = DicomScan(times_s=tuple(5.0 * np.arange(7)), size=(32, 32, 1), direction=np.eye(3))
    i, j, _ = np.indices(scan.size)
    spot = np.exp(-((i - HOT_SPOT[0]) ** 2 + (j - HOT_SPOT[1]) ** 2) / 8)
    radians_per_c = 2 * np.pi * 42.577 * 3 * 0.0102 * 0.012
    shares = np.array([0, 0, 0, 0.25, 0.5, 0.75, 1])[:, None, None, None]
    image = (
        900
        * (np.hypot(i - 15.5, j - 15.5) < 15)
        * np.exp(1j * radians_per_c * rise_c * shares * spot)
    )
    scan.truth = (image + np.random.default_rng(0).normal(0, 15, (*image.shape, 2)) @ [1, 1j])[None]
    scan.write(folder)
    return np.add(scan.origin_lps_mm, np.multiply(HOT_SPOT, scan.spacing_mm))


def save_nifti(path, array, affine=AFFINE_RAS):
    """A 4D array is [frame, i, j, k]."""
    array = np.moveaxis(array, 0, -1) if array.ndim == 4 else array
    nib.save(nib.Nifti1Image(array, affine, dtype=array.dtype), path)


def write_study(folder, *edits, more=""):
    """Each edit is an (old, new) pair. Files that the test has already written are kept."""
    for name, part in (("magnitude.nii", np.abs), ("phase.nii", np.angle)):
        if not (folder / name).exists():
            save_nifti(folder / name, part(complex_frames()))
    (folder / "power.csv").write_text("time_s,power_w\n5,8\n30,0\n")
    text = TEXT
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    (folder / "study.toml").write_text(text + more, encoding="utf-8")
    return folder / "study.toml"
