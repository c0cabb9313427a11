"""The two sentences that lead a reconstruction: what happened, and whether to trust it."""

from __future__ import annotations

import re

from mrtherm.wording.run import REFERENCE_NAMES
from mrtherm.wording.text import ALARM, DOUBT, Summary, Verdict, millilitres, percent

HEATING, COOLING, NO_HEATING, NOT_KNOWN = "heating", "cooling", "no heating", "not known"
MODEL_ONLY = ("linear", "iterated")
MOSTLY_DOUBTFUL = 0.5
"""With a smaller reliable share of the tissue, finding no heating means nothing."""

_ENOUGH_RELIABLE, _ENOUGH_TO_DENY_HEAT = 0.8, 0.95  # shares of the tissue
_LEAST_HEAT_C = 2.0
_WATER_C = -20.0, 130.0  # Well beyond freezing and boiling, where the signal is lost.
_MOST_REASONS = 2
_OF_THE_SIGN, _OF_THE_ZONE = re.compile(r"\bsign\b"), re.compile("touch the heating")
_LIMIT_CLAUSES = {
    "passed": "the limit was exceeded at",
    "may have passed": "the limit may have been exceeded at",
    "not known": "the limit is not known to have been kept at",
}


def verdict_of(summary: Summary) -> Verdict:
    outcome, reasons = _outcome(summary), _reasons(summary)
    limit, is_reached = _worst_limit(summary)
    happened = _what_happened(summary, outcome) + (f"; {limit}." if limit else ".")
    if reasons:
        lead = "Do not rely on this," if _is_grave(summary) else "Use this with caution,"
        lead = "That is" if outcome == NOT_KNOWN else lead
        rest = "; and more, as listed below" * (len(reasons) > _MOST_REASONS)
        trust = f"{lead} because {'; '.join(reasons[:_MOST_REASONS])}{rest}."
    else:
        share = percent(_reliable_share(summary))
        trust = f"The data raise no doubt about this, and {share} of the tissue is reliable."
    emphasis = ALARM if is_reached else DOUBT if reasons or limit else ""
    return Verdict(outcome, happened, trust, is_trusted=not reasons, emphasis=emphasis)


def planes_of(summary: Summary) -> list[Summary]:
    """The first plane's figures stand in the summary itself."""
    return [summary, *summary.get("more_planes", ())]


def heat_in(plane: Summary) -> Summary | None:
    """The reading that shows a plane's heating best. None if it has none."""
    is_clear = plane["peak"].get("is_clear", plane.get("heating_found", True))
    return plane.get("lasting_peak") or (plane["peak"] if is_clear else None)


def cold_in(plane: Summary) -> Summary | None:
    """A plane's coldest reading, if it is clear of the noise."""
    return plane["coldest"] if plane.get("coldest", {}).get("is_clear") else None


def main_reading(plane: Summary) -> Summary:
    """The one whose frame and place the pictures show."""
    return heat_in(plane) or cold_in(plane) or plane["peak"]


def extremes_c(summary: Summary) -> tuple[float | None, float | None]:
    """The coldest and the hottest of all planes. None where no cooling or no heating was found."""
    cold_c, hot_c = (
        [reading["temperature_c"] for reading in map(found_in, planes_of(summary)) if reading]
        for found_in in (cold_in, heat_in)
    )
    return min(cold_c, default=None), max(hot_c, default=None)


def start_c(summary: Summary) -> float | None:
    """The first release did not store it."""
    return summary.get("made_from", {}).get("settings", {}).get("body_c", {}).get("value")


def limit_verdict(point: Summary) -> str | None:
    """The first release stored no verdicts, and gave no all-clear that still holds."""
    return point.get("verdict", "may have passed" if point["may_have_passed"] else None)


def _outcome(summary: Summary) -> str:
    cold_c, hot_c = extremes_c(summary)
    if hot_c is not None:
        return HEATING
    if cold_c is not None:
        return COOLING
    return NOT_KNOWN if _may_hide_heat(summary) else NO_HEATING


def _may_hide_heat(summary: Summary) -> bool:
    return (
        _has_serious_finding(summary)
        or _reliable_share(summary) < MOSTLY_DOUBTFUL
        or bool(_signs_of_heat(summary))
    )


def _has_serious_finding(summary: Summary) -> bool:
    return any(finding.get("may_read_low", True) for finding in summary["findings"])


