"""Why a reconstruction may be wrong, as clauses to follow "because"."""

from __future__ import annotations

import re

from mrtherm.wording.found import (
    extremes_c,
    fat_share,
    has_drift_finding,
    planes_of,
    reliable_share,
    start_c,
)
from mrtherm.wording.reliability import of_the_tissue
from mrtherm.wording.run import REFERENCE_NAMES
from mrtherm.wording.text import Summary, percent

MODEL_ONLY = ("linear", "iterated")
MOSTLY_DOUBTFUL = 0.5
"""With a smaller reliable share of the tissue, finding no heating means nothing."""

_ENOUGH_RELIABLE, _ENOUGH_TO_DENY_HEAT = 0.8, 0.95  # shares of the tissue
_LEAST_HEAT_C = 2.0
_WATER_C = -20.0, 130.0  # Well beyond freezing and boiling, where the signal is lost.
_OF_THE_SIGN, _OF_THE_ZONE = re.compile(r"\bsign\b"), re.compile("touch(es)? the heating")
_OF_A_WAIT = re.compile("wait between frames")


def reasons_for_doubt(summary: Summary) -> list[str]:
    """The weightiest first. There are none if the result can be trusted."""
    cold_c, hot_c = extremes_c(summary)
    reasons = _signs_of_heat(summary) if hot_c is None else []
    reasons += ["no liquid water has such a temperature"] * _is_impossible(summary)
    reasons += _drift_reasons(summary, is_heated=hot_c is not None)
    reasons += voxel_reasons(summary, is_heated=hot_c is not None)
    doses = [plane["dose"] for plane in planes_of(summary)]
    is_lethal = any(dose["volume_low_ml"] for dose in doses) and not summary.get("start_is_lethal")
    if hot_c is None and is_lethal:
        reasons.append("some readings within the noise add up to a lethal dose")
    doubts = [doubt for dose in doses for doubt in dose.get("doubts", ())]
    if hot_c is None:
        doubts = [doubt for doubt in doubts if not _OF_THE_ZONE.search(doubt)]
    if hot_c is None and cold_c is None:  # What did not change is the same under either sign.
        doubts = [doubt for doubt in doubts if not _OF_THE_SIGN.search(doubt)]
    if hot_c is None and cold_c is not None and not _has_heat_at_stake(summary):
        doubts = [doubt for doubt in doubts if not _OF_A_WAIT.search(doubt)]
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


def may_hide_heat(summary: Summary) -> bool:
    """Whether finding no heating would mean nothing."""
    return (
        _has_serious_finding(summary)
        or reliable_share(summary) < MOSTLY_DOUBTFUL
        or bool(_signs_of_heat(summary))
    )


def is_grave(summary: Summary) -> bool:
    """Whether the main figures themselves are likely to be wrong."""
    return (
        reliable_share(summary) < MOSTLY_DOUBTFUL
        or has_drift_finding(summary)
        or _is_impossible(summary)
    )


def voxel_reasons(summary: Summary, *, is_heated: bool) -> list[str]:
    """It takes more reliable tissue to deny heating than to measure it."""
    share = reliable_share(summary)
    doubtful = f"{percent(1 - share)}{of_the_tissue(fat_share(summary))} is doubtful"
    if is_heated:
        return [doubtful] * (share < _ENOUGH_RELIABLE)
    rise_c = max(plane.get("doubtful_rise_c") or 0 for plane in planes_of(summary))
    if rise_c > _LEAST_HEAT_C:
        return [f"{doubtful}, and some of that reads {rise_c:.0f} °C warmer for several frames"]
    return [f"{doubtful}, and could hide heat"] * (share < _ENOUGH_TO_DENY_HEAT)


def _drift_reasons(summary: Summary, *, is_heated: bool) -> list[str]:
    drift = summary.get("drift")
    if not drift or drift["fitted_to"] != "tissue":
        return []
    size_c = abs(drift["lasting_c"])
    if not (has_drift_finding(summary) or (size_c > _LEAST_HEAT_C and not is_heated)):
        return []
    change = "warming" if drift["lasting_c"] > 0 else "cooling"
    return [f"{size_c:.1f} °C that was removed as drift may be real, wide {change}"]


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
    return signs


def _has_heat_at_stake(summary: Summary) -> bool:
    """Whether there is a source to give a dose, or a limit to keep."""
    has_limit = any(point["limit_c"] is not None for point in summary["limits"])
    return has_limit or summary["made_from"].get("heat_source") is not None


def _has_serious_finding(summary: Summary) -> bool:
    return any(finding.get("may_read_low", True) for finding in summary["findings"])


def _is_impossible(summary: Summary) -> bool:
    low_c, high_c = _WATER_C
    return any(not low_c < read_c < high_c for read_c in extremes_c(summary) if read_c is not None)
