"""A study is played to either input, with a heat model, and with the loop closed."""

import json
import re
import struct
from dataclasses import replace

import numpy as np
import pyigtl
import pytest

import mrtherm
from live_runs import Running, assert_same, frame_lines, stored, until, warming
from mrtherm import cli
from raw_files import mrd_header, write_ismrmrd
from raw_studies import ENCODINGS, encoded_study
from small_studies import small_study


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    study = small_study(size=(24, 20, 1), spacing_mm=(1.5, 1.5, 3), frame_times_s=(0, 10, 20, 30))
    near = tuple(np.add(study.source.tip_lps_mm, (0, 4, 0)))
    study = replace(
        study,
        source=replace(study.source, power=mrtherm.PowerLog((2, 24), (8, 0))),
        limits=(mrtherm.LimitPoint(name="near", position_lps_mm=near, limit_c=40),),
        model=mrtherm.ModelSettings(cell_mm=1.2, reach_mm=12),
    )
    folder = tmp_path_factory.mktemp("study")
    mrtherm.save_study(mrtherm.simulate(study, snr=40).study, folder)
    return folder / "study.toml", mrtherm.load_study(folder)


def test_the_command_closes_the_loop_as_reconstruct_would(simulated, tmp_path, report, capsys):
    file, study = simulated
    choices = ["--lines", "6", "--method", "linear", "--strategy", "variance", "--device", "cpu"]
    assert (
        cli.main(
            ["live", str(file), "--rehearse", "--speed", "inf", *choices, "--out", str(tmp_path)]
        )
        == 0
    )
    expected = mrtherm.reconstruct(study, lines=6, method="linear", strategy="variance", prf=False)
    lines = mrtherm.read_lines(tmp_path / "lines.csv", study.acquisition)
    assert [{*map(tuple, own)} for own in lines.values()] == [
        {*map(tuple, own)} for own in expected.lines.values()
    ]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["mu_per_m"]["brain"]["mean"] == pytest.approx(
        expected.mu_per_m["brain"].mean, rel=1e-3
    )
    assert {"report.html", "predicted_mean.nii.gz", "volume/peak_temperature.nii.gz"} < set(
        summary["files"]
    )
    assert re.search(
        r"Frame 2 at 20.0 s: .* near 4\d.\d °C \(exceeded\)\n", capsys.readouterr().out
    )
    view = mrtherm.LiveView(tmp_path)
    assert view.status()["frame"]["ahead"]["limits"][0]["name"] == "near"
    assert view.maps("volume")["temperature_c"].shape == expected.volume.grid.size
    assert cli.main(["live", "--stop", "--out", str(tmp_path)]) == 2


def test_a_log_that_comes_late_is_made_up_for(simulated, tmp_path):
    file, study = simulated
    (tmp_path / "study.toml").write_text(re.sub(r"(?m)^arrays.*", "", file.read_text()))
    mrtherm.write_mrd(tmp_path / "scan.h5", study)
    header, frames = stored(tmp_path / "scan.h5")
    live = Running(tmp_path / "out", tmp_path / "study.toml", mrd_port=0, method="linear")
    client = live.client(header)
    client.send(*frames[:2])
    assert live.shows(1)["frame"]["findings"][-1]["cause"] == "power_unknown"
    (tmp_path / "power.csv").write_bytes(file.with_name("power.csv").read_bytes())
    client.send(*frames[2:])
    live.shows(3)
    images, expected = (
        client.finish().images,
        mrtherm.reconstruct(study, method="linear", prf=False),
    )
    np.testing.assert_allclose(images[-1].data[0].T, expected.temperature_c[-1], atol=0.3)
    result = live.result()
    assert_same(result, expected, 0.01)
    assert result.warnings == expected.warnings


def heated(name, **changes):
    study = encoded_study(**ENCODINGS[name] | changes)
    rng, size = np.random.default_rng(0), study.acquisition.grid.size
    noise = rng.normal(size=(4, *size)) + 1j * rng.normal(size=(4, *size))
    images = 200 * np.exp(0.1j * np.arange(4))[:, None, None, None] * (np.indices(size).sum(0) > 4)
    sequence = replace(study.sequence, heating_raises_phase=True)
    return replace(
        study, source=None, sequence=sequence, data=mrtherm.ImageSeries(images + noise, 1.0)
    )


