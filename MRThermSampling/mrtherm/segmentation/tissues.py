"""Segment an image inside a mask, with the lesion marked by the user."""

from __future__ import annotations

import numpy as np

from mrtherm.errors import InputError
from mrtherm.progress import Progress, silent
from mrtherm.segmentation.masks import brain_mask, on_grid
from mrtherm.segmentation.mixture import classify
from mrtherm.study import checks
from mrtherm.study.checks import Plausible
from mrtherm.study.geometry import Volume

_SMOOTHING = Plausible(0, 10)
_BRAIN = ("csf", "grey matter", "white matter", "enhancing")


def segment(
    volume: Volume,
    *,
    mask: Volume | None = None,
    lesion: Volume | None = None,
    classes: int = 3,
    smoothing: float = 0.2,
    iterations: int = 5,
    progress: Progress = silent,
) -> Volume:
    """Labels 1 to `classes` from dark to bright, and 0 outside the `mask` (default: a rough brain).

    In a T1 image of the brain, three classes are CSF, grey matter and white matter. The `lesion`
    is left out of the fit and gets the next label. Both masks may lie on any grid.
    """
    image, grid = checks.instance("volume", volume, Volume).array, volume.grid
    classes = checks.whole("classes", classes, 2, 16)
    smoothing = _SMOOTHING("smoothing", smoothing)
    iterations = checks.whole("iterations", iterations, 1, 1000)
    if np.iscomplexobj(image):
        image = np.abs(image)
    inside = brain_mask(image, grid) if mask is None else on_grid("mask", mask, grid)
    marked = np.zeros_like(inside) if lesion is None else on_grid("lesion", lesion, grid)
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
    return Volume(labels, grid)


def class_names(classes: int, *, lesion: bool) -> dict[int, str]:
    """What each label usually is, in a T1 image of the brain alone."""
    names = _BRAIN[:classes] if classes in (3, 4) else [f"class {n + 1}" for n in range(classes)]
    return dict(enumerate([*names, "lesion"] if lesion else names, start=1))
