"""`report.html`: one self-contained page about a result."""

from __future__ import annotations

from mrtherm.pipeline.evaluation import Evaluation
from mrtherm.pipeline.planning import Plan
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.report.evaluation_page import evaluation_page
from mrtherm.report.made_from import without_input_names
from mrtherm.report.plan_page import plan_page
from mrtherm.report.reconstruction_page import reconstruction_page
from mrtherm.report.summary import shown_summary


def report_html(result: Plan | Evaluation) -> str:
    summary = shown_summary(result)
    summary["warnings"] = [without_input_names(text, result.study) for text in summary["warnings"]]
    if isinstance(result, Evaluation):
        return evaluation_page(result, summary).html()
    if isinstance(result, Reconstruction):
        return reconstruction_page(result, summary).html()
    return plan_page(result, summary).html()
