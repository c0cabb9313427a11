import nibabel as nib
import numpy as np
import pytest

import mrtherm
from dicom_files import DicomScan
from mrtherm import InputError, convert
from mrtherm.cli import main
from small_studies import small_study
from study_files import complex_frames, save_nifti


def frames_of(path):
    return np.moveaxis(nib.load(path).get_fdata(), -1, 0)


def test_the_command_writes_each_echo_at_its_patient_coordinates(tmp_path, capsys):
    made = DicomScan("philips", enhanced=True, echoes_ms=(4.0, 9.0))
    made.write(tmp_path / "in")
    assert main(["convert", str(tmp_path / "in"), "--out", str(tmp_path), "--series", "5"]) == 0
    assert capsys.readouterr().out.count("Wrote") == 4
    for number, truth in enumerate(made.truth, start=1):
        assert np.allclose(frames_of(tmp_path / f"magnitude_e{number}.nii.gz"), abs(truth), atol=1)
        phase = frames_of(tmp_path / f"phase_e{number}.nii.gz")
        assert np.allclose(phase, np.angle(truth), atol=1e-3)
    ras = nib.affines.apply_affine(nib.load(tmp_path / "phase_e1.nii.gz").affine, (3, 2, 1))
    lps = made.origin_lps_mm + made.direction @ np.multiply((3, 2, 1), made.spacing_mm)
    assert ras * (-1, -1, 1) == pytest.approx(lps, abs=1e-3)


def test_a_study_of_the_converted_files_knows_all_that_the_dicom_stated(tmp_path):
    DicomScan("ge").write(tmp_path / "in")
    convert(tmp_path / "in", tmp_path)
    studies = []
    for images in ('dicom = "in"', 'magnitude = "magnitude.nii.gz"\nphase = "phase.nii.gz"'):
        (tmp_path / "study.toml").write_text(
            f"[images]\n{images}\n[laser]\n"
            "tip_lps_mm = [-19, 12, 34]\nentry_lps_mm = [0, 0, 90]\npower = [[1, 8]]\n"
        )
        studies.append(mrtherm.load_study(tmp_path))
    direct, converted = studies
    assert converted.sequence == direct.sequence
    assert vars(converted.acquisition) | {"grid": 0} == vars(direct.acquisition) | {"grid": 0}
    assert np.allclose(converted.data.frames, direct.data.frames)


def test_a_scan_without_phase_is_converted_with_a_warning(tmp_path):
    DicomScan(kinds=("magnitude",), times_s=(0,)).write(tmp_path / "in")
    conversion = convert(tmp_path / "in", tmp_path)
    assert conversion.files == (tmp_path / "magnitude.nii.gz",)
    assert nib.load(conversion.files[0]).shape == (12, 10, 3)
    assert "no phase" in conversion.warnings[0]


def test_nifti_parts_are_told_apart_by_name(tmp_path):
    frames = complex_frames()
    save_nifti(tmp_path / "run_real.nii", frames.real)
    save_nifti(tmp_path / "run_imaginary.nii", frames.imag)
    save_nifti(tmp_path / "labels.nii", np.ones((2, 2, 2)))
    convert(tmp_path, tmp_path / "out")
    assert np.allclose(frames_of(tmp_path / "out" / "phase.nii.gz"), np.angle(frames), atol=1e-6)
    with pytest.raises(InputError, match="Cannot tell what"):
        convert(tmp_path / "labels.nii", tmp_path / "out")
    with pytest.raises(InputError, match="is an input and would be replaced"):
        convert(tmp_path / "out", tmp_path / "out")


def test_raw_data_convert_and_load_with_their_phase_change_intact(tmp_path):
    frames = complex_frames(size=(16, 12, 1))
    study = small_study(size=(16, 12, 1), data=mrtherm.ImageSeries(frames))
    mrtherm.write_mrd(tmp_path / "scan.h5", study)
    convert(tmp_path / "scan.h5", tmp_path / "out")
    change = np.exp(1j * np.diff(np.angle(frames), axis=0))
    phase = frames_of(tmp_path / "out" / "phase.nii.gz")
    assert np.allclose(np.exp(1j * np.diff(phase, axis=0)), change, atol=1e-3)
    loaded = mrtherm.load_study(mrtherm.save_study(study, tmp_path, raw="scan.h5"))
    assert loaded.acquisition.grid.matches(study.acquisition.grid)
    phase = np.angle(loaded.data.frames).reshape(frames.shape)
    assert np.allclose(np.exp(1j * np.diff(phase, axis=0)), change, atol=1e-3)


def test_a_bad_or_cancelled_conversion_writes_nothing(tmp_path, capsys):
    def cancel(share, activity):
        if "phase" in activity:
            raise mrtherm.Cancelled

    DicomScan().write(tmp_path / "in")
    with pytest.raises(mrtherm.Cancelled):
        convert(tmp_path / "in", tmp_path / "out", progress=cancel)
    (tmp_path / "notes.txt").write_text("fibre moved")
    assert main(["convert", str(tmp_path / "notes.txt"), "--out", str(tmp_path / "out")]) == 2
    assert "is not DICOM, MRD, twix, NIfTI or NRRD" in capsys.readouterr().err
    assert not list((tmp_path / "out").iterdir())


def test_only_our_own_unchanged_files_are_replaced(tmp_path):
    for seed in (0, 1):
        DicomScan(size=(6, 4, 1), seed=seed).write(tmp_path / "in")
        _, phase = convert(tmp_path / "in", tmp_path / "out").files
    volume = mrtherm.Volume(np.ones((2, 2, 2)), mrtherm.Grid((2, 2, 2), (1, 1, 1)))
    mrtherm.write_volume(tmp_path / "labels.nrrd", volume)
    mrtherm.write_volume(tmp_path / "labels.nrrd", mrtherm.Volume(2 * volume.array, volume.grid))
    save_nifti(phase, complex_frames().real)
    save_nifti(tmp_path / "own.nii", complex_frames().real)
    before = phase.read_bytes(), (tmp_path / "own.nii").read_bytes()
    with pytest.raises(InputError, match="has been edited"):
        convert(tmp_path / "in", tmp_path / "out")
    with pytest.raises(InputError, match="not from an earlier run"):
        mrtherm.write_volume(tmp_path / "own.nii", volume)
    assert (phase.read_bytes(), (tmp_path / "own.nii").read_bytes()) == before
