"""Rigid motion and breathing in words. A scan that lay still has none."""

from __future__ import annotations

from mrtherm.constants import STILL_MM_OR_DEG
from mrtherm.wording.text import Fact, Summary


def motion_facts(summary: Summary) -> list[Fact]:
    """Of a summary. With several planes, they give the largest motion and the fewest breaths."""
    causes, facts = {finding["cause"] for finding in summary["findings"]}, []
    planes = summary.get("motion", ())
    mm, degrees = (
        max((p[key] for p in planes), default=0) for key in ("largest_mm", "largest_deg")
    )
    if max(mm, degrees) >= STILL_MM_OR_DEG:
        words = f"up to {mm:.1f} mm and {degrees:.1f}° were fitted and taken out"
        facts.append(Fact("Motion", words + ", but there may be more" * ("motion" in causes)))
    if planes := summary.get("breathing"):
        mm, breaths = (
            max(p["largest_mm"] for p in planes),
            min(p["baseline_breaths"] for p in planes),
        )
        words = f"up to {mm:.1f} mm were followed, {_learnt_from(breaths)}"
        facts.append(Fact("Breathing", words + ", but there may be more" * ("breathing" in causes)))
    return facts


def live_breathing_facts(frame: Summary) -> list[Fact]:
    """Of the live status's frame."""
    if not (breathing := frame.get("breathing")):
        return []
    where = f"the organ lies {breathing['displacement_mm']:.1f} mm from its baseline position"
    return [Fact("Breathing", f"{where}, {_learnt_from(breathing['baseline_breaths'])}")]


def _learnt_from(breaths: float) -> str:
    return f"as learnt from {breaths:.1f} breaths"
