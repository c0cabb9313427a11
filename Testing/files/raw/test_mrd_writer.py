from dataclasses import replace
from pathlib import Path

import h5py
import ismrmrd
import numpy as np
import pytest

from mrtherm import ImageSeries, InputError, write_mrd
from raw_files import dft, random_complex
from raw_studies import ENCODINGS, encoded_study, read_raw, some_lines


def scanned(encoding="slice"):
    frames = random_complex(np.random.default_rng(0), 4, 2, *ENCODINGS[encoding]["size"])
    return encoded_study(**ENCODINGS[encoding], data=ImageSeries(frames, noise_sd=0.25))


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_written_scan_reads_back_the_same(tmp_path, encoding):
    study = scanned(encoding)
    acquisition, lines = study.acquisition, some_lines(study.acquisition)
    del lines[3]
    write_mrd(tmp_path / "full.h5", study)
    write_mrd(tmp_path / "few.h5", study, lines)
    full, few = read_raw(tmp_path / "full.h5"), read_raw(tmp_path / "few.h5")
    assert full.data.frames == pytest.approx(study.data.frames, abs=1e-5)
    assert full.grid.affine == pytest.approx(acquisition.grid.affine, abs=1e-5)
    for key in ("frame_times_s", "baseline_frames", "readout_axis", "slice_stack"):
        assert getattr(few, key) == getattr(acquisition, key)
    assert (few.data.noise_sd, few.warnings, few.data.frames[2]) == (0.25, (), None)

    second = few.data.frames[1]
    kspace = dft(study.data.frames[2], (1, 2) if acquisition.slice_stack else (1, 2, 3))
    kspace = np.moveaxis(kspace, 1 + acquisition.readout_index, -1)
    a, b = (second.lines + np.array(kspace.shape[1:3]) // 2 * (1, not acquisition.slice_stack)).T
    assert second.lines.tolist() == sorted(lines[2].tolist())
    assert second.samples == pytest.approx(kspace[:, a, b], abs=1e-5)


def test_the_ismrmrd_package_reads_what_was_written(tmp_path):
    study = scanned("stack")
    write_mrd(tmp_path / "a.h5", study, {2: np.array([[-2, 1]])})
    with ismrmrd.Dataset(str(tmp_path / "a.h5"), mode="r") as dataset:
        header = ismrmrd.xsd.CreateFromDocument(dataset.read_xml_header())
        assert dataset.number_of_acquisitions() == 6 * 3 + 1
        last = dataset.read_acquisition(18)
    assert header.encoding[0].encodedSpace.fieldOfView_mm == ismrmrd.xsd.fieldOfViewMm(
        x=16, y=9, z=2.5
    )
    assert (last.idx.kspace_encode_step_1, last.idx.slice, last.idx.repetition) == (1, 1, 2)
    assert last.is_flag_set(ismrmrd.ACQ_LAST_IN_REPETITION)
    assert list(last.position) == pytest.approx(study.acquisition.grid.to_lps((4, 3, 1)))
    assert last.data == pytest.approx(dft(study.data.frames[2], (1, 2))[:, :, 1, 1], abs=1e-5)


def test_undersampled_data_are_written_again_with_their_partial_echo(tmp_path):
    study = scanned()
    write_mrd(tmp_path / "a.h5", study, some_lines(study.acquisition))
    data, measured = read_raw(tmp_path / "a.h5").data, np.arange(8) >= 2
    study = replace(
        study, data=replace(data, frames=[replace(f, measured=measured) for f in data.frames])
    )
    write_mrd(tmp_path / "b.h5", study)
    again = read_raw(tmp_path / "b.h5").data.frames[0]
    assert again.measured.tolist() == measured.tolist()
    assert again.samples == pytest.approx(data.frames[0].samples * measured)


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    study, path = scanned(), tmp_path / "a.h5"
    write_mrd(path, study, {1: np.array([[0, 0]])})
    before = path.read_bytes()
    with pytest.raises(InputError, match="not acquired in frame 1"):
        write_mrd(path, replace(study, data=read_raw(path).data), {1: np.array([[1, 0]])})
    assert (path.read_bytes(), list(tmp_path.glob("[!.]*"))) == (before, [path])


def test_a_file_of_format_1_still_reads():
    scan = read_raw(Path(__file__).with_name("format-1.h5"))
    assert (scan.grid.size, scan.readout_axis, scan.data.noise_sd) == ((3, 4, 1), "j", 0.25)
    assert scan.frame_times_s == (0, 0.5, 1.03, 1.5)
    assert scan.data.baseline.ravel() == pytest.approx(1j * np.arange(12), abs=1e-5)


def test_a_file_from_a_newer_version_is_refused(tmp_path):
    write_mrd(tmp_path / "a.h5", scanned())
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["dataset/xml"][0] = file["dataset/xml"][0].replace(b"<value>1<", b"<value>2<", 1)
    with pytest.raises(InputError, match="newer version"):
        read_raw(tmp_path / "a.h5")


def test_only_our_own_unchanged_file_is_replaced(tmp_path):
    def study(value):
        return encoded_study(data=ImageSeries(np.full((4, 8, 6, 1), value, complex)))

    write_mrd(tmp_path / "a.h5", study(1))
    write_mrd(tmp_path / "a.h5", study(2))
    assert read_raw(tmp_path / "a.h5").data.frames == pytest.approx(2, abs=1e-5)
    (tmp_path / "b.h5").write_text("a scan")
    with pytest.raises(InputError, match="would be lost"):
        write_mrd(tmp_path / "b.h5", study(1))
    assert (tmp_path / "b.h5").read_text() == "a scan"
