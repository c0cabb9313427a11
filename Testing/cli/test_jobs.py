import csv
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pytest

import mrtherm as mt
from mrtherm.cli import main
from mrtherm.files.results import FILES_BY_KIND
from small_studies import small_study

QUICK = ("--method", "iterated", "--strategy", "variance")
MANUAL = (Path(__file__).parents[2] / "docs/results.md").read_text(encoding="utf-8")
TURNED = np.array([[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]]) @ [[1, 0, 0], [0, 0, -1], [0, 1, 0]]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(mt.__file__).parents[1])}


def run(*arguments):
    assert main([str(argument) for argument in arguments]) == 0


def summary(folder):
    return json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)


def volume(folder, name="temperature"):
    return nibabel.load(folder / f"{name}.nii.gz").get_fdata()


def snapshot(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scan")
    study = small_study(size=(47, 40, 1), direction=TURNED, readout_axis="j")
    grid = study.acquisition.grid
    limits = tuple(
        mt.LimitPoint(name=name, position_lps_mm=tuple(grid.to_lps(index)), limit_c=45)
        for name, index in (("near, hot", (23, 23, 0)), ("cool", (3, 3, 0)), ("away", (23, 20, 9)))
    )
    target = mt.Volume(np.pad(np.ones((3, 2, 1), np.uint8), ((21, 23), (22, 16), (0, 0))), grid)
    source = mt.save_study(replace(study, limits=limits, target=target), folder / "source")
    run("simulate", source, "--out", folder, "--mu", "brain=330", "--snr", 40)
    return folder


def assert_is_as_documented(folder, kind):
    found = summary(folder)
    assert (found["format"], found["kind"]) == (1, kind)
    names = [*FILES_BY_KIND[kind], "summary.json"]
    if kind == "plan":
        names += [f"prospect/ablation_{name}.nii.gz" for name in ("probability", "zone")]
    assert found["files"] == sorted(snapshot(folder)) == sorted(names)
    for name in (
        *found,
        *found["files"],
        *found.get("dose", ()),
        *found["settings"],
        *found["made_from"],
    ):
        assert f"`{name}`" in MANUAL
    for table in set(folder.glob("*.csv")) - {folder / "lines.csv"}:
        assert f"`{table.read_text().splitlines()[0]}`" in MANUAL
    assert "<figure" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_reconstruction_lies_where_its_input_does_and_tells_what_happened(scan, tmp_path, capsys):
    run(
        "reconstruct", scan / "study.toml", "--lines", 6, "--truth", scan, "--out", tmp_path, *QUICK
    )
    assert_is_as_documented(tmp_path, "reconstruction")
    for file in tmp_path.glob("*.nii.gz"):
        expected = nibabel.load(scan / "magnitude.nii").affine
        np.testing.assert_allclose(nibabel.load(file).affine, expected, atol=1e-4)
    assert volume(tmp_path).shape == (47, 40, 1, 2)
    assert np.sqrt(np.mean((volume(tmp_path) - volume(scan, "truth")) ** 2)) < 0.3
    found = summary(tmp_path)
    assert found["mu_per_m"]["brain"]["mean"] == pytest.approx(330, rel=0.03)
    assert found["comparison"]["truth"]["mu_per_m"] == {"brain": 330}
    assert found["peak"]["temperature_c"] == pytest.approx(volume(tmp_path).max())
    assert found["dose"]["volume_ml"] == pytest.approx(
        volume(tmp_path, "ablation_zone").sum() * 0.003
    )
    assert found["dose"]["target"]["coverage"] > 0.5
    assert [limit["may_have_passed"] for limit in found["limits"]] == [True, True, None]
    assert found["limits"][1]["doubts"] == ["the record ends at 40 s with the power on"]
    assert len(found["seconds"]["per_frame"]) == 2
    assert found["seconds"]["plan"] + sum(found["seconds"]["per_frame"]) < found["seconds"]["total"]
    with (tmp_path / "limits.csv").open() as file:
        assert {row["name"] for row in csv.DictReader(file)} == {"near, hot", "cool"}
    printed = capsys.readouterr().err
    assert len(found["warnings"]) == printed.count("Warning: ") == 4
    assert printed.count("Warning: Limit point") == 3


def keys_of(document, prefix=""):
    if isinstance(document, list):
        return {key for item in document for key in keys_of(item, prefix)}
    items = document.items() if isinstance(document, dict) else ()
    return {
        key for name, item in items for key in (prefix + name, *keys_of(item, f"{prefix}{name}."))
    }


def test_a_result_of_format_1_still_reads_and_keeps_all_its_keys_and_files(scan, tmp_path):
    shutil.copytree(Path(__file__).parent / "format_1", tmp_path, dirs_exist_ok=True)
    frozen, lines = summary(tmp_path), (tmp_path / "lines.csv").read_text()
    options = "--lines", tmp_path / "lines.csv", "--truth", scan, *QUICK
    run("reconstruct", scan / "study.toml", "--out", tmp_path, *options)
    assert keys_of(summary(tmp_path)) >= keys_of(frozen)
    assert set(summary(tmp_path)["files"]) >= set(frozen["files"])
    assert (tmp_path / "lines.csv").read_text() == lines
    assert (
        json.loads((scan / "simulation.json").read_text()).keys()
        >= json.loads((tmp_path / "simulation.json").read_text()).keys()
    )


def test_unchosen_lines_cannot_affect_the_result(scan, tmp_path):
    run("reconstruct", scan / "study.toml", "--lines", 6, "--out", tmp_path / "clean")
    study = mt.load_study(scan / "study.toml")
    images, rng = np.array([*study.data.frames]), np.random.default_rng(0)
    chosen = np.loadtxt(tmp_path / "clean/lines.csv", int, delimiter=",", skiprows=1)
    for frame in (1, 2):
        rubbish = rng.normal(size=(47, 40, 1)) + 1j * rng.normal(size=(47, 40, 1))
        rubbish[chosen[chosen[:, 0] == frame, 1]] = 0
        images[frame] += np.abs(images[0]).mean() * np.fft.ifftn(rubbish, norm="ortho")
    spoilt = mt.save_study(replace(study, data=mt.ImageSeries(images)), tmp_path / "study")
    run("reconstruct", spoilt, "--lines", 6, "--out", tmp_path / "spoilt")

    clean, spoilt = tmp_path / "clean", tmp_path / "spoilt"
    assert (clean / "lines.csv").read_text() == (spoilt / "lines.csv").read_text()
    for name in (
        "temperature",
        "temperature_sd",
    ):  # Only the rounding of the stored images differs.
        np.testing.assert_allclose(volume(spoilt, name), volume(clean, name), atol=0.01)
    assert summary(spoilt)["warnings"] == summary(clean)["warnings"]
    assert summary(spoilt)["comparison"]["prf"]["rmse_c"] > 5


def test_a_plan_goes_through_a_multi_coil_raw_file_to_a_reconstruction(scan, tmp_path):
    plan, raw = tmp_path / "plan", tmp_path / "raw"
    run("plan", scan / "source/study.toml", "--lines", 6, "--out", plan, *QUICK)
    assert_is_as_documented(plan, "plan")
    assert volume(plan, "sampling_mask").sum() == 6 * 40
    planned = (plan / "lines.csv").read_text().splitlines()
    options = "--format", "mrd", "--coils", 3, "--lines", plan / "lines.csv"
    run("simulate", scan / "source/study.toml", "--out", raw, *options)
    run("reconstruct", raw / "study.toml", "--truth", raw, "--out", plan, *QUICK)
    assert sorted((plan / "lines.csv").read_text().splitlines()) == sorted(planned)
    assert list(summary(plan)["comparison"]) == ["truth"]
    assert summary(plan)["comparison"]["truth"]["rmse_c"] < 0.5


def test_an_evaluation_replaces_another_kind_of_result_and_reports_json_progress(
    scan, tmp_path, capsys
):
    run("plan", scan / "study.toml", "--lines", 2, "--out", tmp_path, *QUICK)
    capsys.readouterr()
    options = "--lines", 2, 4, "--progress", "json", *QUICK
    run("evaluate", scan / "study.toml", "--out", tmp_path, *options)
    assert_is_as_documented(tmp_path, "evaluation")
    assert [row["lines"] for row in summary(tmp_path)["runs"]] == [0, 2, 4]
    shares = [json.loads(line)["share"] for line in capsys.readouterr().out.splitlines()]
    assert shares == sorted(shares) and shares[-1] == 1


def test_the_bar_is_cleared_before_a_message(scan, tmp_path, capsys):
    main(["plan", f"{scan}/study.toml", "--lines=99", f"--out={tmp_path}", "--progress=bar"])
    *_, bar, _, blank, message = capsys.readouterr().err.split("\r")
    assert re.fullmatch(r"\[-+\] +0% Reading the study", bar)
    assert blank == " " * len(bar) and message.startswith("mrtherm: 99 lines")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("reconstruct STUDY --lines 48 --out OUT", "only 47 lines"),
        ("reconstruct STUDY --lines -3 --out OUT", "1 or more"),
        ("reconstruct STUDY --method prf --lines 5 --out OUT", "--lines"),
        ("reconstruct STUDY --lines nowhere.csv --out OUT", "nowhere.csv"),
        ("reconstruct nowhere.toml --lines 5 --out OUT", "nowhere.toml"),
        ("reconstruct STUDY --lines 5 --method magic --out OUT", "hybrid"),
        ("reconstruct STUDY --lines 5 --out STUDY/result", "is not a folder"),
        ("plan STUDY --out OUT", "--lines"),
        ("evaluate STUDY --truth OUT --out OUT", "out"),
        ("simulate STUDY --mu liver=100 --out OUT", "no tissue 'liver'"),
        ("simulate STUDY --mu 100 --out OUT", "tumour=250"),
        ("simulate STUDY --coils 4 --out OUT", "--format mrd"),
        ("demo planar --lines 257 --out OUT", "only 256 lines"),
        ("demo kidney", "planar"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(scan, tmp_path, capsys, command, cause):
    study, out = str(scan / "study.toml"), str(tmp_path / "out")
    assert main([word.replace("STUDY", study).replace("OUT", out) for word in command.split()]) == 2
    printed = capsys.readouterr()
    (message,) = printed.err.splitlines()
    assert message.startswith("mrtherm: ") and cause in message
    assert not printed.out and not any(tmp_path.iterdir())


def test_a_simulation_never_replaces_an_edited_study(scan, tmp_path, capsys):
    for _ in range(2):
        run("simulate", scan / "source/study.toml", "--out", tmp_path)
    with (tmp_path / "study.toml").open("a") as file:
        file.write("# mine\n")
    before = snapshot(tmp_path)
    assert main(["demo", "--out", str(tmp_path)]) == 2
    assert "study.toml has been edited" in capsys.readouterr().err
    assert snapshot(tmp_path) == before


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGTERM")
def test_sigterm_while_saving_leaves_the_earlier_result_whole(scan, tmp_path, monkeypatch, capsys):
    arguments = ["reconstruct", f"{scan}/study.toml", "--out", str(tmp_path), *QUICK, "--no-prf"]
    run(*arguments, "--lines", 3)
    before = snapshot(tmp_path)
    monkeypatch.setattr("mrtherm.report.report_html", lambda _: signal.raise_signal(signal.SIGTERM))
    assert main([*arguments, "--lines", "4"]) == 130
    assert capsys.readouterr().err.endswith("mrtherm: Stopped.\n")
    assert snapshot(tmp_path) == before


def test_help_lists_the_commands_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mrtherm", "--help"]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, check=True)
    assert all(name in done.stdout for name in ("demo", "simulate", "plan", "evaluate", "convert"))
    assert "mrtherm.cli" in done.stderr and "numpy" not in done.stderr
