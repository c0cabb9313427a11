"""A reconstruction in words: the peak, the ablation, the limit points, and their caveats."""

from __future__ import annotations

from mrtherm.wording.cautions import warnings_and_notes
from mrtherm.wording.found import cold_in, fat_share_in, heat_in, limit_verdict, start_c
from mrtherm.wording.motion import motion_facts
from mrtherm.wording.reasons import MODEL_ONLY
from mrtherm.wording.reliability import (
    drift_facts,
    of_the_tissue,
    reliability_facts,
    unheated_facts,
)
from mrtherm.wording.run import (
    REFERENCE_NAMES,
    computing_fact,
    method_fact,
    sampling_fact,
    setting_facts,
)
from mrtherm.wording.text import (
    ALARM,
    DOUBT,
    STRONG,
    Description,
    Fact,
    Marked,
    Summary,
    Table,
    Verdict,
    millilitres,
    number,
    percent,
)
from mrtherm.wording.verdict import COOLING, NO_HEATING, verdict_of

VERDICT_WORDS: dict[str, str | Marked] = {
    "passed": Marked("exceeded", ALARM),
    "may have passed": Marked("may have exceeded", ALARM),
    "not known": Marked("not known", DOUBT),
    "stayed below": "stayed below",
}
"""How each stored verdict on a limit is shown, since "passed" reads as good news."""
MAY_BE_MORE, NOT_MONITORED = Marked("may be more", DOUBT), Marked("not monitored", ALARM)
DOUBTFUL = Marked("doubtful", DOUBT)

_DOSE_NAMES = {"arrhenius": "Arrhenius", "cem43": "CEM43"}


def describe_reconstruction(summary: Summary) -> Description:
    """With a laser it has the table "attenuation"."""
    verdict = verdict_of(summary)
    facts = [
        *_peaks(summary),
        *_model_only(summary["settings"]["method"]),
        *setting_facts(summary),
        *_first_plane(summary, verdict),
        *(_plane(plane, n) for n, plane in enumerate(summary.get("more_planes", ()), 2)),
        *_volume(summary.get("volume")),
        *map(_limit, summary["limits"]),
        *map(_probe, summary.get("probes", ())),
        *motion_facts(summary),
        *_gas(summary.get("bubble")),
        *reliability_facts(summary),
        *drift_facts(summary),
        *unheated_facts(summary),
        *_errors(summary["comparison"]),
    ]
    details = [sampling_fact(summary), method_fact(summary)]
    if shares := summary.get("absorbed_w_per_w"):
        watts = ", ".join(map(number, shares))
        details.append(Fact("Absorbed", f"{watts} W for each watt given, in the fitted model"))
    warnings, notes = warnings_and_notes(summary, verdict)
    return Description(
        verdict=verdict,
        warnings=warnings,
        notes=notes,
        facts=facts,
        details=[*details, computing_fact(summary)],
        tables={"attenuation": _attenuation(summary)} if summary["mu_per_m"] else {},
    )


def _reading(peak: Summary) -> str:
    return "{temperature_c:.1f} ± {sd_c:.2g} °C".format(**peak)


def _peaks(summary: Summary) -> list[Fact]:
    """The hottest reading, any weaker heat that lasts, and any cooling."""

    def fact(label: str, peak: Summary, remark: str = "", *, is_found: bool = True) -> Fact:
        text: list[str | Marked] = [Marked(_reading(peak), STRONG) if is_found else _reading(peak)]
        text.append(" at {time_s:.4g} s (frame {frame})".format(**peak))
        if is_found and (start := start_c(summary)) is not None:
            change_c = peak["temperature_c"] - start
            text.append(f", a {'rise' if change_c > 0 else 'fall'} ΔT of {abs(change_c):.1f} °C")
        if not peak.get("is_reliable", True):
            text += ", but ", DOUBTFUL, ", as every reading is"
        return Fact(label, [*text, remark], peak["position_lps_mm"], peak["frame"])

    peak, heat, cold = summary["peak"], heat_in(summary), cold_in(summary)
    cooling = [fact("Coldest", cold, f", at {_place(cold)}")] if cold else []
    if heat is None:
        remark = ", which is within the noise" * peak.get("is_reliable", True)
        return [*cooling, fact("Peak", peak, remark, is_found=False)]
    if heat is peak:
        return [fact("Peak", peak), *cooling]
    lasting = fact("Sustained ΔT", heat, f", at {_place(heat)}")
    return [lasting, fact("Peak", peak, ", which is brief or unsure", is_found=False), *cooling]


