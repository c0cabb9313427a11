"""How heating changes a voxel's signal: the mean of exp(iφ) over its cells."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mrtherm.bioheat.problem import HeatProblem
from mrtherm.bioheat.voxels import VoxelMeans, Window
from mrtherm.compute.device import Device
from mrtherm.compute.separable import along_axes
from mrtherm.compute.stencil import Array
from mrtherm.mr.gradient_echo import radians_per_c

_STEP_C = 0.25


class SignalModel:
    """`axes` is the order of the image's axes in the problem's mesh."""

    def __init__(self, problem: HeatProblem, axes: tuple[int, ...], device: Device) -> None:
        study, self.device = problem.study, device
        thickness_mm = list(problem.grid.spacing_mm)
        if study.acquisition.slice_thickness_mm:
            thickness_mm[axes.index(2)] = study.acquisition.slice_thickness_mm
        self.voxels = VoxelMeans(problem.mesh, thickness_mm, device)
        self.radians_per_c = radians_per_c(study.sequence)
        self.tissue = device.put(problem.domain.free.astype(np.float32))
        self.t1_terms = None
        if any(tissue.t1_change_per_c for tissue in study.tissues):
            recovery = problem.medium.blend([study.sequence.tr_ms / t.t1_ms for t in study.tissues])
            change = problem.medium.blend([t.t1_change_per_c for t in study.tissues])
            cos_flip = np.full_like(change, np.cos(np.radians(study.sequence.flip_deg)))
            self.t1_terms = device.put(np.array([recovery, change, cos_flip]))


class View:
    """The cells under a window of voxels. Fields on them are flat: [..., cell]."""

    def __init__(
        self, model: SignalModel, window: Window, shift_mm: ArrayLike = 0.0, play_mm: float = 0.0
    ) -> None:
        self.window, self._model, self._xp = window, model, model.device.xp
        self.cells = model.voxels.cells_under(window, shift_mm, play_mm)
        self.shape = tuple(part.stop - part.start for part in self.cells)
        self._tissue = self.cut(model.tissue)
        self._t1_terms = None if model.t1_terms is None else self.cut(model.t1_terms)
        self.move(shift_mm)

    def move(self, shift_mm: ArrayLike) -> None:
        """Place the field `shift_mm` from where it was solved, within the view's play."""
        self._matrices = self._model.voxels.matrices(self.window, self.cells, shift_mm)
        self._known_per_tissue: Array | None = None

    @property
    def _per_tissue(self) -> Array:
        """The catheter gives no signal, in the baseline either."""
        if self._known_per_tissue is None:
            share = 1 - self.mean(1 - self._tissue)
            self._known_per_tissue = 1 / self._xp.maximum(share, np.float32(0.1))
        return self._known_per_tissue

    def cut(self, fields: Array) -> Array:
        """The view's part of fields [..., x, y, z] on the whole mesh."""
        part = self._xp.ascontiguousarray(fields[(..., *self.cells)])
        return part.reshape(*fields.shape[:-3], -1)

    def mean(self, fields: Array) -> Array:
        """[..., cell] to the mean in each voxel, [..., window]."""
        return along_axes(fields.reshape(*fields.shape[:-1], *self.shape), self._matrices)

    def cell_change(
        self, rise_c: Array, *, part: slice = slice(None), with_phase: bool = True
    ) -> Array:
        """[batch, cell] to the relative change of signal, [batch, real or imaginary, cell]."""
        t1_terms = None if self._t1_terms is None else self._t1_terms[:, part]
        radians = self._model.radians_per_c * with_phase
        return self._model.device.signal_change(rise_c, self._tissue[part], t1_terms, radians)

    def cell_slope(self, rise_c: Array, *, with_phase: bool = True) -> Array:
        """[cell] to the change's derivative per °C, [real or imaginary, cell]."""
        around = self._xp.stack([rise_c + _STEP_C, rise_c - _STEP_C])
        above, below = self.cell_change(around, with_phase=with_phase)
        return (above - below) / np.float32(2 * _STEP_C)

    def voxel_change(self, cell_change: Array) -> Array:
        """[..., real or imaginary, cell] to complex [..., window]: heated / cold − 1."""
        parts = self.mean(cell_change)
        change = self._xp.empty((*parts.shape[:-4], *parts.shape[-3:]), np.complex64)
        change.real = parts[..., 0, :, :, :] * self._per_tissue
        change.imag = parts[..., 1, :, :, :] * self._per_tissue
        return change

    def change(self, rise_c: Array) -> Array:
        """[batch, cell] to complex [batch, window]."""
        return self.voxel_change(self.cell_change(rise_c))
