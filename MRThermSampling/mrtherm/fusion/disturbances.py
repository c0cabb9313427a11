"""Telling a disturbance of the whole image from heating, which is local, and from drift."""

from __future__ import annotations

import numpy as np

from mrtherm import tuning
from mrtherm.frame import Finding
from mrtherm.fusion import findings
from mrtherm.mr.measurement import Measurement, as_real
from mrtherm.mr.scan import Scan
from mrtherm.mr.smooth_basis import SmoothBasis

_SHIFT_SDS, _LEAST_SHIFT = 8.0, 0.12  # about a fifth of a voxel, once the lines are whitened


def drift_patterns(data: Measurement) -> np.ndarray:
    """[pattern, coil, plane, line]: the baseline's lines, and how a linear field changes them."""
    ramps = SmoothBasis.polynomials(data.scan.grid, 1).encoded(data.scan.coil_images, data.encoding)
    return np.concatenate([ramps, 1j * ramps])


def without(values: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """What is left after the best real combination of the patterns."""
    rows = as_real(patterns, 1)
    shares = np.linalg.lstsq(rows @ rows.T, rows @ as_real(values), rcond=1e-10)[0]
    return values - np.tensordot(shares, patterns, 1)


def plane_power(residual: np.ndarray) -> np.ndarray:
    """The mean square in each plane; noise gives 1."""
    return np.mean(residual.real**2 + residual.imag**2, axis=(0, 2)) / 2


def quiet_planes(scan: Scan, residual: np.ndarray) -> np.ndarray:
    """The half of the planes with tissue that fit best, and so are unlikely to be heated."""
    planes = scan.tissue_planes
    return planes[np.argsort(plane_power(residual)[planes])[: max(1, len(planes) // 2)]]


def uncorrected(data: Measurement, residual: np.ndarray) -> tuple[Finding, ...]:
    """For methods that follow neither drift nor motion: which of them the residual shows."""
    quiet, patterns = quiet_planes(data.scan, residual), drift_patterns(data)
    power = plane_power(residual[:, quiet]).mean()
    if power > tuning.DISTURBED:
        rest = plane_power(without(residual[:, quiet], patterns[:, :, quiet])).mean()
        is_drift = rest < tuning.DISTURBED + 0.1 * (power - tuning.DISTURBED)
        return (findings.DRIFT if is_drift else findings.MOTION,)
    return (findings.MOTION,) if _has_shifted(data, residual, patterns) else ()


def _has_shifted(data: Measurement, residual: np.ndarray, patterns: np.ndarray) -> bool:
    """A matched filter, for a shift of the whole image that is too small to raise the misfit."""
    encoding, seen = data.encoding, as_real(residual)
    patterns = patterns * np.exp(1j * np.angle(np.vdot(patterns[0], data.values)))
    kspace = encoding.to_kspace(patterns[0])
    for axis in np.flatnonzero(data.scan.is_encoded).tolist():
        shift = encoding.from_kspace(1j * encoding.radians_per_voxel(axis) * kspace)
        per_voxel = as_real(without(shift, patterns))
        energy = per_voxel @ per_voxel
        chance = _SHIFT_SDS * (energy * np.mean(seen**2)) ** 0.5
        if abs(per_voxel @ seen) > max(chance, _LEAST_SHIFT * energy):
            return True
    return False
