"""Seeded property tests of the text parsers: a right reading or a plain message, nothing else.

FUZZ_ROUNDS in the environment multiplies the number of cases.
"""

import os
import random
import re
import tomllib
from datetime import datetime, timedelta, timezone

import pytest

import mrtherm as mt
from mrtherm.files.study.toml_text import read_toml, toml_value

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "1"))
STUDY = """format = 1
[images]
size = [16, 16, 1]
spacing_mm = [1.5, 1.5, 3.0]
frame_times_s = [0, 10, 20]
readout_axis = "i"
clock_start = "10:00:00"
[sequence]
b0_t = 1.5
te_ms = 20.5
tr_ms = 38
flip_deg = 30
heating_raises_phase = true
[laser]
tip_lps_mm = [8.5, 6, 0]
entry_lps_mm = [28, 16, 0]
power = [[5, 10.5], [15, 0]]
[[tissue]]
name = "brain"
mu_per_m = [50, 400]
[[limit]]
name = "nerve"
position_lps_mm = [10, 9, 0]
limit_c = 45.5
[model]
cell_mm = 1.5
"""
ODD_VALUES = (
    *("nan", "-inf", "1e308", "-1", "0", "9" * 150, "true", "[]", "[[]]", "{}", "{a = 1}", '""'),
    *('"x"', '"\\u0000"', "[1, [2]]", '["a", 1, 2]', "[nan, 1, 2]", "[{}]", "10:00:00"),
    *("2024-03-01", "[0, 0, 0]", "[1e99, 1e99, 1e99]", "[[1, 2], [1]]", '[["a", {}]]', "1e-320"),
)


def outcome(read, path, content):
    """What is read, or None for a plain message."""
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    try:
        return read(path)
    except mt.InputError as error:
        assert 10 < len(str(error)) < 600, content
        return None


def damaged(rng, text, alphabet):
    content = bytearray(text.encode())
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(content))
        content[place : place + rng.randint(0, 2)] = rng.choices(alphabet, k=rng.randint(0, 2))
    return bytes(content)


def random_log(rng):
    """A log in some dialect, the time of day of 0 s, and the seconds and watts that it means."""
    seconds = sorted(rng.sample(range(1, 1400), rng.randint(2, 6)))
    watts = [rng.choice([0, rng.randint(50, 1500) / 100]) for _ in seconds]
    start = datetime(2024, 3, 1, tzinfo=timezone(timedelta(minutes=30 * rng.randint(-16, 20))))
    start += timedelta(seconds=rng.choice([rng.randint(-900, 900), rng.randint(0, 86399)]))
    moments = [start + timedelta(seconds=s) for s in seconds]
    time = rng.choice(
        [
            ["Time (s)", *(f"{s:.1f}" for s in seconds)],
            ["t_ms", *(str(1000 * s) for s in seconds)],
            ["time [mm:ss]", *(f"{s // 60}:{s % 60:02}" for s in seconds)],
            ["Elapsed", *(str(timedelta(seconds=s)) for s in seconds)],
            ["Clock", *(f"{m:%H:%M:%S}" for m in moments)],
            ["time", *(f"{m:%m/%d/%Y %I:%M:%S} {'AP'[m.hour // 12]}M" for m in moments)],
            ["timestamp", *(m.isoformat() for m in moments)],
            ["timestamp", *(m.astimezone(timezone(timedelta(0))).isoformat() for m in moments)],
        ]
    )
    power = rng.choice(
        [
            ["power_w", *(f"{w:.2f}" for w in watts)],
            ["Power (mW)", *(f"{1000 * w:.0f}" for w in watts)],
            ["Measured (W)", *(f"{w or rng.choice([-0.01, 0]):.2f}" for w in watts)],
        ]
    )
    others = [
        ["Set power", *(str(int(w + 1) if w else 0) for w in watts)],
        ["Coolant", *(str(rng.randint(18, 25)) for _ in watts)],
        ["Note", *(rng.choice(["", "on", "see p. 2"]) for _ in watts)],
    ]
    columns = [time, power, *rng.sample(others, rng.randint(0, 3))]
    rng.shuffle(columns)
    separator = rng.choice(",;\t|")
    rows = [separator.join(row) for row in zip(*columns, strict=True)]
    if separator != "," and rng.random() < 0.5:
        rows = [row.replace(".", ",") for row in rows]
    text = rng.choice(["\n", "\r\n", "\r"]).join([*rng.choice([[], ["Laser log", ""]]), *rows, ""])
    unused = {column[0] for column in columns} & {"Set power", "Coolant"}
    return text, start.timetz().isoformat(), seconds, watts, unused


