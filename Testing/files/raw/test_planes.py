import nibabel as nib
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mrtherm import InputError, convert, load_study
from mrtherm.files.study.keys import Section
from mrtherm.files.study.raw_scan import open_raw_scans
from raw_files import (
    OBLIQUE,
    POSITION,
    brightest_lps_mm,
    lines_of,
    mrd_header,
    point_signal,
    write_ismrmrd,
)

MATRIX, FOV_MM, OFFSET_MM = (8, 6, 1), (16, 12, 3), np.array([4.0, -2.0, 0.0])
TILTED = OBLIQUE @ Rotation.from_euler("x", 25, degrees=True).as_matrix()


def table(folder, planes, *, turns=False, te_ms=(5, 15), **keys):
    """Three frames, 4 s apart, of two echoes. Each (axes, position) follows the last by 1 s."""
    lines = []
    for frame, number, echo in np.ndindex(3, len(planes), 2):
        axes, position = planes[number]
        head = dict(zip(("read_dir", "phase_dir", "slice_dir"), axes, strict=True))
        stamp = 400 * ((86_399 + 4 * frame + number) % 86_400) + 4 * echo
        head |= {"position": position, "acquisition_time_stamp": stamp}
        index = (
            {"repetition": 2 * frame + number} if turns else {"repetition": frame, "slice": number}
        )
        kspace = point_signal(OFFSET_MM, MATRIX, FOV_MM).conj() * (1 + echo + 10 * number)
        lines += lines_of(kspace, head=head, contrast=echo, **index)
    header = mrd_header(MATRIX, FOV_MM, vendor="Siemens", te_ms=te_ms)
    write_ismrmrd(folder / "a.h5", header, lines, measurement_uid=1)
    return Section("images", {"raw": "a.h5", **keys}, folder)


@pytest.mark.parametrize("turns", [False, True])
def test_every_echo_of_every_plane_has_its_place_and_its_times(tmp_path, turns):
    planes = [(OBLIQUE, POSITION), (TILTED, POSITION + 1)]
    first, second = open_raw_scans(table(tmp_path, planes, turns=turns), None, None)
    scans = first + second
    for scan, (number, echo) in zip(scans, np.ndindex(2, 2), strict=True):
        axes, position = planes[number]
        assert brightest_lps_mm(scan) == pytest.approx(position + OFFSET_MM @ axes, abs=1e-4)
        assert np.abs(scan.data.frames).max() == pytest.approx(48**0.5 * (1 + echo + 10 * number))
        assert scan.images["frame_times_s"] == pytest.approx(number + np.array([0, 4, 8]))
        assert (scan.sequence["te_ms"], scan.warnings) == ((5, 15)[echo], ())


@pytest.mark.parametrize("heights_mm, depths", [((0, 5, 10), [3, 1]), ((0, 5, 12), [1, 1, 1, 1])])
def test_parallel_slices_are_one_stack_if_they_are_evenly_spaced(tmp_path, heights_mm, depths):
    planes = [(OBLIQUE, POSITION + height * OBLIQUE[2]) for height in heights_mm]
    scans = open_raw_scans(table(tmp_path, [*planes, (TILTED, POSITION)], echo=1), None, None)
    assert [scan.grid.size[2] for (scan,) in scans] == depths


@pytest.mark.parametrize("keys, te_ms", [({"echo": 2}, None), ({}, 15.0)])
def test_a_table_that_names_an_echo_gets_that_one(tmp_path, keys, te_ms):
    images = table(tmp_path, [(OBLIQUE, POSITION)], **keys)
    ((scan,),) = open_raw_scans(images, None, te_ms)
    assert scan.sequence["te_ms"] == 15
    assert np.abs(scan.data.frames).max() == pytest.approx(2 * 48**0.5)


def test_a_file_run_directly_gives_every_series_and_shifts_them_together(tmp_path):
    table(tmp_path, [(OBLIQUE, POSITION), (TILTED, POSITION + 1)])
    study = load_study(tmp_path / "a.h5", first_frame_s=-3)
    assert study.planes == ((0, 1), (2, 3))
    assert [each.sequence.te_ms for each in study.series] == [15, 5, 15, 5]
    assert study.series[0].acquisition.frame_times_s == pytest.approx((-3, 1, 5))
    assert study.series[3].acquisition.frame_times_s == pytest.approx((-2, 2, 6))
    second = load_study(tmp_path / "a.h5", plane=2, echo=1)
    assert not second.more_series
    assert np.array_equal(second.data.frames, study.series[3].data.frames)


def test_convert_asks_which_plane(tmp_path):
    table(tmp_path, [(OBLIQUE, POSITION), (TILTED, POSITION + 1)])
    with pytest.raises(InputError, match="Set plane to convert one"):
        convert(tmp_path / "a.h5", tmp_path / "out")
    magnitude = convert(tmp_path / "a.h5", tmp_path / "out", plane=2).files[0]
    assert nib.load(magnitude).get_fdata().max() == pytest.approx(11 * 48**0.5, rel=1e-3)


def test_echoes_without_their_times_are_refused(tmp_path):
    with pytest.raises(InputError, match="TE of each"):
        open_raw_scans(table(tmp_path, [(OBLIQUE, POSITION)], te_ms=(5,)), None, None)
