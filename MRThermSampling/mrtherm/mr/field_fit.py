"""The smooth field and the modes that best turn a baseline into a fully sampled frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm.compute.device import Device
from mrtherm.mr.smooth_basis import SmoothBasis, exponential

_MOST_VOXELS = 12_000
_ROUNDS = 6
_OUTLIER_SDS = 4.685  # Tukey's biweight, at 95% efficiency for normal noise


@dataclass(frozen=True, eq=False)
class FieldFit:
    """`field` holds log gain + i phase for each smooth function; `covariance` is the phase's.

    `misfit` is the typical squared residual, where noise gives 1.
    """

    field: np.ndarray
    modes: np.ndarray
    covariance: np.ndarray
    misfit: float

    def factor(self, basis: SmoothBasis) -> np.ndarray:
        gain, phase = basis.field(np.array([self.field.real, self.field.imag]), Device())
        return exponential(gain, phase, Device())


def fit_field(
    image: np.ndarray,
    baseline: np.ndarray,
    modes: np.ndarray,
    basis: SmoothBasis,
    variance: np.ndarray,
    used: np.ndarray,
    prior_rad: np.ndarray | float = 1.0,
    start: np.ndarray | None = None,
) -> FieldFit:
    """Minimises Σ ρ(|image − (baseline + a·modes) exp(c·basis)| / SD) over the `used` voxels.

    Images are [coil, grid], c is complex and a real. ρ is Tukey's biweight, so that heat which
    nobody expected is left out. Solved by iteratively reweighted Gauss-Newton steps. A prior of
    `prior_rad` on the phase holds what the voxels cannot tell; the constant phase is free.
    """
    voxels = np.argwhere(used)
    rng = np.random.default_rng(0)
    chosen = tuple(voxels[rng.permutation(len(voxels))[:_MOST_VOXELS]].T)
    at = (..., *chosen)
    sd = np.sqrt(variance[at])
    image, baseline, modes = image[at] / sd, baseline[at] / sd, modes[at] / sd
    design, count = basis.at(chosen).T.astype(float), len(basis)
    field = np.zeros(count, complex) if start is None else start.copy()
    field[0] += 1j * np.angle(np.vdot(baseline * np.exp(field @ design), image))
    shares, normal, misfit = np.zeros(len(modes)), np.eye(2 * count), 1.0
    prior = np.ones(2 * count + len(modes))
    prior[count : 2 * count], prior[count] = np.power(prior_rad, -2.0), 1e-6
    for _ in range(_ROUNDS if len(voxels) else 0):
        factor = np.exp(field @ design)
        predicted = (baseline + np.tensordot(shares, modes, 1)) * factor
        residual = image - predicted
        squares = np.mean(np.abs(residual) ** 2, axis=0) / 2
        misfit = float(np.median(squares)) / (1 - 1 / (9 * len(image))) ** 3
        weight = np.maximum(1 - 2 * squares / (_OUTLIER_SDS**2 * max(misfit, 0.1)), 0)
        by_gain = design[:, None] * predicted
        rows = np.concatenate([by_gain, 1j * by_gain, modes * factor]) * weight
        rows = np.ascontiguousarray(rows.reshape(len(rows), -1)).view(float)
        normal = rows @ rows.T + np.diag(prior)
        gradient = rows @ (residual * weight).ravel().view(float)
        step = np.linalg.solve(normal, gradient - prior * np.r_[field.real, field.imag, shares])
        field = field + step[:count] + 1j * step[count : 2 * count]
        shares = shares + step[2 * count :]
        if step @ normal @ step < len(step):
            break
    covariance = max(misfit, 1) * np.linalg.inv(normal)[count : 2 * count, count : 2 * count]
    return FieldFit(field, shares, covariance, misfit)
