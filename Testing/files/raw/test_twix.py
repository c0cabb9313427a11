import numpy as np
import pytest
import twixtools

from mrtherm import InputError
from raw_files import (
    OBLIQUE,
    POSITION,
    TWIX_AXES,
    Line,
    brightest_lps_mm,
    lines_of,
    point_signal,
    random_complex,
    twix_measurement,
    write_twix,
)
from raw_studies import read_raw

MATRIX, FOV_MM = (16, 6, 4), (32.0, 12.0, 12.0)
OFFSET_MM = np.array([4.0, -2.0, 3.0])
KSPACE = point_signal(OFFSET_MM, MATRIX, FOV_MM).conj() * np.array([1, 2j])[:, None, None, None]


@pytest.mark.parametrize("vb", [False, True])
def test_a_point_source_appears_at_its_patient_coordinates(tmp_path, vb):
    lines = lines_of(KSPACE)
    lines[5:5] = [
        Line(np.ones((2, 16)), flags=("SYNCDATA",)),
        Line(np.full((2, 9), 99), flags=("PHASCOR",)),
    ]
    scan = read_raw(
        write_twix(tmp_path / "a.dat", twix_measurement(MATRIX, FOV_MM, lines, vb=vb), vb=vb)
    )
    assert (scan.grid.size, scan.warnings) == ((8, 6, 4), ())
    assert brightest_lps_mm(scan) == pytest.approx(
        POSITION + OFFSET_MM * (1, 1, -1) @ OBLIQUE, abs=1e-4
    )
    assert scan.sequence == pytest.approx(
        {"b0_t": 1.4937, "te_ms": 12, "tr_ms": 30, "flip_deg": 25}, abs=1e-4
    )


def test_samples_and_times_agree_with_those_that_twixtools_reads(tmp_path):
    lines = lines_of(KSPACE[:1]) * 6
    for frame in (1, 2):
        lines += lines_of(
            KSPACE[:1] * frame,
            [(frame, 3)],
            {"acquisition_time_stamp": 800 * frame},
            repetition=frame,
        )
    path = write_twix(tmp_path / "a.dat", twix_measurement(MATRIX, FOV_MM, lines))
    theirs = twixtools.read_twix(str(path), parse_pmu=False, parse_geometry=False, verbose=False)
    scan, last = read_raw(path), theirs[-1]["mdb"][-1]
    assert scan.frame_times_s == (0, 2, last.mdh.TimeStamp * 2.5e-3)
    assert scan.data.frames[1].lines.tolist() == [[last.cLin - 3, last.cPar - 2]]
    assert scan.data.frames[1].samples[:, 0] == pytest.approx(
        np.sqrt(2) * last.data[:, ::2].conj(), abs=1e-5
    )


def test_noise_from_an_earlier_measurement_whitens_the_coils(tmp_path):
    rng = np.random.default_rng(0)
    noise = [
        Line(random_complex(rng, 2, 256) * [[1], [4]], flags=("NOISEADJSCAN",)) for _ in range(20)
    ]
    adjustment = twix_measurement(MATRIX, FOV_MM, noise + lines_of(9 * KSPACE[:, :, :2]))
    scan = read_raw(
        write_twix(
            tmp_path / "a.dat", adjustment, twix_measurement(MATRIX, FOV_MM, lines_of(KSPACE))
        )
    )
    first, second = np.abs(scan.data.frames[0]).max(axis=(1, 2, 3))
    assert second / first == pytest.approx(2 / 4, rel=0.06)


def test_an_aborted_scan_needs_no_end_mark(tmp_path):
    whole, end_mark = twix_measurement(MATRIX, FOV_MM, lines_of(KSPACE)), 192 + 32 + 16 * 8
    scan = read_raw(write_twix(tmp_path / "a.dat", whole[:-end_mark]))
    assert brightest_lps_mm(scan) == pytest.approx(POSITION + OFFSET_MM @ TWIX_AXES, abs=1e-4)


def test_fields_that_are_not_used_may_hold_anything(tmp_path):
    more = "sSliceArray.asSlice[999999999].dThickness = ?\n[[= ="
    measurement = twix_measurement(MATRIX, FOV_MM, lines_of(KSPACE), more=more)
    assert read_raw(write_twix(tmp_path / "a.dat", measurement)).grid.size == (8, 6, 4)


def test_an_oversize_protocol_is_refused_unread(tmp_path):
    measurement = twix_measurement(MATRIX, FOV_MM, lines_of(KSPACE), more=" " * 2**24)
    with pytest.raises(InputError, match="bytes of protocol; the limit is 16,777,216"):
        read_raw(write_twix(tmp_path / "a.dat", measurement))


def test_a_spiral_is_refused(tmp_path):
    measurement = twix_measurement(
        MATRIX, FOV_MM, lines_of(KSPACE), more="sKSpace.ucTrajectory = 4"
    )
    with pytest.raises(InputError, match="Only Cartesian"):
        read_raw(write_twix(tmp_path / "a.dat", measurement))


@pytest.mark.parametrize("vb", [False, True])
def test_a_file_cut_anywhere_gets_a_plain_message(tmp_path, vb):
    content = write_twix(
        tmp_path / "a.dat", twix_measurement(MATRIX, FOV_MM, lines_of(KSPACE), vb=vb), vb=vb
    ).read_bytes()
    for length in np.linspace(3, len(content) - 200, 25).astype(int):
        (tmp_path / f"{length}.dat").write_bytes(content[:length])
        with pytest.raises(InputError, match="truncated"):
            read_raw(tmp_path / f"{length}.dat")


def test_another_kind_of_dat_file_is_refused(tmp_path):
    (tmp_path / "a.dat").write_text("time power\n" * 500)
    with pytest.raises(InputError, match="not a Siemens twix file"):
        read_raw(tmp_path / "a.dat")