def _model_only(method: str) -> list[Fact]:
    words = f"The {method} method shows no heating that the model does not predict."
    return [Fact("Model only", words)] if method in MODEL_ONLY else []


def _ablated(dose: Summary, remark: str = "", *, is_heated: bool = True) -> list[str | Marked]:
    """Where nothing was heated, the verdict gives the doubts that still matter."""
    volume, low, high = (millilitres(dose[f"volume{end}_ml"]) for end in ("", "_low", "_high"))
    band = f" (95% band {low} to {high})" * (high != "0")
    text: list[str | Marked] = [Marked(f"{volume} ml", STRONG), band, remark]
    if not is_heated:
        return [*text, ", from readings that are within the noise" * (high != "0")]
    if dose["too_sparse"] or dose.get("may_read_low"):
        text += ", but ", MAY_BE_MORE, ": the frames are too few to rely on" * dose["too_sparse"]
    return [*text, doubtful_beside(dose)]


def doubtful_beside(dose: Summary) -> str:
    """To follow an ablated volume: that of a `dose`, or of the live status's frame."""
    if not (doubtful_ml := dose.get("doubtful_ml")):
        return ""
    return f"; another {millilitres(doubtful_ml)} ml at the heating is doubtful, and may be ablated"


def _first_plane(summary: Summary, verdict: Verdict) -> list[Fact]:
    dose = summary["dose"]
    where = " in the image" if summary.get("volume") else ""
    where = " in the first plane" if summary.get("more_planes") else where
    remark = f"{where}, by {_DOSE_NAMES[dose['measure']]}"
    if summary.get("start_is_lethal"):
        words = f"the starting {start_c(summary):g} °C alone is a lethal dose"
        volume = f"{millilitres(dose['volume_ml'])} ml, which is no sign of heating"
        zone = Fact("Ablation zone", f"{volume}: {words}")
    else:
        only_cools = verdict.outcome == COOLING and verdict.is_trusted
        is_heated = verdict.outcome != NO_HEATING and not only_cools
        zone = Fact("Ablation zone", _ablated(dose, remark, is_heated=is_heated))
    return [zone, *_coverage("Target covered", dose["target"], "imaged")]


def _plane(plane: Summary, plane_number: int) -> Fact:
    """Of an entry of `more_planes`. Planes count from 1."""
    name = f"{plane['name']}: " if plane["name"] else ""
    readings = {"peak": heat_in(plane), "coldest": cold_in(plane)}
    found = [f"{kind} {_reading(r)} at {r['time_s']:.4g} s" for kind, r in readings.items() if r]
    text = [f"{name}{', '.join(found) or 'no heating stands out'}, ablated "]
    share, fat = plane.get("reliability", {}).get("share"), fat_share_in(plane)
    reliable = "" if share is None else f"; {percent(share)}{of_the_tissue(fat)} is reliable"
    reliable += f", and {percent(fat)} is fat" * bool(fat)
    return Fact(f"Plane {plane_number}", [*text, *_ablated(plane["dose"]), reliable])


def _volume(volume: Summary | None) -> list[Fact]:
    """Of the ablation on the 3D grid around the imaged planes."""
    if not volume:
        return []
    share, peak = volume["seen_share"], volume["peak"]
    seen = "" if share is None else f", {share:.0%} of it seen and the rest inferred"
    return [
        Fact("Peak in 3D", f"{_reading(peak)} at {peak['time_s']:.4g} s"),
        Fact("Ablation in 3D", _ablated(volume["dose"], seen)),
        *_coverage("Covered in 3D", volume["dose"]["target"], "modelled"),
    ]


