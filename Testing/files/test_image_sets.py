import json
from datetime import datetime

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dicom_files import DicomScan
from mrtherm import InputError, convert
from mrtherm.files.study.image_sets import read_image_set
from mrtherm.files.study.keys import section

NAMES = ["axial-1-e1", "axial-1-e2", "axial-2-e1", "axial-2-e2"]


def crossed(folder, vendor="siemens", series=(5, 5), lag_s=2.5):
    """Two oblique planes of two echoes each. The second lags the first."""
    planes = []
    for n, degrees in enumerate((-35, 35)):
        planes.append(
            DicomScan(
                vendor,
                size=(6, 4 + n, 1),
                echoes_ms=(4.0, 9.0),
                times_s=tuple(np.add((0, 5, 10), n * lag_s)),
                direction=Rotation.from_euler("y", degrees, degrees=True).as_matrix(),
                start=datetime(2024, 3, 1, 23, 59, 59),
                series=series[n],
                seed=n,
            )
        )
        planes[-1].files = planes[-1].write(folder / str(n))
    return planes


def read(folder, te_ms=None, **keys):
    return read_image_set(section("images", keys, folder), None, (0, 0, 0), te_ms, heated=True)


def assert_whole(found, planes, first_s=0):
    assert [each.name for each in found] == NAMES
    for each, (plane, echo) in zip(found, np.ndindex(2, 2), strict=True):
        made = planes[plane]
        assert np.allclose(each.data.frames, made.truth[echo], rtol=3e-3)
        assert each.te_ms == made.echoes_ms[echo]
        assert each.acquisition.frame_times_s == pytest.approx(np.add(made.times_s, first_s))
        assert np.allclose(each.acquisition.grid.direction, made.direction, atol=1e-5)
        assert each.clock_start == (None if first_s else "23:59:59.000")


@pytest.mark.parametrize(
    ("vendor", "series"), [("siemens", (5, 5)), ("philips", (9, 5)), ("ge", (5, 5))]
)
def test_planes_and_echoes_come_with_their_own_times_on_one_clock(tmp_path, vendor, series):
    planes = crossed(tmp_path, vendor, series)
    assert_whole(read(tmp_path, dicom="."), planes)
    assert_whole(read(tmp_path, dicom=".", frame_interval_s=5, first_frame_s=-7), planes, -7)


def test_nifti_gives_the_same_in_any_order(tmp_path):
    planes = crossed(tmp_path)
    files = [f for n in (1, 0) for f in convert(tmp_path / str(n), tmp_path / f"nifti{n}").files]
    keys = {k: [str(f) for f in files if k in f.name] for k in ("magnitude", "phase")}
    assert_whole(read(tmp_path, **keys), planes)
    for path in tmp_path.glob("nifti*/*.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"EchoTime": None}))
    with pytest.raises(InputError, match="not each one's TE is stated"):
        read(tmp_path, **keys)


def test_a_named_echo_or_plane_keeps_its_meaning(tmp_path):
    planes = crossed(tmp_path)
    for found in (read(tmp_path, dicom=".", echo=2), read(tmp_path, 9, dicom=".")):
        assert [(each.name, each.te_ms) for each in found] == [("axial-1", 9), ("axial-2", 9)]
    (only,) = read(tmp_path, dicom=".", echo=1, plane="axial-2")
    assert np.allclose(only.data.frames, planes[1].truth[0], rtol=3e-3)
    assert (only.acquisition.frame_times_s, only.clock_start) == ((0, 5, 10), "00:00:01.500")


def test_the_echoes_of_a_plane_end_together(tmp_path):
    crossed(tmp_path)[1].files[-1].unlink()
    assert [len(each.data.frames) for each in read(tmp_path, dicom=".")] == [3, 3, 2, 2]


def test_scans_that_follow_each_other_are_not_taken_for_planes(tmp_path):
    crossed(tmp_path, series=(5, 9), lag_s=600)
    with pytest.raises(InputError, match="separate scans"):
        read(tmp_path, dicom=".")
