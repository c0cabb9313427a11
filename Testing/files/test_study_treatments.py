"""Study files with several fibres, pull-backs, planes, echoes and probes."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from dicom_files import DicomScan
from mrtherm import InputError, load_study, save_study, write_mrd
from mrtherm.study.provenance import files_used, settings_used
from study_files import complex_frames, save_nifti, write_study

SECOND_FIBRE = """
[[laser]]
tip_lps_mm = [-16, 25, 33]
entry_lps_mm = [-16, 60, 33]
power = "second.csv"
"""
SECOND_ECHO = """
[[images]]
name = "short"
magnitude = "magnitude.nii"
phase = "short.nii"
frame_times_s = [0, 20, 40]
te_ms = 7
"""
PROBE = '[[probe]]\nname = "Luxtron"\nposition_ras_mm = [18, -25, 33]\ntemperature = "probe.csv"\n'
REPEATED = ("[laser]", "[[laser]]"), ("[images]", "[[images]]")
ON_THE_CLOCK = ("frame_times_s", 'clock_start = "14:00:00"\nframe_times_s')


def whole_treatment(folder):
    (folder / "second.csv").write_text("time_s,power_w,pullback_mm\n10,5,0\n25,5,3\n35,0,3\n")
    (folder / "probe.csv").write_text("time_s,temperature_c\n0,37\n30,44.5\n")
    save_nifti(folder / "short.nii", np.angle(complex_frames()) / 3)
    point = '[[limit]]\nname = "watched"\nposition_lps_mm = [-18, 25, 33]\n'
    pulled = ('power = "power.csv"', 'power = "power.csv"\npullback_mm = [[15, 2]]')
    return write_study(folder, *REPEATED, pulled, more=SECOND_FIBRE + SECOND_ECHO + PROBE + point)


def test_every_part_is_read_and_survives_saving(tmp_path):
    loaded = load_study(whole_treatment(tmp_path))
    again = load_study(save_study(loaded, tmp_path / "saved"))
    for study in (loaded, again):
        assert [laser.pullback_mm for laser in study.sources] == [((15, 2),), ((25, 3),)]
        assert [laser.power.joules(0, 40) for laser in study.sources] == [200, 125]
        assert [(s.name, s.sequence.te_ms) for s in study.series] == [("", 20), ("short", 7)]
        assert study.planes == ((0, 1),)
        assert np.allclose(np.angle(study.series[1].data.frames), np.angle(complex_frames()) / 3)
        (probe,) = study.probes
        assert (probe.position_lps_mm, probe.temperature_c) == ((-18, 25, 33), (37, 44.5))
        assert study.limits[0].limit_c is None


def test_provenance_covers_every_series_and_fibre(tmp_path):
    study = load_study(whole_treatment(tmp_path))
    named = {file.path.rpartition("/")[2] for file in files_used(study)}
    assert {"short.nii", "second.csv", "power.csv", "probe.csv"} < named
    assert settings_used(study, 1)["te_ms"] == (7, "study")
    swapped = replace(study, more_series=(replace(study.series[1], data=study.data),))
    assert not any(file.key.startswith("images.") for file in files_used(swapped))


def test_an_mrd_file_says_that_it_has_one_series(tmp_path, caplog):
    write_mrd(tmp_path / "scan.h5", load_study(whole_treatment(tmp_path)))
    assert "only the first of the study's 2 series" in caplog.text


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("[-16, 60, 33]", "[-16, 25, 33]"), r"\[\[laser\]\] 2: .*no direction"),
        (('"short.nii"', '"phase.nii"'), "name the same images"),
        (("te_ms = 7", "te_ms = 0.007"), r"\[\[images\]\] 2: .*te_ms"),
        (('"probe.csv"', "[[900, 37], [950, 40]]"), "share one clock"),
        (("[[15, 2]]", "[15, 2]"), r"pullback_mm must list \[time_s, mm\] pairs"),
    ],
)
def test_a_mistake_is_traced_to_its_table(tmp_path, edit, message):
    path = whole_treatment(tmp_path)
    path.write_text(path.read_text().replace(*edit))
    with pytest.raises(InputError, match=message):
        load_study(path)


def test_a_stage_that_logs_its_whole_way_gives_its_resting_places(tmp_path):
    path = write_study(tmp_path)
    way = "".join(f"{20 + step / 10},0,{step / 10}\n" for step in range(31))
    (tmp_path / "power.csv").write_text(f"time_s,power_w,pullback_mm\n5,8,0\n{way}25,8,3\n")
    assert load_study(path).source.pullback_mm == ((23, 3),)


def test_a_probe_s_log_follows_the_clock_and_skips_gaps(tmp_path):
    (tmp_path / "probe.csv").write_text(
        "Logger 4\nTime;T1 (°C);T2 (°C)\n13:59:58;1;36,9\n14:00:10;1;---\n"
        "14:00:20;1;41,0\n14:00:20;1;42,0\n",
        encoding="utf-8",
    )
    with pytest.raises(InputError, match="Set column"):
        load_study(write_study(tmp_path, ON_THE_CLOCK, more=PROBE))
    path = write_study(tmp_path, ON_THE_CLOCK, more=PROBE + 'column = "T2 (°C)"')
    (probe,) = load_study(path).probes
    assert (probe.times_s, probe.temperature_c) == ((-2, 20), (36.9, 41.5))
    (tmp_path / "probe.csv").write_text("time_s,temp_F\n0,98.6\n")
    with pytest.raises(InputError, match="not in °C"):
        load_study(write_study(tmp_path, more=PROBE))


def test_dicom_in_several_tables_is_put_on_the_clock_of_the_earliest(tmp_path):
    for name, second, turned in (("late", 13, np.eye(3)), ("early", 10, np.eye(3)[[1, 2, 0]])):
        start = datetime(2024, 3, 1, 9, 0, second)
        DicomScan(size=(6, 4, 1), times_s=(0, 5, 10), direction=turned, start=start).write(
            tmp_path / name
        )
    text = '[[images]]\ndicom = "late"\n[[images]]\ndicom = "early"\n'
    (tmp_path / "study.toml").write_text(text)
    times_s = [each.acquisition.frame_times_s for each in load_study(tmp_path).series]
    assert times_s == [(3, 8, 13), (0, 5, 10)]


def test_all_echoes_are_read_with_the_longest_first_unless_a_te_is_stated(tmp_path):
    scan = DicomScan(size=(6, 4, 1), echoes_ms=(4.0, 9.0, 14.0), times_s=(0, 5, 10))
    scan.write(tmp_path)
    assert [each.sequence.te_ms for each in load_study(tmp_path).series] == [14, 9, 4]
    for te_ms, echo in ((9, 1), (20, 2)):
        study = load_study(tmp_path, te_ms=te_ms)
        assert (study.sequence.te_ms, study.more_series) == (te_ms, ())
        assert np.allclose(study.data.frames, scan.truth[echo], rtol=3e-3)
    assert "only the longest" in study.warnings[0]
