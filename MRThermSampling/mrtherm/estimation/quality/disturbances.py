"""Telling a disturbance of the whole image from heating, which is local, and from drift."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from mrtherm import tuning
from mrtherm.estimation import findings
from mrtherm.frame import Finding
from mrtherm.mr.encoding import every_line, line_indices, lines_of
from mrtherm.mr.measurement import Measurement, as_real
from mrtherm.mr.operators.cartesian import FullEncoding
from mrtherm.mr.scan import Scan
from mrtherm.mr.smooth_basis import SmoothBasis

# These, and the numbers in `uncorrected`, decide findings alone.
_SHIFT_SDS, _LEAST_SHIFT = 8.0, 0.12  # about a fifth of a voxel, once the lines are whitened
_MOST_KEPT_BYTES = 200_000_000
_KSPACES: WeakKeyDictionary[Scan, np.ndarray] = WeakKeyDictionary()


class Drift:
    """`patterns` [pattern, coil, position, line] are a baseline's lines, and how a linear field of
    gain and phase changes them."""

    def __init__(self, patterns: np.ndarray) -> None:
        self.patterns = patterns
        self._rows = patterns.reshape(len(patterns), -1).astype(complex)
        self._conjugates = self._rows.conj()
        self._inverse = np.linalg.pinv(self._conjugates @ self._rows.T, 1e-10, hermitian=True)

    @classmethod
    def of(cls, data: Measurement) -> Drift:
        scan, lines = data.scan, data.encoding.lines
        ramps = SmoothBasis.polynomials(scan.grid, 1)
        if (
            isinstance(data.encoding, FullEncoding)
            or 3 * scan.baseline.image.nbytes > _MOST_KEPT_BYTES
        ):
            return cls(ramps.encoded(scan.coil_images, data.encoding))
        first, second = line_indices(scan.acquisition)
        places = (lines[:, 0] - first[0]) * len(second) + lines[:, 1] - second[0]
        cold, *others = _ramped_kspaces(scan, ramps).take(places, axis=-1)
        return cls(np.array([cold, cold * ramps.profiles[0][:, 1:], *others]))

    def removed_from(self, values: np.ndarray) -> np.ndarray:
        """What is left after the best complex combination of the patterns."""
        shares = self._inverse @ (self._conjugates @ values.ravel())
        return values - (shares @ self._rows).astype(np.complex64).reshape(values.shape)


def _ramped_kspaces(scan: Scan, ramps: SmoothBasis) -> np.ndarray:
    """All lines of the baseline, alone and times a ramp along each phase axis, on the host."""
    if scan not in _KSPACES:
        image, lines = scan.device.get(scan.coil_images), every_line(scan.acquisition)
        slopes = [ramps.profiles[1][:, 1:], ramps.profiles[2][:, 1:].T]
        images = [image, *(image * slope for slope in slopes if slope.size)]
        _KSPACES[scan] = np.array([lines_of(ramped, scan.acquisition, lines) for ramped in images])
    return _KSPACES[scan]


def position_power(residual: np.ndarray) -> np.ndarray:
    """The mean square of [coil, position, line] at each position. Noise alone gives 1."""
    return np.mean(residual.real**2 + residual.imag**2, axis=(0, 2)) / 2


def quiet_positions(scan: Scan, residual: np.ndarray) -> np.ndarray:
    """The half of the positions with tissue that fit best, and so are unlikely to be heated."""
    positions = scan.tissue_positions
    return positions[np.argsort(position_power(residual)[positions])[: max(1, len(positions) // 2)]]


def uncorrected(data: Measurement, residual: np.ndarray) -> tuple[Finding, ...]:
    """For methods that follow neither drift nor motion: which of them the residual shows."""
    quiet, drift = quiet_positions(data.scan, residual), Drift.of(data)
    power = position_power(residual[:, quiet]).mean()
    if power > tuning.DISTURBED:
        rest = position_power(
            Drift(drift.patterns[:, :, quiet]).removed_from(residual[:, quiet])
        ).mean()
        is_drift = rest < tuning.DISTURBED + 0.1 * (power - tuning.DISTURBED)
        return (findings.DRIFT if is_drift else findings.MOTION,)
    return (findings.MOTION,) if _has_shifted(data, residual, drift) else ()


def _has_shifted(data: Measurement, residual: np.ndarray, drift: Drift) -> bool:
    """A matched filter, for a shift of the whole image that is too small to raise the misfit."""
    encoding, seen = data.encoding, as_real(residual)
    cold = drift.patterns[0]
    kspace = encoding.to_kspace(cold * np.exp(1j * np.angle(np.vdot(cold, data.values))))
    for axis in np.flatnonzero(data.scan.is_encoded).tolist():
        shift = encoding.from_kspace(
            -2j * np.pi * encoding.readouts.cycles_per_voxel(axis) * kspace
        )
        per_voxel = as_real(drift.removed_from(shift))
        energy = per_voxel @ per_voxel
        chance = _SHIFT_SDS * (energy * np.mean(seen**2)) ** 0.5
        if abs(per_voxel @ seen) > max(chance, _LEAST_SHIFT * energy):
            return True
    return False
