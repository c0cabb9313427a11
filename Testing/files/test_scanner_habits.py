"""Stored scans that would give a wrong temperature if they were taken as they stand."""

import json

import nibabel
import numpy as np
import pytest

import mrtherm
from dicom_files import DicomScan
from live_runs import warming
from mrtherm.files.dicom import read_dicom
from mrtherm.files.images.sidecar import read_sidecar
from mrtherm.files.raw.mrd_header import parse_xml
from mrtherm.report import report_html
from mrtherm.report.made_from import without_input_names

ARRAYS = {"spacing_mm": (2, 2, 4), "b0_t": 3, "te_ms": 12, "heating_raises_phase": True}


def smooth(size, frames=3, **kind):
    scan = DicomScan(size=size, times_s=tuple(2.0 * n for n in range(frames)), **kind)
    scan.truth = np.array([warming(size, frames)[:, 0]])
    return scan


@pytest.mark.parametrize("is_flipped", [True, False])
def test_the_slice_flips_of_a_3d_scan_of_ge_are_undone(is_flipped, tmp_path):
    scan = smooth((16, 12, 4), 2, vendor="ge", kinds=("real", "imaginary"))
    truth = scan.truth[0].copy()
    scan.truth[..., 1::2] *= -1 if is_flipped else 1
    scan.write(tmp_path, lambda dataset: setattr(dataset, "MRAcquisitionType", "3D"))
    read = read_dicom([tmp_path])
    np.testing.assert_allclose(list(read.frames), truth, atol=1)
    assert ("flipped by π" in str(read.warnings)) == is_flipped


def test_the_same_in_nifti_whose_axes_are_permuted(tmp_path):
    truth = warming((16, 12, 4), 2)[:, 0].transpose(3, 1, 2, 0)
    flipped = truth * np.array([1, -1, 1, -1]).reshape(-1, 1, 1, 1)
    for name, part in (("real", flipped.real), ("imaginary", flipped.imag)):
        nibabel.Nifti1Image(part.astype("f4"), np.eye(4)).to_filename(tmp_path / f"{name}.nii")
        (tmp_path / f"{name}.json").write_text('{"Manufacturer": "GE", "MRAcquisitionType": "3D"}')
    mrtherm.convert([tmp_path / "real.nii", tmp_path / "imaginary.nii"], tmp_path / "out")
    phase = nibabel.load(tmp_path / "out/phase.nii.gz").get_fdata()
    np.testing.assert_allclose(np.exp(1j * phase), truth / abs(truth), atol=1e-4)


@pytest.mark.parametrize("offset", [2048, 100, -100])
def test_parts_with_an_offset_are_refused(offset, tmp_path):
    scan = smooth((16, 12, 1), vendor="ge", kinds=("real", "imaginary"))
    scan.truth += offset * (1 + 1j)
    scan.write(tmp_path)
    with pytest.raises(mrtherm.InputError, match="stored with an offset"):
        read_dicom([tmp_path]).frames[0]


@pytest.mark.parametrize(("slices", "still"), [(1, 3), (1, 4), (1, 5), (3, 3)])
def test_slices_that_move_halfway_are_not_taken_for_more_slices(slices, still, tmp_path):
    def move(dataset):
        if (dataset.InstanceNumber - 1) // slices % 6 >= still:
            dataset.ImagePositionPatient[2] += 4

    smooth((16, 12, slices), 6, direction=np.eye(3)).write(tmp_path, move)
    with pytest.raises(mrtherm.InputError, match="moved during the scan"):
        read_dicom([tmp_path])


@pytest.mark.parametrize(
    ("name", "fields", "interval_s"),
    [
        ("a_bold", {}, 1.8),
        ("a", {"ScanningSequence": "EP", "EchoTrainLength": 31, "AcquisitionMatrixPE": 64}, None),
        (
            "a_bold",
            {"ScanningSequence": "EP", "EchoTrainLength": 9, "AcquisitionMatrixPE": 64},
            None,
        ),
        ("a_bold", {"ScanningSequence": "EP", "MRAcquisitionType": "3D"}, None),
        ("a", {"ScanningSequence": "GR"}, None),
        (
            "a",
            {"ScanningSequence": "EP", "EchoTrainLength": 31, "AcquisitionMatrixPE": 64}
            | {"ParallelReductionFactorInPlane": 2},
            1.8,
        ),
    ],
)
def test_tr_is_the_frame_interval_of_single_shot_epi_alone(name, fields, interval_s, tmp_path):
    (tmp_path / f"{name}.json").write_text(json.dumps({"RepetitionTime": 1.8} | fields))
    sidecar = read_sidecar(tmp_path / f"{name}.nii.gz", mrtherm.Grid((8, 8, 2), (1, 1, 1)), 5)
    assert sidecar.images.get("frame_interval_s") == interval_s


def test_reversed_axes_get_a_hint_in_a_warning_or_in_the_refusal(tmp_path):
    np.save(file := tmp_path / "scan.npy", warming((24, 20, 1), 9)[:, 0, ..., 0].T)

    def warnings(axes, **times):
        return str(mrtherm.load_study(file, axes=axes, **ARRAYS, **times).warnings)

    assert "another order" not in warnings("jit", frame_interval_s=2)
    assert 'If it has 9 frames, set axes to "jit"' in warnings("tij", frame_interval_s=2)
    with pytest.raises(mrtherm.InputError, match='set axes to "jit"'):
        warnings("tij", frame_times_s=list(range(9)))


def test_a_stored_header_may_have_stray_bytes_after_its_terminator():
    assert parse_xml(b"<a><b>1</b></a>\n\0\xcd\xcd").findtext("b") == "1"


def test_the_report_does_not_name_the_patients_folder(tmp_path):
    folder = tmp_path / "DOE_JANE 123"
    files = smooth((16, 12, 1)).write(folder / "dicom")
    (folder / "dicom/DOE_JANE.MR.1.IMA").write_bytes(files[0].read_bytes()[:-9])
    (folder / "study.toml").write_text('[images]\ndicom = "dicom"\n')
    result = mrtherm.reconstruct(mrtherm.load_study(folder / "study.toml"), method="prf")
    page = report_html(result)
    assert "DOE_JANE.MR" in str(result.warnings) and "A file is truncated" in page
    assert "DOE_JANE" not in page and "study.toml" in page
    of_a_live_run = "Not used: 2 files (DOE_JANE.1.IMA, DOE_JANE.2.IMA). Each is damaged (zeros)."
    hidden = without_input_names(of_a_live_run, result.study)
    assert hidden == "Not used: 2 files. Each is damaged (zeros)."
