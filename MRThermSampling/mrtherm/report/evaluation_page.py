"""The report of an evaluation."""

from __future__ import annotations

from mrtherm.pipeline.evaluation import Evaluation, Run
from mrtherm.pipeline.planning import mu_ranges
from mrtherm.report import curves
from mrtherm.report.made_from import add_made_from, main_facts
from mrtherm.report.page import Page, number
from mrtherm.report.plan_page import scan_in_words

RUN_HEADER = ("Strategy", "Method", "Lines", "RMSE (°C)", "Largest error (°C)", "Within 1.96 SD")


def evaluation_page(evaluation: Evaluation) -> Page:
    page = Page("Strategies compared", evaluation.warnings)
    reference = f"the {curves.REFERENCE_NAMES[evaluation.reference]}"
    errors = evaluation.runs[0].errors
    if errors and errors.noise_c:
        reference += f", whose own noise of {errors.noise_c:.2f} °C is in every RMSE"
    page.facts(
        {"Scan": scan_in_words(evaluation.study), "Compared with": reference}
        | main_facts(evaluation.study)
    )
    page.heading("Error")
    if errors:
        page.figure(
            "Over the heated voxels of all frames. 0 lines is the prior.",
            curves.draw_errors_against_lines(evaluation),
        )
    else:
        page.text("The reference shows no heating, so there is no error to measure.")
    page.table(RUN_HEADER, map(run_cells, evaluation.runs))
    tissues = [t for t, (low, high) in mu_ranges(evaluation.study).items() if low < high]
    if tissues:
        page.heading("Convergence of μ")
    for tissue in tissues:
        page.figure(
            f"{tissue}: μ and its variance after the last frame.",
            curves.draw_mu_against_lines(evaluation, tissue),
        )
    add_made_from(page, evaluation.study)
    return page


def run_cells(run: Run) -> tuple[str, ...]:
    key, errors = (run.strategy, run.method, str(run.lines)), run.errors
    if errors is None:
        return (*key, *[number(None)] * 3)
    return (*key, number(errors.rmse_c), number(errors.max_c), f"{errors.covered:.0%}")
