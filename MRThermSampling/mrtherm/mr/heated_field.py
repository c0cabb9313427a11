"""The heat model's field with each source scaled and moved, as one series sees it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mrtherm.compute.separable import along_axes
from mrtherm.compute.stencil import Array
from mrtherm.compute.window import Window
from mrtherm.mr.forward import ForwardModel
from mrtherm.uncertainty.surrogate import Snapshot, combine

_STEP_MM = 0.01


@dataclass(frozen=True, eq=False)
class Placement:
    """The surrogate's parameters, and for each group of sources a factor and a shift [3] in mm."""

    unit: np.ndarray
    factors: np.ndarray
    shifts_mm: np.ndarray


class PlacedField:
    """On a box of `cells`. A moved source is modelled by moving its whole solved field."""

    def __init__(self, model: ForwardModel, now: Snapshot, cells: Window) -> None:
        self._model, self._now, self._cells = model, now, cells
        self._lit = [n for n, part in enumerate(now.parts) if len(now.parts) == 1 or part[0].any()]

    def rise_c(self, at: Placement) -> Array:
        shape = [part.stop - part.start for part in self._cells]
        total = self._model.device.xp.zeros(shape, np.float32)
        for n in self._lit:
            field = self._model.rise(self._now, at.unit, n)
            total += self.moved(field, at.shifts_mm[n]) * np.float32(at.factors[n])
        return total

    def derivatives(self, at: Placement) -> Iterator[tuple[int, Array]]:
        """For each group that has heated: [parameters, then its factor and its shift, cells]."""
        surrogate, xp = self._model.surrogate, self._model.device.xp
        for n in self._lit:
            factor, shift_mm = np.float32(at.factors[n]), at.shifts_mm[n]
            field, matrices = self._model.rise(self._now, at.unit, n), self._matrices(shift_mm)
            by_parameter = combine(surrogate.derivatives(at.unit) * factor, self._now.parts[n])
            rest = [along_axes(field, matrices)]
            for axis, step in enumerate(_STEP_MM * np.eye(3)):
                ahead, behind = (self._matrix(axis, (shift_mm + s)[axis]) for s in (step, -step))
                slope = self._model.device.put((ahead - behind) * (factor / (2 * _STEP_MM)))
                rest.append(along_axes(field, [*matrices[:axis], slope, *matrices[axis + 1 :]]))
            yield n, xp.concatenate([along_axes(by_parameter, matrices), xp.stack(rest)])

    def moved(self, field: Array, shift_mm: np.ndarray) -> Array:
        """A field on the whole mesh."""
        return along_axes(field, self._matrices(shift_mm)) if shift_mm.any() else field[self._cells]

    def _matrices(self, shift_mm: np.ndarray) -> Sequence[Array]:
        return [self._model.device.put(self._matrix(*along)) for along in enumerate(shift_mm)]

    def _matrix(self, axis: int, shift_mm: float) -> np.ndarray:
        return self._model.problem.resampler.shifted(axis, self._cells[axis], shift_mm)
