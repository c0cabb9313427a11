"""Where the lines cannot tell a change from its aliases.

Two copies of a function g, a shift s apart along the phase axes, give lines that correlate by

    ρ(s) = |Σ n(k) |ĝ(k)|² exp(i k·s)| / Σ n(k) |ĝ(k)|²

with n how often each line k was acquired of late, times the correlation of the coils' sensitivities
at the two places. Evenly spaced lines that never change give ρ = 1 at several shifts. The fit then
puts a hot spot at any one of them, or shares it out, and fits the lines just as well.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from mrtherm import tuning
from mrtherm.constants import SDS_95
from mrtherm.estimation.basis import Basis
from mrtherm.mr.noise import magnitude_of
from mrtherm.mr.scan import Scan


def alias_variance_c2(
    scan: Scan, basis: Basis, coefficients: np.ndarray, line_counts: np.ndarray
) -> np.ndarray | None:
    """[grid]: a variance whose 95% band holds the residual wherever it may truly lie.

    `line_counts` is n [first, second]. None if no shift is ambiguous.
    """
    correlation = _correlation(scan, basis, line_counts)
    is_peak = correlation == ndimage.maximum_filter(correlation, 3, mode="wrap")
    shifts = np.argwhere(is_peak & (correlation > tuning.ALIASED))
    if not len(shifts):
        return None
    positions = basis.window[0]
    image = scan.baseline_model.mean[:, positions]
    size = magnitude_of(image)
    change = np.zeros(size.shape, np.float32)
    change[(slice(None), *basis.window[1:])] = np.hypot(
        *map(scan.device.get, basis.fields(coefficients))
    )
    change *= size
    elsewhere, has_alias = np.zeros((2, *size.shape), np.float32)
    for shift in shifts.tolist():
        rho = correlation[tuple(shift)] * np.abs(
            (image * np.roll(image, shift, (2, 3)).conj()).sum(0)
        )
        rho /= size * np.roll(size, shift, (1, 2)) + np.float32(1e-9)
        share = ((rho - tuning.ALIASED) / (1 - tuning.ALIASED) * 2).clip(0, 1)
        share *= np.roll(scan.has_signal[positions], shift, (1, 2))
        elsewhere += share * np.roll(change, shift, (1, 2))
        np.maximum(has_alias, share, out=has_alias)
    variance_c2 = np.zeros(scan.grid.size, np.float32)
    reach_c = (elsewhere + has_alias * change) / np.maximum(size, 1) * scan.has_signal[positions]
    variance_c2[positions] = (np.minimum(reach_c, np.pi / abs(scan.radians_per_c)) / SDS_95) ** 2
    return variance_c2


def _correlation(scan: Scan, basis: Basis, line_counts: np.ndarray) -> np.ndarray:
    """ρ [shift along the first phase axis, the second] of the coarsest function.

    It is 0 where the two copies overlap, since the filter's covariance holds that.
    """
    layer, weights = basis.layers[tuning.LEVELS - 1], line_counts
    if scan.acquisition.slice_stack:
        weights = weights.mean(axis=1, keepdims=True)  # slices do not alias
    weights = weights * layer.spectrum(weights.shape)
    correlation = abs(fft.fft2(weights)) / max(weights.sum(), 1e-12)
    apart = np.ix_(*(abs(fft.fftfreq(size, 1 / size)) for size in weights.shape))
    return correlation * ((apart[0] > layer.reach[1]) | (apart[1] > layer.reach[2]))
