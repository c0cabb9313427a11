"""From the scene to what a live run is started with."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from slicer.i18n import tr as _

from mrtherm.study import checks
from mrtherm.study.geometry import Grid
from mrtherm.study.provenance import ASSUMED, STATED
from mrtherm.study.provenance_record import Provenance, Setting
from mrtherm.study.scan import Acquisition, PulseSequence
from mrtherm.study.study import Study
from MRThermSamplingLib.inputs import heating, readiness
from MRThermSamplingLib.inputs.reading import read_study, read_surroundings
from MRThermSamplingLib.inputs.sampling import chosen_lines
from MRThermSamplingLib.inputs.scan import Scan
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.subprocess_tasks.following import LiveStudy
from MRThermSamplingLib.subprocess_tasks.scene_study import SceneStudy

FOLDER, MRD, REHEARSAL = INPUTS = ("folder", "mrd", "rehearsal")
CONTROL, LOG, TABLE, UNKNOWN = POWERS = ("control", "log", "table", "unknown")


def power_source(parameters: Parameters) -> str:
    """A rehearsal's scan was heated by the table, whatever is chosen for a real one."""
    if not heating.has_source(parameters):
        return UNKNOWN
    return TABLE if parameters.live_input == REHEARSAL else str(parameters.live_power)


def missing(parameters: Parameters) -> list[str]:
    if parameters.live_input == REHEARSAL:
        return readiness.for_reconstruction(parameters)
    power, count = power_source(parameters), len(heating.fibres_in_use(parameters))
    found = [] if power == UNKNOWN else readiness.for_heating(parameters, powered=power == TABLE)
    if parameters.live_input == FOLDER and not parameters.watch_folder:
        found.insert(0, _("the folder that the scanner writes to"))
    if power == LOG and len(parameters.live_logs or ()) != count:
        found.append(_("the power log") if count == 1 else _("one power log for each fibre"))
    return found


def cautions(parameters: Parameters) -> list[str]:
    """What may be left over from something else."""
    if parameters.live_input == REHEARSAL or not Scan.loaded(parameters).notes.get("demo"):
        return []
    return [_("The fibre, limits and phase sign are the demo's. New study clears them.")]


def read_request(parameters: Parameters) -> tuple[LiveStudy, dict[str, Any]]:
    """The study, and the keywords of `LiveRun`."""
    parameters.check_format()
    source = checks.choice("live_input", parameters.live_input, INPUTS)
    checks.choice("live_power", parameters.live_power, POWERS)
    readiness.require(missing(parameters))
    power = power_source(parameters)
    options = parameters.pick("strategy", "method", "device", "seed", "drift", "dose", "delay_s")
    options |= {"power": LOG if power == TABLE else power, "host": parameters.live_host}
    options["igtl_port"] = parameters.igtl_port if parameters.send_igtl else None
    if source == REHEARSAL:
        count = lines if isinstance(lines := chosen_lines(parameters), int) else None
        options |= {"rehearse": True, "speed": parameters.live_speed, "lines": count}
        return LiveStudy(read_study(parameters, heated=True)), options
    if source == FOLDER:
        options |= parameters.pick("ignore_existing") | {"watch": _path(parameters.watch_folder)}
    else:
        options |= parameters.pick("mrd_port", "integer_replies")
        options["lines"] = parameters.lines if parameters.send_lines else None
    logs = tuple(map(_path, parameters.live_logs)) if power == LOG else ()
    scene = SceneStudy(_unscanned(parameters, power), ((None, None),), heated=False)
    return LiveStudy(scene, _scan_tables(parameters), logs), options


def _scan_tables(parameters: Parameters) -> dict[str, dict[str, Any]]:
    """The scan states its own times and sequence. Those in the panel may be another scan's."""

    def stated(name: str) -> Any:
        return getattr(parameters, name) if parameters.origin(name) == STATED else None

    images = parameters.pick("frame_interval_s", "phase_units", "echo", "plane")
    images |= {"series": parameters.dicom_series, "baseline_frames": stated("baseline_frames")}
    if parameters.frame_times_s and power_source(parameters) == TABLE:
        images["first_frame_s"] = parameters.frame_times_s[0]
    sequence = {"te_ms": parameters.live_te_ms, "prf_ppm_per_c": stated("prf_ppm_per_c")}
    return {"images": images, "sequence": sequence | parameters.pick("heating_raises_phase")}


def _unscanned(parameters: Parameters, power: str) -> Study:
    """A `Study` must have a scan, so this has one that any heating lies in."""
    sources = [] if power == UNKNOWN else heating.read_sources(parameters, powered=power == TABLE)
    start_s = min((time_s for source in sources for time_s in source.power.times_s), default=0.0)
    centre = np.array((sources and heating.focus(parameters)) or (0.0, 0.0, 0.0))
    grid = Grid((64, 64, 64), (8.0, 8.0, 8.0), tuple((centre - 256).tolist()), np.eye(3))
    settings = {"body_c": Setting(parameters.body_c, parameters.origin("body_c") or ASSUMED)}
    return Study(
        acquisition=Acquisition(grid=grid, frame_times_s=(start_s - 1, start_s + 3600)),
        sequence=PulseSequence(b0_t=3, te_ms=10, tr_ms=30, flip_deg=20, heating_raises_phase=True),
        source=sources[0] if sources else None,
        more_sources=tuple(sources[1:]),
        provenance=Provenance(settings=settings, from_slicer=True),
        **read_surroundings(parameters),
    )


def _path(text: str) -> str:
    return str(Path(text).expanduser().absolute())
