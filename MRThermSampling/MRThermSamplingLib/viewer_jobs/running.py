"""Jobs that run the scene's study, or export it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from slicer.i18n import tr as _

from MRThermSamplingLib.inputs import readiness
from MRThermSamplingLib.inputs.reading import read_study
from MRThermSamplingLib.inputs.sampling import chosen_lines
from MRThermSamplingLib.inputs.scan import Scan
from MRThermSamplingLib.mrml import Node, owned, tables
from MRThermSamplingLib.mrml.parameters import PLANNING, TEMPERATURE, Parameters
from MRThermSamplingLib.results import parts, record
from MRThermSamplingLib.results.charts import write_comparison
from MRThermSamplingLib.results.plan import write_plan
from MRThermSamplingLib.results.reconstruction import write_reconstruction
from MRThermSamplingLib.subprocess_tasks import computing
from MRThermSamplingLib.subprocess_tasks.outcome import Outcome
from MRThermSamplingLib.viewer_jobs.job import Job

SCANNER_LIMITS = (
    *("max_gradient_mt_per_m", "max_slew_t_per_m_s", "max_b1_ut", "reversed_axes"),
    *("rf_dead_time_us", "rf_ringdown_us", "adc_dead_time_us", "gradient_raster_us"),
)
_RUN_OPTIONS = ("lines", "strategy", "method", "device", "seed")
_RECONSTRUCTION_OPTIONS = (*_RUN_OPTIONS, "drift", "dose")


def plan(parameters: Parameters) -> Job:
    readiness.require(readiness.for_plan(parameters))
    study = read_study(parameters, heated=False)
    task = partial(computing.run, "plan", study, _plan_options(parameters))
    return _job(parameters, record.PLAN, _("Plan"), task, write_plan)


def _plan_options(parameters: Parameters) -> dict[str, Any]:
    options = parameters.pick(*_RUN_OPTIONS, "dose", "max_sd_c")
    return options if parameters.max_sd_c is None else options | {"lines": None}


def _lines(parameters: Parameters) -> Any:
    """As `chosen_lines`, but a table is a list: a plan's comes with those of its other planes."""
    lines, planned = chosen_lines(parameters), parts.counterparts(parameters, record.PLAN, "lines")
    if not isinstance(lines, dict):
        return lines
    is_planned = parameters.lines_table is planned.get("")
    return list(map(tables.read_columns, planned.values())) if is_planned else [lines]


def reconstruct(parameters: Parameters) -> Job:
    readiness.require(readiness.for_reconstruction(parameters))
    options = parameters.pick(*_RECONSTRUCTION_OPTIONS)
    options |= {"lines": _lines(parameters), "truth": Scan.picked(parameters).truth()}
    task = partial(computing.run, "reconstruct", read_study(parameters, heated=True), options)
    return _job(parameters, record.RECONSTRUCTION, _("Reconstruction"), task, write_reconstruction)


def compare(parameters: Parameters) -> Job:
    readiness.require(readiness.for_comparison(parameters))
    options = parameters.pick("device", "seed", "drift") | {
        "lines": parameters.compared_lines,
        "strategies": parameters.compared_strategies,
        "methods": [parameters.method],
        "truth": Scan.picked(parameters).truth(),
    }
    task = partial(computing.run, "evaluate", read_study(parameters, heated=True), options)
    return _job(parameters, record.COMPARISON, _("Comparison"), task, write_comparison)


def _job(
    parameters: Parameters,
    kind: str,
    name: str,
    task: Any,
    write: Callable[[Parameters, Outcome], None],
) -> Job:
    inputs = record.inputs_now(parameters, kind)

    def apply(outcome: Outcome) -> dict[str, Node]:
        record.write_record(parameters, kind, name, outcome, inputs)
        write(parameters, outcome)
        parameters.use = TEMPERATURE if kind == record.RECONSTRUCTION else PLANNING
        return result_nodes(parameters, kind)

    return Job(task, apply)


def result_nodes(parameters: Parameters, kind: str) -> dict[str, Node]:
    nodes = owned.under(parameters, kind)
    return {key.removeprefix(f"{kind}."): node for key, node in nodes.items()}


def export_study(parameters: Parameters, folder: str | Path) -> Job:
    """Its result is the command that gives the panel's result, as a list of words."""
    readiness.require(readiness.for_export(parameters))
    folder, lines = Path(folder).absolute(), _lines(parameters)
    heated = not readiness.for_reconstruction(parameters)
    table = lines if heated and isinstance(lines, list) else None
    options = parameters.pick(*_RECONSTRUCTION_OPTIONS) if heated else _plan_options(parameters)
    if heated:
        options["lines"] = lines if table is None else folder / "lines.csv"
    options["out"] = folder / "result"
    flags = {f"--{key.replace('_', '-')}": value for key, value in options.items()}
    words = [word for flag in flags.items() if flag[1] is not None for word in flag]
    return Job(
        partial(computing.export_study, read_study(parameters, heated=True), folder, table),
        lambda path: list(map(str, ["mrtherm", "reconstruct" if heated else "plan", path, *words])),
    )


def missing_for_sequence(parameters: Parameters) -> list[str]:
    planned = owned.find(parameters, "plan.lines") is not None
    current = planned and not record.is_outdated(parameters, record.PLAN)
    return [] if current else [_("a plan of the present inputs")]


def export_sequence(parameters: Parameters, path: str | Path) -> Job:
    """Its result is the sequence's timing in words."""
    readiness.require(missing_for_sequence(parameters))
    limits = parameters.pick(*SCANNER_LIMITS)
    options = parameters.pick("bandwidth_hz_per_pixel", "pulseq_version") | {
        "lines": tables.read_columns(owned.find(parameters, "plan.lines")),
        "limits": {key: value for key, value in limits.items() if value is not None},
    }
    study = read_study(parameters, heated=False)
    return Job(partial(computing.export_sequence, study, Path(path).absolute(), options), str)
