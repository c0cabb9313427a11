import numpy as np
import pytest

from mrtherm.files.raw import read_raw_planes
from raw_files import (
    OBLIQUE,
    POSITION,
    brightest_lps_mm,
    dft,
    lines_of,
    mrd_header,
    point_signal,
    random_complex,
    write_ismrmrd,
)
from raw_studies import read_raw


@pytest.mark.parametrize("size", [(8, 6, 1), (9, 7, 1), (8, 7, 4), (7, 6, 5)])
@pytest.mark.parametrize("oversampling", [1, 2])
def test_a_point_source_appears_at_its_patient_coordinates(tmp_path, size, oversampling):
    spacing = np.array([1.5, 2.0, 3.0])
    matrix = (size[0] * oversampling, *size[1:])
    offset = spacing * (2, -2, 1 if size[2] > 1 else 0)
    lines = lines_of(point_signal(offset, matrix, matrix * spacing))
    header = mrd_header(matrix, matrix * spacing, oversampling=oversampling)
    scan = read_raw(write_ismrmrd(tmp_path / "a.h5", header, lines))
    assert scan.grid.size == size
    assert scan.grid.spacing_mm == pytest.approx(spacing)
    assert brightest_lps_mm(scan) == pytest.approx(POSITION + offset @ OBLIQUE, abs=1e-4)
    assert np.angle(scan.data.frames[0].sum()) == pytest.approx(0, abs=1e-4)
    assert scan.warnings == ()


@pytest.mark.parametrize("uid, sign, warnings", [(358, -1, 0), (0, 1, 1)])
def test_only_siemens_data_from_a_scanner_take_the_forward_transform(tmp_path, uid, sign, warnings):
    offset = np.array([2.0, -1.0, 1.0])
    lines = lines_of(point_signal(sign * offset, (8, 6, 4), (8, 6, 4)))
    header = mrd_header((8, 6, 4), (8, 6, 4), vendor="SIEMENS")
    scan = read_raw(write_ismrmrd(tmp_path / "a.h5", header, lines, measurement_uid=uid))
    assert brightest_lps_mm(scan) == pytest.approx(POSITION + offset @ OBLIQUE, abs=1e-4)
    assert len(scan.warnings) == warnings


def stack_file(path, heights_mm):
    images = random_complex(np.random.default_rng(0), len(heights_mm), 1, 8, 6, 1)
    lines = [
        line
        for number, (image, height) in enumerate(zip(images, heights_mm, strict=True))
        for line in lines_of(
            dft(image), head={"position": POSITION + height * OBLIQUE[2]}, slice=number
        )
    ]
    return write_ismrmrd(path, mrd_header((8, 6, 1), (16, 12, 3)), lines), images[:, 0, ..., 0]


def test_slices_are_stacked_by_position_and_keep_their_gaps(tmp_path):
    heights_mm = [5, -5, 10, 0]
    path, images = stack_file(tmp_path / "a.h5", heights_mm)
    scan = read_raw(path)
    assert (scan.slice_stack, scan.slice_thickness_mm) == (True, 3)
    for image, height in zip(images, heights_mm, strict=True):
        index = scan.grid.to_index(POSITION + height * OBLIQUE[2])
        assert index == pytest.approx([4, 3, height / 5 + 1], abs=1e-4)
        assert scan.data.frames[0][..., round(index[2])] == pytest.approx(image, abs=1e-5)


def test_unevenly_spaced_slices_are_planes_of_their_own(tmp_path):
    planes = read_raw_planes(stack_file(tmp_path / "a.h5", [0, 5, 12])[0])
    origins = np.array([scan.grid.origin_lps_mm for (scan,) in planes])
    assert np.linalg.norm(origins - origins[0], axis=1) == pytest.approx([0, 5, 12], abs=1e-3)


def test_slices_without_positions_are_stacked_with_a_warning(tmp_path):
    scan = read_raw(stack_file(tmp_path / "a.h5", [0, 0, 0])[0])
    assert scan.grid.spacing_mm[2] == 3
    assert "all its slices one position" in scan.warnings[0]


def test_a_missing_orientation_is_reported(tmp_path):
    lines = lines_of(np.ones((1, 8, 6, 1)))
    path = write_ismrmrd(
        tmp_path / "a.h5", mrd_header((8, 6, 1), (8, 6, 1)), lines, axes=np.zeros((3, 3))
    )
    assert "does not state its orientation" in read_raw(path).warnings[0]


def test_a_matrix_padded_by_the_scanner_is_cut_to_what_was_acquired(tmp_path):
    offset = np.array([1.0, -4.0, 0.0])
    lines = lines_of(point_signal(offset, (8, 6, 1), (8, 12, 1)))
    scan = read_raw(
        write_ismrmrd(tmp_path / "a.h5", mrd_header((8, 12, 1), (8, 12, 1), centre=3), lines)
    )
    assert (scan.grid.size, scan.grid.spacing_mm[1], scan.warnings) == ((8, 6, 1), 2, ())
    assert brightest_lps_mm(scan) == pytest.approx(POSITION + offset @ OBLIQUE, abs=1e-4)


@pytest.mark.parametrize(
    "stated, written",
    [
        ("<trajectory>cartesian</trajectory>", "<trajectory/>"),
        ("<z>4</z>", "<z>3.9996</z>"),
        ("<y>10</y>", "<y>9</y>"),
        ("<systemFieldStrength_T>", "<systemModel>M\udce9</systemModel><systemFieldStrength_T>"),
    ],
    ids=["empty trajectory", "fractional matrix", "more lines than the matrix", "not UTF-8"],
)
def test_flaws_of_converters_do_not_move_a_point(tmp_path, stated, written):
    matrix, fov_mm, offset = (8, 10, 4), (16, 30, 20), np.array([2.0, -6.0, 5.0])
    header = mrd_header(matrix, fov_mm)
    assert stated in header
    header = header.replace(stated, written).encode(errors="surrogateescape")
    lines = lines_of(point_signal(offset, matrix, fov_mm))
    scan = read_raw(write_ismrmrd(tmp_path / "a.h5", header, lines))
    assert scan.grid.size == matrix
    assert brightest_lps_mm(scan) == pytest.approx(POSITION + offset @ OBLIQUE, abs=1e-4)


def test_the_centre_of_a_converted_partial_fourier_scan_comes_from_its_readouts(tmp_path):
    kspace = dft(random_complex(np.random.default_rng(0), 1, 8, 12, 8))
    lines = lines_of(kspace[:, :, 3:, 2:].conj(), user=(0, 0, 0, 0, 0, 3, 2, 0))
    header = mrd_header((8, 12, 8), (8, 12, 8), vendor="SIEMENS")
    scan = read_raw(write_ismrmrd(tmp_path / "a.h5", header, lines, measurement_uid=3))
    kspace[:, :, :3] = kspace[..., :2] = 0
    assert dft(scan.data.frames) == pytest.approx(kspace, abs=1e-5)
