"""Means of a field on the mesh over any boxes, and the field moved by any distance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mrtherm.bioheat.mesh import Mesh
from mrtherm.compute.device import Device
from mrtherm.compute.stencil import Array


class Resampler:
    """Means of a mesh's field over any intervals along its axes.

    It differences a spline of the running integral: exact where the intervals end on cell edges,
    smooth elsewhere, and differentiable in a shift of the field.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self._integrals = [_integral_spline(edges) for edges in mesh.edges_mm]

    def means(self, axis: int, low_mm: np.ndarray, high_mm: np.ndarray) -> np.ndarray:
        """[interval, cell]. The field is 0 beyond the mesh."""
        low, high = (self._integral(axis, at)[0] for at in (low_mm, high_mm))
        return _single((high - low) / (high_mm - low_mm)[:, None])

    def shifted(self, axis: int, shift_mm: float) -> np.ndarray:
        """[2, cell, cell]: the field moved by `shift_mm`, and its change per mm."""
        integral, field = self._integral(axis, self.mesh.edges_mm[axis] - shift_mm)
        both = np.array([integral[1:] - integral[:-1], field[:-1] - field[1:]])
        return _single(both / self.mesh.widths_mm[axis][:, None])

    def peaks(self, field: Array, device: Device) -> list[np.ndarray]:
        """For each axis, the field's largest size in each layer of cells."""
        size = abs(field)
        across = size.max(axis=0)
        peaks = [size.reshape(len(size), -1).max(axis=1), across.max(axis=1), across.max(axis=0)]
        return np.split(device.get(device.xp.concatenate(peaks)), np.cumsum(size.shape[:2]))

    def box_mm(self, peaks: Sequence[np.ndarray], least: float) -> np.ndarray | None:
        """[low or high, axis] around the cells above `least`, or None if there is none."""
        found = [np.flatnonzero(along > least) for along in peaks]
        if not found[0].size:
            return None
        axes = zip(self.mesh.edges_mm, found, strict=True)
        return np.transpose([(edges[cells[0]], edges[cells[-1] + 1]) for edges, cells in axes])

    def _integral(self, axis: int, at_mm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The running integral and its slope, each [place, cell]."""
        edges = self.mesh.edges_mm[axis]
        inside = np.minimum(np.maximum(at_mm, edges[0]), edges[-1])
        piece = np.searchsorted(edges[1:-1], inside)
        (a, b, c, d), x = self._integrals[axis][:, piece], (inside - edges[piece])[:, None]
        slope = (b + x * (2 * c + 3 * x * d)) * (inside == at_mm)[:, None]
        return a + x * (b + x * (c + x * d)), slope


def _integral_spline(edges_mm: np.ndarray) -> np.ndarray:
    """[power, piece, cell]: natural cubic splines through each cell's running integral.

    SciPy's CubicSpline gives the same, but takes as long to import as a plan takes to make.
    """
    widths = np.diff(edges_mm)
    count, h = len(widths), widths[:, None]
    # The second derivatives solve the usual tridiagonal system, and are 0 at both ends.
    system = np.diag(2 * (widths[:-1] + widths[1:]))
    system += (np.diag(widths[1:], 1) + np.diag(widths[1:], -1))[:-1, :-1]
    bend = np.zeros((count + 1, count))
    bend[1:-1] = np.linalg.solve(system, 6 * np.diff(np.eye(count), axis=0))
    slope = np.eye(count) - h * (2 * bend[:-1] + bend[1:]) / 6
    return np.array(
        [np.tri(count, k=-1) * widths, slope, bend[:-1] / 2, np.diff(bend, axis=0) / (6 * h)]
    )


def _single(matrix: np.ndarray) -> np.ndarray:
    """In single precision, without the spline's far tails, whose products would be denormal."""
    return (matrix * (np.abs(matrix) >= 1e-6)).astype(np.float32)
