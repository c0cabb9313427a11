"""What the classes are, judged by their sizes, since brightness alone does not say."""

from __future__ import annotations

import numpy as np

_BRAIN = ("csf", "grey matter", "white matter", "enhancing")
_LEAST_TISSUE_SHARE = 0.15
"""Grey and white matter are each a third of a brain or more. Under half of that is neither."""
_MOST_CSF_SHARE = 0.3


def class_names(classes: int, *, lesion: bool, labels: np.ndarray | None = None) -> dict[int, str]:
    """What each label usually is in a T1 image of the brain, or given the `labels`, can be."""
    names = [f"class {n + 1}" for n in range(classes)]
    if classes in (3, 4):
        names = list(_BRAIN[:classes])
        if labels is not None:
            shares = _shares(labels, classes)
            if shares[0] > _MOST_CSF_SHARE:
                names[0] = "csf and dim brain"
            if shares[2] < _LEAST_TISSUE_SHARE:
                names[1:3] = ["grey and white matter", "bright tissue"]
            elif shares[1] < _LEAST_TISSUE_SHARE:
                names[1:3] = ["dim tissue", "grey and white matter"]
    return dict(enumerate([*names, "lesion"] if lesion else names, start=1))


def doubts(labels: np.ndarray, classes: int, *, shading_corrected: bool) -> list[str]:
    """Why these labels cannot be a brain's CSF, grey matter and white matter."""
    if classes not in (3, 4):
        return []
    shares, found = _shares(labels, classes), []
    small, large = sorted((2, 3), key=lambda label: shares[label - 1])
    if shares[small - 1] < _LEAST_TISSUE_SHARE:
        instead = "enhancing tissue, vessels and fat" if small == 3 else "their darker border"
        found.append(
            "The image has too little contrast between grey and white matter to part them, as is "
            f"common with a contrast agent or thick slices. Label {large} holds both, and label "
            f"{small}, with {shares[small - 1]:.0%} of the volume, {instead}. Give label {large} "
            "the properties of brain, or segment a thin-slice T1 image without contrast agent."
        )
    if shares[0] > _MOST_CSF_SHARE:
        advice = "" if shading_corrected else " If the image is shaded, add --correct-shading."
        found.append(
            f"Label 1 has {shares[0]:.0%} of the volume, too much for CSF alone. "
            f"Check that the mask holds only the brain.{advice}"
        )
    return found


def _shares(labels: np.ndarray, classes: int) -> np.ndarray:
    counts = np.bincount(labels.ravel(), minlength=classes + 1)[1 : classes + 1]
    return counts / max(counts.sum(), 1)
