import json
from pathlib import Path

import numpy as np
import pytest

from mrtherm import Boundary, InputError, LimitPoint, PowerLog, Tissue, load_study
from mrtherm.files.study.keys import KEYS
from study_files import NO_SOURCE, SIZE, TEXT, complex_frames, save_nifti, write_study

ENDS = "tip_lps_mm = [-18, 25, 33]\nentry_lps_mm = [40, 25, 60]"


def save_markup(path, system="LPS", **markup):
    points = [{"label": label, "position": at} for label, at in markup.pop("points", {}).items()]
    markup = {"coordinateSystem": system, "controlPoints": points} | markup
    path.write_text(json.dumps({"markups": [markup]}))


def test_the_shortest_study_gets_the_defaults(tmp_path):
    study = load_study(write_study(tmp_path))
    assert np.allclose(study.data.frames, complex_frames(), atol=1e-5)
    assert study.acquisition.grid.origin_lps_mm == (-26, 20, 30)
    assert study.source.power == PowerLog((5, 30), (8, 0))
    assert (study.tissues, study.warnings) == ((Tissue(),), ())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_typed_on_windows_reads_like_the_clean_one(tmp_path, encoding):
    path = write_study(tmp_path)
    clean = load_study(path)
    (tmp_path / "temp").mkdir()
    (tmp_path / "power.csv").rename(tmp_path / "temp" / "new.csv")
    text = "# Übung\n" + TEXT.replace("[laser]", "[Laser]").replace("te_ms = 20", 'TE_ms = "20"')
    text = text.replace("power.csv", r".\temp\New.CSV").replace("\n", "\r\n")
    path.write_bytes(text.encode(encoding))
    study = load_study(path)
    assert (study.source, study.sequence) == (clean.source, clean.sequence)


def test_a_name_in_a_legacy_code_page_is_not_guessed_at(tmp_path):
    path = write_study(tmp_path)
    path.write_bytes((TEXT + '[[tissue]]\nname = "weiß"\n').encode("cp1252"))
    with pytest.raises(InputError, match="Save the file as UTF-8"):
        load_study(path)


def test_the_fibre_may_be_given_in_ras_or_as_a_slicer_line(tmp_path):
    expected = load_study(write_study(tmp_path)).source
    in_ras = "tip_ras_mm = [18, -25, 33]\nentry_ras_mm = [-40, -25, 60]"
    assert load_study(write_study(tmp_path, (ENDS, in_ras))).source == expected
    line = tmp_path / "line.mrk.json"
    save_markup(line, "RAS", points={"L-1": [-40, -25, 60], "Tip": [18, -25, 33]})
    assert load_study(write_study(tmp_path, (ENDS, f'fibre = "{line.name}"'))).source == expected
    save_markup(line, points={"L-1": [40, 25, 60], "L-2": [-18, 25, 33]})
    with pytest.raises(InputError, match="which end is the tip"):
        load_study(tmp_path)
    path = write_study(tmp_path, (ENDS, f'fiber = "{line.name}"\ntip_point = 2'))
    assert load_study(path).source == expected


def test_limits_and_the_roi_may_come_from_slicer_markups(tmp_path):
    save_markup(tmp_path / "p.mrk.json", points={"nerve": [-15, 22, 31], "duct": [-16, 23, 32]})
    turn = [0, -1, 0, 1, 0, 0, 0, 0, 1]
    box = {"type": "ROI", "center": [18, -25, 33], "size": [4, 6, 8], "orientation": turn}
    save_markup(tmp_path / "r.mrk.json", "RAS", **box)
    more = '[[limit]]\npoints = "p.mrk.json"\nlimit_c = 45\n[roi]\nmarkup = "r.mrk.json"\n'
    study = load_study(write_study(tmp_path, more=more))
    assert study.limits[1] == LimitPoint(name="duct", position_lps_mm=(-16, 23, 32), limit_c=45)
    assert study.roi.centre_lps_mm == (-18, 25, 33)
    assert study.roi.direction[:, 0].tolist() == [0, -1, 0]


def test_with_no_source_a_study_needs_no_tr_flip_angle_or_tissue(tmp_path):
    save_nifti(tmp_path / "labels.nii", (np.arange(768).reshape(SIZE) % 3).astype("u1"))
    study = load_study(write_study(tmp_path, NO_SOURCE, more='labels = "labels.nii"'))
    assert study.source is None and [tissue.label for tissue in study.tissues] == [1, 2]
    with pytest.raises(InputError, match=r"\[sequence\] needs tr_ms"):
        load_study(write_study(tmp_path, ("tr_ms = 38", "")))


def test_a_cold_region_is_a_box_a_slicer_roi_or_a_label(tmp_path):
    def cold(keys):
        return load_study(write_study(tmp_path, more=f"[cold_region]\n{keys}")).cold_region

    save_markup(tmp_path / "r.mrk.json", "RAS", type="ROI", center=[18, -25, 33], size=[4, 6, 8])
    for keys in ('markup = "r.mrk.json"', "centre_ras_mm = [18, -25, 33]\nsize_mm = [4, 6, 8]"):
        assert (cold(keys).centre_lps_mm, cold(keys).size_mm) == ((-18, 25, 33), (4, 6, 8))
    labels = (np.arange(768).reshape(SIZE) % 3).astype("u1")
    save_nifti(tmp_path / "labels.nii", labels)
    assert np.array_equal(cold('mask = "labels.nii"\nsegment = 2').array, labels == 2)
    with pytest.raises(InputError, match="The cold region is empty"):
        cold('mask = "labels.nii"\nsegment = 7')


