from datetime import datetime

import numpy as np
import pytest

from dicom_files import DicomScan
from mrtherm import InputError
from mrtherm.files.dicom import read_dicom

ONE_SLICE = (12, 10, 1)


def frames(folder, **choices):
    return np.array(read_dicom([folder], **choices).frames)


def test_two_runs_are_never_joined_unasked(tmp_path):
    first = DicomScan(size=ONE_SLICE)
    second = DicomScan(size=ONE_SLICE, series=9, seed=1, start=datetime(2024, 3, 1, 14, 9))
    for run in (first, second):
        run.write(tmp_path)
    with pytest.raises(InputError, match=r"several runs.*10 'thermo 9' \(3 axial phase\)"):
        frames(tmp_path)
    assert np.allclose(frames(tmp_path, series="THERMO 9"), second.truth[0], rtol=3e-3)
    assert np.allclose(frames(tmp_path, series=[5, 6]), first.truth[0], rtol=3e-3)
    assert len(frames(tmp_path, series=[9, 10, 5, 6])) == 6
    with pytest.raises(InputError, match="no series 7"):
        frames(tmp_path, series=7)


def test_frames_saved_as_a_series_each_are_joined_in_time_with_a_warning(tmp_path):
    runs = [DicomScan("philips", times_s=(t,), series=9 - t, seed=t) for t in (0, 4, 8)]
    for run in runs:
        run.write(tmp_path)
    scan = read_dicom([tmp_path])
    assert np.allclose(scan.frames, [run.truth[0, 0] for run in runs], rtol=3e-3)
    assert scan.images["frame_times_s"] == (0, 4, 8)
    assert "3 series" in scan.warnings[0]


def test_one_of_two_planes_in_a_series_is_chosen_by_name(tmp_path):
    sagittal = DicomScan("ge", size=ONE_SLICE, direction=np.roll(np.eye(3), 1, axis=0), seed=1)
    sagittal.write(tmp_path / "a")
    DicomScan("ge", size=ONE_SLICE).write(tmp_path / "b")
    with pytest.raises(InputError, match="2 scans. Choose one with plane"):
        frames(tmp_path)
    assert np.allclose(frames(tmp_path, plane="Sagittal"), sagittal.truth[0], rtol=3e-3)


def test_a_derived_map_on_the_same_grid_is_passed_over(tmp_path):
    made = DicomScan()
    made.write(tmp_path)
    derived = DicomScan(kinds=("magnitude",), series=20, seed=1)
    derived.write(tmp_path, lambda d: setattr(d, "ImageType", ["DERIVED", "SECONDARY", "TMAP"]))
    assert np.allclose(frames(tmp_path), made.truth[0], rtol=3e-3)


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        (slice(4, 5), "magnitude images of series 5 are incomplete"),
        (slice(4, 8), "2 frames in the magnitude images.*but 3 in the phase"),
        (slice(1, None, 4), "from 4 to 8 mm apart"),
        (slice(0, 12, 4), "12 × 10 × 3 voxels.*but 12 × 10 × 4"),
        (slice(12, None), "no phase images"),
        (slice(0, 12), "no magnitude images"),
        (slice(None), "no MR images"),
    ],
)
def test_missing_files_are_named_as_the_cause(tmp_path, missing, message):
    for file in DicomScan(size=(12, 10, 4)).write(tmp_path)[missing]:
        file.unlink()
    with pytest.raises(InputError, match=message):
        frames(tmp_path)


def test_magnitude_and_phase_that_each_lack_another_frame_are_not_paired(tmp_path):
    files = DicomScan(size=ONE_SLICE, times_s=(0, 5, 10, 15)).write(tmp_path)
    files[1].unlink()
    files[6].unlink()
    with pytest.raises(InputError, match="differ by up to 5 s"):
        frames(tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"LossyImageCompression": "01"}, "Lossy compression"),
        ({"Rows": 65000, "Columns": 65000}, "the limit is"),
        ({"AcquisitionTime": "", "InstanceNumber": 1}, "do not say which came first"),
        ({"ImageOrientationPatient": [0] * 6}, "damaged .its orientation"),
    ],
)
def test_images_that_cannot_be_used_are_refused(tmp_path, changes, message):
    DicomScan(size=ONE_SLICE).write(tmp_path, lambda dataset: dataset.update(changes))
    with pytest.raises(InputError, match=message):
        frames(tmp_path)


@pytest.mark.parametrize("enhanced", [False, True])
def test_a_file_cut_short_anywhere_is_refused_plainly(tmp_path, enhanced):
    file = DicomScan("philips", enhanced, size=(12, 10, 2), times_s=(0, 5)).write(tmp_path)[0]
    whole = file.read_bytes()
    for length in np.linspace(100, len(whole) - 1, 25).astype(int):
        file.write_bytes(whole[:length])
        with pytest.raises(InputError, match="truncated|incomplete|no MR images"):
            frames(tmp_path)
