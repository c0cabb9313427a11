import importlib.util
import json
import os
import re
import tomllib
import zipfile

import pytest

from slicer_module.archives import ROOT, build

MODULE = ROOT / "MRThermSampling"


def files_on_disk():
    found = {path.relative_to(MODULE).as_posix() for path in MODULE.rglob("*") if path.is_file()}
    litter = re.compile(r"__pycache__|\.egg-info|(^|/)\.|^CMakeLists.txt$")
    return {name for name in found if not litter.search(name)}


def test_the_host_is_installed_so_that_the_other_tests_here_run():
    missing = [name for name in ("slicer_core", "PySide6") if not importlib.util.find_spec(name)]
    if missing and not os.environ.get("CI"):
        pytest.skip(f"the Slicer module's tests need {missing}")
    assert not missing


def test_the_cmake_lists_name_every_file_and_no_other():
    text = (MODULE / "CMakeLists.txt").read_text("utf-8")
    scripts, resources = (
        re.search(rf"set\(MODULE_PYTHON_{kind}\s(.*?)\)", text, re.S)[1].split()
        for kind in ("SCRIPTS", "RESOURCES")
    )
    assert {*scripts, *resources} == files_on_disk(), "run Utilities/update_cmake_lists.py"
    # CMake appends .py to a script that lacks it.
    assert all(name.endswith(".py") for name in scripts)


@pytest.mark.parametrize(
    ("options", "nesting"),
    [
        (("--no-macos",), ""),
        (("--macos-revision", "34567"), "Slicer.app/Contents/Extensions-34567/MRThermSampling/"),
    ],
)
def test_the_archive_holds_every_file_where_slicer_looks(tmp_path, options, nesting):
    with zipfile.ZipFile(build(tmp_path, *options)) as archive:
        (top,) = {name.split("/")[0] for name in archive.namelist()}
        modules = f"{top}/{nesting}lib/Slicer-5.12/qt-scripted-modules/"
        held = {
            name.removeprefix(modules) for name in archive.namelist() if name.startswith(modules)
        }
        description = archive.read(
            f"{top}/{nesting}share/Slicer-5.12/MRThermSampling.s4ext"
        ).decode()
    assert held == files_on_disk()
    assert {"depends NA", "category IGT"} < set(description.splitlines())


def test_only_the_entry_file_lies_where_slicer_takes_each_file_for_a_module():
    assert [path.name for path in MODULE.glob("*.py")] == ["MRThermSampling.py"]


def test_the_catalogue_entry_is_named_after_the_project_and_its_pictures_exist():
    cmake = (ROOT / "CMakeLists.txt").read_text("utf-8")
    name = re.search(r"project\((\w+)\)", cmake)[1]
    entry = json.loads((ROOT / "Resources" / f"{name}.json").read_text("utf-8"))
    assert {"$schema", "category", "scm_url"} <= entry.keys()
    # The Extensions Index takes these as they are written, and wants them to start with http.
    pictures = re.findall(
        r'set\(EXTENSION_(?:ICONURL|SCREENSHOTURLS) "https://[^$"]*/(Resources/.+)"\)', cmake
    )
    assert [(ROOT / picture).read_bytes()[1:4] for picture in pictures] == [b"PNG", b"PNG"]


def test_the_panel_offers_the_same_optional_packages_as_pip():
    path = MODULE / "MRThermSamplingLib" / "optional_packages.py"
    spec = importlib.util.spec_from_file_location("optional_packages", path)
    spec.loader.exec_module(offered := importlib.util.module_from_spec(spec))
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"][
        "optional-dependencies"
    ]
    for extra in offered.EXTRAS:
        assert {re.match(r"\w+", wanted)[0] for wanted in extras[extra]} == {*offered.EXTRAS[extra]}
