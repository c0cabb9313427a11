"""A run's summary in words, as HTML. Names that users chose are escaped."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from slicer.i18n import tr as _

from MRThermSamplingLib.panel.language import place_in, place_link, to_html

Summary = dict[str, Any]
_FIGURE = re.compile(r"\d+(?:\.\d+)?")
RED, AMBER = "#c62828", "#a85d00"
_SLIGHT = 0.025
"""A smaller chance of passing a limit lies outside the 95% band."""


def plan(summary: Summary) -> str:
    peak = _("{peak_c:.1f} ± {peak_sd_c:.1f} °C at {time_s:g} s").format(**summary["forecast"])
    rows = [*_sampling(summary), (_("Predicted peak"), peak)]
    if found := summary.get("line_count"):
        rows.insert(0, (_("Lines"), escape(found["description"])))
    return facts(rows + _prospect(summary.get("prospect"), summary.get("places", {})))


def _prospect(prospect: Summary | None, places: Mapping[str, Any]) -> list[tuple[str, str]]:
    if not prospect:
        return []
    burn = prospect["planned"]
    words = _("<b>{mean:.2f} ml</b> ({low:.2f} to {high:.2f})").format(**burn["volume_ml"])
    rows = [(_("Predicted zone"), words)]
    if burn["coverage"]:
        words = _("<b>{mean:.0%}</b> ({low:.0%} to {high:.0%}); chance of 95% or more: {0}")
        rows.append(
            (_("Target covered"), words.format(_chance(burn["chance_covered"]), **burn["coverage"]))
        )
    for point in burn["limits"]:
        words = _("peak {mean:.1f} °C ({low:.1f} to {high:.1f})").format(**point["peak_c"])
        if (chance := point["chance"]) is not None:
            said = (
                flag(_chance(chance), _risk_colour(chance))
                if chance >= _SLIGHT
                else _chance(chance)
            )
            words += _("; chance of passing {0:g} °C: {1}").format(point["limit_c"], said)
        rows.append((place_link(escape(point["name"]), places.get(point["name"])), words))
    return rows


def burns(summary: Summary) -> str:
    """For each power and length, the chances of covering the target and of passing a limit."""
    scenarios = (summary.get("prospect") or {}).get("scenarios", ())
    if not scenarios:
        return ""

    def cell(burn: Summary) -> str:
        risks = [point["chance"] for point in burn["limits"] if point["chance"] is not None]
        covered = burn["chance_covered"]
        words = f"{burn['volume_ml']['mean']:.2f}" if covered is None else f"{100 * covered:.0f}"
        if risks:
            worst = f"{100 * max(risks):.0f}"
            words += " / " + (
                flag(worst, _risk_colour(max(risks))) if max(risks) >= _SLIGHT else worst
            )
        return (
            f"<u><b>{words}</b></u>"
            if burn["power_factor"] == burn["length_factor"] == 1
            else words
        )

    by_power: dict[float, list[Summary]] = {}
    for burn in sorted(scenarios, key=lambda burn: (burn["power_factor"], burn["length_factor"])):
        by_power.setdefault(burn["top_w"], []).append(burn)
    rows = [[f"{watts:.3g} W", *map(cell, own)] for watts, own in by_power.items()]
    head = ["", *(f"{burn['length_s']:.0f} s" for burn in next(iter(by_power.values())))]
    first = scenarios[0]
    key = (
        _("Zone in ml") if first["chance_covered"] is None else _("% chance of covering the target")
    )
    if any(point["chance"] is not None for point in first["limits"]):
        key += _(" / % chance of passing the limit most at risk")
    return str(_("{0}. The planned burn is underlined.").format(key)) + _table(head, rows)


def _chance(chance: float) -> str:
    """A model's tails are not that sure."""
    return str(
        _("under 1%") if chance < 0.01 else _("over 99%") if chance > 0.99 else f"{chance:.0%}"
    )


