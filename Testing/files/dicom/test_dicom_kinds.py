"""Mosaics, coils, maps, field maps, crossed planes and flawed headers."""

import gzip
import struct
import zlib

import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.dataelem import RawDataElement
from pydicom.tag import Tag
from scipy.spatial.transform import Rotation

from dicom_files import DicomScan
from mrtherm import InputError
from mrtherm.files.dicom import pixels, read_dicom, search, stated_sequence

ONE_SLICE = (12, 10, 1)


def assert_reads(folder, truth, **choices):
    scan = read_dicom([folder], **choices)
    assert np.shape(scan.frames) == truth.shape
    assert np.allclose(scan.frames, truth, rtol=3e-3)
    return scan


def csa_header(**entries):
    block = b"SV10\4\3\2\1" + struct.pack("<2I", len(entries), 77)
    for name, values in entries.items():
        block += struct.pack("<64si4s3i", name.encode(), len(values), b"FD", 4, len(values), 77)
        for text in (f"{value} \0".encode() for value in values):
            block += struct.pack("<4i", len(text), len(text), 77, len(text))
            block += text + bytes(-len(text) % 4)
    return block


def write_mosaics(folder, made, backwards=False, csa=True):
    """Five slices as three rows of three tiles."""
    datasets = made.datasets()
    for first in range(0, len(datasets), 5):
        slices = datasets[first : first + 5][:: -1 if backwards else 1]
        tiles = [each.pixel_array for each in slices] + 4 * [np.zeros((10, 12), "u2")]
        mosaic = slices[0]
        mosaic.PixelData = np.block([tiles[:3], tiles[3:6], tiles[6:]]).tobytes()
        mosaic.Rows, mosaic.Columns, mosaic.SpacingBetweenSlices = 30, 36, 4
        corner = mosaic.ImagePositionPatient - made.direction @ (12 * 1.5, 10 * 2, 0)
        mosaic.ImagePositionPatient = corner.round(5).tolist()
        mosaic.ImageType = [*mosaic.ImageType, "MOSAIC"]
        if csa:
            normal = made.direction[:, 2] * (-1 if backwards else 1)
            header = csa_header(NumberOfImagesInMosaic=[5], SliceNormalVector=normal)
            mosaic.add_new(0x00291010, "OB", header)
        else:
            mosaic.add_new(0x0019100A, "US", 5)
        mosaic.save_as(folder / str(first), enforce_file_format=True)


@pytest.mark.parametrize(("backwards", "csa"), [(False, True), (True, True), (False, False)])
def test_a_mosaic_is_its_slices_in_their_places(tmp_path, backwards, csa):
    made = DicomScan(size=(12, 10, 5))
    write_mosaics(tmp_path, made, backwards, csa)
    scan = assert_reads(tmp_path, made.truth[0])
    assert scan.grid.origin_lps_mm == pytest.approx(made.origin_lps_mm, abs=1e-3)
    assert np.allclose(scan.grid.affine[:3, :3], made.direction * made.spacing_mm, atol=1e-3)
    assert scan.images["frame_times_s"] == made.times_s
    assert bool(scan.warnings) == (not csa)


@pytest.mark.parametrize("series_each", [False, True])
@pytest.mark.parametrize(("tag", "name"), [(0x0051100F, "H{}"), (0x00211106, "{}_1_1_1_1_1")])
def test_coils_are_combined_with_every_phase_change_kept(tmp_path, series_each, tag, name):
    truth = DicomScan(size=ONE_SLICE).truth
    for coil, gain in enumerate((0.8, -0.36, 0.48j), start=1):  # they would cancel in a sum
        made = DicomScan(size=ONE_SLICE, series=5 + 2 * coil * series_each)
        made.truth = truth * gain
        made.write(tmp_path / str(coil), lambda d, c=coil: d.add_new(tag, "LO", name.format(c)))
    scan = read_dicom([tmp_path])
    ratio = np.array(scan.frames) / truth[0]
    assert np.allclose(ratio, ratio[0] / abs(ratio[0]), atol=4e-3)
    assert scan.images["frame_times_s"] == made.times_s
    assert "3 coils were combined" in scan.warnings[-1]
    whole = DicomScan(size=ONE_SLICE, series=30, seed=3)
    whole.write(tmp_path, lambda d: d.add_new(0x0051100F, "LO", "HEA;HEP"))
    assert_reads(tmp_path, whole.truth[0])


@pytest.mark.parametrize("times_s", [(0,), (0, 6.5, 13)])
@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("real", {"EchoTime": 0, "ImageType": ["DERIVED", "PRIMARY", "R"]}),
        ("real", {"EchoTime": 30}),
        ("magnitude", {"EchoTime": 0}),
        ("magnitude", {"ImageType": ["ORIGINAL", "PRIMARY", "T2_STAR MAP"], "EchoTime": 1}),
        ("phase", {"ImageType": ["DERIVED", "PRIMARY", "P"], "EchoTime": 30}),
        ("phase", {"ImageType": ["DERIVED", "PRIMARY", "P"], "RepetitionTime": 0}),
        ("phase", {"RescaleType": "Hz"}),
        ("magnitude", {"ImageOrientationPatient": [0] * 6}),
    ],
)
def test_a_map_beside_the_scan_changes_nothing(tmp_path, times_s, kind, changes):
    made = DicomScan(size=ONE_SLICE)
    made.write(tmp_path)
    other = DicomScan(size=ONE_SLICE, kinds=(kind,), series=20, seed=1, times_s=times_s)
    other.write(tmp_path, lambda dataset: dataset.update(changes))
    assert assert_reads(tmp_path, made.truth[0], echo=1).sequence["te_ms"] == 12


