"""A watched folder gives what the finished folder gives, however its files come."""

import shutil
from datetime import datetime

import numpy as np
import pytest

import mrtherm
from dicom_files import DicomScan
from live_runs import Running, assert_same, offline, until, warming

TIMES_S = (0.0, 2.0, 4.0, 6.5, 9.0)


def exported(folder, **changes):
    """The files of each frame."""
    scan = DicomScan(**{"times_s": TIMES_S, "size": (16, 12, 2)} | changes)
    count = len(scan.times_s)
    scan.truth = np.array([warming(scan.size, count, te_ms=te)[:, 0] for te in scan.echoes_ms])
    files = np.array(scan.write(folder))
    if scan.enhanced:
        return [[file] for file in files]
    return list(np.moveaxis(files.reshape(-1, count, scan.size[2]), 1, 0).reshape(count, -1))


def copy(files, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        shutil.copy(file, folder)


@pytest.fixture
def watching(tmp_path):
    def start(**options):
        live = Running(tmp_path / "out", watch=tmp_path / "in", idle_s=np.inf, **options)
        live.reaches(lambda status: status["state"] != "starting")
        return live

    return start


@pytest.mark.parametrize(
    "kind",
    [
        {"echoes_ms": (6.0, 12.0), "start": datetime(2024, 3, 1, 23, 59, 57)},
        {"vendor": "ge", "kinds": ("real", "imaginary")},
        {"vendor": "philips"},
        {"enhanced": True},
    ],
    ids=["siemens", "ge", "philips", "enhanced"],
)
def test_files_in_any_order_twice_and_in_new_folders(kind, watching, tmp_path):
    files = np.concatenate(exported(tmp_path / "all", **kind))
    rng, live = np.random.default_rng(len(files)), watching()
    for n, some in enumerate(np.array_split(rng.permutation([*files, *files[::3]]), 5)):
        copy(some, tmp_path / "in" / f"part {n}" / "deeper")
        (tmp_path / "in" / f"notes {n}.txt").write_text("not an image")
        seen = live.view.status()["heartbeat_unix_s"]
        until(lambda seen=seen: live.view.status()["heartbeat_unix_s"] != seen)
    assert_same(live.stopped(), offline(tmp_path / "all"))


def test_each_frame_is_shown_as_it_comes_and_a_half_written_file_is_waited_for(watching, tmp_path):
    frames, folder = exported(tmp_path / "all"), tmp_path / "in"
    live = watching(settings={"baseline_frames": 2})
    copy(np.concatenate(frames[:2]), folder)
    assert "2 of 2" in live.reaches(lambda status: "2 of" in status["message"])["message"]
    copy(frames[2], folder)
    live.shows(2)
    late, whole = folder / frames[3][-1].name, frames[3][-1].read_bytes()
    late.write_bytes(whole[:-100])
    copy([*frames[3][:-1], *frames[4]], folder)
    status = live.shows(4)
    assert [frame["number"] for frame in live.view.course()] == [2, 4]
    late.write_bytes(whole)
    result, expected = live.stopped(), offline(tmp_path / "all", baseline_frames=2)
    assert_same(result, expected)
    maps = live.view.maps()
    np.testing.assert_allclose(maps["temperature_c"], expected.temperature_c[-1], atol=0.5)
    np.testing.assert_allclose(maps["ijk_to_lps"], expected.study.acquisition.grid.affine)
    assert status["frame"]["peak_c"] == maps["temperature_c"].max()
    np.testing.assert_array_equal(maps["reliable"], expected.reliable[-1])
    assert status["frame"]["peak_is_clear"] and status["frame"]["drift"]["order"] == expected.drift


def test_a_file_whose_room_was_reserved_is_read_again_when_it_is_filled(watching, tmp_path):
    frames, folder = exported(tmp_path / "all"), tmp_path / "in"
    live, whole = watching(), frames[4][-1].read_bytes()
    copy(np.concatenate(frames)[:-1], folder)
    (folder / frames[4][-1].name).write_bytes(whole[:-250] + bytes(250))
    live.shows(4)
    copy(frames[4][-1:], folder)
    assert_same(live.stopped(), offline(tmp_path / "all"))


def test_a_file_that_never_completes_costs_its_frame_alone(tmp_path):
    frames = exported(tmp_path / "all")
    copy(np.concatenate(frames), tmp_path / "in")
    (tmp_path / "in" / frames[2][0].name).write_bytes(frames[2][0].read_bytes()[:-9])
    result = Running(tmp_path / "out", watch=tmp_path / "in", idle_s=0.2).result()
    assert [frame.line_count for frame in result.frames] == [32, 0, 32, 32]
    np.testing.assert_allclose(
        result.temperature_c[-1], offline(tmp_path / "all").temperature_c[-1], atol=0.5
    )
    assert "never came whole" in str(result.warnings) and frames[2][0].name in str(result.warnings)


def test_a_heated_frame_is_never_taken_for_a_broken_baseline(tmp_path):
    copy(np.concatenate(exported(tmp_path / "all"))[1:], tmp_path / "in")
    with pytest.raises(mrtherm.InputError, match="first frame have not come"):
        Running(tmp_path / "out", watch=tmp_path / "in", idle_s=0.2).result()


def test_an_earlier_frame_that_comes_late_becomes_the_baseline(watching, tmp_path):
    first, *later = exported(tmp_path / "all")
    live = watching()
    copy(np.concatenate(later), tmp_path / "in")
    live.shows(3)
    copy(first, tmp_path / "in")
    live.shows(4)
    assert_same(live.stopped(), offline(tmp_path / "all"))


def test_a_new_series_goes_on_with_a_finding_and_a_localizer_is_passed_over(watching, tmp_path):
    live = watching()
    DicomScan(series=1, kinds=("magnitude",), times_s=(-60.0,)).write(tmp_path / "in/1")
    exported(tmp_path / "in/5", vendor="ge", times_s=(0.0, 2.0))
    live.shows(1)
    exported(
        tmp_path / "in/6",
        vendor="ge",
        times_s=(0.0, 2.0),
        series=6,
        start=datetime(2024, 3, 1, 14, 3, 18),
    )
    live.shows(3)
    frames = live.stopped().frames
    assert [frame.time_s for frame in frames] == [2, 8, 10]
    assert ["new_series" in str(frame.findings) for frame in frames] == [False, True, True]


def test_a_restart_takes_up_the_folder_where_it_was_left(watching, tmp_path):
    frames = exported(tmp_path / "all", times_s=tuple(range(8)))
    live = watching()
    copy(np.concatenate(frames[:6]), tmp_path / "in")
    live.shows(5)
    live.stopped()
    expected = offline(tmp_path / "all")
    for file in frames[5]:
        (tmp_path / "in" / file.name).unlink()
    copy(np.concatenate(frames[6:]), tmp_path / "in")
    live = watching()
    live.shows(7)
    assert_same(live.stopped(), expected)
    assert [frame["number"] for frame in live.view.course()] == [*range(1, 8)]