def _risk_colour(chance: float) -> str:
    return RED if chance >= 0.5 else AMBER


def plan_details(summary: Summary) -> str:
    notes = [(_("Note"), escape(note)) for note in (summary.get("prospect") or {}).get("notes", ())]
    return facts([*_made_from(summary), *notes, *_run(summary)])


def reconstruction(summary: Summary) -> str:
    peak = _("<b>{temperature_c:.1f} ± {sd_c:.1f} °C</b> at {time_s:.4g} s").format(
        **summary["peak"]
    )
    if summary.get("heating_found") is False:
        words = _("<b>No heating stands out from the noise.</b> The highest reading is {peak}")
        if summary["findings"]:
            words = _("<b>No heating stands out, but read the warnings.</b> The highest is {peak}")
        if any(errors["rmse_c"] is not None for errors in summary["comparison"].values()):
            words = _("<b>Heating may have been missed:</b> the reference shows some. Here, {peak}")
        peak = words.format(peak=peak.replace("<b>", "").replace("</b>", ""))
    hottest = summary["peak"]
    rows = [
        (place_link(_("Peak"), hottest.get("position_lps_mm"), hottest.get("frame")), peak),
        *_lasting(summary.get("lasting_peak")),
        *_made_from(summary),
        *_dose(summary),
        *(_plane(n, plane) for n, plane in enumerate(summary.get("more_planes", ()), start=2)),
        *_volume(summary.get("volume")),
        *map(_limit, summary["limits"]),
        *map(_probe, summary.get("probes", ())),
        *_gas(summary.get("bubble")),
    ]
    references = {"truth": _("Against the truth"), "prf": _("Against all lines")}
    for key, label in references.items():
        if (errors := summary["comparison"].get(key)) and errors["rmse_c"] is not None:
            rows.append((label, _("RMS {rmse_c:.2f} °C, at most {max_c:.1f} °C").format(**errors)))
            break
    return facts(rows)


def reconstruction_details(summary: Summary) -> str:
    return facts([*_sampling(summary), *_events(summary), *_run(summary)]) + _attenuation(summary)


def comparison(summary: Summary) -> str:
    counts = [count for count in summary["settings"]["lines"] if count]
    rmse = {(run["strategy"], run["lines"]): run["rmse_c"] for run in summary["runs"]}
    rows = [
        [strategy, *("–" if (c := rmse[strategy, n]) is None else f"{c:.2f}" for n in counts)]
        for strategy in summary["settings"]["strategies"]
    ]
    against = _("the truth") if summary["reference"] == "truth" else _("the PRF map of all lines")
    head = [_("RMS error, °C"), *(_("{count} lines").format(count=count) for count in counts)]
    return facts([(_("Reference"), against), *_run(summary)]) + _table(head, rows)


def cautions(summary: Summary, labels: Mapping[str, str]) -> list[str]:
    """`labels` are the fields', by key."""
    parts = [summary, *summary.get("more_planes", ()), summary.get("volume") or {}]
    notes = (note for part in parts for note in part.get("dose", {}).get("notes", ()))
    # The planes and the volume say the same with other figures. The highest is kept.
    alike: dict[str, list[str]] = {}
    for note in notes:
        alike.setdefault(_FIGURE.sub("", note), []).append(note)
    highest = (max(each, key=_figures) for each in alike.values())
    found = dict.fromkeys([*summary.get("warnings", ()), *highest])
    return [_linked(words, summary, labels) for words in found]


def _linked(warning: str, summary: Summary, labels: Mapping[str, str]) -> str:
    """A finding's frames lead to the first of them, and a point's name to the point."""
    for finding in summary.get("findings", ()):
        if warning.endswith(f": {finding['message']}"):
            frames = escape(warning.removesuffix(f": {finding['message']}"))
            lead = place_link(frames, place_in(warning), finding["frames"][0])
            return f"{lead}: {to_html(finding['message'], labels)}"
    for point in (*summary.get("limits", ()), *summary.get("probes", ())):
        before, name, after = warning.partition(f'"{point["name"]}"')
        if name:
            return f"{escape(before)}{_point(point)}{to_html(after, labels)}"
    return to_html(warning, labels)


