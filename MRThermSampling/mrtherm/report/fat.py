"""The report's picture of a plane's fat fraction."""

from __future__ import annotations

import numpy as np

from mrtherm.doubt import Doubt
from mrtherm.mr.noise import tissue_mask
from mrtherm.pipeline.histories import PlaneOutcome
from mrtherm.pipeline.reconstruction import Reconstruction
from mrtherm.report.layers import Layer
from mrtherm.report.page import Page
from mrtherm.report.slices import Slices


def add_fat_fraction(page: Page, plane: Reconstruction | PlaneOutcome, slices: Slices) -> None:
    """If it has one. Of the doubts, only a swap is a doubt about this map."""
    if (fraction := plane.fat_fraction) is None:
        return
    percent = np.where(tissue_mask(plane.baseline) | (fraction > 0), 100 * fraction, np.nan)
    swapped = np.where(plane.peak_doubt == Doubt.SWAPPED, plane.peak_doubt, 0)
    page.figure(
        "Fat's share of the baseline's signal. Heat turns the phase of water alone, so where "
        "there is too little of it the temperature is not known.",
        slices.whole().draw([Layer("Fat fraction (%)", percent, "cividis", 0, 100, doubt=swapped)]),
    )
