import numpy as np
import pytest

from dicom_files import DicomScan
from mrtherm import Grid, convert, load_study
from mrtherm.files.dicom import read_dicom
from mrtherm.files.images.zero_filling import with_acquired_size
from mrtherm.files.scan import Echo, Scan
from study_files import save_nifti, write_study


def disc(size, noise, seed=0):
    rng = np.random.default_rng(seed)
    radius = np.linalg.norm(
        np.meshgrid(*(np.linspace(-1, 1, n) * (n > 1) for n in size), indexing="ij"), axis=0
    )
    return 1000 * (radius < 0.8) + noise * rng.normal(size=(*size, 2)) @ (1, 1j)


def keeping(image, axis, low, high):
    lines = np.rint(np.fft.fftfreq(image.shape[axis]) * image.shape[axis])
    spectrum = np.fft.fft(np.moveaxis(image, axis, -1)) * ((low <= lines) & (lines <= high))
    return np.moveaxis(np.fft.ifft(spectrum), -1, axis)


def found(image):
    echo = with_acquired_size(Echo.of(Scan(Grid(image.shape, (1, 1, 1)), [image])))
    return echo.images.get("acquired_size"), " ".join(echo.warnings)


@pytest.mark.parametrize("seed", range(20))
def test_the_acquired_size_is_found_from_rounded_images_along_any_axes(seed):
    rng = np.random.default_rng(seed)
    size = tuple(map(int, rng.integers(16, 41, 3)))
    acquired = tuple(int(rng.integers(8, n - 1)) if rng.random() < 0.6 else n for n in size)
    image = disc(size, 20, seed)
    assert found(image) == (None, "")
    for axis, count in enumerate(acquired):
        image = keeping(image, axis, -(count // 2), (count - 1) // 2)
    assert (found(image.round())[0] or size) == acquired


@pytest.mark.parametrize("width", [1.0, 2.0, 3.0, 6.0])
def test_objects_without_noise_are_not_taken_for_zero_filled(width):
    squares = ((np.indices((48, 40, 1)).T - (24, 20, 0)) ** 2).sum(-1).T
    for image in (np.exp(-squares / 2 / width**2), squares < 9 * width**2, squares >= 0):
        assert found(image.astype("c8")) == (None, "")


def test_partial_fourier_is_named():
    size, warnings = found(keeping(disc((32, 32, 1), 20), 1, -8, 15).round())
    assert size is None
    assert "Along j, k-space is empty outside lines -8 to 15" in warnings


@pytest.mark.parametrize(
    ("vendor", "changes", "acquired"),
    [
        ("siemens", {"AcquisitionMatrix": [0, 16, 8, 0]}, (8, 16, 6)),
        ("siemens", {"AcquisitionMatrix": [0, 8, 16, 0]}, (16, 8, 6)),
        ("siemens", {"PercentSampling": 50}, (8, 16, 6)),
        ("philips", {"AcquisitionMatrix": [0, 16, 12, 0], "PercentPhaseFieldOfView": 75}, None),
        ("ge", {"AcquisitionMatrix": [0, 16, 12, 0], "PercentPhaseFieldOfView": 75}, (12, 16, 6)),
        ("ge", {"MRAcquisitionType": "3D", "SliceThickness": 8}, (16, 16, 3)),
        ("ge", {"SliceThickness": 8}, None),
    ],
)
def test_headers_tell_where_the_images_do_not(tmp_path, vendor, changes, acquired):
    made = DicomScan(vendor, size=(16, 16, 6), spacing_mm=(2, 2, 4), times_s=(0,))
    made.write(tmp_path / "in", lambda dataset: dataset.update(changes))
    assert read_dicom([tmp_path / "in"]).images.get("acquired_size") == acquired
    convert(tmp_path / "in", tmp_path)
    path = write_study(tmp_path, (".nii", ".nii.gz"))
    assert load_study(path).acquisition.acquired_size == acquired


def test_a_study_counts_only_acquired_lines_unless_it_overrules_them(tmp_path):
    frames = np.array([keeping(disc((16, 24, 4), 20, n), 1, -6, 5) for n in range(3)])
    save_nifti(tmp_path / "magnitude.nii", abs(frames))
    save_nifti(tmp_path / "phase.nii", np.angle(frames))
    for key, lines in (("", 12), ("acquired_size = [16, 24, 4]", 24)):
        study = load_study(write_study(tmp_path, ("[images]", f"[images]\n{key}")))
        assert study.acquisition.full_line_count == 4 * lines
        assert any("from 12 to 24 pixels along j" in w for w in study.warnings) == (not key)