def _point(point: Summary) -> str:
    """Its name, which leads to it, and to the frame in which it reached its limit."""
    frame = point.get("first_frame") if point.get("plane", 1) == 1 else None
    return place_link(escape(point["name"]), point.get("position_lps_mm"), frame)


def _figures(words: str) -> list[float]:
    return list(map(float, _FIGURE.findall(words)))


def _made_from(summary: Summary) -> list[tuple[str, str]]:
    labels = {"assumed": _("Assumed"), "study": _("Stated"), "headers": _("From headers")}
    described = summary.get("made_from", {}).get("description", {})
    return [(labels[origin], escape(words)) for origin, words in described.items()]


def _sampling(summary: Summary) -> list[tuple[str, str]]:
    return [(_("Sampling"), escape(summary["sampling"]["description"]))]


def _run(summary: Summary) -> list[tuple[str, str]]:
    settings = summary["settings"]
    device = {"cpu": "CPU", "cuda": "GPU"}.get(settings["device"], settings["device"])
    words = _("{device}, {total:.1f} s").format(device=device, **summary["seconds"])
    return [(_("Computed on"), words)]


def _ablated(dose: Summary, remark: str = "") -> str:
    words = _("<b>{volume_ml:.2f} ml</b> ({volume_low_ml:.2f} to {volume_high_ml:.2f})")
    caution = " " + flag(_("may be more"), AMBER) if dose.get("may_read_low") else ""
    return str(words.format(**dose)) + remark + caution


def _dose(summary: Summary) -> list[tuple[str, str]]:
    dose = summary["dose"]
    name = {"arrhenius": "Arrhenius", "cem43": "CEM43"}.get(dose["measure"], dose["measure"])
    where = _(" in the image") if summary.get("volume") else ""
    where = _(" in the first plane") if summary.get("more_planes") else where
    words = _ablated(dose, where + _(", by {name}").format(name=name))
    return [(_("Ablation zone"), words), *_coverage(_("Target covered"), dose["target"])]


def _coverage(label: str, target: Summary | None, *, imaged: bool = True) -> list[tuple[str, str]]:
    if not target or target["coverage"] is None:
        return []
    words = _("<b>{coverage:.0%}</b> of {volume_ml:.2f} ml")
    if target["imaged_share"] < 0.995 and imaged:
        words = _("<b>{coverage:.0%}</b> of the {imaged_share:.0%} of it that is imaged")
    elif target["imaged_share"] < 0.995:
        words = _("<b>{coverage:.0%}</b> of the {imaged_share:.0%} of it that is modelled")
    return [(label, words.format(**target))]


def _plane(number: int, plane: Summary) -> tuple[str, str]:
    words = _("peak {temperature_c:.1f} ± {sd_c:.1f} °C, ablated {ablated}")
    label = _("Plane {0}").format(escape(plane["name"]) or number)
    return label, words.format(ablated=_ablated(plane["dose"]), **plane["peak"])


def _volume(volume: Summary | None) -> list[tuple[str, str]]:
    if not volume:
        return []
    seen = "" if volume["seen_share"] is None else _(", {seen_share:.0%} seen, the rest inferred")
    words = _ablated(volume["dose"], seen.format(**volume))
    return [
        (_("Peak in 3D"), _("{temperature_c:.1f} ± {sd_c:.1f} °C").format(**volume["peak"])),
        (_("Ablation in 3D"), words),
        *_coverage(_("Covered in 3D"), volume["dose"]["target"], imaged=False),
    ]


