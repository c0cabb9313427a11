"""The signal at every quadrature point, and the variance that it gives each line."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mrtherm.compute.device import Device
from mrtherm.compute.separable import along_axes
from mrtherm.compute.stencil import Array
from mrtherm.compute.window import Window
from mrtherm.mr.encoding import line_indices, phase_rows
from mrtherm.mr.forward import ForwardModel
from mrtherm.mr.scan import Scan
from mrtherm.study.scan import Acquisition
from mrtherm.uncertainty.surrogate import Snapshot

_LEAST_RISE_C = 0.4
_VARIANCE_LEFT_OUT = 5e-4
_PROBED_CELLS = 10_000


class Ensemble:
    """The prior's signals at one time, as relative changes of the baseline in `view.window`."""

    def __init__(self, model: ForwardModel, snapshot: Snapshot, scan: Scan | None = None) -> None:
        self._model, self._scan = model, scan or model.scan
        self.view = model.prior_view(snapshot, _LEAST_RISE_C, self._scan.number)
        self._nodes = self.view.cut(snapshot.rise_c)
        self._weights = model.surrogate.weights(model.surrogate.completed(model.rule.points))

    def changes(self) -> Iterator[Array]:
        """Complex [batch, window], through all quadrature points in order."""
        step = self._model.device.batch_size(40 * self._nodes.shape[1])
        for first in range(0, len(self._weights), step):
            yield self.view.change(self._weights[first : first + step] @ self._nodes)

    def modes(self) -> Iterator[Array]:
        """Batches of a few changes whose squares sum to the ensemble's variance."""
        return map(self.view.voxel_change, self._cell_modes())

    def line_variance(self) -> np.ndarray:
        """Summed along the readout, in units of the noise variance: [first, second phase axis]."""
        device, window = self._model.device, self.view.window
        image = self._scan.combined_image[window]

        def power_of(modes: Array) -> np.ndarray:
            images = self.view.voxel_change(modes) * image
            return line_power(iter([images]), window, self._scan.acquisition, device)

        return np.sum(device.each(power_of, self._cell_modes()), axis=0)

    def _cell_modes(self) -> list[Array]:
        """Batches [mode, real or imaginary, cell]."""
        device, cells = self._model.device, self._nodes.shape[1]
        points, mixing = device.put_all(*self._principal_mixing())
        weights, modes = self._weights[points], device.xp.empty((len(mixing), 2, cells), np.float32)

        def fill(part: slice) -> None:
            change = self.view.cell_change(weights @ self._nodes[:, part], part=part)
            mixed = mixing @ change.reshape(len(change), -1)
            modes[:, :, part] = mixed.reshape(len(mixing), 2, -1)

        step = device.batch_size(64 * len(weights))
        device.each(fill, [slice(first, first + step) for first in range(0, cells, step)])
        step = device.batch_size(40 * cells)
        return [modes[first : first + step] for first in range(0, len(modes), step)]

    def _principal_mixing(self) -> tuple[np.ndarray, np.ndarray]:
        """A few of the points, and how to mix their signals into the modes: [mode, point].

        All points' signals are computed on a sample of the cells, which is enough to tell.
        """
        model, weights = self._model, self._model.rule.weights
        stride = max(1, self._nodes.shape[1] // _PROBED_CELLS)
        while np.gcd(stride, self.view.shape[1] * self.view.shape[2]) > 1:
            stride += 1
        part = slice(None, None, stride)
        nodes = model.device.xp.ascontiguousarray(self._nodes[:, part])
        change = self.view.cell_change(self._weights @ nodes, part=part)
        volumes = model.problem.mesh.volumes_mm3[self.view.cells].ravel()
        volumes = (np.ones(self._nodes.shape[1], "f4") if self.view.sampler.corners else volumes)[
            part
        ]
        change = (change * model.device.put(np.sqrt(volumes))).reshape(len(weights), -1)
        centring = np.sqrt(weights)[:, None] * (np.eye(len(weights)) - weights)
        change = change.astype(np.float64)
        gram = model.device.get(change @ change.T)
        variances, directions = np.linalg.eigh(centring @ gram @ centring.T)
        kept = np.cumsum(variances) >= _VARIANCE_LEFT_OUT * variances.sum()
        kept[-1] = True
        points = _spanning_points(gram, weights, 0.1 * _VARIANCE_LEFT_OUT * variances.sum())
        shares = np.linalg.lstsq(gram[np.ix_(points, points)], gram[points], rcond=1e-12)[0]
        return points, (directions[:, kept].T @ centring @ shares.T).astype(np.float32)


def _spanning_points(gram: np.ndarray, weights: np.ndarray, tolerance: float) -> np.ndarray:
    """Pivoted Cholesky, until the points' signals span all the others' to a mean square error."""
    left, points = gram.copy(), [int(np.diag(gram).argmax())]
    while left[points[-1], points[-1]] > 1e-10 * gram.max():
        left -= np.outer(left[points[-1]], left[points[-1]] / left[points[-1], points[-1]])
        if weights @ np.diag(left) <= tolerance:
            break
        points.append(int(np.diag(left).argmax()))
    return np.unique(points)


def line_power(
    batches: Iterator[Array], window: Window, acquisition: Acquisition, device: Device
) -> np.ndarray:
    """Σ |k-space|² on each line, over batches of images [batch, window].

    By Parseval's theorem that needs no transform along the readout.
    """
    xp, indices = device.xp, line_indices(acquisition)
    rows = [device.put(phase_rows(acquisition, n, indices[n])[:, window[n + 1]]) for n in (0, 1)]
    power = xp.zeros(2 * len(indices[0]) * len(indices[1]), np.float32)
    step = device.batch_size(32 * len(power))
    for images in batches:
        flat = images.reshape(-1, *images.shape[-2:])
        for first in range(0, len(flat), step):
            planes = along_axes(flat[first : first + step], [None, *rows])
            planes = planes.view(np.float32).reshape(-1, len(power))
            power += xp.einsum("pk,pk->k", planes, planes)
    return device.get(power).reshape(len(indices[0]), len(indices[1]), 2).sum(axis=2)
