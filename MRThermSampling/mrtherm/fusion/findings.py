"""What the user is told when the data speak against the study."""

from __future__ import annotations

from mrtherm.frame import Finding
from mrtherm.study.study import Study
from mrtherm.uncertainty.parameters import Parameter

SPIKE = Finding("spike", "A spike in k-space. Its samples were left out.", may_read_low=False)
MOTION = Finding(
    "motion",
    "The lines disagree with the baseline far from the heating. The likely cause is motion, or "
    "else more noise than the baseline has. The temperature may be wrong, and too low.",
)
DRIFT = Finding(
    "drift",
    "The phase has changed all over the image. The likely cause is field drift, which this fit "
    "does not follow and takes for heat. The temperature may be too low. Use the hybrid method.",
)
PHASE_SIGN = Finding(
    "phase_sign",
    "The phase turns the wrong way for heating, so the temperature is far too low. The likely "
    "cause is a reversed phase sign: change heating_raises_phase.",
)
POWER_LOG = Finding(
    "power_log",
    "The heating differs from what the power log predicts. The likely cause is a wrong power log: "
    "check its watts, and that it shares the frames' clock.",
)
UNEXPLAINED = Finding(
    "unexplained",
    "The model does not explain the lines through the heated region, so the temperature may be "
    "too low and its SD too small. Check the source's position and the power log, and use the "
    "hybrid method.",
)
NOT_HEAT = Finding(
    "not_heat",
    "Some voxels changed as no heat can: faster than tissue cools, or by far more energy than was "
    "logged. They are not shown as heat or counted as ablated, and their SD is wide. Likely "
    "causes: breathing, flow or motion that the baseline frames did not show (take more of them); "
    "a power log that lacks a burn.",
)
BELOW_START = Finding(
    "below_start",
    "Tissue reads far below its starting temperature, so heat elsewhere may read too low as well. "
    "Likely causes: a warm baseline, still cooling from an earlier burn (add that burn to the "
    "power log); a reversed phase sign (change heating_raises_phase); breathing, motion or gas.",
)


def root_causes(found: tuple[Finding, ...]) -> tuple[Finding, ...]:
    """A reversed sign or motion upsets all other checks, which would then only mislead."""
    if MOTION in found or PHASE_SIGN in found:
        return tuple(finding for finding in found if finding in (MOTION, PHASE_SIGN, SPIKE))
    return found


def at_edge(study: Study, parameter: Parameter, *, is_upper: bool) -> Finding:
    key, edge = parameter.key, parameter.high if is_upper else parameter.low
    name = key.name if key.tissue is None else f"{key.name} of {study.tissues[key.tissue].name}"
    return Finding(
        f"prior_edge:{name}:{'upper' if is_upper else 'lower'}",
        f"{name} is at the {'upper' if is_upper else 'lower'} edge of its prior, {edge:g}. "
        "Widen the range, or check the power log.",
    )
