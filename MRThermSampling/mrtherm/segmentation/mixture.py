"""A Gaussian mixture with a Markov random field, started by k-means and fitted by EM."""

from __future__ import annotations

from itertools import pairwise, product

import numpy as np

from mrtherm.errors import InputError
from mrtherm.progress import Progress, silent

_STRAY_SHARE = 1e-3
_SWEEPS = 2
"""Passes of iterated conditional modes in each step of EM."""


def k_means(values: np.ndarray, classes: int) -> np.ndarray:
    """Each value's class, darkest first.

    The means start evenly spread over the range, as in Atropos. If a few stray voxels then claim a
    class, they start again over the bulk of it.
    """
    ordered = np.sort(values)
    for trimmed in (0, len(ordered) // 200):
        cuts, counts = _lloyd(ordered, classes, ordered[trimmed], ordered[-1 - trimmed])
        if counts.min() > _STRAY_SHARE * len(ordered):
            break
    if not counts.all():
        raise InputError(
            f"The image inside the mask does not have {classes} distinct levels of brightness."
        )
    return np.searchsorted(cuts, values)


def _lloyd(
    ordered: np.ndarray, classes: int, low: float, high: float
) -> tuple[np.ndarray, np.ndarray]:
    """The thresholds between classes, and their sizes. A class is a run of the sorted values."""
    sums = np.concatenate([[0.0], np.cumsum(ordered, dtype=float)])
    means = low + (high - low) * (np.arange(classes) + 0.5) / classes
    for _ in range(500):
        cuts = (means[:-1] + means[1:]) / 2
        below = np.searchsorted(ordered, cuts.astype(ordered.dtype), "right")
        ends = np.concatenate([[0], below, [len(ordered)]])
        counts = np.diff(ends)
        moved = np.where(counts > 0, np.diff(sums[ends]) / np.maximum(counts, 1), means)
        if np.array_equal(moved, means):
            break
        means = moved
    return cuts, counts


def classify(
    image: np.ndarray,
    mask: np.ndarray,
    spacing_mm: tuple[float, ...],
    *,
    classes: int,
    smoothing: float,
    iterations: int,
    progress: Progress = silent,
) -> np.ndarray:
    """Labels from 1, in order of mean brightness, and 0 outside the mask."""
    # Voxels of one parity are not neighbours, so each group can be updated at once.
    padded = np.pad(mask, 1)
    parity = np.argwhere(padded) % 2 @ (1, 2, 4)
    order = np.argsort(parity, kind="stable")
    where = np.flatnonzero(padded)[order]
    ends = np.searchsorted(parity[order], np.arange(9))
    values = image[mask][order].astype(float)
    values = ((values - values.mean()) / (values.std() or 1)).astype(np.float32)
    neighbours = _neighbours(padded.shape, spacing_mm)

    labels = np.zeros(padded.size, np.uint8)
    labels[where] = k_means(values, classes) + 1
    names = np.arange(1, classes + 1, dtype=np.uint8)[:, None]
    membership = (labels[where] == names).astype(np.float32)
    confidence = 0.0
    for iteration in range(iterations):
        progress(iteration / iterations, "Segmenting")
        sizes = membership.sum(axis=1, keepdims=True, dtype=float) + 1e-9
        means = (membership @ values)[:, None] / sizes
        squares = (values - means.astype(np.float32)) ** 2
        variances = (membership * squares).sum(axis=1, keepdims=True, dtype=float) / sizes + 1e-6
        evidence = (-squares / (2 * variances) - np.log(variances) / 2).astype(np.float32)
        for start, stop in [*pairwise(ends)] * _SWEEPS:
            score, voxels = evidence[:, start:stop].copy(), where[start:stop]
            for offset, weight in neighbours:
                score += np.float32(smoothing * weight) * (labels[voxels + offset] == names)
            labels[voxels] = score.argmax(axis=0) + 1
            odds = np.exp(score - score.max(axis=0))
            membership[:, start:stop] = odds / odds.sum(axis=0)
        # Beyond this point EM only widens one class to take in the voxels of mixed tissue.
        earlier, confidence = confidence, float(membership.max(axis=0).mean(dtype=float))
        if confidence <= earlier:
            break
    by_brightness = np.concatenate([[0], means.ravel().argsort().argsort() + 1]).astype(np.uint8)
    return by_brightness[labels.reshape(padded.shape)[1:-1, 1:-1, 1:-1]]


def _neighbours(shape: tuple[int, ...], spacing_mm: tuple[float, ...]) -> list[tuple[int, float]]:
    """The 26 neighbours as steps in the flat array, weighted by one over their distance in mm."""
    strides = (shape[1] * shape[2], shape[2], 1)
    return [
        (int(np.dot(step, strides)), 1 / float(np.linalg.norm(np.multiply(step, spacing_mm))))
        for step in product((-1, 0, 1), repeat=3)
        if any(step)
    ]
