"""`report.html`: one self-contained page about a result."""

from __future__ import annotations

from mrtherm.pipeline.evaluation import Evaluation
from mrtherm.pipeline.planning import Plan
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.report.evaluation_page import evaluation_page
from mrtherm.report.plan_page import plan_page
from mrtherm.report.reconstruction_page import reconstruction_page


def report_html(result: Plan | Evaluation) -> str:
    if isinstance(result, Evaluation):
        return evaluation_page(result).html()
    if isinstance(result, Reconstruction):
        return reconstruction_page(result).html()
    return plan_page(result).html()
