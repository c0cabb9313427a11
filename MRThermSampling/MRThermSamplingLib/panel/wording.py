"""A run's summary in words, as HTML. Names that users chose are escaped."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

from slicer.i18n import tr as _

Summary = dict[str, Any]


def plan(summary: Summary) -> str:
    peak = _("{peak_c:.1f} ± {peak_sd_c:.1f} °C at {time_s:g} s").format(**summary["forecast"])
    return _facts(
        [*_sampling(summary), (_("Predicted peak"), peak), *_made_from(summary), *_run(summary)]
    )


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
    rows = [
        (_("Peak"), peak),
        *_made_from(summary),
        *_dose(summary["dose"]),
        *map(_limit, summary["limits"]),
    ]
    references = {"truth": _("Against the truth"), "prf": _("Against all lines")}
    for key, label in references.items():
        if (errors := summary["comparison"].get(key)) and errors["rmse_c"] is not None:
            rows.append((label, _("RMS {rmse_c:.2f} °C, at most {max_c:.1f} °C").format(**errors)))
            break
    return _facts([*rows, *_sampling(summary), *_run(summary)]) + _attenuation(summary)


def comparison(summary: Summary) -> str:
    counts = [count for count in summary["settings"]["lines"] if count]
    rmse = {(run["strategy"], run["lines"]): run["rmse_c"] for run in summary["runs"]}
    rows = [
        [strategy, *("–" if (c := rmse[strategy, n]) is None else f"{c:.2f}" for n in counts)]
        for strategy in summary["settings"]["strategies"]
    ]
    against = _("the truth") if summary["reference"] == "truth" else _("the PRF map of all lines")
    head = [_("RMS error, °C"), *(_("{count} lines").format(count=count) for count in counts)]
    return _facts([(_("Reference"), against), *_run(summary)]) + _table(head, rows)


def cautions(summary: Summary) -> list[str]:
    found = [*summary.get("warnings", ()), *summary.get("dose", {}).get("notes", ())]
    field = _("set “Phase on heating” under Scan")
    return [words.replace("set it under [sequence]", field) for words in found]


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
    note = (
        f"<br><small>{escape(settings['device_note'])}</small>" if settings["device_note"] else ""
    )
    return [(_("Computed on"), words + note)]


def _dose(dose: Summary) -> list[tuple[str, str]]:
    words = _("<b>{volume_ml:.2f} ml</b> ({volume_low_ml:.2f} to {volume_high_ml:.2f}), by {name}")
    name = {"arrhenius": "Arrhenius", "cem43": "CEM43"}.get(dose["measure"], dose["measure"])
    rows = [(_("Ablation zone"), words.format(name=name, **dose))]
    if (target := dose["target"]) and target["coverage"] is not None:
        words = _("<b>{coverage:.0%}</b> of {volume_ml:.2f} ml")
        if target["imaged_share"] < 0.995:
            words = _("<b>{coverage:.0%}</b> of the {imaged_share:.0%} of it that is imaged")
        rows.append((_("Target covered"), words.format(**target)))
    return rows


def _limit(point: Summary) -> tuple[str, str]:
    if not point["monitored"]:
        words = _flag(_("not monitored"))
    else:
        words = _("peak {peak_c:.1f} °C, limit {limit_c:g} °C").format(**point)
        words += " " + _flag(_("may have been passed")) if point["may_have_passed"] else ""
    return escape(point["name"]), words


def _flag(words: str) -> str:
    return f'<b style="color: white; background-color: #c62828">&nbsp;{words}&nbsp;</b>'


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


def _facts(rows: Sequence[tuple[str, str]]) -> str:
    cells = (f'<tr><td width="118">{label}</td><td>{words}</td></tr>' for label, words in rows)
    return f'<table cellspacing="2">{"".join(cells)}</table>'


def _table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        rest = "".join(f'<{tag} align="right">{cell}</{tag}>' for cell in cells[1:])
        return f'<tr><{tag} align="left">{cells[0]}</{tag}>{rest}</tr>'

    body = line("th", head) + "".join(line("td", row) for row in rows)
    return f'<table width="100%" cellspacing="2" style="margin-top: 4px">{body}</table>'
