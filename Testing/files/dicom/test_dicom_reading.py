import gzip
from datetime import datetime

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from pydicom import uid

from dicom_files import KINDS, MAKERS, DicomScan
from like_windows import itk_opens_only_ascii, temporary_folder_at
from mrtherm import InputError, load_study
from mrtherm.files.dicom import phase_scale, read_dicom, stated_sequence


def assert_same_images(scan, truth):
    assert np.abs(np.array(scan.frames) / truth - 1).max() < 2.5e-3


@pytest.mark.parametrize("kinds", [KINDS[:2], KINDS[2:], KINDS], ids=["polar", "parts", "all"])
@pytest.mark.parametrize("enhanced", [False, True], ids=["classic", "enhanced"])
@pytest.mark.parametrize("vendor", MAKERS)
def test_each_vendors_series_comes_back_with_its_geometry_and_settings(
    tmp_path, vendor, enhanced, kinds
):
    made = DicomScan(vendor, enhanced, kinds)
    made.write(tmp_path)
    scan = read_dicom([tmp_path])
    assert_same_images(scan, made.truth[0])
    assert scan.grid.size == made.size
    assert np.allclose(scan.grid.affine[:3, :3], made.direction * made.spacing_mm, atol=1e-4)
    assert scan.grid.origin_lps_mm == pytest.approx(made.origin_lps_mm)
    assert scan.sequence == {"b0_t": 3, "te_ms": 12, "tr_ms": 50, "flip_deg": 25}
    assert scan.images == {
        "frame_times_s": made.times_s,
        "clock_start": "14:03:10.000",
        "readout_axis": "j",
        "slice_stack": True,
        "slice_thickness_mm": 3,
    }
    assert scan.warnings == ()


def test_geometry_and_rescaled_phase_agree_with_what_itk_and_so_slicer_loads(tmp_path):
    files = DicomScan().write(tmp_path)
    first_phase_volume = files[9:12]
    loaded = sitk.ReadImage([str(file) for file in first_phase_volume])
    scan = read_dicom([tmp_path])
    assert scan.grid.to_lps((7, 3, 2)) == pytest.approx(
        loaded.TransformIndexToPhysicalPoint((7, 3, 2)), abs=1e-3
    )
    radians = phase_scale(first_phase_volume[0]).to_radians(sitk.GetArrayFromImage(loaded).T)
    assert np.allclose(np.exp(1j * radians), np.exp(1j * np.angle(scan.frames[0])), atol=1e-5)
    with pytest.raises(InputError, match="does not mark it as a phase"):
        phase_scale(files[0])


@pytest.mark.parametrize("vendor", MAKERS)
def test_a_narrow_phase_is_not_stretched_to_a_turn(tmp_path, vendor):
    made = DicomScan(vendor)
    made.truth = np.abs(made.truth) * np.exp(0.1j * np.angle(made.truth))
    made.write(tmp_path)
    scan = read_dicom([tmp_path])
    assert_same_images(scan, made.truth[0])
    assert "spans only" in scan.warnings[0]


def test_siemens_phase_without_its_rescale_tags_is_twelve_bits_to_the_turn(tmp_path):
    made = DicomScan()
    made.write(tmp_path, lambda d: (d.pop("RescaleSlope"), d.pop("RescaleIntercept")))
    assert_same_images(read_dicom([tmp_path]), made.truth[0])


def test_an_unknown_maker_needs_the_phase_unit_named(tmp_path):
    made = DicomScan("philips")
    made.write(tmp_path, lambda d: setattr(d, "Manufacturer", "Other"))
    with pytest.raises(InputError, match="no rule for the maker 'Other'"):
        read_dicom([tmp_path])
    phase = np.angle(read_dicom([tmp_path], phase_units="milliradians").frames[1])
    assert np.allclose(phase, np.angle(made.truth[0, 1]), atol=2e-3)
    with pytest.raises(InputError, match="does not fit its unit"):
        read_dicom([tmp_path], phase_units="degrees").frames[0]


@pytest.mark.parametrize("enhanced", [False, True])
def test_an_echo_is_chosen_by_number_or_time_or_else_the_longest_with_a_warning(tmp_path, enhanced):
    made = DicomScan("philips", enhanced, echoes_ms=(4.0, 9.0), size=(12, 10, 1))
    made.write(tmp_path)
    for choice, echo in (({"echo": 1}, 0), ({"te_ms": 4}, 0), ({}, 1)):
        scan = read_dicom([tmp_path], **choice)
        assert_same_images(scan, made.truth[echo])
        assert scan.sequence["te_ms"] == made.echoes_ms[echo]
        assert bool(scan.warnings) == (not choice)
    with pytest.raises(InputError, match="echo must be a whole number from 1 to 2"):
        read_dicom([tmp_path], echo=3)


