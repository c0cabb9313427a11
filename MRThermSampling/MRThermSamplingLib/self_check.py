"""The self-test that Slicer's "Reload and Test" runs: the real panel, on a small slice."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import slicer

from MRThermSamplingLib.logic import MRThermSamplingLogic
from MRThermSamplingLib.mrml import owned
from MRThermSamplingLib.mrml.parameters import USES
from MRThermSamplingLib.viewer_jobs import running
from MRThermSamplingLib.viewer_jobs.job import Job
from MRThermSamplingLib.viewer_jobs.process import JobProcess

_PATIENCE_S = 600


def check_whole_job(test: Any, logic: MRThermSamplingLogic) -> None:
    """Qt would swallow what goes wrong in a redraw, so the panel is also redrawn from here."""
    slicer.util.selectModule(logic.moduleName)
    redraw = slicer.util.getModuleWidget(logic.moduleName).panel.context.refresh
    for use in USES:
        logic.parameters.use = use
        redraw()

    test.delayDisplay("Simulating a scan")
    _describe_study(logic)
    logic.simulate()

    test.delayDisplay("Reconstructing in a subprocess")
    nodes = _run_as_the_panel_does(running.reconstruct(logic.parameters))
    redraw()
    true_c = slicer.util.arrayFromVolume(owned.find(logic.parameters, "simulated.truth")).copy()
    test.assertGreater(true_c.max(), 45)
    test.assertLess(_error_c(nodes["temperature"], true_c), 1.0)
    logic.jump_to(logic.summary("reconstruction")["peak"]["position_lps_mm"])
    logic.show("reconstruction", "frames")

    test.delayDisplay("Rehearsing a live run")
    logic.parameters.update(live_input="rehearsal", live_speed=100)
    logic.start_live()
    redraw()
    status = logic.wait_for_live(timeout_s=_PATIENCE_S)
    redraw()
    test.assertEqual(status["state"], "ended", status["message"])
    test.assertIsNotNone(status["frame"], "No frame was shown.")
    test.assertLess(_error_c(logic.nodes("reconstruction")["temperature"], true_c), 1.0)
    logic.new_study()
    test.delayDisplay("Passed")


def _describe_study(logic: MRThermSamplingLogic) -> None:
    add = slicer.mrmlScene.AddNewNodeByClass
    grid = add("vtkMRMLScalarVolumeNode", "Grid")
    slicer.util.updateVolumeFromArray(grid, np.ones((1, 24, 28), np.float32))
    grid.SetSpacing(1.5, 1.5, 3)
    fibre, points = add("vtkMRMLMarkupsLineNode", "Fibre"), add("vtkMRMLMarkupsFiducialNode")
    fibre.AddControlPoint(60, 26, 0)
    fibre.AddControlPoint(18, 18, 0)
    points.AddControlPoint([21, 27, 0], "nerve")
    logic.pick_scan(grid)
    parameters = logic.parameters
    parameters.update(frame_times_s=[0, 15, 30], fibre=fibre, diffuser_mm=5, limit_points=points)
    parameters.update(b0_t=1.5, te_ms=20, tr_ms=38, flip_deg=30, heating_raises_phase=True)
    parameters.update(lines=10, cell_mm=1.0, reach_mm=16, simulated_snr=100)
    logic.set_power([0], [8])


def _error_c(found: Any, true_c: np.ndarray) -> float:
    return float(np.sqrt(np.mean((slicer.util.arrayFromVolume(found) - true_c)[true_c > 39] ** 2)))


def _run_as_the_panel_does(job: Job) -> Any:
    ended: list[bool] = []
    process = JobProcess(job, lambda share, activity: None, lambda: ended.append(True))
    deadline = time.monotonic() + _PATIENCE_S
    while not ended and time.monotonic() < deadline:
        slicer.app.processEvents()
        time.sleep(0.01)
    return process.finish()
