import numpy as np
import pytest

from mrtherm import InputError, PowerLog, read_power_log
from mrtherm.files import text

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
        ("time_s,power_w\n10,-3\n", "power_w is -3"),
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


def test_random_edits_give_a_log_or_a_plain_message_and_never_a_crash(tmp_path):
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(400):
        content = bytearray(CLEAN.encode())
        for place in rng.integers(0, len(content), 3):
            content[place] = rng.choice(list(b'019.,;:"\t\n -e\x00\xff'))
        try:
            outcomes.add(type(read(tmp_path, bytes(content))))
        except InputError:
            outcomes.add(InputError)
    assert outcomes == {PowerLog, InputError}
