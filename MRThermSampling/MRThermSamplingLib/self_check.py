"""The self-test that Slicer's "Reload and Test" runs: the whole job on a small slice."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import slicer

from MRThermSamplingLib.logic import MRThermSamplingLogic
from MRThermSamplingLib.mrml import owned
from MRThermSamplingLib.viewer_jobs import running
from MRThermSamplingLib.viewer_jobs.job import Job
from MRThermSamplingLib.viewer_jobs.process import JobProcess

_PATIENCE_S = 600


def check_whole_job(test: Any, logic: MRThermSamplingLogic) -> None:
    test.delayDisplay("Simulating a scan")
    grid = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "Grid")
    slicer.util.updateVolumeFromArray(grid, np.ones((1, 40, 48), np.float32))
    grid.SetSpacing(1, 1, 3)
    fibre = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLMarkupsLineNode", "Fibre")
    fibre.AddControlPoint(60, 28, 0)
    fibre.AddControlPoint(21, 20, 0)
    parameters = logic.parameters
    parameters.update(magnitude=grid, frame_times_s=[0, 20, 40], fibre=fibre, diffuser_mm=5)
    parameters.update(b0_t=1.5, te_ms=20, tr_ms=38, flip_deg=30, heating_raises_phase=True)
    parameters.update(lines=10, cell_mm=0.7, reach_mm=20, simulated_snr=100)
    logic.set_power([0], [8])
    logic.simulate()

    test.delayDisplay("Reconstructing in a subprocess")
    nodes = _run_as_the_panel_does(running.reconstruct(parameters))
    found_c = slicer.util.arrayFromVolume(nodes["temperature"])
    true_c = slicer.util.arrayFromVolume(owned.find(parameters, "simulated.truth"))
    test.assertGreater(true_c.max(), 45)
    test.assertLess(np.sqrt(np.mean((found_c - true_c)[true_c > 39] ** 2)), 1.0)
    test.delayDisplay("Passed")


def _run_as_the_panel_does(job: Job) -> Any:
    ended: list[bool] = []
    process = JobProcess(job, lambda share, activity: None, lambda: ended.append(True))
    deadline = time.monotonic() + _PATIENCE_S
    while not ended and time.monotonic() < deadline:
        slicer.app.processEvents()
        time.sleep(0.01)
    return process.finish()
