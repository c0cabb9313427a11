"""What a temperature rests on, in words: reliable voxels, fat, drift and unheated frames."""

from __future__ import annotations

from mrtherm.doubt import Doubt
from mrtherm.wording.found import fat_share_in
from mrtherm.wording.text import STRONG, Fact, Marked, Summary, percent

DOUBT_COLOURS = {
    Doubt.NO_SIGNAL: "#90969f",
    Doubt.VARIED: "#2fae60",
    Doubt.MAGNITUDE: "#b0f030",
    Doubt.ROUGH: "#20e8c0",
    Doubt.WRAP: "#e0e0f4",
    Doubt.ERRATIC: "#ffb0e0",
    Doubt.DRIFT: "#8f9f40",
    Doubt.NOT_COMPUTED: "#c8b090",
    Doubt.FAT: "#8a6844",
    Doubt.SWAPPED: "#b8a0ff",
    Doubt.MOVED: "#0c8078",
}
"""How every view marks each reason. None is a colour of heating or of cooling."""

_DRIFT_REFERENCES = {
    "tissue": "the tissue itself",
    "cold_region": "the reference ROI",
    "fat": "fat",
}


def of_the_tissue(fat_share: float) -> str:
    """To follow a reliable or a doubtful share, which leave fat out."""
    return " of the tissue" + " that is not fat" * bool(fat_share)


def reliability_facts(summary: Summary) -> list[Fact]:
    """Of a summary, or of the live status's frame. Those of earlier releases have none."""
    if "reliability" not in summary:
        return []
    share, doubts = summary["reliability"]["share"], summary["reliability"]["doubts"]
    text: list[str | Marked] = [
        Marked(percent(share), STRONG),
        of_the_tissue(fat_share_in(summary)),
    ]
    for n, name in enumerate(sorted(doubts, key=doubts.get, reverse=True)):
        reason = Doubt[name.upper()]
        text += "; " if n else ". Doubtful: ", Marked(reason.words, DOUBT_COLOURS[reason])
        text.append(f" ({percent(doubts[name])})")
    return [Fact("Reliable", text), *_fat_facts(summary.get("fat"))]


def _fat_facts(fat: Summary | None) -> list[Fact]:
    if not fat:
        return []
    mean = f"The mean fat fraction is {percent(fat['mean_fraction'])}"
    if not fat["share"]:
        return [Fact("Fat", f"all tissue has enough water to be read. {mean}")]
    key = Marked(Doubt.FAT.words, DOUBT_COLOURS[Doubt.FAT])
    share = Marked(percent(fat["share"]), STRONG)
    return [Fact("Fat", [share, " of the tissue has ", key, f", and is not seen. {mean}"])]


def drift_facts(summary: Summary) -> list[Fact]:
    """Likewise."""
    if not (drift := summary.get("drift")):
        return []
    if drift["fitted_to"] is None:
        return [Fact("B0 drift", "none was removed, so any drift reads as temperature")]
    reference = _DRIFT_REFERENCES[drift["fitted_to"]]
    mean, largest = (f"{round(drift[key], 1) + 0.0:+.1f} °C" for key in ("mean_c", "largest_c"))
    size = f"as much as {mean} on average, and {largest} in places"
    size = size if abs(drift["largest_c"]) >= 0.1 else "under 0.1 °C"
    return [Fact("B0 drift", f"removed {size}; {drift['order']}, fitted to {reference}")]


def drift_notes(summary: Summary) -> list[str]:
    if summary.get("drift", {}).get("fitted_to") != "tissue":
        return []
    return [
        "Uniform warming would look the same as drift. To settle that, name a reference that keeps "
        "its temperature (--cold-region), or remove no drift (--drift none)."
    ]


def unheated_facts(summary: Summary) -> list[Fact]:
    if (count := summary.get("unheated_frames")) is None:
        return []
    baseline = summary["made_from"]["settings"]["baseline_frames"]
    if count > baseline["value"]:
        words = f"the first {count} frames, as found; they show how the scan varies without heat"
    elif baseline["origin"] == "assumed":
        words = "the first frame, as assumed"
    else:
        words = f"the first {count} frames, as given" if count > 1 else "the first frame, as given"
    return [Fact("Unheated", words)]
