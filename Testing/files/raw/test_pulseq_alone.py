"""Scans by a Pulseq interpreter, read without their sequence."""

import numpy as np
import pytest

from mrtherm import InputError, load_study
from mrtherm.files.raw import combined_images
from raw_files import (
    POSITION,
    TWIX_AXES,
    Line,
    brightest_lps_mm,
    dft,
    lines_of,
    mrd_header,
    point_signal,
    write_ismrmrd,
    write_pulseq_mrd,
    write_pulseq_twix,
)
from raw_studies import read_raw

OFFSET_MM, FOV_MM = np.array([6.0, -4.0, 0.0]), (32, 24, 5)
WRITERS = {"a.dat": write_pulseq_twix, "a.h5": write_pulseq_mrd}


def scan_lines(oversampling=2, matrix=(16, 12), frames=3, **index):
    size = (oversampling * matrix[0], matrix[1], 1)
    kspace = point_signal(OFFSET_MM, size, np.multiply(FOV_MM, (oversampling, 1, 1))).conj()
    few = [(5, 0), (6, 0)]
    return [
        line
        for frame in range(frames)
        for line in lines_of(kspace, few if frame else None, repetition=frame, **index)
    ]


def study_of(path, images="", sequence="te_ms = 9\ntr_ms = 20\nflip_deg = 20"):
    text = f'[images]\nraw = "{path.name}"\nframe_times_s = [0, 4, 8]\n{images}\n'
    path.with_suffix(".toml").write_text(f"{text}[sequence]\n{sequence}\n")
    return load_study(path.with_suffix(".toml"))


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("oversampling", [1, 2])
def test_the_readouts_give_the_voxels_and_no_placeholder_is_passed_on(tmp_path, name, oversampling):
    scan = read_raw(WRITERS[name](tmp_path / name, scan_lines(oversampling), FOV_MM))
    assert (scan.grid.size, scan.grid.spacing_mm) == ((16, 12, 1), (2, 2, 5))
    assert brightest_lps_mm(scan) == pytest.approx(POSITION + OFFSET_MM @ TWIX_AXES, abs=1e-4)
    assert list(scan.sequence) == ["b0_t"]
    assert f"readout_oversampling = {oversampling}" in scan.warnings[0]


def test_te_is_asked_for_even_if_only_the_placeholders_betray_the_interpreter(tmp_path):
    with pytest.raises(InputError, match="needs te_ms.*placeholder"):
        study_of(write_pulseq_mrd(tmp_path / "a.h5", scan_lines(), FOV_MM, partitions=1), "", "")


def test_a_scanners_own_sequence_may_have_the_placeholders_values(tmp_path):
    lines = scan_lines()
    for number, line in enumerate(lines):
        line.head["acquisition_time_stamp"] = 20 * number
    header = mrd_header((32, 12, 1), (64, 24, 5), oversampling=2, vendor="SIEMENS", te_ms=(20.0,))
    header = header.replace("<TR>30.0", "<TR>50.0")
    scan = read_raw(write_ismrmrd(tmp_path / "a.h5", header, lines, measurement_uid=5))
    assert (scan.sequence["te_ms"], scan.warnings) == (20, ())


@pytest.mark.parametrize("name", WRITERS)
def test_slices_share_the_slab_that_the_protocol_states(tmp_path, name):
    lines = [line for number in range(4) for line in scan_lines(slice=number)]
    grid = read_raw(WRITERS[name](tmp_path / name, lines, (32, 24, 12))).grid
    assert grid.spacing_mm == pytest.approx((2, 2, 3), abs=1e-4)
    assert grid.to_lps((8, 6, 1.5)) == pytest.approx(POSITION, abs=1e-4)


def test_oversampling_that_the_voxels_do_not_reveal_is_asked_for(tmp_path):
    path = write_pulseq_twix(tmp_path / "a.dat", scan_lines(matrix=(24, 12)), FOV_MM)
    with pytest.raises(InputError, match="give readout_oversampling"):
        study_of(path)
    assert study_of(path, "readout_oversampling = 2").acquisition.grid.size == (24, 12, 1)


def test_a_copy_of_the_planning_study_keeps_its_readout_axis(tmp_path):
    study = study_of(
        write_pulseq_twix(tmp_path / "a.dat", scan_lines(), FOV_MM), 'readout_axis = "j"'
    )
    grid, image = study.acquisition.grid, np.abs(study.data.baseline[0, 0])
    assert (grid.size, study.data.frames[0].lines.tolist()) == ((12, 16, 1), [[-1, 0], [0, 0]])
    assert grid.to_lps(np.unravel_index(image.argmax(), grid.size)) == pytest.approx(
        POSITION + OFFSET_MM @ TWIX_AXES, abs=1e-4
    )


def test_times_left_over_by_a_stopped_scan_are_named(tmp_path):
    with pytest.raises(InputError, match="shorten the list to its first 2"):
        study_of(write_pulseq_twix(tmp_path / "a.dat", scan_lines(frames=2), FOV_MM))


def blob_lines(count):
    x, y = np.mgrid[-16:16, -8:8][..., None]
    return dft(np.exp(-(x**2 + y**2) / 20)[None])[..., 0].transpose(2, 0, 1)[np.arange(count) % 16]


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    "count, step",
    [
        (28, lambda n: n),
        (32, lambda n: n),
        (48, lambda n: n),
        (16, lambda n: 0),
        (20, lambda n: n % 16),
    ],
    ids=["counted", "counted and square", "counted and centred", "all 0", "no frame label"],
)
def test_a_series_without_labels_is_refused(tmp_path, name, count, step):
    lines = [Line(s, {"kspace_encode_step_1": step(n)}) for n, s in enumerate(blob_lines(count))]
    with pytest.raises(InputError, match="lacks the labels"):
        combined_images(WRITERS[name](tmp_path / name, lines, (32, 32, 5)))


@pytest.mark.parametrize("count, doubt", [(16, "may have no labels"), (32, "lacks the label REP")])
def test_what_may_be_one_image_without_labels_is_read_with_a_warning(tmp_path, count, doubt):
    lines = [Line(s, {"kspace_encode_step_1": n % 16}) for n, s in enumerate(blob_lines(count))]
    scan = read_raw(write_pulseq_twix(tmp_path / "a.dat", lines, (32, 32, 5)))
    assert brightest_lps_mm(scan) == pytest.approx(POSITION, abs=1e-4)
    assert doubt in scan.warnings[0]


def test_segments_without_labels_are_known_by_their_pace(tmp_path):
    lines = [
        Line(s, {"kspace_encode_step_1": n}, head={"acquisition_time_stamp": n // 2 * 10 + n % 2})
        for n, s in enumerate(blob_lines(16))
    ]
    with pytest.raises(InputError, match="lacks the labels"):
        read_raw(write_pulseq_twix(tmp_path / "a.dat", lines, (32, 32, 5)))
