"""What a temperature rests on, in words: the reliable voxels, the drift and the unheated frames."""

from __future__ import annotations

from mrtherm.doubt import Doubt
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
}
"""How every view marks each reason. None is a colour of heating or of cooling."""


def reliability_facts(summary: Summary) -> list[Fact]:
    """Of a summary, or of the live status's frame. Those of earlier releases have none."""
    if "reliability" not in summary:
        return []
    share, doubts = summary["reliability"]["share"], summary["reliability"]["doubts"]
    text: list[str | Marked] = [Marked(percent(share), STRONG), " of the tissue"]
    for n, name in enumerate(sorted(doubts, key=doubts.get, reverse=True)):
        reason = Doubt[name.upper()]
        text += "; " if n else ". Doubtful: ", Marked(reason.words, DOUBT_COLOURS[reason])
        text.append(f" ({percent(doubts[name])})")
    return [Fact("Reliable", text)]


def drift_facts(summary: Summary) -> list[Fact]:
    """Likewise."""
    if not (drift := summary.get("drift")):
        return []
    if drift["fitted_to"] is None:
        return [Fact("B0 drift", "none was removed, so any drift reads as temperature")]
    reference = "the tissue itself" if drift["fitted_to"] == "tissue" else "the reference ROI"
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
