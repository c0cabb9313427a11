"""Fat and breathing, from what `Monitor` finds to the result folder and its report."""

import json

import nibabel
import numpy as np
import pytest

import mrtherm as mt
from made_up_body import BREATHS, FAT, FAT_SHARE, FRACTION, body, pretend
from mrtherm.report.doubt_maps import doubt_shares, reliability
from mrtherm.wording.reliability import DOUBT_COLOURS


def saved(study, folder, method="prf"):
    result = mt.reconstruct(study, method=method)
    mt.save_result(result, folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    return result, json.loads((folder / "summary.json").read_text()), page


def test_fat_and_breathing_are_stored_and_shown_and_are_no_fault(monkeypatch, tmp_path):
    pretend(monkeypatch)
    result, summary, page = saved(body(), tmp_path)
    assert result.fat_fraction is FRACTION
    np.testing.assert_allclose(nibabel.load(tmp_path / "fat_fraction.nii.gz").get_fdata(), FRACTION)
    mean = 0.95 * FAT_SHARE + 0.05 * (1 - FAT_SHARE)
    assert summary["fat"] == pytest.approx({"share": FAT_SHARE, "mean_fraction": mean}, abs=1e-4)
    assert summary["reliability"] == {"share": 1, "doubts": {}}
    assert summary["breathing"] == [{"plane": 1, "largest_mm": 10, "baseline_breaths": BREATHS}]
    verdict = summary["verdict"]
    assert (verdict["outcome"], verdict["trusted"]) == ("no heating", True)
    assert "fat is not seen" in verdict["text"] and "45% of the tissue is fat" in verdict["text"]
    assert "up to 10.0 mm were followed, as learnt from 3.5 breaths" in page
    assert "Fat fraction (%)" in page and "Displacement (mm)" in page
    assert "along P" in page and "along S" not in page


def test_a_still_scan_of_water_shows_none_of_it(tmp_path):
    result, summary, page = saved(body(), tmp_path, "hybrid")
    assert (result.fat_fraction, summary["fat"], summary["breathing"]) == (None, None, [])
    assert "fat_fraction.nii.gz" not in summary["files"]
    assert summary["motion"][0]["largest_mm"] < 0.1
    assert [word for word in ("Motion", "Breathing", "Fat", " fat") if f"{word}<" in page] == []


def test_the_reliable_share_is_of_the_tissue_that_is_not_fat():
    rng = np.random.default_rng(0)
    for _ in range(20):
        tissue = rng.random(FAT.shape) < 0.7
        doubt = rng.choice(len(mt.Doubt), FAT.shape, p=rng.dirichlet(np.ones(len(mt.Doubt))))
        others = [value for value in doubt[tissue].tolist() if value != mt.Doubt.FAT]
        found = reliability(doubt_shares(doubt * tissue, tissue))
        assert found["share"] == pytest.approx(others.count(0) / len(others))
        assert found["share"] + sum(found["doubts"].values()) == pytest.approx(1)
    assert reliability(doubt_shares(FAT * mt.Doubt.FAT, FAT))["share"] == 0


def test_every_doubt_has_a_colour_of_its_own():
    assert len({DOUBT_COLOURS[reason] for reason in mt.Doubt if reason}) == len(mt.Doubt) - 1
