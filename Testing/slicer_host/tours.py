"""Unattended runs of the demos: the manual's pictures, and how long the viewer stalls."""

import time

import numpy as np
from PIL import Image
from PySide6 import QtCore

from slicer_host.slice_view import RenderedView


def take_pictures(user, window, folder):
    def picture(name):
        user.screenshot(window, path := folder / f"{name}.png")
        # Six bits a colour look the same, and make a much smaller file.
        Image.open(path).convert("RGB").point(lambda level: level | 3).save(path, optimize=True)

    RenderedView.paints, logic = False, user.module_widget.logic
    user.run("load_demo")
    user.run("reconstruct")
    picture("host")
    user.click("use_live")
    user.run("live_demo")
    logic.wait_for_live(lambda status: (status["ahead"] or {}).get("time_s", 0) >= 70)
    picture("live")
    user.click("stop_live")
    logic.wait_for_live()
    user.click("use_plan")
    user.run("plan")
    user.unfold("plan_burns")
    window.resize(window.width(), 1000)
    picture("plan")


def time_stalls(user):
    """The viewer's own CPU time between two turns of its event loop. The views are not rendered."""
    RenderedView.paints, logic, stalls_s = False, user.module_widget.logic, {}
    user.run("live_demo")
    before_s = time.thread_time()

    def turn():
        nonlocal before_s
        status = logic.live_status()
        stage = "the result" if status["state"] == "ended" else status["serial"]
        stalls_s[stage] = max(stalls_s.get(stage, 0), time.thread_time() - before_s)
        before_s = time.thread_time()

    timer = QtCore.QTimer(interval=0, timeout=turn)
    timer.start()
    logic.wait_for_live()
    turn()
    frames_s = [stall_s for stage, stall_s in stalls_s.items() if stage not in (0, "the result")]
    print(f"The first frame: {frames_s[0]:.2f} s")
    print(f"{len(frames_s) - 1} more: median {np.median(frames_s[1:]):.2f} s, ", end="")
    print(f"longest {max(frames_s[1:]):.2f} s")
    print(f"Loading the result: {stalls_s['the result']:.2f} s")
