"""A scan in place of a study file, and who is said to have chosen each setting."""

import hashlib
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import savemat

import mrtherm
from dicom_files import DicomScan
from mrtherm import InputError, load_study, save_study
from mrtherm.study.provenance import files_used, settings_used
from small_studies import small_study
from study_files import NO_SOURCE, complex_frames, save_nifti, write_study


def having(origin, study):
    return {key for key, setting in settings_used(study).items() if setting.origin == origin}


def test_a_dicom_folder_is_a_study_whose_settings_are_told_apart(tmp_path):
    scan = DicomScan(echoes_ms=(5.0, 12.0))
    scan.write(tmp_path)
    study = load_study(tmp_path, baseline_frames=2, echo=1, heating_raises_phase=False)
    assert np.abs(np.angle(study.data.frames / scan.truth[0])).max() < 0.003
    assert (study.source, study.sequence.te_ms, study.provenance.study_file) == (None, 5, None)
    assert having("study", study) == {"baseline_frames", "heating_raises_phase"}
    assert having("assumed", study) == {"body_c", "prf_ppm_per_c"}
    assert [file.path for file in files_used(study)] == [str(tmp_path)]


def test_a_pair_of_images_is_a_study_also_as_a_folder(tmp_path):
    write_study(tmp_path).unlink()
    pair = [tmp_path / "magnitude.nii", tmp_path / "phase.nii"]
    for given in (pair, tmp_path):
        study = load_study(given, b0_t=3, te_ms=12, frame_times_s=np.array([0, 2, 4]))
        assert np.allclose(study.data.frames, complex_frames(), atol=1e-5)
        assert {"tr_ms", "flip_deg", "phase_units"} < having("assumed", study)
    with pytest.raises(InputError, match="Did you mean te_ms"):
        load_study(pair, te_m=12)
    pair[1].unlink()
    with pytest.raises(InputError, match="holds no study.toml, no DICOM"):
        load_study(tmp_path)


def test_a_matlab_file_is_a_study(tmp_path):
    frames = complex_frames()
    savemat(tmp_path / "scan.mat", {"mag": np.abs(frames), "phase": np.degrees(np.angle(frames))})
    settings = {"b0_t": 3, "te_ms": 12, "frame_interval_s": 2}
    study = load_study(tmp_path / "scan.mat", axes="tijk", spacing_mm=(1, 1, 2), **settings)
    assert np.allclose(study.data.frames, frames, atol=1e-5)
    assert settings_used(study)["phase_units"] == ("degrees", "assumed")


def test_a_keyword_takes_precedence_over_the_study_file(tmp_path):
    study = load_study(write_study(tmp_path), body_c=21, frame_interval_s=7)
    assert (study.body_c, study.acquisition.frame_times_s) == (21, (0, 7, 14))


@pytest.mark.parametrize(
    ("factor", "sidecar", "wanted"),
    [
        (1, None, ("radians", "assumed")),
        (1, {"Units": "rad"}, ("radians", "headers")),
        (180 / np.pi, None, ("degrees", "assumed")),
        (4096 / np.pi, {"Manufacturer": "Siemens"}, ("siemens", "headers")),
    ],
)
def test_the_phase_unit_that_was_applied_is_named(tmp_path, factor, sidecar, wanted):
    save_nifti(tmp_path / "phase.nii", factor * np.angle(complex_frames()))
    if sidecar:
        (tmp_path / "phase.json").write_text(json.dumps(sidecar))
    assert settings_used(load_study(write_study(tmp_path)))["phase_units"] == wanted


@pytest.mark.parametrize("edits", [(), (NO_SOURCE,)], ids=["laser", "no source"])
def test_what_was_assumed_stays_so_through_saving_until_it_is_edited(tmp_path, edits):
    study = load_study(write_study(tmp_path, ("body_c = 37", ""), *edits))
    assumed = {"body_c", "prf_ppm_per_c", "heating_raises_phase", "baseline_frames", "phase_units"}
    assumed |= {"tr_ms", "flip_deg"} if edits else set()
    path = save_study(study, tmp_path / "saved")
    assert having("assumed", study) == having("assumed", load_study(path)) == assumed
    assert having("assumed", load_study(path, body_c=37)) == assumed - {"body_c"}
    path.write_text(path.read_text("utf-8").replace("body_c = 37.0", "body_c = 21"), "utf-8")
    assert having("assumed", load_study(path)) == assumed - {"body_c"}


def test_a_stated_default_is_not_called_assumed(tmp_path):
    study = load_study(write_study(tmp_path))
    assert settings_used(load_study(save_study(study, tmp_path / "saved")))["body_c"] == (
        37,
        "study",
    )


def test_changes_in_code_are_noticed(tmp_path):
    assert having("assumed", small_study(body_c=21)) == {"prf_ppm_per_c", "baseline_frames"}
    study = load_study(write_study(tmp_path, ("body_c = 37", "")))
    assert settings_used(replace(study, body_c=21))["body_c"] == (21, "study")
    digests = {file.key: file.sha256 for file in files_used(study)}
    assert digests.keys() == {"study", "images.magnitude", "images.phase", "laser.power"}
    assert (
        digests["images.phase"] == hashlib.sha256((tmp_path / "phase.nii").read_bytes()).hexdigest()
    )
    other = replace(study, data=mrtherm.ImageSeries(complex_frames().conj()))
    assert [file.key for file in files_used(other)] == ["study", "laser.power"]
