import numpy as np
import pytest

from mrtherm import InputError, PowerLog, read_power_log
from mrtherm.files import text
from mrtherm.files.power_log import read_laser_log

CLEAN = "time_s,power_w\n10,11.85\n104.5,0\n"
LOG = PowerLog((10, 104.5), (11.85, 0))


def read(tmp_path, content, **options):
    path = tmp_path / "power.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_power_log(path, **options)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        "sep=;\r\nTime (s);Power [W]\r\n10;11,85\r\n;\r\n104,5;0\r\n",
        'time_s,power_w\n"10","11,85"\n"104,5","0"\n',
        "Laser 2; März, Saal 3\n\nPOWER_W,note,TIME_S\n11.85,on,10\n\n0,,104.5\n".encode("cp1252"),
        "# exported\ntime_ms,power_mw\n10000,11850\n104500,0\n",
        "10,11.85\n104.5,0",
        "# power_w time_s\n11.85 10\n# off\n0 104.5\n",
        "Time,Power\n(ms),(W)\n10000,11.85\n104500,0\n",
        "time,power\n00:00:10,11.85\n00:01:44.5,0\n",
        "Time (s),Power (W)\ns,W\n10,11.85\n104.5,0\n",
        "time,power\n0:10,11.85\n1:44.5,0\n",
        "time_s,power_w\n10,0\n10,11.85\n104.5,11.85\n104.5,0\n",
    ],
)
def test_a_log_as_people_save_it_reads_like_the_clean_one(tmp_path, content):
    log = read(tmp_path, content)
    assert np.allclose([log.times_s, log.power_w], [LOG.times_s, LOG.power_w], rtol=1e-12)


