"""What the user is told when the data speak against the study.

A finding names what was seen, and then its likely causes, the likeliest first.
"""

from __future__ import annotations

import numpy as np

from mrtherm.frame import Finding
from mrtherm.study.geometry import point_text
from mrtherm.study.study import Study
from mrtherm.uncertainty.parameters import Parameter

SPIKE = Finding("spike", "A spike in k-space. Its samples were left out.", may_read_low=False)
MOTION = Finding(
    "motion",
    "The lines disagree with the baseline far from the heating, and this could not be corrected. "
    "The temperature may be wrong, and too low. Likely causes: motion, such as through the slice; "
    "breathing that the baseline frames did not show; more noise than the baseline has.",
)
DRIFT = Finding(
    "drift",
    "The phase has changed all over the image, which this method takes for heat. The temperature "
    "may be too low. Likely causes: field drift; breathing. The hybrid method follows both.",
)
PHASE_SIGN = Finding(
    "phase_sign",
    "The phase turns the wrong way for heating, so the temperature is far too low. Likely causes: "
    "a reversed phase sign (change heating_raises_phase); a warm baseline, still cooling from an "
    "earlier burn.",
)
FAT_SIGN = Finding(
    "phase_sign",
    "Fat's shift shows that heating turns the phase the other way, so heat reads as cooling. "
    "Likely cause: a reversed phase sign (change heating_raises_phase).",
)
BREATHING = Finding(
    "breathing",
    "The tissue moved as no breath of the baseline did, so it was not followed fully. The SD is "
    "wider, or the voxels are marked. Likely causes: a deep breath or a cough; motion through the "
    "slice; too short a baseline.",
)
WEAKER = Finding(
    "power_log",
    "The heating reads much weaker than the model predicts, so the temperature may be too low. "
    "Likely causes: a B0 or TE above the scan's own (b0_t, te_ms), which scales every rise; a warm "
    "baseline, still cooling from an earlier burn; a power log with too many watts, or on another "
    "clock.",
)
STRONGER = Finding(
    "power_log",
    "The heating reads much stronger than the model predicts. Likely causes: a B0 or TE below the "
    "scan's own (b0_t, te_ms), which scales every rise; a power log with too few watts, or on "
    "another clock.",
)
SUDDEN = Finding(
    "power_log",
    "The heat around the source changed in one frame as the model did not predict. The temperature "
    "follows the data. Likely causes: a power log that is on another clock or lacks a change; a "
    "pull-back that is not in the study; a wrong B0 or TE; a warm baseline; gas.",
)
HEAT_WITHOUT_POWER = Finding(
    "heat_without_power",
    "The tissue heats while the log says 0 W, by more than conduction explains. The power is taken "
    "to be unknown until the log shows some. Likely causes: a power that was never set; a log that "
    "has stalled, is of another fibre or is on another clock; drift or motion.",
)
FROZEN = Finding(
    "frozen",
    "The frame is identical to an earlier one, noise and all, so it is no new image and was left "
    "out. Likely causes: a scanner or an export that repeats its last image; copied files.",
)
FROZEN_AT_BASELINE = Finding(
    "frozen",
    "The frame is identical to the baseline, noise and all, so it can show no heat. Likely causes: "
    "a scanner or an export that repeats its last image; copied files.",
)
BLANK = Finding(
    "blank",
    "The frame, or a slice of it, is blank, and was left out. Likely causes: a reconstruction or "
    "an export that failed; a coil that was unplugged.",
    may_read_low=False,
)
UNEXPLAINED = Finding(
    "unexplained",
    "The lines through the heated region do not fit, so the temperature may be too low and its SD "
    "too small. Likely causes: gas, flow or motion there; too few lines for so sudden a change.",
)
BEYOND_THE_MODEL = Finding(
    "unexplained",
    "The model does not explain the lines through the heated region, so the temperature may be "
    "too low and its SD too small. Likely causes: a misplaced source; a wrong B0, TE or power log; "
    "tissue that the model lacks. The hybrid method follows the data there.",
)
WIDE_CHANGE = Finding(
    "drift",
    "The magnitude has changed all over the tissue, as it does with temperature, so some of what "
    "was removed as drift may be wide warming or cooling. The SD allows for that. To settle it, "
    "name a reference that keeps its temperature, such as oil tubes ([cold_region]), or remove no "
    "drift (--drift none).",
)
NOT_HEAT = Finding(
    "not_heat",
    "Some readings fell faster than tissue can cool. They are marked, and what they showed just "
    "before may have been no heat, or heat that has moved. Likely causes: breathing, flow or "
    "motion that the baseline frames did not show (take more of them); faulty pixels.",
)
ALIASED = Finding(
    "aliased",
    "The lines cannot tell the heat from its aliases, so it may lie at another place along the "
    "phase axis. The SD is wide at each of them. Likely causes: evenly spaced lines that are the "
    "same in every frame (the default strategy changes them); too few lines.",
)
BELOW_START = Finding(
    "below_start",
    "Tissue reads below its starting temperature, so the heat may read too low as well. Likely "
    "causes: a warm baseline, still cooling from an earlier burn (a power log that holds that burn "
    "allows for it); a reversed phase sign (heating_raises_phase); breathing, motion or gas.",
)


def root_causes(found: tuple[Finding, ...]) -> tuple[Finding, ...]:
    """Without those that only follow from a misplaced source, a reversed sign or motion."""
    causes = {finding.cause for finding in found}
    for cause in ("misplaced", "phase_sign", "motion"):
        if cause in causes:
            kept = {
                cause,
                "spike",
                "motion",
                "gas",
                "aliased",
                "breathing",
                *["not_heat"] * (cause == "motion"),
            }
            return tuple(f for f in found if f.cause in kept or f is WIDE_CHANGE)
    return found


def gas(centre_lps_mm: np.ndarray, time_s: float) -> Finding:
    return Finding(
        "gas",
        f"A bubble of gas appeared by {time_s:g} s, near LPS {point_text(centre_lps_mm)} mm. Its "
        "field is taken out. Close to it there is no signal, so the temperature is inferred and "
        "its SD is wide. Likely causes: boiling; air along the catheter.",
    )


def misplaced(
    where_lps_mm: np.ndarray, away_mm: float, slips: list[str], *, is_cold: bool
) -> Finding:
    sign = " Its phase also turns the wrong way, so it reads far too low." if is_cold else ""
    causes = [*slips, "a source that is not where the study says, or not registered to the scan"]
    if is_cold:
        causes.insert(len(slips), "with that, a reversed phase sign (change heating_raises_phase)")
    return Finding(
        "misplaced",
        f"The heat lies at LPS {point_text(where_lps_mm)} mm, {away_mm:.0f} mm from the source and "
        f"not at it.{sign} Likely causes: {'; '.join(causes)}.",
    )


def at_edge(study: Study, parameter: Parameter, *, is_upper: bool) -> Finding:
    key, edge = parameter.key, parameter.high if is_upper else parameter.low
    name = key.name if key.tissue is None else f"{key.name} of {study.tissues[key.tissue].name}"
    return Finding(
        f"prior_edge:{name}:{'upper' if is_upper else 'lower'}",
        f"{name} is at the {'upper' if is_upper else 'lower'} edge of its prior, {edge:g}. Likely "
        "causes: too narrow a range; a misplaced source; a wrong B0, TE or power log.",
    )
