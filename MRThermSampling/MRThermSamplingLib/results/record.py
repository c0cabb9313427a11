"""The summary and report of a run, kept in the scene, and whether they still hold."""

from __future__ import annotations

import hashlib
import json
from typing import Any

import numpy as np

from mrtherm.options import DEFAULT_DRIFT
from MRThermSamplingLib.inputs.reading import fingerprint
from MRThermSamplingLib.inputs.sampling import chosen_lines
from MRThermSamplingLib.inputs.scan import all_scans
from MRThermSamplingLib.inputs.voxel_sums import voxel_sums
from MRThermSamplingLib.mrml import texts
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.subprocess_tasks.outcome import Outcome

PLAN, RECONSTRUCTION, COMPARISON = KINDS = ("plan", "reconstruction", "comparison")
_OPTIONS = {
    PLAN: ("lines", "strategy", "method", "seed"),
    RECONSTRUCTION: ("strategy", "method", "seed", "dose"),
    COMPARISON: ("compared_lines", "compared_strategies", "method", "seed"),
}
_ANATOMY = ("labels", "pattern", "target", "roi", "cold_region", "fat_fraction")
_IMAGES = ("magnitude", "phase", "heated_magnitude", "heated_phase")


def inputs_now(parameters: Parameters, kind: str) -> dict[str, Any]:
    """A plan stays good when a scan of the same study takes the place of another."""
    options = json.loads(json.dumps(parameters.pick(*_OPTIONS[kind])))
    if kind == PLAN:
        # Left out at their defaults, as in the scenes from before a plan had them.
        options |= {"dose": parameters.dose} if parameters.dose != "arrhenius" else {}
        if parameters.max_sd_c is not None:
            options |= {"lines": None, "max_sd_c": parameters.max_sd_c}
    elif parameters.drift != DEFAULT_DRIFT:  # Likewise.
        options["drift"] = parameters.drift
    if kind == RECONSTRUCTION:
        lines = chosen_lines(parameters)
        options["lines"] = hashlib.sha256(json.dumps(lines).encode()).hexdigest()[:16]
        if not isinstance(lines, int):
            del options["strategy"]
    nodes = parameters.pick(*_ANATOMY, *(() if kind == PLAN else _IMAGES))
    for scan in () if kind == PLAN else all_scans(parameters)[1:]:
        images = [node for pair in scan.pairs for node in pair]
        nodes |= {f"{_IMAGES[n]}.{scan.parameters.number}": node for n, node in enumerate(images)}
    return {
        "inputs": fingerprint(parameters, of_images=kind != PLAN),
        "input_options": options,
        "input_voxels": {name: voxel_sums(node) for name, node in nodes.items()},
    }


def write_record(
    parameters: Parameters, kind: str, name: str, outcome: Outcome, inputs: dict[str, Any]
) -> None:
    summary = json.dumps(outcome.summary | inputs, indent=1)
    texts.write_text(parameters, f"{kind}.summary", f"{name} summary", summary)
    texts.write_text(parameters, f"{kind}.report", f"{name} report", outcome.report)


def read_summary(parameters: Parameters, kind: str) -> dict[str, Any]:
    return texts.read_json(parameters, f"{kind}.summary")


def is_outdated(parameters: Parameters, kind: str) -> bool:
    then = read_summary(parameters, kind)
    if "inputs" not in then:
        return False
    now = inputs_now(parameters, kind)
    if "input_options" not in then:  # In an older scene, only the summary tells how it was run.
        then["input_options"] = now["input_options"]
        if kind == PLAN:
            used = then["settings"] | {"lines": then["sampling"]["lines_per_frame"]}
            then["input_options"] = {name: used[name] for name in _OPTIONS[PLAN]}
    same_voxels = (
        len(sums) == len(current := now["input_voxels"].get(name, ()))
        and np.allclose(sums, current, rtol=1e-9, atol=1e-4)
        for name, sums in then.get("input_voxels", {}).items()
    )
    return any(then[key] != now[key] for key in ("inputs", "input_options")) or not all(same_voxels)