def two_planes(other):
    second = heated(other, direction=np.eye(3), frame_times_s=(0.15, 0.75, 1.25, 1.75))
    return replace(heated("slice"), more_series=second.series)


@pytest.mark.parametrize(
    ("way", "make"),
    [
        ("mrd", lambda: heated("slab read along k")),
        ("mrd", lambda: two_planes("slice")),
        ("mrd", lambda: two_planes("stack")),
        ("folder", lambda: heated("odd slice read along j")),
        ("folder", lambda: two_planes("stack")),
    ],
)
def test_any_study_can_be_played(way, make, tmp_path):
    study = make()
    if way == "folder":
        mrtherm.replay(study, watch=tmp_path / "in", speed=np.inf)
        live = Running(tmp_path, watch=tmp_path / "in", idle_s=0.1, settings={"noise_sd": 1.0})
    else:
        live = Running(tmp_path, mrd_port=0, settings={"noise_sd": 1.0})
        mrtherm.replay(study, mrd_port=live.run.mrd_port, speed=np.inf)
    result, expected = live.result(), mrtherm.reconstruct(study, method="prf")
    for ours, theirs in zip(result.study.series, study.series, strict=True):
        assert ours.acquisition.grid.matches(theirs.acquisition.grid)
        assert ours.acquisition.frame_times_s == pytest.approx(theirs.acquisition.frame_times_s)
        assert ours.acquisition.readout_axis == theirs.acquisition.readout_axis
    np.testing.assert_allclose(result.temperature_c, expected.temperature_c, atol=0.05)


def test_lines_are_told_in_the_scanners_counters_and_navigation_gets_the_map(tmp_path):
    images = warming((16, 12, 1), 2)
    header = mrd_header((16, 12, 1), (48.0, 40.0, 5.0))
    baseline = stored(write_ismrmrd(tmp_path / "0.h5", header, frame_lines(images[0], 0)))[1]
    options = {"lines": 5, "method": "hybrid", "strategy": "rectilinear", "igtl_port": 0}
    live = Running(tmp_path / "out", mrd_port=0, **options)
    navigation = pyigtl.OpenIGTLinkClient("127.0.0.1", live.run.igtl_port)
    try:
        assert navigation.wait_for_message("State", timeout=120)
        client = live.client(header)
        client.send(*baseline)
        client.receive()
        name, data = client.feedback[0]
        assert (name, struct.unpack_from("<4I", data)) == (b"mrtherm_lines\0", (1, 0, 1, 5))
        steps = np.frombuffer(data, "<u2", offset=16).reshape(5, 3)[:, :2].tolist()
        client.send(
            *stored(write_ismrmrd(tmp_path / "1.h5", header, frame_lines(images[1], 1, steps)))[1]
        )
        client.finish()
        result = live.result()
        image = until(lambda: navigation.wait_for_message("Temperature", timeout=1))
        reliable = until(lambda: navigation.wait_for_message("Reliable", timeout=1))
    finally:
        navigation.stop()
    assert (
        sorted(result.lines[1][:, 0] + 6) == sorted(step for step, _ in steps) and [6, 0] in steps
    )
    np.testing.assert_array_equal(image.image.T, result.temperature_c[0])
    np.testing.assert_array_equal(reliable.image.T, result.reliable[0])
    in_ras = np.diag([-1, -1, 1, 1]) @ result.study.acquisition.grid.affine
    np.testing.assert_allclose(image.ijk_to_world_matrix, in_ras, atol=1e-3)
    assert image.world_coordinate_system == "ras"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--watch . --lines 5", "not of a folder"),
        ("--watch . --idle-s 0", "more than 0"),
        ("--mrd-port 70000", "65535"),
        ("--rehearse", "needs a study"),
        ("missing.toml --mrd-port 0", "does not exist"),
        ("--mrd-port 0 --te-ms 9000", "--te-ms is 9000"),
    ],
)
def test_a_bad_start_is_refused_before_any_scan(words, cause, tmp_path, capsys):
    assert cli.main(["live", *words.split(), "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()
