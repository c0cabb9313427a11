"""Segment an image inside a mask, with the lesion marked by the user."""

from __future__ import annotations

import logging

import numpy as np

from mrtherm.errors import InputError
from mrtherm.progress import Progress, silent
from mrtherm.segmentation.masks import brain_mask, on_grid
from mrtherm.segmentation.mixture import classify
from mrtherm.segmentation.naming import doubts
from mrtherm.segmentation.shading import bias_field
from mrtherm.study import checks
from mrtherm.study.checks import Plausible
from mrtherm.study.geometry import Volume

_SMOOTHING = Plausible(0, 10)
_SLIGHT_SHADING = 1.2
"""Of the field's 95th to its 5th percentile. N4 finds 1.1 in a template that has no shading."""


def segment(
    volume: Volume,
    *,
    mask: Volume | None = None,
    lesion: Volume | None = None,
    classes: int = 3,
    smoothing: float = 0.2,
    iterations: int = 5,
    correct_shading: bool | None = None,
    progress: Progress = silent,
) -> Volume:
    """Tissue labels from 1 up, dark to bright, and 0 outside the mask.

    In a T1 image of the brain, three classes are CSF, grey matter and white matter. If they cannot
    be those three, the logger "mrtherm" warns of it.

    Args:
        volume: The image.
        mask: What to segment, on any grid. None finds the brain roughly.
        lesion: A mask on any grid. It is left out of the fit and gets the next label.
        classes: How many tissues to tell apart.
        smoothing: How strongly a voxel is drawn to its neighbours' label. 0 is not at all.
        iterations: How many rounds of fitting and labelling there are.
        correct_shading: Whether to take out the coil's shading. None does so if it is strong and no
            mask is given.
        progress: Is told the share done and the activity.
    """
    image, grid = checks.instance("volume", volume, Volume).array, volume.grid
    classes = checks.whole("classes", classes, 2, 16)
    smoothing = _SMOOTHING("smoothing", smoothing)
    iterations = checks.whole("iterations", iterations, 1, 1000)
    if np.iscomplexobj(image):
        image = np.abs(image)
    inside = brain_mask(image, grid) if mask is None else on_grid("mask", mask, grid)
    marked = np.zeros_like(inside) if lesion is None else on_grid("lesion", lesion, grid)
    corrected = False
    if mask is None if correct_shading is None else checks.flag("correct_shading", correct_shading):
        progress(0.0, "Measuring the shading")
        field = bias_field(image, inside & ~marked, grid)
        low, high = np.percentile(field[inside], (5, 95))
        if corrected := bool(correct_shading or high > _SLIGHT_SHADING * low):
            image = image / field
            if mask is None:  # The first guess lost what the shading made too dim or too bright.
                inside = brain_mask(image, grid)
    healthy = inside & ~marked
    if healthy.sum() < 10 * classes:
        raise InputError(
            f"The mask leaves only {healthy.sum()} voxels outside the lesion to segment."
        )
    if not np.isfinite(image[healthy]).all():
        raise InputError("The image holds NaN or infinite values inside the mask.")
    labels = classify(
        image,
        healthy,
        grid.spacing_mm,
        classes=classes,
        smoothing=smoothing,
        iterations=iterations,
        progress=progress,
    )
    labels[marked] = classes + 1
    for doubt in doubts(labels, classes, shading_corrected=corrected):
        logging.getLogger("mrtherm").warning(doubt)
    return Volume(labels, grid)
