"""An oversize text input is refused by a count, before it is parsed."""

import csv
import json
import tomllib

import pytest

import mrtherm as mt
from mrtherm.cli import main
from mrtherm.files.paths import locate
from mrtherm.files.study.markups import read_points
from mrtherm.files.study.toml_text import read_toml
from mrtherm.study.scan import MAX_FRAMES

STUDIES = {
    "dotted key": ("a." * 20_000 + "a = 1", "8 levels"),
    "quoted dotted key": ('"a" . ' * 20_000 + "'a' = 1", "8 levels"),
    "dotted heading": ("[" + "a." * 20_000 + "a]", "8 levels"),
    "key after a long string": ('x = {y = """\n#""", ' + "a." * 20_000 + "a = 1}", "8 levels"),
    "long key": ("a" * 5000 + " = 1", "limit is 200"),
    "long number": ("a = " + "9" * 5000, "limit is 200"),
    "long text": ('a = "' + '\\"' * 20_000, "limit is 10,000"),
    "keys": ("".join(f"k{n} = 1\n" for n in range(5001)), "5,001 keys"),
    "tables": ("[[tissue]]\n" * 1001, "1,001 tables"),
    "inline tables": ("tissue = [" + "{}," * 1001 + "]", "1,001 tables"),
    "values": ("a = [" + "1," * 120_001 + "]", "120,001 values"),
    "bytes": ("#" * (4 * 2**20 + 1), "4 MiB"),
}


@pytest.mark.parametrize("case", STUDIES)
def test_a_study_file(tmp_path, monkeypatch, case):
    text, message = STUDIES[case]
    (tmp_path / "a.toml").write_text(text)
    monkeypatch.delattr(tomllib, "loads")
    with pytest.raises(mt.InputError, match=message):
        read_toml(tmp_path / "a.toml")


@pytest.mark.parametrize("depth", [20, 5000])
def test_nested_lists(tmp_path, depth):
    (tmp_path / "a.toml").write_text("a = " + "[" * depth + "]" * depth)
    with pytest.raises(mt.InputError, match="8 levels"):
        read_toml(tmp_path / "a.toml")


def test_the_longest_series_and_dots_in_names_and_comments_fit(tmp_path):
    times = ",\n".join(f"{n}.123456789012" for n in range(MAX_FRAMES))
    (tmp_path / "a.toml").write_text(f't = [{times}]\nname = "{"1." * 99}" # {"a." * 99}')
    assert len(read_toml(tmp_path / "a.toml")["t"]) == MAX_FRAMES


@pytest.mark.parametrize(
    ("row", "count", "message"),
    [("1,1\n", 1_000_001, "1,000,000 lines"), ("1,", 5001, "10,000 ch")],
)
def test_a_power_log(tmp_path, monkeypatch, row, count, message):
    (tmp_path / "a.csv").write_text(row * count)
    monkeypatch.delattr(csv, "reader")
    with pytest.raises(mt.InputError, match=message):
        mt.read_power_log(tmp_path / "a.csv")


def test_far_more_lines_than_the_scan_has(tmp_path):
    (tmp_path / "a.csv").write_text("frame,kj,kk\n" + "1,0,0\n" * 200_000)
    scan = mt.Acquisition(grid=mt.Grid((8, 8, 1), (1, 1, 1)), frame_times_s=(0, 5))
    with pytest.raises(mt.InputError, match="the limit for this study's k-space lines"):
        mt.read_lines(tmp_path / "a.csv", scan)


def test_markups(tmp_path):
    points = [{"position": [0, 0, 0]}] * 1001
    (tmp_path / "a.mrk.json").write_text(json.dumps({"markups": [{"controlPoints": points}]}))
    with pytest.raises(mt.InputError, match="the limit is 1,000"):
        read_points(tmp_path / "a.mrk.json")


@pytest.mark.parametrize("written", ["a/" * 2000, "a" * 300])
def test_a_path(tmp_path, written):
    with pytest.raises(mt.InputError, match="limit"):
        locate(written, tmp_path)


def test_a_command_counts_the_tissues_before_it_reads_anything_else(tmp_path, capsys):
    (tmp_path / "a.toml").write_text("[[tissue]]\n" * 33)
    assert main(["plan", str(tmp_path / "a.toml"), "--lines", "4", "--out", str(tmp_path)]) == 2
    assert "33 tissues; the limit is 32" in capsys.readouterr().err