def test_a_log_in_any_dialect_is_read_right_and_its_unused_numbers_are_named(tmp_path):
    rng, path = random.Random(0), tmp_path / "log.csv"
    for _ in range(300 * ROUNDS):
        text, start, seconds, watts, unused = random_log(rng)
        path.write_bytes(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
        warnings = []
        log = mt.read_power_log(path, clock_start=start, warnings=warnings)
        assert [*log.times_s, *log.power_w] == pytest.approx([*seconds, *watts]), text
        assert all(repr(name) in "".join(warnings) for name in unused), text


def test_a_damaged_log_never_crashes(tmp_path):
    rng, kinds = random.Random(1), set()
    for _ in range(500 * ROUNDS):
        text, start, *_ = random_log(rng)
        content = damaged(rng, text, b'019.,;:"\t\n -+eZ#\x00\xff')
        found = outcome(
            lambda path, start=start: mt.read_power_log(path, clock_start=start, warnings=[]),
            tmp_path / "log.csv",
            content,
        )
        kinds.add(type(found))
    assert kinds == {mt.PowerLog, type(None)}


def test_a_damaged_log_that_is_still_plain_reads_as_python_reads_it(tmp_path):
    rng, compared = random.Random(2), 0
    for _ in range(500 * ROUNDS):
        body = damaged(rng, "10,11.85\n44.5,3\n104.5,0\n", b"0159.,\n e").decode()
        log = outcome(mt.read_power_log, tmp_path / "log.csv", "time_s,power_w\n" + body)
        if log is not None and not re.search(r"[\d.] +[\d.]", body):
            rows = [line.strip(", ").split(",") for line in body.split("\n") if line.strip(", ")]
            expected = {float(time): float(watts) for time, watts in rows}
            assert dict(zip(log.times_s, log.power_w, strict=True)) == expected, body
            compared += 1
    assert compared > 100


def test_a_damaged_study_is_read_as_tomllib_reads_it_or_refused(tmp_path):
    rng, compared = random.Random(3), 0
    for _ in range(400 * ROUNDS):
        content = damaged(rng, STUDY, b"019.,=[]{}\"'#\n -e_\x00\xff")
        study = outcome(mt.load_study, tmp_path / "study.toml", content)
        if study is not None:
            stated = tomllib.loads(content.decode(errors="replace").rstrip("\0"))
            assert study.sequence.te_ms == float(stated["sequence"]["te_ms"]), content
            assert list(study.acquisition.frame_times_s) == stated["images"]["frame_times_s"]
            compared += 1
    assert compared > 10


def test_no_value_of_any_key_crashes(tmp_path):
    lines = STUDY.splitlines()
    for place, line in enumerate(lines):
        for value in ODD_VALUES if "=" in line else ():
            changed = [*lines[:place], f"{line.split('=')[0]}= {value}", *lines[place + 1 :]]
            outcome(mt.load_study, tmp_path / "study.toml", "\n".join(changed))


def test_any_name_comes_back_as_it_was_written(tmp_path):
    rng = random.Random(4)
    for _ in range(300 * ROUNDS):
        name = "".join(
            rng.choices("\"'\\#=.[ntu0 \t\n\r\x00\x7f\xa0é脳−\ufeff😀", k=rng.randint(0, 8))
        )
        text = f"name = {toml_value(name)}  # a comment\nlast = {toml_value(name)}\n"
        assert tomllib.loads(text) == {"name": name, "last": name}
        assert outcome(read_toml, tmp_path / "a.toml", text) == {"name": name, "last": name}


def test_a_damaged_list_of_lines_is_read_as_python_reads_it_or_refused(tmp_path):
    scan = mt.Acquisition(grid=mt.Grid((8, 64, 8), (1, 1, 1)), frame_times_s=(0, 5, 10))
    rng, compared = random.Random(5), 0
    for _ in range(300 * ROUNDS):
        body = damaged(rng, "1,0,0\n2,-13,2\n1,7,1\n", b"012-.,\n_e").decode()
        found = outcome(
            lambda p: mt.read_lines(p, scan), tmp_path / "a.csv", "frame,kj,kk\n" + body
        )
        if found is not None:
            rows = [
                [float(c) for c in row.strip(",").split(",")] for row in re.findall(r".*\d.*", body)
            ]
            read = [[frame, *line] for frame, lines in found.items() for line in lines.tolist()]
            assert read == sorted(rows, key=lambda row: row[0]), body
            compared += 1
    assert compared > 10
