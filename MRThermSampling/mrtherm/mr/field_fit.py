"""The smooth field and the modes that best turn a baseline into a fully sampled frame."""

from __future__ import annotations

from dataclasses import dataclass
from math import gcd

import numpy as np
from scipy import special

from mrtherm import tuning
from mrtherm.compute.device import Device
from mrtherm.constants import TUKEY_SDS
from mrtherm.mr.noise import magnitude_of
from mrtherm.mr.smooth_basis import SmoothBasis, exponential

_SAMPLED_VOXELS = 12_000  # bounds the work: the fit's error is then 3% of a voxel's noise
_MOST_ITERATIONS = 6
_FLAT_PRIOR = 1e-6  # keeps the normal matrix regular


@dataclass(frozen=True, eq=False)
class FieldFit:
    """`field` holds log gain + i phase for each smooth function; `covariance` is the phase's.

    `misfit` is the typical squared residual, where noise gives 1.
    """

    field: np.ndarray
    modes: np.ndarray
    covariance: np.ndarray
    gain_covariance: np.ndarray
    misfit: float

    def inverse_factor(self, basis: SmoothBasis) -> np.ndarray:
        """What takes the field out of an image."""
        gain, phase = basis.field(np.array([self.field.real, self.field.imag]), Device())
        return exponential(-gain, -phase, Device())


def fit_field(
    image: np.ndarray,
    baseline: np.ndarray,
    modes: np.ndarray,
    basis: SmoothBasis,
    variance: np.ndarray,
    used: np.ndarray,
    prior_rad: np.ndarray | float = 1.0,
    start: np.ndarray | None = None,
    mode_sd: float = 1.0,
) -> FieldFit:
    """Minimises Σ ρ(|image − (baseline + a·modes) exp(c·basis)| / SD) over the `used` voxels.

    Images are [coil, grid], `modes` [mode, coil, grid], and `variance` = SD² and `used` [grid].
    c is complex and a real. ρ is Tukey's biweight, so that heat which nobody expected is left out.
    Solved by iteratively reweighted Gauss-Newton steps from the field `start`, until a step is
    within the fit's own SD. Normal priors hold what the voxels cannot tell: `prior_rad` on the
    phase, of which the constant is free, `mode_sd` on a, and a vague one of 1 on the log gain.
    """
    chosen = sample_of(used)
    per_sd = 1 / np.sqrt(variance.take(chosen))
    image, baseline, modes = (
        images.reshape(*images.shape[:-3], used.size).take(chosen, axis=-1) * per_sd
        for images in (image, baseline, modes)
    )
    design, count = basis.at(chosen), len(basis)
    gains, phases, of_modes = slice(count), slice(count, 2 * count), slice(2 * count, None)

    def factor_of(field: np.ndarray) -> np.ndarray:
        gain, phase = np.array([field.real, field.imag], np.float32) @ design
        return exponential(gain, phase, Device())

    field = np.zeros(count, complex) if start is None else start.copy()
    field[0] += 1j * np.angle(np.vdot(baseline * factor_of(field), image))
    shares, normal, misfit = np.zeros(len(modes)), np.eye(2 * count), 1.0
    prior = np.ones(2 * count + len(modes))
    prior[phases], prior[count] = np.power(prior_rad, -2.0), _FLAT_PRIOR
    prior[of_modes] = mode_sd**-2
    median_of_noise = float(special.chdtri(2 * len(image), 0.5)) / (2 * len(image))
    # Until the modes have been fitted, what they may explain is no outlier.
    allowed = 1 + mode_sd**2 * np.sum(np.abs(modes) ** 2, axis=(0, 1)) / (2 * len(image))
    for _ in range(_MOST_ITERATIONS if len(chosen) else 0):
        factor = factor_of(field)
        by_mode, predicted = modes * factor, baseline * factor
        if len(modes):
            predicted += np.tensordot(shares.astype(np.float32), by_mode, 1)
        residual = image - predicted
        squares = np.mean(np.abs(residual) ** 2, axis=0) / 2
        misfit = float(np.median(squares)) / median_of_noise
        weight = np.maximum(1 - 2 * squares / (TUKEY_SDS**2 * max(misfit, 1) * allowed), 0)
        allowed = 1 + (allowed - 1) * tuning.MINOR_SHARE**2
        # The residual and the modes, each against every column of the Jacobian. Gain and phase
        # are at right angles, and have the same block of the normal matrix.
        rest = np.concatenate([residual[None], by_mode]) * weight
        along = np.sum(rest * (predicted.conj() * weight), axis=1)
        rest = rest.reshape(len(rest), -1).view(np.float32)
        products = np.concatenate([design @ along.real.T, design @ along.imag.T, rest[1:] @ rest.T])
        rows = (design * (magnitude_of(predicted) * weight)).astype(float)
        normal = np.zeros((len(prior), len(prior)))
        normal[gains, gains] = normal[phases, phases] = rows @ rows.T
        normal[:, of_modes], normal[of_modes] = products[:, 1:], products[:, 1:].T
        normal += np.diag(prior)
        gradient = products[:, 0] - prior * np.r_[field.real, field.imag, shares]
        step = np.linalg.solve(normal, gradient)
        field = field + step[gains] + 1j * step[phases]
        shares = shares + step[of_modes]
        if step @ normal @ step < len(step):
            break
    covariance = max(misfit, 1) * np.linalg.inv(normal)
    return FieldFit(field, shares, covariance[phases, phases], covariance[gains, gains], misfit)


def sample_of(used: np.ndarray) -> np.ndarray:
    """Flat indices of enough used voxels, taken in steps of the golden ratio through the grid.

    Two masks that differ in a few voxels give nearly the same ones.
    """
    count = np.count_nonzero(used)
    if count <= _SAMPLED_VOXELS:
        return np.flatnonzero(used)
    step = int((5**0.5 - 1) / 2 * used.size)
    while gcd(step, used.size) > 1:
        step += 1
    visited = np.arange(_SAMPLED_VOXELS * used.size // count) * step % used.size
    return np.sort(visited[used.take(visited)])
