"""A reconstructed moment as the journal stores it, so that a restart need not compute it again."""

from __future__ import annotations

from dataclasses import astuple
from typing import Any

from mrtherm.frame import Estimate, Finding, Frame, PlaneMap
from mrtherm.live.arrivals import Arrays, Stored
from mrtherm.pipeline.session import Acquired, Logs, Step
from mrtherm.pipeline.timeline import Moment

_MAPS = ("lines", "temperature_c", "sd_c", "not_heat", "known", "doubt")
"""A record may lack the last three. `known` and `doubt` then follow from the SD."""
_ESTIMATES = ("mu_per_m", "parameters")


def encode(step: Step) -> Stored:
    frame = step.frame
    maps = {"frame": frame, "volume": step.volume} | {str(m.plane): m for m in frame.more_planes}
    arrays = {
        f"{name} {key}": array
        for name, plane_map in maps.items()
        for key in _MAPS
        if (array := getattr(plane_map, key, None)) is not None
    }
    facts = {
        "numbers": list(step.numbers.items()),
        "time_s": frame.time_s,
        "seconds": step.seconds,
        "misfit": frame.misfit,
        "findings": list(map(astuple, frame.findings)),
        "drift_c": frame.drift_c,
        "more_planes": [plane_map.plane for plane_map in frame.more_planes],
    }
    for key in _ESTIMATES:
        facts[key] = {name: astuple(value) for name, value in getattr(frame, key).items()}
    return facts, arrays


def decode(facts: dict[str, Any], arrays: Arrays, power: Logs) -> Step:
    """Without the k-space lines, which the journal holds with the frames as they arrived."""

    def maps(name: object) -> dict[str, Any]:
        return {key: arrays.get(f"{name} {key}") for key in _MAPS} | {"time_s": facts["time_s"]}

    frame = Frame(
        **maps("frame"),
        mu_per_m={name: Estimate(*pair) for name, pair in facts["mu_per_m"].items()},
        parameters={name: Estimate(*pair) for name, pair in facts["parameters"].items()},
        misfit=facts["misfit"],
        drift_c=tuple(facts.get("drift_c", (0.0, 0.0))),
        findings=tuple(Finding(*finding) for finding in facts["findings"]),
        more_planes=tuple(PlaneMap(plane=n, **maps(n)) for n in facts["more_planes"]),
    )
    volume = PlaneMap(plane=None, **maps("volume")) if "volume sd_c" in arrays else None
    return Step(Acquired(moment_of(facts), {}, power), frame, volume, facts["seconds"])


def moment_of(facts: dict[str, Any]) -> Moment:
    return Moment(facts["time_s"], dict(facts["numbers"]))
