"""The two sentences that lead a reconstruction: what happened, and whether to trust it."""

from __future__ import annotations

from mrtherm.wording.found import (
    extremes_c,
    fat_share,
    limit_verdict,
    planes_of,
    reliable_share,
    start_c,
)
from mrtherm.wording.reasons import is_grave, may_hide_heat, reasons_for_doubt, voxel_reasons
from mrtherm.wording.text import ALARM, DOUBT, Summary, Verdict, millilitres, percent

HEATING, COOLING, NO_HEATING, NOT_KNOWN = "heating", "cooling", "no heating", "not known"
MOST_REASONS = 2
"""Any more go into a note."""

_LIMIT_CLAUSES = {
    "passed": "the limit was exceeded at",
    "may have passed": "the limit may have been exceeded at",
    "not known": "the limit is not known to have been kept at",
}


def verdict_of(summary: Summary) -> Verdict:
    outcome, reasons = _outcome(summary), reasons_for_doubt(summary)
    limit, is_reached = _worst_limit(summary)
    happened = _what_happened(summary, outcome) + (f"; {limit}." if limit else ".")
    if reasons:
        lead = "Do not rely on this," if is_grave(summary) else "Use this with caution,"
        lead = "That is" if outcome == NOT_KNOWN else lead
        rest = "; and more, in the notes" * (len(reasons) > MOST_REASONS)
        trust = f"{lead} because {'; '.join(reasons[:MOST_REASONS])}{rest}."
    else:
        share, fat = percent(reliable_share(summary)), fat_share(summary)
        doubt = "no other doubt" if limit else "no doubt about this"
        seen = f", and {share} of the tissue"
        if fat:
            seen = f"; {percent(fat)} of the tissue is fat, and {share} of the rest"
        trust = f"The data raise {doubt}{seen} is reliable."
    emphasis = ALARM if is_reached else DOUBT if reasons or limit else ""
    return Verdict(outcome, happened, trust, tuple(reasons), emphasis)


def _outcome(summary: Summary) -> str:
    cold_c, hot_c = extremes_c(summary)
    if hot_c is not None:
        return HEATING
    if cold_c is not None:
        return COOLING
    return NOT_KNOWN if may_hide_heat(summary) else NO_HEATING


def _what_happened(summary: Summary, outcome: str) -> str:
    def reached(temperature_c: float) -> str:
        start = start_c(summary)
        return ("" if start is None else f"from {start:g} ") + f"to {temperature_c:.1f} °C"

    cold_c, hot_c = extremes_c(summary)
    if hot_c is not None:
        cooled = "" if cold_c is None else f", some cooled to {cold_c:.1f} °C"
        return f"Heating found: tissue warmed {reached(hot_c)}{cooled}{_ablated(summary)}"
    if cold_c is not None:
        return f"Cooling found: tissue cooled {reached(cold_c)}, and none is seen to warm"
    if outcome == NOT_KNOWN:
        return "Heating may have been missed: none stands out, but this scan cannot rule it out"
    rises_c = [plane.get("detectable_rise_c") or 0 for plane in planes_of(summary)]
    where = " in the reliable voxels" * bool(voxel_reasons(summary, is_heated=False))
    detected = f": a local rise of {max(rises_c):.1f} °C would have been detected" * all(rises_c)
    return f"No heating found{where}{detected}" + ", but fat is not seen" * bool(fat_share(summary))


def _ablated(summary: Summary) -> str:
    if summary.get("start_is_lethal"):
        return ""
    dose = (summary.get("volume") or summary)["dose"]
    where = " in the first plane" * bool(summary.get("more_planes"))
    where = " in 3D" if summary.get("volume") else where
    if dose["volume_ml"]:
        return f", and {millilitres(dose['volume_ml'])} ml was ablated{where}"
    if dose["volume_high_ml"]:
        return f", and up to {millilitres(dose['volume_high_ml'])} ml may be ablated{where}"
    return f", and no ablation is seen{where}"


def _worst_limit(summary: Summary) -> tuple[str, bool]:
    """A clause on the points with the worst verdict, and whether a limit may have been reached."""
    for verdict, clause in _LIMIT_CLAUSES.items():
        names = [f'"{p["name"]}"' for p in summary["limits"] if limit_verdict(p) == verdict]
        if names:
            named = " and ".join(names) if len(names) < 3 else f"{len(names)} points"
            return f"{clause} {named}", verdict != NOT_KNOWN
    return "", False