def _coverage(label: str, target: Summary | None, known_as: str) -> list[Fact]:
    """Only the part of the target that is `known_as` imaged or modelled counts."""
    if not target:
        return []
    whole = f"{millilitres(target['volume_ml'])} ml"
    if target["coverage"] is None:
        return [Fact(label, [Marked("not known", DOUBT), f": none of its {whole} is {known_as}"])]
    if target["imaged_share"] < 0.995:
        whole = f"its {known_as} part, which is {target['imaged_share']:.0%} of {whole}"
    return [Fact(label, [Marked(f"{target['coverage']:.0%}", STRONG), f" of {whole}"])]


def point_fact(point: Summary, text: list[str | Marked]) -> Fact:
    """It leads to the limit point or probe, in the frame in which it reached its limit."""
    frame = point.get("first_frame") if point.get("plane", 1) == 1 else None
    return Fact(point["name"], text, point["position_lps_mm"], frame)


def _limit(point: Summary) -> Fact:
    verdict = limit_verdict(point)
    text: list[str | Marked]
    if point["peak_c"] is None:
        text = [NOT_MONITORED]
    elif not point.get("has_reading", True):
        text = ["no reading"]
    else:
        text = [f"{'predicted ' * point.get('predicted', False)}peak {point['peak_c']:.1f} °C"]
    if point["limit_c"] is not None:
        text.append(f", limit {point['limit_c']:g} °C")
    return point_fact(point, [*text, ": ", VERDICT_WORDS[verdict]] if verdict else text)


def _probe(probe: Summary) -> Fact:
    if not probe["compared"]:
        return point_fact(probe, [Marked("not compared", DOUBT)])
    words = "bias {bias_c:+.2f} °C, RMS {rms_c:.2f} °C, {covered:.0%} within the band"
    return point_fact(probe, [words.format(**probe), ", of a prediction" * probe["predicted"]])


def _gas(bubble: Summary | None) -> list[Fact]:
    if not bubble:
        return []
    words = "a bubble from {from_s:.4g} to {until_s:.4g} s, of up to {radius_mm:.1f} mm radius"
    return [
        Fact("Gas", f"{words.format(**bubble)}, at {_place(bubble)}", bubble["position_lps_mm"])
    ]


def _place(found: Summary) -> str:
    return "LPS ({:.1f}, {:.1f}, {:.1f}) mm".format(*found["position_lps_mm"])


def _errors(comparison: Summary) -> list[Fact]:
    """Against each reference that shows heating."""
    facts = []
    for name, errors in comparison.items():
        if errors["rmse_c"] is not None:
            words = "RMSE {rmse_c:.2f} °C, largest error {max_c:.2f} °C"
            words += "; its own noise is {noise_c:.2f} °C" if errors["noise_c"] else ""
            facts.append(Fact(f"Against the {REFERENCE_NAMES[name]}", words.format(**errors)))
    return facts


def _attenuation(summary: Summary) -> Table:
    """Each tissue's optical μ: its prior range, the fit, and the value by each reference."""
    titles = {"truth": "True", "prf": "Globally best"}
    references = {
        titles[k]: c["mu_per_m"] for k, c in summary["comparison"].items() if c["mu_per_m"]
    }
    rows = []
    for tissue, posterior in summary["mu_per_m"].items():
        prior = summary["prior_mu_per_m"][tissue]
        span = "{low:g} to {high:g}" if prior["low"] < prior["high"] else "{low:g}"
        fitted = "{mean:.1f} ± {sd:.1f}".format(**posterior)
        others = (number(mu_per_m.get(tissue), 1) for mu_per_m in references.values())
        rows.append([tissue, span.format(**prior), fitted, *others])
    return Table(["μ (1/m)", "Prior", "Posterior", *references], rows)
