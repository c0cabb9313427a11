"""What the prior expects at one time, before any heated frame is seen."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mrtherm.compute.separable import along_axes
from mrtherm.compute.stencil import Array
from mrtherm.errors import InputError
from mrtherm.mr.encoding import dft_rows, line_indices, phase_rows, to_scan_order
from mrtherm.mr.ensemble import Ensemble
from mrtherm.mr.forward import ForwardModel
from mrtherm.mr.signal import View
from mrtherm.selection.points import variance_points
from mrtherm.uncertainty.surrogate import Snapshot


class Forecast:
    """Moments over the parameters that the study gives as ranges.

    `Monitor.forecast` makes it, from its heat `model` and a `snapshot` of that at one time. Volumes
    are [i, j, k]; k-space is centred and in the units of the images.

    Attributes:
        time_s: The time that it is for.
        mean_c, sd_c: The temperature's mean and SD.
        baseline: The unheated magnitude.
    """

    def __init__(self, model: ForwardModel, snapshot: Snapshot) -> None:
        self._model, self._snapshot = model, snapshot
        self._points = model.surrogate.completed(model.rule.points)
        self._view = view = View(model.signal, model.signal.voxels.whole)
        mean_weights = model.rule.weights @ model.surrogate.interpolation.weights(self._points)
        self._mean_weights = model.device.put(mean_weights.astype(np.float32))
        mean_rise = view.mean(self._mean_weights @ view.cut(snapshot.rise_c))
        spread = model.spread_c(snapshot, view, self._points, model.rule.weights)
        self.time_s = snapshot.time_s
        self.mean_c = model.scan.as_image(mean_rise, view.window, model.study.body_c)
        self.sd_c = model.scan.as_image(spread, view.window)
        self.baseline = model.scan.baseline.magnitude

    @cached_property
    def line_variance(self) -> np.ndarray:
        """The signal's variance summed along each line, [first phase axis, second]."""
        return self._ensemble.line_variance() * self._model.scan.baseline.noise_sd**2

    @cached_property
    def kspace_mean(self) -> np.ndarray:
        """The mean of the complex k-space signal."""
        model = self._model
        image = model.scan.combined_image.copy()
        image[self._ensemble.view.window] *= 1 + self._mean_change
        return self._as_image(self._to_kspace(image, whole=True))

    @cached_property
    def kspace_variance(self) -> np.ndarray:
        """The variance of the complex k-space signal."""
        modes = (mode for batch in self._ensemble.modes() for mode in batch)
        return self._as_image(sum(abs(self._to_kspace(mode)) ** 2 for mode in modes))

    def temperature_moment(self, order: int) -> np.ndarray:
        """The temperature's central moment of this `order`: E[(T − mean)^order]."""
        _check_order(order)
        model, view = self._model, self._view
        nodes = view.cut(self._snapshot.rise_c)
        deviations = model.surrogate.weights(self._points) - self._mean_weights
        terms = zip(model.rule.weights.tolist(), deviations, strict=True)
        return model.scan.as_image(
            sum(w * view.mean(d @ nodes) ** order for w, d in terms), view.window
        )

    def kspace_moment(self, order: int) -> np.ndarray:
        """The central moment of this `order` of the complex signal U: E[|U − mean|^order]."""
        _check_order(order)
        terms = (
            weight * abs(self._to_kspace(change - self._mean_change)).astype(np.float64) ** order
            for weight, change in self._weighted_changes()
        )
        return self._as_image(sum(terms))

    def points(self, count: int, min_spacing: float = 1.0) -> np.ndarray:
        """The paper's point-wise choice: signed indices [point, 3] in k-space.

        They are the `count` samples of most variance that lie at least `min_spacing` samples apart.
        """
        centre = np.array(self.kspace_variance.shape) // 2
        if self._model.scan.acquisition.slice_stack:
            centre[2] = 0
        return variance_points(self.kspace_variance, count, min_spacing) - centre

    @cached_property
    def _ensemble(self) -> Ensemble:
        return Ensemble(self._model, self._snapshot)

    @cached_property
    def _mean_change(self) -> Array:
        return sum(weight * change for weight, change in self._weighted_changes())

    def _weighted_changes(self) -> Iterator[tuple[float, Array]]:
        changes = (change for batch in self._ensemble.changes() for change in batch)
        return zip(self._model.rule.weights.tolist(), changes, strict=True)

    def _as_image(self, array: Array) -> np.ndarray:
        return self._model.scan.in_image_order(self._model.device.get(array))

    def _to_kspace(self, values: Array, *, whole: bool = False) -> Array:
        """A whole image, or else a relative change in the ensemble's window."""
        model = self._model
        window = model.scan.everywhere if whole else self._ensemble.view.window
        image = values if whole else values * model.scan.combined_image[window]
        rows = [rows[:, part] for rows, part in zip(self._rows, window, strict=True)]
        return along_axes(image * np.float32(model.scan.baseline.noise_sd), rows)

    @cached_property
    def _rows(self) -> list[Array]:
        acquisition = self._model.scan.acquisition
        size = len(to_scan_order(self.baseline, acquisition))
        rows = [dft_rows(np.arange(size) - size // 2, size)]
        rows += [phase_rows(acquisition, n, k) for n, k in enumerate(line_indices(acquisition))]
        return [self._model.device.put(matrix) for matrix in rows]


def _check_order(order: int) -> None:
    if not isinstance(order, int | np.integer) or order < 1:
        raise InputError(f"The order of a moment is a whole number from 1 up, not {order!r}.")
