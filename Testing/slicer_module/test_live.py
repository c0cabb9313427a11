"""A live run in the viewer: once for real, and else with its status written by the test."""

import os
import signal
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import slicer

import mrtherm
from mrtherm.files.study.unscanned import UnscannedStudy
from mrtherm.live.status_files import StatusFiles
from mrtherm.prediction.advice import Band, Course, LimitOutlook, Outlook
from MRThermSamplingLib.live import request, session
from MRThermSamplingLib.subprocess_tasks import following
from slicer_host.user import settle, wait_until
from slicer_module import scenes
from study_files import hot_spot_dicom

GRID = mrtherm.Grid((12, 10, 1), (2.0, 2.0, 4.0), (-20, 7, 31), scenes.OBLIQUE)


def is_warm(view):
    drawn = view.pixels().astype(int)[view.height() // 3 :, : 2 * view.width() // 3]
    return (drawn[..., 0] > drawn[..., 2] + 80).mean() > 0.02  # More than a markup's pixels.


def is_alive(pid):
    listed = os.popen(f"ps -o stat= -p {pid}")
    with listed:
        return listed.read().strip()[:1] not in ("", "Z")


@scenes.posix_only
def test_a_folder_is_followed_through_a_crash_to_its_result(user, window, tmp_path):
    place_lps_mm, logic = hot_spot_dicom(tmp_path / "export", rise_c=20), user.module_widget.logic
    logic.parameters.limit_points = scenes.add_markups("Fiducial", [place_lps_mm])
    user.click("use_live")
    user.click("choose_watch_folder", tmp_path / "export")
    user.type(baseline_frames=3, live_folder=tmp_path / "Läufe")
    user.choose("heating_raises_phase", "rises")
    user.click("start_live")
    assert not user.find("use_plan").isEnabled() and not user.in_sight("watch_folder")
    with pytest.raises(mrtherm.InputError, match="Stop it first"):
        logic.new_study()
    status = logic.wait_for_live(lambda status: (status["frame"] or {}).get("number") == 6)
    hottest_c = scenes.value_at(logic.nodes("live")["temperature"], place_lps_mm)
    assert hottest_c == pytest.approx(57, abs=2)
    assert "limit 45 °C: exceeded" in user.read("live_figures")

    os.kill(status["pid"], signal.SIGKILL)
    logic.wait_for_live()
    assert window.views["Red"].texts()[0].startswith("NOT LIVE: broken off")
    assert "Läufe" in user.read("live_state") and not is_warm(window.views["Red"])

    user.click("resume_live")
    logic.wait_for_live(lambda status: status["frame"])
    user.click("stop_live")
    assert logic.wait_for_live()["state"] == "ended" and logic.nodes("live") == {}
    peak = logic.nodes("reconstruction")["peak_temperature"]
    assert scenes.value_at(peak, place_lps_mm) == pytest.approx(57, abs=2)
    assert "the phase, 3 baseline" in user.read("reconstruction_summary")
    assert "Assumed 37 °C" in user.read("reconstruction_summary")
    assert user.in_sight("reconstruction_summary") and is_warm(window.views["Red"])
    assert len(list(tmp_path.glob("Läufe/live-*/result/report.html"))) == 1
    user.click("close_live")
    assert window.views["Red"].texts() == []


@scenes.posix_only
def test_closing_the_scene_leaves_no_process(logic, tmp_path):
    logic.parameters.update(watch_folder=str(tmp_path), live_folder=str(tmp_path / "runs"))
    logic.start_live()
    pid = logic.wait_for_live(lambda status: status["state"] == "waiting")["pid"]
    assert is_alive(pid)
    slicer.mrmlScene.Clear(0)
    wait_until(lambda: not is_alive(pid))
    assert logic.live_status() == {} and not list(Path(slicer.app.temporaryPath).glob("mrtherm-*"))


@pytest.fixture
def status_files(user, window, logic, tmp_path, monkeypatch):
    """The files of a run with a fibre and the panel's power control, which has no subprocess."""
    monkeypatch.setattr(session, "JobProcess", lambda *_: SimpleNamespace(stop=lambda: None))
    tip = GRID.to_lps((6, 5, 0))
    logic.parameters.update(fibre=scenes.add_markups("Line", [tip + 30, tip]), use="live")
    logic.parameters.update(watch_folder=str(tmp_path), live_folder=str(tmp_path / "runs"))
    user.click("start_live")
    (folder := session.current.folder / "result" / "live").mkdir(parents=True)
    orders = []
    status_files = StatusFiles(folder, 0, lambda _status: {}, orders.append, lambda _status: None)
    status_files.orders = orders
    status_files.update(planes=[""], body_c=37, power={"source": "control", "watts": [8]})
    yield status_files
    status_files.close()


def send_frame(
    status_files, number, peak_c, *, age_s=0, seconds_left=None, findings=(), known=True
):
    temperature_c = np.full(GRID.size, 37, np.float32)
    temperature_c[4:8, 3:7] = peak_c
    maps = {"temperature_c": temperature_c, "ablated": (temperature_c > 60).astype("u1")}
    maps |= dict.fromkeys(("sd_c", "baseline"), np.ones_like(temperature_c))
    point = {"name": "nerve", "limit_c": 45, "predicted": False, "worst": "stayed below"}
    point |= {"temperature_c": 37 + number, "low_c": 36 + number, "high_c": 38 + number}
    point |= {"known": known}
    frame = {"number": number, "time_s": 5 * number, "plane": 0, "limits": [point], "doubts": []}
    frame |= {"peak_c": peak_c, "peak_sd_c": 1, "peak_lps_mm": [0, 0, 0], "ablated_ml": 0.1}
    frame |= {"arrived_unix_s": time.time() - age_s, "target_covered": None, "findings": findings}
    status_files.note(frame)
    status_files.show(frame, {0: maps | {"ijk_to_lps": GRID.affine}}, state="live")
    if seconds_left is not None:
        course = Course(
            temperature_c=(40, 44), low_c=(39, 42), high_c=(41, 46), peak_c=Band(44, 42, 46)
        )
        limit = LimitOutlook(
            point=mrtherm.LimitPoint(name="nerve", position_lps_mm=(0, 0, 0), limit_c=45),
            seconds_left=seconds_left,
            if_stopped=course,
            if_continued=course,
        )
        times = {"time_s": 5 * number, "horizon_s": 60, "next_frame_s": 5, "times_s": (0, 60)}
        ahead = Outlook(**times, power_w=8, stop_now=False, limits=(limit,), target=None)
        status_files.update(frame=frame | {"ahead": ahead.as_json()})
    session.current.look()
    settle()


def test_maps_zone_plot_findings_and_advice_follow_each_frame(user, window, logic, status_files):
    gas = {"cause": "gas", "message": "A bubble.", "may_read_low": True}
    send_frame(status_files, 1, 50, findings=[gas], seconds_left=900)
    assert window.shown_views() == ["Red", "Plot", "3D"] and is_warm(window.views["Red"])
    assert "Stop within" in user.read("live_advice")
    ids, nodes = scenes.node_ids(), logic.nodes("live")
    send_frame(status_files, 2, 70, age_s=25, seconds_left=20)
    assert scenes.node_ids() == ids
    assert scenes.value_at(nodes["temperature"], GRID.to_lps((5, 5, 0))) == 70
    zone = slicer.util.arrayFromSegmentBinaryLabelmap
    assert zone(nodes["ablation_zone"], "label_1", nodes["temperature"]).sum() == 16
    curve = nodes["chart"].GetNthPlotSeriesNode(0).GetTableNode()
    assert list(slicer.util.arrayFromTableColumn(curve, "°C")) == [38, 39]
    assert "Frame 1: A bubble." in user.read("live_warnings"), "it outlasts its frame"
    assert "60 s more: 44.0 °C (42.0 to 46.0)" in user.read("live_figures")
    assert user.read("live_advice") == "Stop now to keep nerve below 45 °C.", "20 s have gone by"
    status_files.update(state="lost")
    session.current.look()
    assert user.read("live_advice").startswith("Stop now"), "a lost link does not take that back"

    user.click("laser_on")
    assert user.errors() == ["Type the laser's power first."]
    user.type(live_watts="7,5")
    for button in ("laser_on", "laser_off"):
        user.click(button)
        assert user.errors() == []
    wait_until(lambda: len(status_files.orders) > 1)
    assert [order["power_w"] for order in status_files.orders] == [[7.5], [0]]


def test_a_reading_that_is_not_known_is_not_plotted(logic, status_files):
    for number in (1, 2, 3):
        send_frame(status_files, number, 50, known=number != 2)
    curve = logic.nodes("live")["chart"].GetNthPlotSeriesNode(0).GetTableNode()
    assert list(slicer.util.arrayFromTableColumn(curve, "°C")) == [38, 40]


def test_unused_data_raise_an_alarm_and_take_the_verdict_back(user, window, logic, status_files):
    send_frame(status_files, 1, 60, seconds_left=900)
    assert "stayed below" in user.read("live_figures")
    status_files.withdraw("the data that arrive cannot be used")
    tally = [{"message": "Not used: 2 images.", "is_warning": False}]
    status_files.update(state="stale", stale_cause="unused", left_out=tally)
    session.current.look()
    settle()
    assert window.views["Red"].texts()[0].startswith("NOT MEASURING")
    figures = user.read("live_figures")
    assert "stayed below" not in figures and "Not used: 2 images." in figures


def test_what_is_not_current_never_looks_it(user, window, logic, status_files, monkeypatch):
    def headlines():
        session.current.look()
        return [text.replace("\n", " ") for text in window.views["Red"].texts()]

    user.root.hide()  # Another module is open.
    for state, words in (("stale", "NO NEW FRAME"), ("lost", "LINK LOST")):
        send_frame(status_files, 1, 60, age_s=630, seconds_left=900)
        assert headlines()[0] == "LIVE, frame is 10 min old" and is_warm(window.views["Red"])
        status_files.update(state=state)
        assert headlines() == [
            f"{words}, frame is 10 min old",
            "It is not known whether the limits are kept.",
        ]
        assert not is_warm(window.views["Red"]) and window.views["3D"].texts()

    with monkeypatch.context() as broken:
        broken.setattr(session.LiveNodes, "show", lambda *_: 1 / 0)
        send_frame(status_files, 2, 80)
    assert headlines()[0] == "NO NEW FRAME, frame is 10 min old", "the age is of what is shown"

    send_frame(status_files, 3, 80)
    status_files.close()
    later_s = time.time() + 130
    monkeypatch.setattr(time, "time", lambda: later_s)
    assert headlines()[0] == "NOT LIVE: broken off, frame is 2 min old"
    assert not is_warm(window.views["Red"])


@pytest.mark.parametrize("power", ["log", "table"])
def test_the_live_study_keeps_the_fibre_but_not_another_scans_sequence(logic, tmp_path, power):
    scenes.describe_with_grid(logic)
    logic.parameters.update(live_input="mrd", live_power=power, frame_times_s=[-10, 20])
    logic.parameters.update(live_logs=[str(tmp_path / "a\\1.csv")], send_igtl=True)
    study, options = request.read_request(logic.parameters)
    following._write_study(study, tmp_path / "study", tmp_path)
    read = UnscannedStudy(tmp_path / "study", {})
    assert (options["mrd_port"], options["igtl_port"], options["host"]) == (
        9002,
        18944,
        "127.0.0.1",
    )
    assert read.te_ms is None and "frame_times_s" not in read.images
    assert read.sources[0].get("diffuser_mm") == 5
    if power == "log":
        assert read.sources[0].get("power") == logic.parameters.live_logs[0]
    else:
        assert read.images.get("first_frame_s") == -10
        assert mrtherm.read_power_log(read.sources[0].path("power")).power_w == (8,)
