"""Telling a disturbance of the whole image from heating, which is local, and from drift."""

from __future__ import annotations

import numpy as np

from mrtherm.mr.drift import Drift
from mrtherm.mr.forward import ForwardModel
from mrtherm.mr.measurement import as_real

DISTURBED = 1.4
"""A mean `background_power` above this is not noise."""


def drift_patterns(model: ForwardModel, lines: np.ndarray) -> np.ndarray:
    """[pattern, coil, plane, line]: how drift turns the baseline, and then shrinks it."""
    _, slopes = Drift.of(model).baseline_lines(lines)
    return np.concatenate([slopes, 1j * slopes])


def without(values: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """What is left after the best real combination of the patterns."""
    rows = as_real(patterns, 1)
    shares = np.linalg.lstsq(rows @ rows.T, rows @ as_real(values), rcond=1e-10)[0]
    return values - np.tensordot(shares, patterns, 1)


def background_power(
    model: ForwardModel, residual: np.ndarray, patterns: np.ndarray | None = None
) -> np.ndarray:
    """Each line's mean square in the quieter half of the planes that hold tissue; noise gives 1."""
    planes = np.flatnonzero(model.plane_energy > 0.3 * np.percentile(model.plane_energy, 90))
    order = np.argsort(np.mean(np.abs(residual[:, planes]) ** 2, axis=(0, 2)))
    quiet = planes[order[: max(1, len(planes) // 2)]]
    left = residual[:, quiet]
    if patterns is not None:
        left = without(left, patterns[:, :, quiet])
    return np.mean(np.abs(left) ** 2, axis=(0, 1)) / 2
