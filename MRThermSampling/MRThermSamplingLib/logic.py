"""All that the panel does, for scripts: nodes in and nodes out.

Slicer imports this file at start, so each method imports what it needs itself.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from slicer.ScriptedLoadableModule import ScriptedLoadableModuleLogic

from mrtherm.errors import InputError
from mrtherm.progress import Progress, silent

if TYPE_CHECKING:
    from MRThermSamplingLib.mrml import Node
    from MRThermSamplingLib.mrml.parameters import Parameters


class MRThermSamplingLogic(ScriptedLoadableModuleLogic):
    """Methods raise `mrtherm.InputError` on bad input. All but a live run's block until done.

    `progress` is called with the share done and the activity. It may raise `mrtherm.Cancelled`.
    """

    def __init__(self, progress: Progress = silent) -> None:
        ScriptedLoadableModuleLogic.__init__(self)
        self.progress = progress

    @property
    def parameters(self) -> Parameters:
        """The panel's fields, as attributes to read and set."""
        from MRThermSamplingLib.mrml.parameters import Parameters

        return Parameters(self.getParameterNode())

    def new_study(self) -> None:
        """Empty the panel, and remove the nodes that it made."""
        from MRThermSamplingLib.viewer_jobs.loading import new_study

        self._leave_live()
        new_study(self.parameters)

    def load_demo(self) -> None:
        """Replace the inputs by the phantom `parameters.demo`, and remove earlier results."""
        self._run("loading", "load_demo")

    def open_study(self, path: str | Path) -> None:
        """Replace the inputs by the study file at `path`, and remove earlier results."""
        self._run("loading", "open_study", path)

    def import_dicom(self, path: str | Path) -> None:
        """Replace the scan, and what its headers state, by the DICOM folder at `path`."""
        self._run("loading", "import_dicom", path)

    def import_raw(self, path: str | Path) -> None:
        """Replace the scan, and what its headers state, by the MRD or twix file at `path`."""
        self._run("loading", "import_raw", path)

    def import_images(self, *paths: str | Path) -> None:
        """Replace the scan by the NIfTI, NRRD, MATLAB or NumPy files at `paths`.

        Magnitude and phase are told apart by their names or sidecars.
        """
        self._run("loading", "import_images", paths)

    def pick_scan(self, magnitude: Node, phase: Node = None) -> None:
        """Take the volumes or sequences `magnitude` and `phase` as the scan.

        As in the panel, this shows the magnitude, and reads the headers of loaded DICOM.
        """
        from MRThermSamplingLib.inputs import dicom
        from MRThermSamplingLib.viewer_jobs.picking import magnitude_picked

        self.parameters.update(magnitude=magnitude, phase=phase)
        dicom.remember_scale(self.parameters)
        magnitude_picked(self.parameters)

    def suggest_lines(self) -> int | None:
        """A number of lines a frame that suits the picked scan. None if there is no scan."""
        from MRThermSamplingLib.inputs.sampling import suggested_lines

        return suggested_lines(self.parameters)

    def segment(self) -> Node:
        """Segment `parameters.t1_image`, and use the segmentation as the tissue labels."""
        return self._run("loading", "segment")

    def set_tissue(self, name: str, **properties: Any) -> None:
        """Set `properties`, which are fields of `mrtherm.Tissue`, of the tissue of this `name`."""
        from MRThermSamplingLib.inputs.tissues import set_tissue

        set_tissue(self.parameters, name, properties)

    def add_series(self, magnitude: Node, phase: Node = None, **settings: Any) -> Parameters:
        """Add a plane or echo from its `magnitude` and `phase`, and return its parameters.

        Of those, what `settings` leave out is as in the first series.
        """
        from MRThermSamplingLib.inputs import dicom
        from MRThermSamplingLib.mrml.parameters import SERIES

        series = self.parameters.add(SERIES)
        series.update(magnitude=magnitude, phase=phase)
        dicom.adopt_sequence(series)
        dicom.remember_scale(series)
        series.update(**settings)
        return series

    def add_fibre(self, line: Node, **settings: Any) -> Parameters:
        """Add a fibre along a markups `line`, and return its parameters, with `settings` set.

        They go to `set_power` and `load_power` as the fibre.
        """
        from MRThermSamplingLib.mrml.parameters import FIBRES

        fibre = self.parameters.add(FIBRES)
        fibre.update(fibre=line, **settings)
        return fibre

    def add_probe(self, point: Node, path: str | Path) -> Parameters:
        """Add a thermometer: a list of one `point`, whose name it takes, and its log at `path`."""
        from MRThermSamplingLib.inputs import probes
        from MRThermSamplingLib.inputs.scan import clock_start
        from MRThermSamplingLib.mrml.parameters import PROBES

        probe = self.parameters.add(PROBES)
        try:
            probe.probe_point = point
            probes.load_log(probe, path, clock_start(probe))
        except InputError:
            probes.remove_probe(probe)
            raise
        return probe

    def set_power(
        self, times_s: Sequence[float], power_w: Sequence[float], fibre: Parameters | None = None
    ) -> None:
        """Fill the power table with `times_s`, and the `power_w` that holds from each of them.

        `fibre` is one from `add_fibre`, or None for the first.
        """
        from mrtherm.study.heating import PowerLog
        from MRThermSamplingLib.inputs.heating import store_power

        store_power(fibre or self.parameters, PowerLog(tuple(times_s), tuple(power_w)))

    def load_power(self, path: str | Path, fibre: Parameters | None = None) -> None:
        """Fill the power table of the first fibre, or of `fibre`, from the log at `path`.

        Times of day count from the first frame of an imported DICOM scan.
        """
        from MRThermSamplingLib.inputs.heating import load_power
        from MRThermSamplingLib.inputs.scan import clock_start

        load_power(fibre or self.parameters, path, clock_start(self.parameters))

    def set_limit(self, name: str, limit_c: float | None) -> None:
        """Set the `limit_c` of the point of this `name` in `parameters.limit_points`.

        With None, only its curve is shown.
        """
        from MRThermSamplingLib.inputs.limits import set_limit

        set_limit(self.parameters, name, limit_c)

    def plan(self) -> dict[str, Node]:
        """Choose the lines of every frame, and return the plan's nodes by key."""
        return self._run("running", "plan")

    def simulate(self) -> Node:
        """Make a synthetic scan, pick it, and return its magnitude."""
        return self._run("loading", "simulate")

    def reconstruct(self) -> dict[str, Node]:
        """Find the temperature and the dose, and return their nodes by key."""
        return self._run("running", "reconstruct")

    def compare(self) -> dict[str, Node]:
        """Reconstruct with each compared count of lines and strategy, and return nodes by key."""
        return self._run("running", "compare")

    def export_study(self, folder: str | Path) -> list[str]:
        """Write the study into `folder`, and return the words of the command that runs it."""
        return self._run("running", "export_study", folder)

    def export_sequence(self, path: str | Path) -> str:
        """Write the plan to `path` as a Pulseq file, and return its timing in words."""
        return self._run("running", "export_sequence", path)

    def start_live(self) -> None:
        """Start following the scanner as the `live_…` parameters say, and return at once."""
        from MRThermSamplingLib.live import session

        session.start(self.parameters)

    def start_live_demo(self) -> None:
        """Load a demo in place of the inputs, and start rehearsing it."""
        self._run("loading", "load_live_demo")
        self.start_live()

    def resume_live(self, folder: str | Path) -> None:
        """Go on with the run that was broken off in `folder`, with its dose so far."""
        from MRThermSamplingLib.live import session

        session.resume(self.parameters, folder)

    def set_live_power(self, watts: float | Sequence[float]) -> None:
        """Tell the heat model of the `watts` from now on: one for each fibre, or 0 for all."""
        self._live().set_power(watts)

    def stop_live(self) -> None:
        """Take no more frames. The result then becomes the reconstruction."""
        self._live().stop()

    def live_status(self) -> dict[str, Any]:
        """As `mrtherm.LiveView.status`, of the frame that is shown. Empty if there is no run."""
        from MRThermSamplingLib.live import session

        return {} if session.current is None else dict(session.current.status)

    def wait_for_live(
        self, until: Callable[[dict[str, Any]], Any] | None = None, timeout_s: float = math.inf
    ) -> dict[str, Any]:
        """Keep the viewer going until the run is over, and return its status.

        It returns sooner once `until`, given the status, is true, or after `timeout_s`.
        """
        import slicer

        from MRThermSamplingLib.live import session

        deadline_s = time.monotonic() + timeout_s
        while session.is_running() and time.monotonic() < deadline_s:
            if until is not None and until(self.live_status()):
                break
            time.sleep(0.02)
            slicer.app.processEvents()
        return self.live_status()

    def nodes(self, kind: str) -> dict[str, Node]:
        """The latest run's nodes of this `kind`: "plan", "reconstruction", "comparison", "live"."""
        from MRThermSamplingLib.viewer_jobs.running import result_nodes

        return result_nodes(self.parameters, kind)

    def summary(self, kind: str) -> dict[str, Any]:
        """The summary.json of the latest run of this `kind`, or nothing if there has been none."""
        from MRThermSamplingLib.results.record import read_summary

        return read_summary(self.parameters, kind)

    def show(self, kind: str, key: str) -> None:
        """Put a volume, chart or table into the views, by its run's `kind` and its `key`."""
        from MRThermSamplingLib.results.display import show

        show(self.parameters, f"{kind}.{key}", centre=True)

    def jump_to(
        self, position_lps_mm: Sequence[float] | None = None, frame: int | None = None
    ) -> None:
        """Centre the views on `position_lps_mm`, and show the reconstruction's `frame`.

        A summary gives both for the peak, and either for limit points and findings.
        """
        from mrtherm.study.checks import triple
        from MRThermSamplingLib.results.display import jump

        place = None if position_lps_mm is None else triple("position_lps_mm", position_lps_mm)
        jump(self.parameters, place, frame)

    def _live(self) -> Any:
        from MRThermSamplingLib.live import session

        if not session.is_running():
            raise InputError("No live run is going on.")
        return session.current

    def _leave_live(self) -> None:
        from MRThermSamplingLib.live import session

        session.require_idle()
        session.dismiss()

    def _run(self, home: str, job: str, *arguments: Any) -> Any:
        self._leave_live()
        prepare = getattr(import_module(f"MRThermSamplingLib.viewer_jobs.{home}"), job)
        return prepare(self.parameters, *arguments).run_here(self.progress)