def _limit(point: Summary) -> tuple[str, str]:
    """A scene of format 1 has no verdicts, and its results gave no all-clear that still holds."""
    verdict = point.get("verdict", "may have passed" if point["may_have_passed"] else None)
    if point["peak_c"] is None:
        return _point(point), flag(_("not monitored"))
    peak = (
        _("predicted peak {peak_c:.1f} °C") if point.get("predicted") else _("peak {peak_c:.1f} °C")
    )
    if point["limit_c"] is not None:
        peak += _(", limit {limit_c:g} °C")
    words = peak.format(**point) + (f": {verdict_words(verdict)}" if verdict else "")
    return _point(point), words


def verdict_words(verdict: str) -> str:
    return {
        "passed": flag(_("passed")),
        "may have passed": flag(_("may have passed")),
        "stayed below": str(_("stayed below")),
        "not known": flag(_("not known"), AMBER),
    }[verdict]


def _probe(probe: Summary) -> tuple[str, str]:
    if not probe["compared"]:
        return _point(probe), flag(_("not compared"), AMBER)
    words = _("bias {bias_c:+.2f} °C, RMS {rms_c:.2f} °C, {covered:.0%} within the band")
    predicted = _(", of a prediction") if probe["predicted"] else ""
    return _point(probe), words.format(**probe) + predicted


def _lasting(peak: Summary | None) -> list[tuple[str, str]]:
    if not peak:
        return []
    words = _("<b>{temperature_c:.1f} ± {sd_c:.1f} °C</b> at {time_s:.4g} s").format(**peak)
    return [(place_link(_("Lasting heat"), peak["position_lps_mm"], peak["frame"]), words)]


def _gas(bubble: Summary | None) -> list[tuple[str, str]]:
    words = _("from {from_s:.4g} to {until_s:.4g} s, radius up to {radius_mm:.1f} mm")
    return (
        [(place_link(_("Gas"), bubble["position_lps_mm"]), words.format(**bubble))]
        if bubble
        else []
    )


def _events(summary: Summary) -> list[tuple[str, str]]:
    rows = []
    if planes := summary.get("motion"):
        mm, degrees = (max(plane[key] for plane in planes) for key in ("largest_mm", "largest_deg"))
        rows.append((_("Motion"), _("at most {0:.1f} mm and {1:.1f}°").format(mm, degrees)))
    if shares := summary.get("absorbed_w_per_w"):
        words = _("{0} W for each watt given").format(", ".join(f"{w:.2f}" for w in shares))
        rows.append((_("Absorbed"), words))
    return rows


def flag(words: str, colour: str = RED) -> str:
    words = words.replace(" ", "\N{NO-BREAK SPACE}")
    return f'<b style="color: white; background-color: {colour}">&nbsp;{words}&nbsp;</b>'


def _attenuation(summary: Summary) -> str:
    spread = "{mean:.0f} ± {sd:.0f}".format
    true = summary["comparison"].get("truth", {}).get("mu_per_m")
    rows = [
        [escape(name), spread(**summary["prior_mu_per_m"][name]), spread(**posterior)]
        + ([f"{true[name]:.0f}" if name in true else "–"] if true else [])
        for name, posterior in summary["mu_per_m"].items()
    ]
    head = [_("μ, 1/m"), _("prior"), _("posterior")] + ([_("true")] if true else [])
    return _table(head, rows) if rows else ""


def facts(rows: Sequence[tuple[str, str]]) -> str:
    cells = (f'<tr><td width="118">{label}</td><td>{words}</td></tr>' for label, words in rows)
    return f'<table cellspacing="2">{"".join(cells)}</table>'.replace(" °C", "&nbsp;°C")


def _table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        rest = "".join(f'<{tag} align="right">{cell}</{tag}>' for cell in cells[1:])
        return f'<tr><{tag} align="left">{cells[0]}</{tag}>{rest}</tr>'

    body = line("th", head) + "".join(line("td", row) for row in rows)
    return f'<table width="100%" cellspacing="2" style="margin-top: 4px">{body}</table>'
