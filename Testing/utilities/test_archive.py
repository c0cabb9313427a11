import importlib
import sys
import zipfile
from pathlib import Path

import pytest


@pytest.fixture
def script(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "Utilities")
    module = importlib.import_module("build_archive")
    monkeypatch.setattr(module, "module_files", lambda: ["MRThermSampling.py"])
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    monkeypatch.setattr(sys, "argv", ["build_archive.py", "--out", str(tmp_path / "dist")])
    return module


def installed_from(path, macos_revision=None):
    """The files that qSlicerExtensionsManagerModel::extractExtensionArchive would keep."""
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    extension = Path(next(name for name in names if name.endswith(".s4ext"))).stem
    kept = names[0].split("/")[0] + "/"
    if macos_revision:
        kept += f"Slicer.app/Contents/Extensions-{macos_revision}/{extension}/"
    return {name.removeprefix(kept) for name in names if name.startswith(kept)}


NEEDED = {
    "lib/Slicer-5.12/qt-scripted-modules/MRThermSampling.py",
    "share/Slicer-5.12/MRThermSampling.s4ext",
}


def test_on_a_mac_the_printed_archive_suits_the_releases_and_the_slicer_that_is_there(
    script, tmp_path, monkeypatch, capsys
):
    for name, version, revision in (("Slicer", "5.12", 34700), ("Slicer-old", "5.8", 33241)):
        for folder in (f"lib/Slicer-{version}", f"Extensions-{revision}"):
            (tmp_path / f"Applications/{name}.app/Contents" / folder).mkdir(parents=True)
    with monkeypatch.context() as on_a_mac:
        on_a_mac.setattr(sys, "platform", "darwin")
        script.main()
    path = capsys.readouterr().out.strip()
    assert all(installed_from(path, revision) >= NEEDED for revision in (34624, 34645, 34700))
    assert not installed_from(path, 33241)


def test_any_system_builds_the_archives_of_all(script, tmp_path):
    script.main()
    for_macos, for_others = sorted((tmp_path / "dist").iterdir(), key=lambda path: path.name)
    assert installed_from(for_macos, 34645) == installed_from(for_others) >= NEEDED
