"""All that the panel does, for scripts: nodes in and nodes out.

Slicer imports this file at start, so each method imports what it needs itself.
"""

from __future__ import annotations

from collections.abc import Sequence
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
    """Methods block until they are done, and raise `mrtherm.InputError` on bad input.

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
        from MRThermSamplingLib.viewer_jobs.loading import new_study

        new_study(self.parameters)

    def load_demo(self) -> None:
        self._run("loading", "load_demo")

    def open_study(self, path: str | Path) -> None:
        self._run("loading", "open_study", path)

    def import_dicom(self, path: str | Path) -> None:
        self._run("loading", "import_dicom", path)

    def import_raw(self, path: str | Path) -> None:
        self._run("loading", "import_raw", path)

    def import_images(self, *paths: str | Path) -> None:
        """NIfTI, NRRD, MATLAB or NumPy files, told apart by their names or sidecars."""
        self._run("loading", "import_images", paths)

    def pick_scan(self, magnitude: Node, phase: Node = None) -> None:
        """As in the panel, this shows the `magnitude`, and reads the headers of loaded DICOM."""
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
        from MRThermSamplingLib.inputs.tissues import set_tissue

        set_tissue(self.parameters, name, properties)

    def add_series(self, magnitude: Node, phase: Node = None, **settings: Any) -> Parameters:
        """A further plane or echo. What `settings` leave out is as in the first series."""
        from MRThermSamplingLib.inputs import dicom
        from MRThermSamplingLib.mrml.parameters import SERIES

        series = self.parameters.add(SERIES)
        series.update(magnitude=magnitude, phase=phase)
        dicom.adopt_sequence(series)
        dicom.remember_scale(series)
        series.update(**settings)
        return series

    def add_fibre(self, line: Node, **settings: Any) -> Parameters:
        """A further fibre, for the `fibre` of `set_power` and `load_power`."""
        from MRThermSamplingLib.mrml.parameters import FIBRES

        fibre = self.parameters.add(FIBRES)
        fibre.update(fibre=line, **settings)
        return fibre

    def add_probe(self, point: Node, path: str | Path) -> Parameters:
        """A thermometer: a list of one point, whose name it takes, and its log."""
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
        from mrtherm.study.heating import PowerLog
        from MRThermSamplingLib.inputs.heating import store_power

        store_power(fibre or self.parameters, PowerLog(tuple(times_s), tuple(power_w)))

    def load_power(self, path: str | Path, fibre: Parameters | None = None) -> None:
        """Times of day count from the first frame of an imported DICOM scan."""
        from MRThermSamplingLib.inputs.heating import load_power
        from MRThermSamplingLib.inputs.scan import clock_start

        load_power(fibre or self.parameters, path, clock_start(self.parameters))

    def set_limit(self, name: str, limit_c: float | None) -> None:
        """Of the point with this label in `parameters.limit_points`. None only shows its curve."""
        from MRThermSamplingLib.inputs.limits import set_limit

        set_limit(self.parameters, name, limit_c)

    def plan(self) -> dict[str, Node]:
        return self._run("running", "plan")

    def simulate(self) -> Node:
        """Make a synthetic scan, pick it, and return its magnitude."""
        return self._run("loading", "simulate")

    def reconstruct(self) -> dict[str, Node]:
        return self._run("running", "reconstruct")

    def compare(self) -> dict[str, Node]:
        return self._run("running", "compare")

    def export_study(self, folder: str | Path) -> list[str]:
        """Returns the words of the command that runs it to the same result."""
        return self._run("running", "export_study", folder)

    def export_sequence(self, path: str | Path) -> str:
        """Write the plan as a Pulseq file, and return its timing in words."""
        return self._run("running", "export_sequence", path)

    def nodes(self, kind: str) -> dict[str, Node]:
        """Of the latest "plan", "reconstruction" or "comparison"."""
        from MRThermSamplingLib.viewer_jobs.running import result_nodes

        return result_nodes(self.parameters, kind)

    def summary(self, kind: str) -> dict[str, Any]:
        """Its summary.json, or nothing if there has been no such run."""
        from MRThermSamplingLib.results.record import read_summary

        return read_summary(self.parameters, kind)

    def show(self, kind: str, key: str) -> None:
        """Put one of `nodes(kind)`, a volume, chart or table, into the views."""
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

    def _run(self, home: str, job: str, *arguments: Any) -> Any:
        prepare = getattr(import_module(f"MRThermSamplingLib.viewer_jobs.{home}"), job)
        return prepare(self.parameters, *arguments).run_here(self.progress)
