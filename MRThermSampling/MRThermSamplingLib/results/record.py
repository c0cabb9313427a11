"""The summary and report of a run, kept in the scene."""

from __future__ import annotations

import json
from typing import Any

from MRThermSamplingLib.inputs.reading import fingerprint
from MRThermSamplingLib.mrml import texts
from MRThermSamplingLib.mrml.parameters import Parameters
from MRThermSamplingLib.subprocess_tasks.outcome import Outcome

PLAN, RECONSTRUCTION, COMPARISON = KINDS = ("plan", "reconstruction", "comparison")


def inputs_now(parameters: Parameters, kind: str) -> str:
    """A plan stays good when a scan of the same study takes the place of another."""
    return fingerprint(parameters, of_images=kind != PLAN)


def write_record(
    parameters: Parameters, kind: str, name: str, outcome: Outcome, inputs: str
) -> None:
    summary = json.dumps(outcome.summary | {"inputs": inputs}, indent=1)
    texts.write_text(parameters, f"{kind}.summary", f"{name} summary", summary)
    texts.write_text(parameters, f"{kind}.report", f"{name} report", outcome.report)


def read_summary(parameters: Parameters, kind: str) -> dict[str, Any]:
    return texts.read_json(parameters, f"{kind}.summary")


def is_outdated(parameters: Parameters, kind: str) -> bool:
    inputs = read_summary(parameters, kind).get("inputs")
    return inputs is not None and inputs != inputs_now(parameters, kind)