def test_a_power_logs_warnings_are_the_studys(tmp_path):
    path = write_study(tmp_path)
    (tmp_path / "power.csv").write_text("time_s,power_w,coolant\n5,8,21\n30,0,22\n")
    assert ["coolant" in warning for warning in load_study(path).warnings] == [True]


def test_a_heating_pattern_with_its_power_written_inline(tmp_path):
    save_nifti(tmp_path / "focus.nii", np.full(SIZE, 2e5))
    heating = '[heating]\npattern_per_m3 = "focus.nii"\ngain = [0.8, 1.2]'
    edits = (f"[laser]\n{ENDS}", heating), ('"power.csv"', "[[0, 40], [12, 0]]")
    study = load_study(write_study(tmp_path, *edits, more='[model]\nboundary = "dirichlet"'))
    assert (study.source.gain, study.source.power.at(3)) == ((0.8, 1.2), 40)
    assert study.model.boundary == Boundary(kind="dirichlet")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("te_ms", "te", r"\[sequence\] has an unknown key, te. Did you mean te_ms\?"),
        ("flip_deg", "flpi_deg", r"Did you mean flip_deg\?"),
        ("[sequence]", "[sequenze]", r"Did you mean sequence\?"),
        ("body_c = 37", "snr = 20", r"It belongs under \[images\]"),
        ("[images]", "format = 2\nnew_key = 1\n[images]", "format 2.*Update mrtherm"),
        ("b0_t = 1.5\n", "", r"\[sequence\] needs b0_t"),
        ("b0_t = 1.5", "b0_t = 1,5", "line 7.*decimals with a point"),
        ("b0_t = 1.5", "b0_t = 1.5 T", "Leave out the unit"),
        ("b0_t = 1.5", "b0_t = nan", "finite"),
        ("b0_t = 1.5", "b0_t = 1.5\nB0_T = 3", "gives b0_t twice"),
        ("te_ms = 20", "te_ms = 0.02", r"\[sequence\] te_ms is 0.02.*Check its unit"),
        ('"phase.nii"', '"phaze.nii"', r"does not exist. Did you mean phase.nii\?"),
        ('"phase.nii"', '"magnitude.nii"', "named for both"),
        ('"phase.nii"', '"power.csv"', "not a NIfTI"),
        ('phase = "phase.nii"', "", r"\[images\] needs phase"),
        ('phase = "phase.nii"', 'dicom = "."', "both magnitude and dicom"),
        ('magnitude = "magnitude.nii"', "", "phase goes with magnitude"),
        ("[images]", "[images]\nsize = [8, 8, 8]", "size has no effect beside magnitude"),
        ('"power.csv"', "[8, 0]", r"\[time_s, power_w\] pairs"),
        ('"power.csv"', "[[5000, 8]]", "after the last frame"),
        ("[0, 20, 40]", "[0, 20]", "3 frames, but frame_times_s has 2"),
        ("[0, 20, 40]", "[6, 20, 40]", "before the last baseline frame"),
        ("frame_times_s = [0, 20, 40]", "", "needs frame_times_s"),
        ("[-18, 25, 33]", "[18, -25, 33]", "outside the image.*if these were RAS"),
        ("[laser]", "[laser]\ntip_ras_mm = [0, 0, 0]", "both tip_lps_mm and tip_ras_mm"),
        ("[anatomy]", "[heating]\ngain = 1\n[anatomy]", "one heat source"),
    ],
)
def test_a_slip_in_the_study_file_gets_a_message_that_names_it(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load_study(write_study(tmp_path, (old, new)))


def test_any_key_with_a_value_of_the_wrong_kind_is_refused_and_never_crashes(tmp_path):
    for table, keys in KEYS.items():
        for key in keys:
            for value in ("{a = 1}", "[[true]]", "2024-01-01"):
                lines = [line for line in TEXT.splitlines() if not line.startswith(f"{key} =")]
                heading = f"[{table}]"
                lines += [] if heading in lines else [heading]
                lines.insert(lines.index(heading) + 1, f"{key} = {value}")
                path = tmp_path / "study.toml"
                (path if path.exists() else write_study(tmp_path)).write_text("\n".join(lines))
                with pytest.raises(InputError):
                    load_study(path)
                    pytest.fail(f"{heading} {key} = {value} was accepted")


def test_the_manual_names_every_key_and_its_example_loads(tmp_path):
    docs = Path(__file__).parents[2] / "docs"
    pages = "".join(page.read_text(encoding="utf-8") for page in docs.glob("*.md"))
    assert [key for keys in KEYS.values() for key in keys if f"`{key}`" not in pages] == []
    manual = (docs / "study-file.md").read_text(encoding="utf-8")
    write_study(tmp_path).write_text(manual.split("```toml")[1].split("```")[0])
    assert load_study(tmp_path).sequence.heating_raises_phase
