"""How heating changes a voxel's signal: the mean of exp(iφ) over its cells."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mrtherm.bioheat.problem import HeatProblem
from mrtherm.bioheat.voxels import VoxelMeans
from mrtherm.compute.device import Device
from mrtherm.compute.stencil import Array
from mrtherm.compute.window import Window, overlap, shape_of, within
from mrtherm.mr.gradient_echo import radians_per_c

_STEP_C = 0.25


class SignalModel:
    """Of one series, whose axes are taken in the order `axes`."""

    def __init__(
        self, problem: HeatProblem, axes: tuple[int, ...], device: Device, series: int = 0
    ) -> None:
        study, self.device = problem.study, device
        acquisition, sequence = study.series[series].acquisition, study.series[series].sequence
        grid = acquisition.grid.reordered(axes)
        thickness_mm = list(grid.spacing_mm)
        if acquisition.slice_thickness_mm:
            thickness_mm[axes.index(2)] = acquisition.slice_thickness_mm
        self.voxels = VoxelMeans(problem.resampler, grid, thickness_mm, device)
        self.radians_per_c = radians_per_c(sequence)
        self.tissue = device.put(problem.domain.free.astype(np.float32))
        self.t1_terms = None
        if any(tissue.t1_change_per_c for tissue in study.tissues):
            recovery = problem.medium.blend([sequence.tr_ms / t.t1_ms for t in study.tissues])
            change = problem.medium.blend([t.t1_change_per_c for t in study.tissues])
            cos_flip = np.full_like(change, np.cos(np.radians(sequence.flip_deg)))
            self.t1_terms = device.put(np.array([recovery, change, cos_flip]))


class View:
    """The cells under a window of voxels. Fields on them are flat: [..., cell]."""

    def __init__(self, model: SignalModel, window: Window) -> None:
        self.window, self._model, self._xp = window, model, model.device.xp
        self.sampler = model.voxels.sampler(window)
        self.cells, self.mean = self.sampler.cells, self.sampler.mean
        self.shape = shape_of(self.cells)
        self.tissue = self.cut(model.tissue)

    @cached_property
    def _t1_terms(self) -> Array | None:
        return None if self._model.t1_terms is None else self.cut(self._model.t1_terms)

    @cached_property
    def _per_tissue(self) -> Array:
        """The catheter gives no signal, in the baseline either."""
        return 1 / self._xp.maximum(1 - self.mean(1 - self.tissue), np.float32(0.1))

    def part(self, window: Window) -> View:
        """The view of a window within this one, or this one itself if its samples are no box."""
        part = None if self.sampler.corners else View(self._model, window)
        if part is None or overlap(part.cells, self.cells) != part.cells:
            return self
        part.tissue = self.samples_of(part, self.tissue)
        return part

    def samples_of(self, part: View, samples: Array) -> Array:
        if part is self:
            return samples
        return part.sampler.samples(samples.reshape(self.shape)[within(part.cells, self.cells)])

    def cut(self, fields: Array) -> Array:
        """The view's part of fields [..., x, y, z] on the whole mesh."""
        return self.sampler.samples(fields[(..., *self.cells)])

    def cell_change(
        self, rise_c: Array, *, part: slice = slice(None), with_phase: bool = True
    ) -> Array:
        """[batch, cell] to the relative change of signal, [batch, real or imaginary, cell]."""
        t1_terms = None if self._t1_terms is None else self._t1_terms[:, part]
        radians = self._model.radians_per_c * with_phase
        return self._model.device.signal_change(rise_c, self.tissue[part], t1_terms, radians)

    def cell_derivative(self, rise_c: Array, *, with_phase: bool = True) -> Array:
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
