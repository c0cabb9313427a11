"""A scan with no study file and no heat source, from the command to the report."""

import json

import nibabel
import numpy as np
import pytest

import mrtherm
from mrtherm.cli import main
from mrtherm.files.results import FILES_BY_KIND
from study_files import HOT_SPOT, hot_spot_dicom, write_study

STATED = ("--baseline-frames", 3, "--body-c", 21, "--phase-on-heating", "rises")


def run(capsys, out, *arguments):
    assert main(["reconstruct", *map(str, arguments), "--out", str(out)]) == 0
    summary = json.loads((out / "summary.json").read_text(), parse_constant=pytest.fail)
    return summary, capsys.readouterr().out, (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("options", [("--method", "prf"), (), ("--lines", 16)], ids=str)
def test_a_dicom_folder_gives_the_heat_where_it_is(tmp_path, capsys, options):
    place_lps_mm = hot_spot_dicom(tmp_path / "dicom", rise_c=20)
    box = ("--cold-box-lps-mm", -10, 17, 31, 8, 8, 8)
    out = tmp_path / "out"
    summary, printed, page = run(capsys, out, tmp_path / "dicom", *STATED, *box, *options)
    assert nibabel.load(out / "temperature.nii.gz").dataobj[(*HOT_SPOT, -1)] == pytest.approx(
        41, abs=2
    )
    assert np.linalg.norm(summary["peak"]["position_lps_mm"] - place_lps_mm) < 3
    assert (summary["heating_found"], summary["forecast"], summary["mu_per_m"]) == (True, None, {})
    assert summary["made_from"]["cold_region"] == "box"
    assert summary["made_from"]["settings"]["te_ms"] == {"value": 12, "origin": "headers"}
    assert set(summary["files"]) < {*FILES_BY_KIND["reconstruction"], "summary.json"}
    for text in (printed, page):
        assert "21 °C before heating" in text and "a rise ΔT of" in text
    assert "<figure" in page and "Prediction" not in page


def test_a_scan_that_nobody_heated_says_so_with_no_options(tmp_path, capsys):
    hot_spot_dicom(tmp_path / "dicom", rise_c=0)
    summary, printed, page = run(capsys, tmp_path / "out", tmp_path / "dicom")
    assert (summary["heating_found"], summary["dose"]["volume_ml"]) == (False, 0)
    assert (summary["verdict"]["outcome"], summary["verdict"]["trusted"]) == ("no heating", True)
    assert printed.startswith("No heating found") and 'class="warnings"' not in page
    assert all("No heating found" in text and "All 32 lines" in text for text in (printed, page))
    assert summary["unheated_frames"] > summary["made_from"]["settings"]["baseline_frames"]["value"]


def test_a_warm_gel_that_cools_is_cooling_and_no_heating(tmp_path, capsys):
    hot_spot_dicom(tmp_path / "dicom", rise_c=-20)
    flags = "--body-c", 60, "--drift", "none"
    summary, printed, page = run(capsys, tmp_path / "out", tmp_path / "dicom", *STATED, *flags)
    assert (summary["heating_found"], summary["cooling_found"]) == (False, True)
    assert summary["coldest"]["temperature_c"] == pytest.approx(40, abs=2)
    assert printed.startswith("Cooling found") and "60 °C alone is a lethal dose" in printed
    assert "The coldest frame, 6, at 30 s" in page and "The hottest frame" not in page
    drift = summary["drift"]
    assert (drift["asked"], drift["order"], drift["fitted_to"]) == ("none", "none", None)
    assert drift["largest_c"] == pytest.approx(0, abs=1e-6)
    reliable, doubt = (nibabel.load(tmp_path / f"out/{n}.nii.gz") for n in ("reliable", "doubt"))
    assert reliable.get_data_dtype() == np.uint8 and reliable.shape == (32, 32, 1, 4)
    assert reliable.dataobj[16, 16, 0].all() and not reliable.dataobj[0, 0, 0].any()
    np.testing.assert_array_equal(reliable.dataobj, np.equal(doubt.dataobj, 0))


def test_with_few_lines_and_no_tr_the_report_draws_them_and_gives_no_scan_time(tmp_path, capsys):
    hot_spot_dicom(tmp_path / "dicom", rise_c=0)
    mrtherm.convert(tmp_path / "dicom", tmp_path)
    for sidecar in ("magnitude.json", "phase.json"):
        (tmp_path / sidecar).unlink()
    pair = tmp_path / "magnitude.nii.gz", tmp_path / "phase.nii.gz"
    flags = "--b0-t", 3, "--te-ms", 12, "--frame-interval-s", 5, "--lines", 16
    summary, printed, page = run(capsys, tmp_path / "out", *pair, *STATED, *flags)
    assert summary["sampling"]["scan_time_s"] is None
    assert "R = 2. 16 of 32 lines a frame, 2 times as fast." in printed
    assert "<h2>Lines</h2>" in page


def test_what_a_scan_lacks_is_asked_for_by_its_flag(tmp_path, capsys):
    write_study(tmp_path)
    pair = [str(tmp_path / f"{name}.nii") for name in ("magnitude", "phase")]
    flags = ["--out", str(tmp_path / "out")]
    for flag in ("--frame-interval-s", "--b0-t", "--te-ms"):
        assert main(["reconstruct", *pair, *flags]) == 2
        assert f"needs {flag}." in capsys.readouterr().err
        flags += [flag, "3"]
