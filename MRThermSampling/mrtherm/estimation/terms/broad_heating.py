"""Heating so broad that B0 drift would absorb it, told apart by a reference ROI that stays cold.

    factor = exp(i × rad/°C × rise),    rise = ramp × Σₙ cₙ × Gaussianₙ

The ramp is 0 in the cold region and reaches 1 a little way outside. Unknowns: the coefficients cₙ
in °C, on a lattice of a few points along each axis. The term exists only if a region is named, or
if no drift is removed.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from mrtherm import tuning
from mrtherm.compute.stencil import Array
from mrtherm.compute.window import Window
from mrtherm.estimation.predicted_lines import Prediction
from mrtherm.estimation.term import Columns, Heating, Prior, RiseJacobian, Term, Transition
from mrtherm.mr.noise import tissue_mask
from mrtherm.mr.operators.modulation import Modulation
from mrtherm.mr.readouts import Readouts
from mrtherm.mr.scan import Scan
from mrtherm.mr.smooth_basis import SmoothBasis, exponential
from mrtherm.mr.study_model import StudyModel
from mrtherm.uncertainty.surrogate import Snapshot


def build(model: StudyModel) -> list[Term]:
    return [
        BroadHeating(echoes)
        for echoes in model.planes
        if echoes[0].has_signal.any()
        and (echoes[0].cold_region is not None or echoes[0].drift_degree < 0)
    ]


def _ramp(scan: Scan) -> np.ndarray:
    """Heat cannot cross a gap in the signal, so a body apart from the region has 1 throughout."""
    if scan.cold_region is None:
        return scan.has_signal.astype(np.float32)
    away_mm = ndimage.distance_transform_edt(~scan.cold_region, scan.grid.spacing_mm)
    ramp = np.minimum(away_mm / tuning.SMOOTH_MM, 1)
    bodies, _ = ndimage.label(tissue_mask(np.sqrt(scan.mean_square)))
    joined = np.isin(bodies, bodies[scan.cold_region])
    nearest = ndimage.distance_transform_edt(
        bodies == 0, return_distances=False, return_indices=True
    )
    ramp[~joined[tuple(nearest)] & ~scan.cold_region] = 1
    return (ramp * scan.has_signal).astype(np.float32)


class BroadHeating(Term):
    """Of one imaging plane or volume. `ramp` [grid] is on the host."""

    def __init__(self, echoes: Sequence[Scan]) -> None:
        self.scans, scan = echoes, echoes[0]
        self.ramp = _ramp(scan)
        self.basis = SmoothBasis.gaussians(scan.grid, scan.has_signal, tuning.SMOOTH_MM)
        self._factors = {echo: _BroadFactor(echo, self.basis, self.ramp) for echo in echoes}

    def prior(self) -> Prior:
        return Prior(np.zeros(len(self.basis)), np.full(len(self.basis), tuning.LEAST_SD_C))

    def transition(self, values: np.ndarray, before: Snapshot, now: Snapshot) -> Transition:
        return Transition(variance=tuning.DRIFT_SD_C_PER_ROOT_S**2 * (now.time_s - before.time_s))

    def factor(self, near: np.ndarray, now: Snapshot, scan: Scan) -> Heating:
        return self._factors[scan]


class _BroadFactor(Heating):
    window: Window
    heated = None

    def __init__(self, scan: Scan, basis: SmoothBasis, ramp: np.ndarray) -> None:
        self._scan, self._basis, self._ramp = scan, basis, scan.device.put(ramp)
        self.window = scan.everywhere

    def at(self, values: np.ndarray, readouts: Readouts) -> Modulation:
        phase_rad = self.rise_c(values * self._scan.radians_per_c, self.window)
        field = exponential(None, phase_rad, self._scan.device)
        return Modulation(self._scan.grid.size, self.window, field)

    def jacobian(self, values: np.ndarray, prediction: Prediction) -> Columns:
        image = prediction.image_in(self.window) * self._ramp
        columns = self._basis.encoded(image, prediction.data.encoding)
        return Columns(columns * (1j * self._scan.radians_per_c))

    def rise_c(self, values: np.ndarray, window: Window) -> Array:
        return self._basis.field(values, self._scan.device, window) * self._ramp[window]

    def rise_jacobian(self, values: np.ndarray, window: Window) -> RiseJacobian:
        fields = self.rise_c(np.eye(len(values)), window)
        return lambda tile: (np.arange(len(values)), fields[(..., *tile)].reshape(len(values), -1))
