"""What goes wrong only on Windows or macOS, with those systems' ways imitated."""

import errno
import os
import platform
import subprocess
import sys
import tempfile
from importlib import metadata
from types import SimpleNamespace

import numpy as np
import pytest
import slicer

import mrtherm
from like_windows import itk_opens_only_ascii
from MRThermSamplingLib import optional_packages
from slicer_host import application
from slicer_host.user import User
from slicer_module import scenes


def test_a_temporary_folder_that_cannot_be_written_gives_one_message(user, logic, monkeypatch):
    """Windows calls a folder writable whatever its access list, so `mkdtemp` goes on trying."""
    scenes.describe_with_grid(logic)
    tries = []

    def refuse(path, *_args, **_keywords):
        tries.append(path)
        assert len(tries) < 20, "it would hang"
        raise PermissionError(errno.EACCES, "Access is denied", path)

    monkeypatch.setattr(os, "mkdir", refuse)
    monkeypatch.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    user.click("plan")
    (error,) = user.errors()
    assert slicer.app.temporaryPath in error and "Access is denied" in error
    with pytest.raises(mrtherm.InputError, match="temporary folder"):
        logic.plan()
    with pytest.raises(mrtherm.InputError, match="temporary folder"):
        optional_packages.install("raw")


def test_names_outside_ascii_hinder_neither_a_run_nor_an_export(logic, tmp_path, monkeypatch):
    """The host's temporary folder has such a name, and every run writes its labels there."""
    grid = scenes.describe_with_grid(logic)
    labels = scenes.add_volume(np.ones(grid.size, "u1"), grid, kind="LabelMapVolume")
    logic.parameters.update(labels=labels, cell_mm=2, reach_mm=10)
    itk_opens_only_ascii(monkeypatch)
    logic.export_study(tmp_path / "Müller")
    logic.open_study(tmp_path / "Müller" / "study.toml")
    assert "lines" in logic.plan() and not slicer.app.temporaryPath.isascii()


def test_the_module_makes_no_folder_by_way_of_tempfile(installed):
    """On Windows only their owner can read what is made there, even after it is moved out."""
    sources = (installed / "MRThermSamplingLib").rglob("*.py")
    assert [path.name for path in sources if "import tempfile" in path.read_text("utf-8")] == []


@pytest.mark.parametrize(("numpy", "wanted"), [("2.4.1", None), ("2.3.5", "numba>=0.60,<0.63")])
def test_an_intel_mac_is_offered_only_a_numba_that_has_a_wheel(module, monkeypatch, numpy, wanted):
    with monkeypatch.context() as mac:
        mac.setattr(optional_packages, "sys", SimpleNamespace(platform="darwin"), raising=False)
        mac.setattr(platform, "machine", lambda: "x86_64")
        mac.setattr(metadata, "version", lambda _name: numpy)
        mac.setitem(sys.modules, "numba", None)
        user = User(application.create_widget(module))
        if wanted is None:
            with pytest.raises(ValueError, match="not enough values"):
                user.find("install_fast")
        else:
            user.click("install_fast")
            assert application.install_requests.pop()[0] == [wanted]
        user.module_widget.cleanup()


def test_a_job_ends_when_the_viewer_has_crashed(installed, tmp_path):
    """A crash leaves the job's folder as it was, but with nobody holding its lock."""
    (folder := tmp_path / "job").mkdir()
    (folder / "wanted").touch()
    (tmp_path / "endless.py").write_text(
        "import time\ndef task(*_):\n    while True:\n        time.sleep(0.1)\n"
    )
    (folder / "task.pickle").write_bytes(b"cendless\ntask\n.")
    command = [sys.executable, "-m", "MRThermSamplingLib.subprocess_tasks", folder]
    paths = {"PYTHONPATH": str(tmp_path)}
    subprocess.run(command, cwd=installed, env=os.environ | paths, capture_output=True, timeout=120)
    assert not folder.exists()
