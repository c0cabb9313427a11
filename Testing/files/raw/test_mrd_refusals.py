import sys

import h5py
import ismrmrd
import numpy as np
import pytest

from mrtherm import InputError
from mrtherm.files.raw import is_raw
from raw_files import Line, lines_of, mrd_header, write_ismrmrd
from raw_studies import read_raw

HEADER = mrd_header((8, 6, 1), (16, 12, 3))
KSPACE = np.ones((2, 8, 6, 1))
LINES = lines_of(KSPACE)


@pytest.mark.parametrize(
    "header, lines, message",
    [
        (HEADER.replace("cartesian", "radial"), LINES, "trajectory 'radial'"),
        (HEADER[:200], LINES, "header of a.h5 cannot be read"),
        (HEADER.replace("<y>6<", "<y>60000<"), LINES, "too large"),
        (HEADER.replace("<y>6<", "<y>4<"), LINES, "does not fit its matrix"),
        (HEADER.replace("<y>12<", "<y>0<"), LINES, "field of view"),
        (HEADER.replace("<x>8<", "<x>4<"), LINES, "must include any oversampling"),
        (HEADER, LINES[1::2], "without parallel imaging"),
        (HEADER, LINES + lines_of(KSPACE, set=1), "counter 'set'"),
        (HEADER, LINES + lines_of(KSPACE[:1], repetition=1), "same coils"),
        (HEADER, LINES + lines_of(KSPACE[:, 2:], repetition=1), "different lengths"),
        (HEADER, LINES + lines_of(KSPACE, head={"position": (0, 0, 0)}, repetition=1), "moves"),
        (HEADER, LINES + lines_of(KSPACE, head={"read_dir": (1, 0, 0)}, slice=1), "orthonormal"),
        (HEADER, [*LINES, Line(KSPACE[..., 0, 0], flags=(ismrmrd.ACQ_IS_REVERSE,))], "EPI"),
        (HEADER, [Line(KSPACE[..., 0, 0], flags=(ismrmrd.ACQ_IS_NOISE_MEASUREMENT,))], "no image"),
        (HEADER, lines_of(KSPACE * np.nan), "NaN"),
        (HEADER, lines_of(KSPACE * 0), "only zeros"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_data_that_cannot_be_used_are_refused_with_the_cause(tmp_path, header, lines, message):
    with pytest.raises(InputError, match=message):
        read_raw(write_ismrmrd(tmp_path / "a.h5", header, lines))


def test_a_frame_too_large_to_hold_is_refused_from_its_header(tmp_path):
    corners = [
        Line(np.ones((200, 8)), {"kspace_encode_step_1": step, "kspace_encode_step_2": step})
        for step in (0, 1999)
    ]
    header = mrd_header((8, 2000, 2000), (8, 2000, 2000))
    with pytest.raises(InputError, match="samples in a frame"):
        read_raw(write_ismrmrd(tmp_path / "a.h5", header, corners))


def test_a_billion_declared_readouts_are_refused_before_any_is_read(tmp_path):
    path = write_ismrmrd(tmp_path / "a.h5", HEADER, LINES)
    with h5py.File(path, "r+") as file:
        file["dataset/data"].resize((10**9,))
    with pytest.raises(InputError, match="1,000,000,000 readouts"):
        read_raw(path)


def test_hdf5_that_is_not_mrd_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["kspace"] = KSPACE
    with pytest.raises(InputError, match="not MRD"):
        read_raw(tmp_path / "a.h5")


def test_a_file_cut_anywhere_gets_a_plain_message(tmp_path):
    content = write_ismrmrd(tmp_path / "a.h5", HEADER, LINES).read_bytes()
    for length in np.linspace(0, len(content) - 1, 9).astype(int):
        (tmp_path / "cut.h5").write_bytes(content[:length])
        with pytest.raises(InputError, match=r"truncated|empty"):
            read_raw(tmp_path / "cut.h5")


def test_mrd_is_known_by_its_content_whatever_its_name(tmp_path):
    path = write_ismrmrd(tmp_path / "scan", HEADER, LINES)
    (tmp_path / "notes.txt").write_text("notes")
    assert [is_raw(p) for p in (path, tmp_path / "notes.txt", tmp_path)] == [True, False, False]


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    path = write_ismrmrd(tmp_path / "a.h5", HEADER, LINES)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"mrtherm\[raw\]"):
        read_raw(path)


def test_declared_readouts_that_were_never_written_are_noticed_from_the_last(tmp_path):
    path = write_ismrmrd(tmp_path / "a.h5", HEADER, LINES)
    with h5py.File(path, "r+") as file:
        file["dataset/data"].resize((3_900_000,))
    with pytest.raises(InputError, match="blank"):
        read_raw(path)


@pytest.mark.parametrize(
    "header, message",
    [
        (HEADER + " " * 2**22, "bytes of header; the limit"),
        (HEADER.replace("?>", '?><!DOCTYPE a [<!ENTITY b "c">]>', 1), "entities"),
    ],
    ids=["long", "entities"],
)
def test_a_header_that_is_or_could_grow_oversize_is_refused(tmp_path, header, message):
    with pytest.raises(InputError, match=message):
        read_raw(write_ismrmrd(tmp_path / "a.h5", header, LINES))


def test_a_few_lines_in_a_vast_matrix_are_refused_before_they_become_images(tmp_path):
    lines = [Line(np.ones((1, 8)), {"kspace_encode_step_1": 4096, "repetition": n}) for n in (0, 1)]
    with pytest.raises(InputError, match="cover 0.01% of its matrix"):
        read_raw(write_ismrmrd(tmp_path / "a.h5", mrd_header((8, 8192, 1), (8, 800, 1)), lines))