def _signs_of_heat(summary: Summary) -> list[str]:
    """What points to heating although no reading stands out."""
    signs = [
        f"the {REFERENCE_NAMES[name]} shows heating"
        for name, errors in summary["comparison"].items()
        if errors["rmse_c"] is not None
    ]
    forecast, start = summary["forecast"], start_c(summary)
    if forecast and start is not None and forecast["peak_c"] > start + _LEAST_HEAT_C:
        signs.append(f"the heat model expects {forecast['peak_c']:.0f} °C")
    doses = (plane["dose"] for plane in planes_of(summary))
    if not summary.get("start_is_lethal") and any(dose["volume_low_ml"] for dose in doses):
        signs.append("some noisy readings add up to a lethal dose")
    return signs


def _reliable_share(summary: Summary) -> float:
    return min(plane.get("reliability", {}).get("share", 1.0) for plane in planes_of(summary))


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
    where = " in the reliable voxels" * bool(_voxel_reasons(summary, is_heated=False))
    if not all(rises_c):
        return f"No heating found{where}"
    return (
        f"No heating found{where}: a local rise of {max(rises_c):.1f} °C would have been detected"
    )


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


def _is_grave(summary: Summary) -> bool:
    return (
        _reliable_share(summary) < MOSTLY_DOUBTFUL
        or has_drift_finding(summary)
        or _is_impossible(summary)
    )


def _is_impossible(summary: Summary) -> bool:
    low_c, high_c = _WATER_C
    return any(not low_c < read_c < high_c for read_c in extremes_c(summary) if read_c is not None)


def _reasons(summary: Summary) -> list[str]:
    """Why the result may be wrong, as clauses to follow "because", the weightiest first."""
    cold_c, hot_c = extremes_c(summary)
    reasons = _signs_of_heat(summary) if hot_c is None else []
    reasons += ["no liquid water has such a temperature"] * _is_impossible(summary)
    reasons += _drift_reasons(summary, is_heated=hot_c is not None)
    reasons += _voxel_reasons(summary, is_heated=hot_c is not None)
    doses = [plane["dose"] for plane in planes_of(summary)]
    doubts = [doubt for dose in doses for doubt in dose.get("doubts", ())]
    if hot_c is None:
        doubts = [doubt for doubt in doubts if not _OF_THE_ZONE.search(doubt)]
    if hot_c is None and cold_c is None:  # What did not change is the same under either sign.
        doubts = [doubt for doubt in doubts if not _OF_THE_SIGN.search(doubt)]
    if has_drift_finding(summary) and _drift_reasons(summary, is_heated=True):
        doubts = [doubt for doubt in doubts if not doubt.startswith("drift")]  # It has been said.
    reasons += doubts
    if not reasons and _has_serious_finding(summary):
        reasons.append("the data raised a warning")
    if hot_c is not None and any(dose["too_sparse"] for dose in doses):
        reasons.append("the frames are too far apart for a dose")
    if summary["settings"]["method"] in MODEL_ONLY:
        reasons.append("this method shows only heat that its model predicts")
    if "reliability" not in summary:
        reasons.append("an earlier release made it, which marked no doubtful voxels")
    return list(dict.fromkeys(reasons))


def _voxel_reasons(summary: Summary, *, is_heated: bool) -> list[str]:
    share = _reliable_share(summary)
    doubtful = f"{percent(1 - share)} of the tissue is doubtful"
    if is_heated:
        return [doubtful] * (share < _ENOUGH_RELIABLE)
    rise_c = max(plane.get("doubtful_rise_c") or 0 for plane in planes_of(summary))
    if rise_c > _LEAST_HEAT_C:
        return [f"{doubtful}, and some of that reads {rise_c:.0f} °C warmer for several frames"]
    return [f"{doubtful}, and could hide heat"] * (share < _ENOUGH_TO_DENY_HEAT)


def has_drift_finding(summary: Summary) -> bool:
    return any(finding["cause"] == "drift" for finding in summary["findings"])


def _drift_reasons(summary: Summary, *, is_heated: bool) -> list[str]:
    drift = summary.get("drift")
    if not drift or drift["fitted_to"] != "tissue":
        return []
    size_c = abs(drift["lasting_c"])
    if not (has_drift_finding(summary) or (size_c > _LEAST_HEAT_C and not is_heated)):
        return []
    change = "warming" if drift["lasting_c"] > 0 else "cooling"
    return [f"{size_c:.1f} °C that was removed as drift may be real, wide {change}"]
