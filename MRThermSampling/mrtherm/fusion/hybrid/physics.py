"""The few unknowns that move the model as a whole: its parameters, power, place, and the drift."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from mrtherm.bioheat.properties import CONDUCTIVITY_FACTOR, PERFUSION_FACTOR
from mrtherm.bioheat.voxels import Window
from mrtherm.compute.stencil import Array
from mrtherm.frame import Estimate
from mrtherm.fusion.model_only import UNIFORM_VARIANCE
from mrtherm.mr.forward import ForwardModel, ModelNeeds
from mrtherm.mr.signal import View
from mrtherm.uncertainty.parameters import Parameter
from mrtherm.uncertainty.surrogate import Snapshot, combine

DOUBTED = (Parameter(CONDUCTIVITY_FACTOR, 0.6, 1.6), Parameter(PERFUSION_FACTOR, 0.0, 2.4))
# The residual takes up what a coarser mesh gets wrong.
NEEDS = ModelNeeds(DOUBTED, refinement=0.72)
_DOUBTED_SD = (0.15, 0.4)
_POWER_SD = 0.08
_SHIFT_SD_MM, _MOST_SHIFT_MM, _PLAY_MM = 1.5, 6.0, 2.0
_THROUGH_SLICE_SD_MM = 0.7  # one slice cannot tell the side, and would use it to fit other errors
_DRIFT_SD_C_PER_S = 0.05
_WANDER_S = 3000.0  # after this long, a parameter may have moved by its prior SD
_SHIFT_STEP_MM = 0.005


class Layout:
    """Places in the vector: the surrogate's parameters, power factor − 1, shift in mm, drift."""

    def __init__(self, model: ForwardModel) -> None:
        self._model, surrogate = model, model.surrogate
        count = len(surrogate.parameters)
        self.unit, self.power, self.shift = slice(0, count), count, slice(count + 1, count + 4)
        self.heating = slice(0, count + 4)
        self.drift, self.size = slice(count + 4, count + 8), count + 8
        self.start, self.prior_sd, self.limit = np.zeros((3, self.size))
        self.start[self.unit] = surrogate.centre
        stated = [UNIFORM_VARIANCE**0.5] * len(surrogate.stated)
        doubted = [sd / p.half_range for sd, p in zip(_DOUBTED_SD, DOUBTED, strict=True)]
        is_flat = np.equal(model.problem.grid.size, 1)
        for place, sd, limit in (
            (self.unit, stated + doubted, 1.0),
            (self.power, _POWER_SD, 0.95),
            (
                self.shift,
                np.where(is_flat, _THROUGH_SLICE_SD_MM, _SHIFT_SD_MM),
                np.where(is_flat, _PLAY_MM, _MOST_SHIFT_MM),
            ),
            (self.drift, 0.2, 1e6),
        ):
            self.prior_sd[place], self.limit[place] = sd, limit

    def transition(self, before_s: float, now_s: float) -> tuple[np.ndarray, np.ndarray]:
        """The factor on each unknown and the variance added. Drift tends to keep its rate."""
        interval_s, elapsed_s = now_s - before_s, before_s - self._model.problem.start_s
        factor, added = np.ones(self.size), self.prior_sd**2 * interval_s / _WANDER_S
        factor[self.drift] = 1 + min(1.0, interval_s / max(elapsed_s, 1e-9))
        added[self.drift] = (_DRIFT_SD_C_PER_S * interval_s) ** 2 + 0.05**2
        return factor, added

    def estimates(self, mean: np.ndarray, covariance: np.ndarray) -> dict[str, Estimate]:
        to_lps = self._model.problem.grid.direction
        mean, covariance = mean[: self.size].copy(), covariance[: self.size, : self.size].copy()
        for unseen in self.shift.start + np.flatnonzero(np.equal(self._model.problem.grid.size, 1)):
            covariance[unseen] = covariance[:, unseen] = 0
            mean[unseen], covariance[unseen, unseen] = 0, mean[unseen] ** 2 + _SHIFT_SD_MM**2
        at = self.drift.start
        found = {
            "power_factor": (1 + mean[self.power], covariance[self.power, self.power]),
            "drift_c": (mean[at], covariance[at, at]),
        }
        for name, part in (
            ("shift_{}_mm", self.shift),
            ("drift_{}_c_per_100_mm", slice(at + 1, at + 4)),
        ):
            variances = np.diag(to_lps @ covariance[part, part] @ to_lps.T)
            for axis, value, variance in zip("lps", to_lps @ mean[part], variances, strict=True):
                found[name.format(axis)] = value, variance
        return {
            name: Estimate(float(value), float(variance**0.5))
            for name, (value, variance) in found.items()
        }


