"""A live run's newest frame in words. It is the `frame` of the status, as docs/live.md has it."""

from __future__ import annotations

from mrtherm.wording.found import fat_share_in
from mrtherm.wording.reasons import MOSTLY_DOUBTFUL
from mrtherm.wording.text import Summary, millilitres, percent


def denial(frame: Summary) -> str:
    """What stands in place of a peak that is not clear of the noise. Otherwise nothing."""
    if frame.get("peak_is_clear", True):
        return ""
    is_doubted = any(finding["may_read_low"] for finding in frame["findings"])
    if is_doubted or not frame["lines"] or frame["reliability"]["share"] < MOSTLY_DOUBTFUL:
        return "heating may be missed"
    shows = f"a local rise of {frame['detectable_rise_c']:.1f} °C would show"
    return f"no heating found ({shows}{', but fat is not seen' * bool(fat_share_in(frame))})"


def figures_in_brief(frame: Summary) -> list[str]:
    """For one line of a terminal. What is as it should be is left out."""
    parts = [denial(frame) or f"peak {frame['peak_c']:.1f} °C"]
    if frame.get("coldest_c") is not None:
        parts.append(f"coldest {frame['coldest_c']:.1f} °C")
    parts.append(f"{millilitres(frame['ablated_ml'])} ml ablated")
    if doubtful_ml := frame.get("doubtful_ml"):
        parts[-1] += f" and {millilitres(doubtful_ml)} ml doubtful"
    if (share := frame.get("reliability", {}).get("share", 1.0)) <= 0.99:
        parts.append(f"{percent(share)} reliable")
    if breathing := frame.get("breathing"):
        parts.append(f"breathing {breathing['displacement_mm']:.1f} mm")
    return parts
