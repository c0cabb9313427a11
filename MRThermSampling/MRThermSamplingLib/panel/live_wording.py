"""A live run's status in words, as HTML."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from typing import Any

from slicer.i18n import tr as _

from mrtherm.wording.live import denial
from mrtherm.wording.motion import live_breathing_facts
from mrtherm.wording.reconstruction import (
    DOUBTFUL,
    MAY_BE_MORE,
    NOT_MONITORED,
    VERDICT_WORDS,
    doubtful_beside,
)
from mrtherm.wording.reliability import drift_facts, reliability_facts
from mrtherm.wording.text import as_html, millilitres
from MRThermSamplingLib.panel import rich_text
from MRThermSamplingLib.panel.language import place_in, place_link, to_html

Status = dict[str, Any]


def figures(status: Status, places: Mapping[str, Any]) -> str:
    """`places` are the limit points' by name."""
    watts, frame, ahead = status["power"]["watts"], status["frame"], status.get("ahead") or {}
    rows = [(_("Power"), ", ".join(f"<b>{w:g} W</b>" for w in watts))] if watts else []
    if notes := [escape(row["message"]) for row in status["left_out"] if not row["is_warning"]]:
        rows.append((_("Passed over"), "<br>".join(notes)))
    if frame is None:
        return rich_text.rows(rows)
    peak = _("<b>{peak_c:.1f} ± {peak_sd_c:.1f} °C</b> at {time_s:.4g} s, frame {number}")
    if words := denial(frame):
        peak = escape(words) + _(" at {time_s:.4g} s, frame {number}")
    rows.append((place_link(_("Peak"), frame["peak_lps_mm"]), peak.format(**frame)))
    if frame.get("coldest_c") is not None:
        coldest = _("<b>{coldest_c:.1f} °C</b>").format(**frame)
        rows.append((place_link(_("Coldest"), frame["coldest_lps_mm"]), coldest))
    zone = _("<b>{0} ml</b>").format(millilitres(frame["ablated_ml"]))
    zone += as_html([", but ", MAY_BE_MORE]) if frame["doubts"] else ""
    rows.append((_("Ablation zone"), zone + doubtful_beside(frame)))
    if frame["target_covered"] is not None:
        words = _("<b>{0:.0%}</b> so far").format(frame["target_covered"])
        rows.append((_("Target covered"), words + _target_ahead(ahead.get("target"))))
    courses = {point["name"]: point for point in ahead.get("limits", ())}
    for point in frame["limits"]:
        name = place_link(escape(point["name"]), places.get(point["name"]))
        rows.append((name, _limit(point) + _limit_ahead(courses.get(point["name"]), ahead)))
    facts = [*live_breathing_facts(frame), *reliability_facts(frame), *drift_facts(frame)]
    return rich_text.rows(rows) + rich_text.facts(facts)


def cautions(status: Status, labels: Mapping[str, str]) -> list[str]:
    """The newest findings come first. Those of earlier frames stay, so that none is missed."""
    found = sorted(status.get("findings", {}).values(), key=lambda finding: -finding["frame"])
    lines = []
    for finding in found:
        frame, place = _("Frame {0}").format(finding["frame"]), place_in(finding["message"])
        lead = frame if place is None else place_link(frame, place)
        lines.append(f"{lead}: {to_html(finding['message'], labels)}")
    doubts = [
        *(status["frame"] or {}).get("doubts", ()),
        *(status.get("ahead") or {}).get("doubts", ()),
    ]
    if doubts:
        words = _("The temperature may be higher, because {0}.")
        lines.insert(0, to_html(words.format("; ".join(dict.fromkeys(doubts))), labels))
    return lines + [to_html(warning, labels) for warning in status["warnings"]]


def _limit(point: Status) -> str:
    if point["temperature_c"] is None:
        return as_html([NOT_MONITORED])
    words = _("<b>{temperature_c:.1f} °C</b>") + (_(" predicted") if point["predicted"] else "")
    if not point.get("reliable", True):
        words += as_html([" ", DOUBTFUL])
    if point["limit_c"] is not None:
        words += _(", limit {limit_c:g} °C")
    verdict = as_html([": ", VERDICT_WORDS[point["worst"]]]) if point["worst"] else ""
    return str(words.format(**point)) + verdict


def _limit_ahead(point: Status | None, ahead: Status) -> str:
    if not point or not point["if_stopped"]:
        return ""
    words = _("{mean:.1f} °C ({low:.1f} to {high:.1f})")
    lines = [_("stopped now: {0}").format(words.format(**point["if_stopped"]["peak_c"]))]
    if point["if_continued"] and ahead["power_w"] != 0:
        later = words.format(**point["if_continued"]["peak_c"])
        lines.append(_("{0:.0f} s more: {1}").format(ahead["horizon_s"], later))
    return "".join(f"<br>→ {line}" for line in lines)


def _target_ahead(target: Status | None) -> str:
    if not target:
        return ""
    words = _("{mean:.0%} ({low:.0%} to {high:.0%})")
    lines = [_("stopped now: {0}").format(words.format(**target["if_stopped"]))]
    if target["if_continued"] != target["if_stopped"]:
        later = words.format(**target["if_continued"])
        lines.append(_("{0:.0f} s more: {1}").format(target["continued_s"], later))
    share = _(", of the {0:.0%} that is imaged").format(target["imaged_share"])
    return str(share if target["imaged_share"] < 0.99 else "") + "".join(
        f"<br>→ {n}" for n in lines
    )