class Heating:
    """The model at one time in a window, for vectors near `around`.

    A shifted source is modelled by moving the whole solved field.
    """

    def __init__(
        self, model: ForwardModel, layout: Layout, now: Snapshot, window: Window, around: np.ndarray
    ) -> None:
        self._model, self._layout = model, layout
        self._shift_mm = around[layout.shift].copy()
        self.view = View(model.signal, window, self._shift_mm, _PLAY_MM)
        self._now = now
        self._last: tuple[np.ndarray, Array] | None = None

    def rise(self, vector: np.ndarray) -> Array:
        """[window], °C."""
        return self.view.mean(self._cells(vector))

    def change(self, vector: np.ndarray) -> Array:
        """Complex [window]: heated / cold − 1."""
        return self.view.change(self._cells(vector)[None])[0]

    def per_c(self, vector: np.ndarray) -> Array:
        """Complex [window]: how the signal's logarithm answers one more degree."""
        signal, view = self._model.signal, self.view
        turn = np.complex64(1j * signal.radians_per_c)
        if signal.t1_terms is None:
            return turn
        cells = self._cells(vector)
        size = 1 + view.cell_change(cells[None], with_phase=False)[0, 0]
        return view.mean(view.cell_slope(cells, with_phase=False)[0] / size) + turn

    def rise_slopes(self, vector: np.ndarray) -> Array:
        """[unknown of the heating, window]."""
        cells = self._cells(vector)
        slopes = [self.view.mean(field) for field in self._cell_slopes(vector)]
        slopes += self._shift_slopes(lambda: self.view.mean(cells))
        return self._model.device.xp.stack(slopes)

    def change_slopes(self, vector: np.ndarray) -> Iterator[Array]:
        """Complex [window] for each unknown of the heating."""
        view, cells = self.view, self._cells(vector)
        per_c, change = view.cell_slope(cells), view.cell_change(cells[None])[0]
        yield from (view.voxel_change(field * per_c) for field in self._cell_slopes(vector))
        yield from self._shift_slopes(lambda: view.voxel_change(change))

    def _cells(self, vector: np.ndarray) -> Array:
        layout = self._layout
        if self._last is None or not np.array_equal(vector[layout.heating], self._last[0]):
            if not np.array_equal(vector[layout.shift], self._shift_mm):
                self._shift_mm = vector[layout.shift].copy()
                self.view.move(self._shift_mm)
            cells = self.view.cut(self._model.rise(self._now, vector[layout.unit]))
            self._last = vector[layout.heating].copy(), cells * np.float32(1 + vector[layout.power])
        return self._last[1]

    def _cell_slopes(self, vector: np.ndarray) -> Array:
        surrogate, unit = self._model.surrogate, vector[self._layout.unit]
        scaled = surrogate.slopes(unit) * np.float32(1 + vector[self._layout.power])
        weights = self._model.device.xp.concatenate([scaled, surrogate.weights(unit[None])])
        return self.view.cut(combine(weights, self._now.rise_c))

    def _shift_slopes(self, measure: Callable[[], Array]) -> list[Array]:
        here, slopes = measure(), []
        for step in _SHIFT_STEP_MM * np.eye(3):
            self.view.move(self._shift_mm + step)
            slopes.append((measure() - here) / np.float32(_SHIFT_STEP_MM))
        self.view.move(self._shift_mm)
        return slopes
