import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mrtherm
from mrtherm.files.results.folder import OutputFolder


def write(path, run, names):
    with OutputFolder(path, "summary.json").replacing({"run": run}) as partial:
        for name in names:
            (partial / name).write_text(run)


def contents(path):
    return {file.name: file.read_text() for file in path.iterdir()}


@pytest.fixture
def earlier(tmp_path):
    write(tmp_path, "old", ["both.csv", "old.csv"])
    (tmp_path / "notes.txt").write_text("mine")
    return contents(tmp_path)


def assert_is_the_new_run(path):
    found = contents(path)
    assert json.loads(found.pop("summary.json"))["run"] == "new"
    assert found == {"both.csv": "new", "new.csv": "new", "notes.txt": "mine"}


def test_a_second_run_removes_stale_files_and_keeps_the_users(tmp_path, earlier):
    write(tmp_path, "new", ["both.csv", "new.csv"])
    assert_is_the_new_run(tmp_path)


@pytest.mark.parametrize("name", ["notes.txt", "summary.json"])
def test_a_users_file_of_the_same_name_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(mrtherm.InputError, match=f"{name} is not from an earlier run"):
        write(tmp_path, "new", ["notes.txt"])
    assert contents(tmp_path) == {name: "mine"}


def test_an_interruption_while_writing_changes_nothing(tmp_path, earlier):
    folder = OutputFolder(tmp_path, "summary.json")
    with pytest.raises(KeyboardInterrupt), folder.replacing({}) as partial:
        (partial / "both.csv").write_text("half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == earlier


@pytest.mark.parametrize("failing", range(7))
def test_a_failure_at_any_step_of_the_swap_is_undone(tmp_path, earlier, monkeypatch, failing):
    rename, calls = Path.rename, iter(range(99))

    def flaky(source, target):
        if next(calls) == failing:
            raise PermissionError("open in another program")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", flaky)
    with pytest.raises(mrtherm.InputError, match="open in another program"):
        write(tmp_path, "new", ["both.csv", "new.csv"])
    assert contents(tmp_path) == earlier


KILLED_AT_A_RENAME = """
import os, pathlib, sys
from mrtherm.files.results.folder import OutputFolder
rename, left = pathlib.Path.rename, iter(range(int(sys.argv[2]), -1, -1))
pathlib.Path.rename = lambda *paths: rename(*paths) if next(left) else os._exit(9)
with OutputFolder(sys.argv[1], "summary.json").replacing({"run": "new"}) as partial:
    for name in ("both.csv", "new.csv"):
        (partial / name).write_text("new")
"""


@pytest.mark.parametrize("renames", range(7))
def test_a_kill_never_leaves_a_summary_over_mixed_files(tmp_path, earlier, renames):
    environment = os.environ | {"PYTHONPATH": str(Path(mrtherm.__file__).parents[1])}
    command = [sys.executable, "-c", KILLED_AT_A_RENAME, tmp_path, str(renames)]
    assert subprocess.run(command, env=environment).returncode == 9
    if (tmp_path / "summary.json").exists():
        assert {file.name: file.read_text() for file in tmp_path.glob("[!.]*")} == earlier
    if renames:
        OutputFolder(tmp_path, "summary.json").check(())
    else:
        write(tmp_path, "new", ["both.csv", "new.csv"])
    assert_is_the_new_run(tmp_path)


def test_a_check_finds_an_unwritable_place_and_creates_nothing(tmp_path):
    OutputFolder(tmp_path / "a" / "b", "summary.json").check(["x"])
    assert not any(tmp_path.iterdir())
    (tmp_path / "a").write_text("")
    with pytest.raises(mrtherm.InputError, match="is not a folder"):
        OutputFolder(tmp_path / "a" / "b", "summary.json").check(["x"])


def test_a_result_of_a_newer_format_is_left_alone(tmp_path):
    (tmp_path / "summary.json").write_text('{"format": 2}')
    with pytest.raises(mrtherm.InputError, match="newer mrtherm"):
        write(tmp_path, "new", [])


def test_a_summary_cannot_name_files_outside_its_folder(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "kept.txt").write_text("mine")
    (tmp_path / "out/summary.json").write_text('{"format": 1, "files": ["../kept.txt", "..", 3]}')
    write(tmp_path / "out", "new", [])
    assert (tmp_path / "kept.txt").read_text() == "mine"


def test_what_json_has_no_number_for_becomes_null(tmp_path):
    figures = {"a": float("nan"), "b": np.array([np.inf, 1]), "c": {"d": np.float32(2)}}
    with OutputFolder(tmp_path, "summary.json").replacing({"figures": figures}):
        pass
    found = json.loads((tmp_path / "summary.json").read_text())["figures"]
    assert found == {"a": None, "b": [None, 1], "c": {"d": 2}}
