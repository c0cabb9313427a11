"""The summary from which a result is worded."""

from __future__ import annotations

from mrtherm.pipeline.evaluation import Evaluation
from mrtherm.pipeline.planning import Plan
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.report.stored_summary import summary
from mrtherm.wording.text import Summary


def shown_summary(result: Plan | Evaluation, stored: Summary | None = None) -> Summary:
    """What `summary.json` holds, which may be given as `stored`, and what only the views need."""
    shown = dict(stored or summary(result))
    if isinstance(result, Reconstruction):
        points = zip(shown["limits"], result.limits, strict=True)
        shown["limits"] = [point | {"has_reading": bool(h.standing)} for point, h in points]
    elif shown.get("prospect"):
        shown["places"] = {point.name: point.position_lps_mm for point in result.study.limits}
    return shown