def test_gzip_copies_subfolders_and_stray_files_change_nothing(tmp_path):
    made = DicomScan("ge")
    files = made.write(tmp_path / "a" / "b")
    for file in files[::2]:
        (tmp_path / f"{file.name}.dcm.gz").write_bytes(gzip.compress(file.read_bytes()))
    for file in files[::4]:
        file.unlink()
    DicomScan(kinds=("magnitude",), size=(8, 8, 2), series=1).write(tmp_path / "localiser")
    (tmp_path / "notes.txt").write_text("fibre moved")
    (tmp_path / "empty").touch()
    assert_same_images(read_dicom([tmp_path]), made.truth[0])


@pytest.mark.parametrize(
    "syntax", [uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian, uid.RLELossless]
)
def test_other_transfer_syntaxes_give_the_same_images(tmp_path, syntax):
    def encode(dataset):
        if syntax.is_compressed:
            dataset.compress(syntax, generate_instance_uid=False)
        dataset.file_meta.TransferSyntaxUID = syntax

    made = DicomScan("ge", size=(12, 10, 1))
    made.write(tmp_path, encode)
    assert_same_images(read_dicom([tmp_path]), made.truth[0])


@pytest.mark.parametrize("vendor", ["siemens", "ge"])
@pytest.mark.parametrize("codec", ["JPEG", "JPEG2000"])
def test_lossless_jpeg_is_decoded_without_a_pydicom_plugin(tmp_path, monkeypatch, codec, vendor):
    def compress(dataset):
        image, path = sitk.GetImageFromArray(dataset.pixel_array), str(tmp_path / "scratch.dcm")
        sitk.WriteImage(image, path, useCompression=True, compressor=codec)
        coded = pydicom.dcmread(path)
        dataset.file_meta.TransferSyntaxUID = coded.file_meta.TransferSyntaxUID
        dataset["PixelData"], dataset.BitsStored, dataset.HighBit = coded["PixelData"], 16, 15
        assert coded.file_meta.TransferSyntaxUID.is_compressed

    made = DicomScan(vendor, size=(40, 36, 1), times_s=(0,))
    made.write(tmp_path / "scan", compress)
    temporary_folder_at(monkeypatch, tmp_path / "Müller")
    itk_opens_only_ascii(monkeypatch)
    assert_same_images(read_dicom([tmp_path / "scan"]), made.truth[0])


def test_a_run_across_midnight_keeps_its_order(tmp_path):
    made = DicomScan(start=datetime(2024, 3, 1, 23, 59, 55))
    made.write(tmp_path)
    scan = read_dicom([tmp_path])
    assert_same_images(scan, made.truth[0])
    assert scan.images["frame_times_s"] == made.times_s


def test_the_field_comes_from_the_frequency_and_interpolation_is_warned_of(tmp_path):
    def edit(dataset):
        dataset.ImagingFrequency, dataset.AcquisitionMatrix = 123.25, [0, 6, 5, 0]

    files = DicomScan().write(tmp_path, edit)
    scan = read_dicom([tmp_path])
    assert stated_sequence(files[0]) == scan.sequence
    assert scan.sequence["b0_t"] == pytest.approx(2.895, abs=1e-3)
    assert "interpolated the images from 5 to 12 pixels along i and from 6" in scan.warnings[0]


def test_a_study_needs_only_the_folder_the_fibre_and_a_log_in_clock_time(tmp_path):
    made = DicomScan()
    made.write(tmp_path / "scan")
    (tmp_path / "log.csv").write_text("time,power\n14:03:12,8\n14:03:21.5,0\n")
    (tmp_path / "study.toml").write_text(
        '[images]\ndicom = "scan"\n[sequence]\nflip_deg = 40\n'
        '[laser]\ntip_lps_mm = [-19, 12, 34]\nentry_lps_mm = [0, 0, 90]\npower = "log.csv"\n'
    )
    study = load_study(tmp_path)
    assert_same_images(study.data, made.truth[0])
    assert study.source.power.times_s == (2, 11.5)
    assert study.acquisition.frame_times_s == made.times_s
    assert study.acquisition.slice_stack
    assert (study.acquisition.slice_thickness_mm, study.sequence.flip_deg) == (3, 40)
    assert any("headers say 25" in warning for warning in study.warnings)
    path = tmp_path / "study.toml"
    own_times = "[images]\nframe_interval_s = 10\nclock_start = 14:03:11"
    path.write_text(path.read_text().replace("[images]", own_times))
    study = load_study(path)
    assert study.source.power.times_s == (1, 10.5)
    assert any("headers say 13 s" in warning for warning in study.warnings)
