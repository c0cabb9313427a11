"""Telling a disturbance of the whole image from heating, which is local."""

from __future__ import annotations

import numpy as np

from mrtherm.mr.forward import ForwardModel

DISTURBED = 1.4
"""A mean `background_power` above this is not noise."""


def tissue_planes(model: ForwardModel) -> np.ndarray:
    """The readout positions that hold a fair share of the signal."""
    return np.flatnonzero(model.plane_energy > 0.3 * np.percentile(model.plane_energy, 90))


def background_power(power: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Each line's mean of `power` [readout position, line] in the quieter half of the planes."""
    quiet = planes[np.argsort(power[planes].mean(axis=1))[: max(1, len(planes) // 2)]]
    return power[quiet].mean(axis=0)