def test_an_unmarked_map_and_a_still_scan_with_phase_are_passed_over(tmp_path):
    made = DicomScan(size=ONE_SLICE)
    made.write(tmp_path)
    DicomScan(size=ONE_SLICE, kinds=("magnitude",), series=20, times_s=(99,)).write(tmp_path)
    DicomScan(size=(8, 8, 2), series=2, times_s=(0,)).write(tmp_path)
    assert "single frame were passed over: 2 " in assert_reads(tmp_path, made.truth[0]).warnings[0]


def test_a_field_maps_te_is_the_time_between_its_echoes(tmp_path):
    protocol = b'tSequenceFileName\t = \t""gre_field_mapping""\nalTE[0] = 9540\nalTE[1] = 12000\n'
    made = DicomScan(size=ONE_SLICE)
    files = made.write(tmp_path / "a", lambda d: d.add_new(0x00291020, "OB", protocol))
    assert assert_reads(tmp_path / "a", made.truth[0]).sequence["te_ms"] == 2.46
    assert stated_sequence(files[0])["te_ms"] == 2.46

    made.write(tmp_path / "b", lambda d: setattr(d, "SequenceName", "*fm2d2r"))
    assert "te_ms" not in read_dicom([tmp_path / "b"]).sequence
    DicomScan(size=ONE_SLICE, kinds=("magnitude",), echoes_ms=(7,), series=9).write(tmp_path / "b")
    assert read_dicom([tmp_path / "b"]).sequence["te_ms"] == 5


def test_two_planes_nearest_one_axis_are_numbered_as_they_were_imaged(tmp_path):
    planes = []
    for n, degrees in enumerate((30, -30)):
        turn = Rotation.from_euler("x", degrees, degrees=True).as_matrix()
        planes.append(DicomScan(size=ONE_SLICE, direction=turn, seed=n, times_s=(n, n + 5)))
        planes[-1].write(tmp_path / str(9 - n))
    for plane in (None, "axial"):
        with pytest.raises(InputError, match=r"with plane \(axial-1, axial-2\)"):
            read_dicom([tmp_path], plane=plane)
    for plane, n in (("axial-1", 0), ("Axial 2", 1), (1, 0), ("2", 1)):
        assert_reads(tmp_path, planes[n].truth[0], plane=plane)


@pytest.mark.parametrize("gzipped", [False, True])
@pytest.mark.parametrize("every", [1, 3], ids=["all files", "some files"])
def test_a_flaw_in_a_field_costs_only_that_field(tmp_path, gzipped, every):
    flaws = {
        **dict.fromkeys(("SeriesNumber", "AcquisitionNumber", "NumberOfFrames"), ("IS", b"x1")),
        **dict.fromkeys(("TriggerTime", "ImagingFrequency", "PercentSampling"), ("DS", b"1,5 ")),
        **dict.fromkeys(("FlipAngle", "PatientWeight", "WindowCenter"), ("DS", b"NaN ")),
        **dict.fromkeys(("AcquisitionMatrix", "HighBit"), ("US", b"\1\2\3")),
        "RepetitionTime": ("DS", b"n/a "),
        "EchoTime": ("DS", b"1.2.3 "),
        "PhotometricInterpretation": ("CS", b"GREY"),
    }
    made = DicomScan("ge", size=ONE_SLICE)
    for file in made.write(tmp_path)[::every]:
        dataset = pydicom.dcmread(file)
        for name, (vr, value) in flaws.items():
            dataset._dict[Tag(name)] = RawDataElement(Tag(name), vr, len(value), value, 0, 0, 1)
        dataset.save_as(file)
        file.write_bytes(gzip.compress(file.read_bytes()) if gzipped else file.read_bytes())
    scan = assert_reads(tmp_path, made.truth[0])
    sound = {"te_ms": 12, "tr_ms": 50, "flip_deg": 25} if every > 1 else {}
    assert scan.sequence == {"b0_t": 3} | sound
    assert "ImagingFrequency" in scan.warnings[-1]


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian])
def test_a_small_file_that_unpacks_to_a_huge_header_meets_the_limit(tmp_path, monkeypatch, syntax):
    def pad(dataset):
        dataset.add_new(0x00291010, "OB", bytes(3 * 2**20))
        dataset.file_meta.TransferSyntaxUID = syntax

    for module in (pixels, search):
        monkeypatch.setattr(module, "MAX_DICOM_HEADER_BYTES", 2**21)
    (file,) = DicomScan(size=ONE_SLICE, kinds=("phase",), times_s=(0,)).write(tmp_path, pad)
    if not syntax.is_deflated:
        file.write_bytes(zlib.compress(file.read_bytes(), wbits=31))
    with pytest.raises(InputError, match="unpacks to over 2 MiB"):
        read_dicom([tmp_path])
