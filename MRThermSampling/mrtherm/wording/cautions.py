"""Sorts what a result says of itself into serious warnings, and notes that a view may fold away.

A warning is serious unless it is known here to be harmless.
"""

from __future__ import annotations

import re

from mrtherm.wording.found import extremes_c, has_drift_finding, planes_of
from mrtherm.wording.reliability import drift_notes
from mrtherm.wording.text import Summary, Verdict
from mrtherm.wording.verdict import COOLING, MOST_REASONS, NO_HEATING

_HOW_IT_WAS_READ = re.compile(
    "so its effective TE is|coils were combined|lacks one side of k-space|a preset chosen by name"
)
_SIGN_ASSUMED = "heating_raises_phase is not set"
_FIGURE = re.compile(r"\d+(?:\.\d+)?")


def warnings_and_notes(summary: Summary, verdict: Verdict) -> tuple[list[str], list[str]]:
    """Of a reconstruction. The notes open with any reasons that its `verdict` had no room for."""
    harmless = [words for words in summary["warnings"] if _is_harmless(words, summary)]
    serious = [words for words in summary["warnings"] if words not in harmless]
    on_the_dose = [] if verdict.outcome in (NO_HEATING, COOLING) else _dose_notes(summary)
    on_the_drift = [] if has_drift_finding(summary) else drift_notes(summary)
    unsaid = "; ".join(verdict.reasons[MOST_REASONS:])
    further = [f"There is further doubt, because {unsaid}."] * bool(unsaid)
    return serious, [*further, *on_the_dose, *on_the_drift, *harmless]


def _is_harmless(warning: str, summary: Summary) -> bool:
    if warning.startswith(_SIGN_ASSUMED):
        # Under the wrong sign heat reads as cooling, so without cooling the sign hides nothing.
        return "coldest" in summary and extremes_c(summary)[0] is None
    spikes = (finding["message"] for finding in summary["findings"] if finding["cause"] == "spike")
    return warning.endswith(tuple(spikes)) or bool(_HOW_IT_WAS_READ.search(warning))


def _dose_notes(summary: Summary) -> list[str]:
    """Where the planes and the volume say the same with other figures, the highest is kept."""
    parts = [*planes_of(summary), *filter(None, [summary.get("volume")])]
    alike: dict[str, list[str]] = {}
    for note in (note for part in parts for note in part["dose"]["notes"]):
        alike.setdefault(_FIGURE.sub("", note), []).append(note)
    highest = (max(notes, key=_figures_in) for notes in alike.values())
    return [note for note in highest if note not in summary["warnings"]]


def _figures_in(words: str) -> list[float]:
    return list(map(float, _FIGURE.findall(words)))
