"""A sampling plan in words, with the ablation that it predicts."""

from __future__ import annotations

from mrtherm.wording.run import computing_fact, method_fact, sampling_fact, setting_facts
from mrtherm.wording.text import (
    ALARM,
    CHOSEN,
    DOUBT,
    STRONG,
    Description,
    Fact,
    Marked,
    Summary,
    Table,
    Text,
    millilitres,
)

_RESOLVED = 0.02
"""A few hundred draws cannot show that a chance is nearer to 0 or 1 than this."""
_SLIGHT = 0.025
"""A smaller chance of exceeding a limit lies outside the 95% band."""


def describe_plan(summary: Summary) -> Description:
    """With a target or limits it has the table "burns": the chances by power and length."""
    facts, prospect = [sampling_fact(summary)], summary.get("prospect") or {}
    if found := summary.get("line_count"):
        facts.append(Fact("Fewest lines", found["description"]))
    if forecast := summary["forecast"]:
        words = "{peak_c:.1f} ± {peak_sd_c:.1f} °C at {time_s:g} s".format(**forecast)
        facts.append(Fact("Predicted peak", words))
    if prospect:
        facts += _planned_burn(prospect["planned"], summary.get("places", {}))
    return Description(
        warnings=summary["warnings"],
        notes=prospect.get("notes", ()),
        facts=facts,
        details=[*setting_facts(summary), method_fact(summary), computing_fact(summary)],
        tables={"burns": _burns(prospect["scenarios"])} if prospect else {},
    )


def _planned_burn(burn: Summary, positions_lps_mm: Summary) -> list[Fact]:
    mean, low, high = (millilitres(burn["volume_ml"][key]) for key in ("mean", "low", "high"))
    facts = [Fact("Predicted zone", [Marked(f"{mean} ml", STRONG), f" (95% band {low} to {high})"])]
    if coverage := burn["coverage"]:
        share = Marked(f"{coverage['mean']:.0%}", STRONG)
        band = " ({low:.0%} to {high:.0%}); chance of 95% or more: ".format(**coverage)
        facts.append(Fact("Target covered", [share, band, _chance(burn["chance_covered"])]))
    for point in burn["limits"]:
        text: list[str | Marked] = [
            "peak {mean:.1f} °C ({low:.1f} to {high:.1f})".format(**point["peak_c"])
        ]
        if (chance := point["chance"]) is not None:
            text += (
                f"; chance of exceeding {point['limit_c']:g} °C: ",
                _risk(chance, _chance(chance)),
            )
        facts.append(Fact(point["name"], text, positions_lps_mm.get(point["name"])))
    return facts


def _burns(burns: list[Summary]) -> Table:
    by_power: dict[float, list[Summary]] = {}
    for burn in sorted(burns, key=lambda burn: (burn["power_factor"], burn["length_factor"])):
        by_power.setdefault(burn["top_w"], []).append(burn)
    lengths = [f"{burn['length_s']:.0f} s" for burn in next(iter(by_power.values()))]
    rows = [[f"{watts:.3g} W", *map(_burn_cell, row)] for watts, row in by_power.items()]
    key = "Zone in ml" if burns[0]["chance_covered"] is None else "% chance of covering the target"
    if _highest_risk(burns[0]) is not None:
        key += " / % chance of exceeding the limit most at risk"
    return Table(["Power", *lengths], rows, f"{key}. The planned burn is underlined.")


def _burn_cell(burn: Summary) -> Text:
    covered, risk = burn["chance_covered"], _highest_risk(burn)
    gain = millilitres(burn["volume_ml"]["mean"]) if covered is None else _percent(covered)
    is_planned = burn["power_factor"] == burn["length_factor"] == 1
    cell: list[str | Marked] = [Marked(gain, CHOSEN) if is_planned else gain]
    return cell if risk is None else [*cell, " / ", _risk(risk, _percent(risk))]


def _highest_risk(burn: Summary) -> float | None:
    chances = (point["chance"] for point in burn["limits"] if point["chance"] is not None)
    return max(chances, default=None)


def _percent(chance: float) -> str:
    """Without its unit, for a narrow table."""
    resolved = min(max(chance, _RESOLVED), 1 - _RESOLVED)
    return "<" * (chance < resolved) + ">" * (chance > resolved) + f"{100 * resolved:.0f}"


def _chance(chance: float) -> str:
    return _percent(chance).replace("<", "under ").replace(">", "over ") + "%"


def _risk(chance: float, words: str) -> str | Marked:
    return words if chance < _SLIGHT else Marked(words, ALARM if chance >= 0.5 else DOUBT)