@pytest.mark.parametrize(
    ("first", "second", "start"),
    [
        ("14:03:20", "14:04:54.5", "14:03:10"),
        ("01/02/2024 2:03:20 PM", "01/02/2024 2:04:54.5 PM", "14:03:10"),
        ("2024-03-01T23:59:40", "2024-03-02T00:01:14.5", "23:59:30"),
        ("01-Mar-2024 14:03:20", "01-Mar-2024 14:04:54.5", "14:03:10"),
        ("00:00:05", "00:01:39.5", "23:59:55"),
    ],
)
def test_times_of_day_count_from_the_clock_start(tmp_path, first, second, start):
    assert read(tmp_path, f"time,power_w\n{first},11.85\n{second},0\n", clock_start=start) == LOG


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,power\n14:03:20,5\n", "line 2: 14:03:20 is a time of day. Set clock_start"),
        ("time,power\n14:03,5\n", "hh:mm or mm:ss"),
        ("time_s;power_w\n1,200;5\n", "line 2: the mark in '1,200'"),
        ("time_s;power_w\n1.200;5,5\n", "thousands"),
        ("time_s,power_w\n10,11,85\n", "line 2: there are more values than columns"),
        ("time_s,power_w\n10,5\n\n9,0\n", "line 4: times must increase"),
        ("time_s,power_w\n10,nan\n", "'nan' is not a plain number"),
        ("time_s,power_w\n10,\n", "missing"),
        ("time_s,power_w\n10,-3\n", "line 2: power_w is -3"),
        ("time_s,power_w\n10,11850\n", "Check its unit"),
        ("time_s,power (%)\n10,80\n", "needs a header row"),
        ("time_s,power_w,power\n1,2,3\n", "more than one column"),
        ("time_s,power_w\n", "no rows"),
        ("time_s,power_w\n#DIV/0!,5\n20,0\n", "line 2: '#DIV/0!'"),
        ("time,power\n45352.58564,5\n45352.58612,0\n", "day numbers"),
        (b"PK\x03\x04", "spreadsheet"),
        (b"", "empty"),
    ],
)
def test_an_ambiguous_or_broken_log_names_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_a_text_file_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 10)
    with pytest.raises(InputError, match="the limit for a text file"):
        read(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("content", "watts", "warning"),
    [
        ("time_s,power_w\n0,-0.01\n2,3\n12,0\n", (0, 3, 0), None),
        ("time_s,power_w\n0,0.02\n2,3\n12,-0.01\n", (0, 3, 0), None),
        ("time_s,power_w\n0,0.02\n2,3\n12,0\n", (0.02, 3, 0), None),
        ("time_s,power_w\n0,-0.2\n2,12\n12,1\n", (0, 12, 1), "down to -0.2 W"),
        ("t,Set power (W),Measured power (W)\n0,0,0.02\n2,3,2.8\n12,0,0\n", (0, 2.8, 0), "'Set p"),
        ("t,P_actual_mW,power_setpoint\n0,0,0\n2,2800,3\n12,0,0\n", (0, 2.8, 0), "'power_setp"),
        ("t,Setpoint,Power\ns,W,W\n0,0,0\n2,3,2.8\n12,0,0\n", (0, 2.8, 0), "'Setpoint W'"),
        ("t,Set power [W]\n0,0\n2,3\n12,0\n", (0, 3, 0), None),
        ("t,power_w,power_2_w\n0,0,0\n2,3,0\n12,0,0\n", (0, 3, 0), "'power_2_w' are not used"),
        ("t,power_1_w,power_2_w\n0,0,0\n2,0,3\n12,0,0\n", (0, 3, 0), "from 'power_2_w'"),
        ("t,power,coolant\n0,0,\n2,3,21 °C\n12,0,\n", (0, 3, 0), "'coolant' are not used"),
        (",t,power\n0,0,0\n1,2,3\n2,12,0\n", (0, 3, 0), "'column 1' are not used"),
        ("t,power,note,day\n0,0,,1.3.24\n2,3,burn 1,1.3.24\n12,0,,1.3.24\n", (0, 3, 0), None),
        ("t,power,pullback_mm\n0,0,0\n2,3,0\n12,0,0\n", (0, 3, 0), None),
    ],
)
def test_a_meters_log_gives_the_delivered_power_and_names_unused_numbers(
    tmp_path, content, watts, warning
):
    warnings = []
    log = read(tmp_path, content, warnings=warnings)
    assert log.times_s == (0, 2, 12) and log.power_w == pytest.approx(watts)
    assert [warning in text for text in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("heading", "on", "off", "start", "warns"),
    [
        ("time", "2024-03-01 10:00:02+01:00", "2024-03-01 10:00:12+01:00", "10:00:00", False),
        ("time", "10:00:02 CET", "10:00:12 CET", "10:00:00", False),
        ("time", "2024-03-01T10:00:02Z", "2024-03-01T10:00:12Z", "10:00:00", True),
        ("time", "2024-03-01T23:00:02Z", "2024-03-01T23:00:12Z", "04:30:00+05:30", False),
        ("time (UTC)", "15:00:02", "15:00:12", "10:00:00-0500", False),
        ("time", "01:59:57+01:00", "03:00:07+02:00", "01:59:55+01", False),
        ("time (mm:ss)", "0:02", "0:12", "23:59:50", False),
        ("time", "00:02", "00:12", "00:00:30", False),
        ("elapsed", "00:00:02", "00:00:12", "23:59:50", False),
        ("time", "00:00:02", "00:00:12", "12:00:00", False),
        ("time", "00:00:02", "00:00:12", "00:40:00", True),
        ("time", "00:00:02", "00:00:12", "22:40:00", True),
        ("time", "00:00:01", "00:00:11", "23:59:59", True),
        ("clock", "00:00:01", "00:00:11", "23:59:59", False),
    ],
)
def test_zones_and_stopwatches_give_the_same_burn(tmp_path, heading, on, off, start, warns):
    warnings = []
    log = read(
        tmp_path, f"{heading},power\n{on},3\n{off},0\n", clock_start=start, warnings=warnings
    )
    assert log == PowerLog((2, 12), (3, 0))
    assert len(warnings) == warns


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,power\n09:00:02Z,3\n09:00:12Z,0\n", "60 min before the scan starts"),
        ("time,power\n10:00:02+01:00,3\n11:00:12+02:00,0\n", "time zones"),
        ("time,power\n2024-03-01 10:00:02,3\n2024-03-02 10:00:12,0\n", "line 3: the date changes"),
        ("t,power_w,power_2_w\n2,3,0\n12,0,4\n", "'power_w' and 'power_2_w'"),
        ("t,Laser 1 (W),Laser 2 (W)\n2,3,3\n12,0,0\n", "one fibre"),
        ("t,set_w,measured_w\n2,3,0.01\n12,0,0\n", "disagree"),
        ("t,set_w,measured_w\n2,3,\n12,0,0\n", "line 2: a value is missing"),
        ("t,power,pullback_mm\n2,3,0\n12,3,10\n", "pullback_mm.* 10 mm at 12 s"),
        ('t,power,note\n2,3,"on\n12,0,off\n', "line 2: a quote opens"),
    ],
)
def test_a_log_that_would_give_the_wrong_heat_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, clock_start="10:00:00")


def test_a_pull_back_column_gives_the_moves(tmp_path):
    (tmp_path / "a.csv").write_text(
        "t;Pull-back (cm);P\n2;0;3\n9;0,8;0\n11;;3\n20;0,8;3\n30;1,5;0\n"
    )
    log = read_laser_log(tmp_path / "a.csv")
    assert (log.pullback_mm, log.warnings) == (((9, 8), (30, 15)), ())
    assert log.power.power_w == (3, 0, 3, 3, 0)


def test_a_warning_that_nobody_collects_is_logged(tmp_path, caplog):
    read(tmp_path, "t,power,flow\n2,3,15\n")
    assert "'flow' are not used" in caplog.text
