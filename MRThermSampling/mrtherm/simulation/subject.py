"""The patient as one series sees them: the unheated water and fat, and how heat changes each."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrtherm.bioheat.medium import Medium
from mrtherm.bioheat.mesh import Mesh
from mrtherm.bioheat.problem import HeatProblem
from mrtherm.bioheat.voxels import VoxelMeans
from mrtherm.compute.window import Window
from mrtherm.mr.baseline import Baseline
from mrtherm.mr.noise import tissue_mask
from mrtherm.mr.signal import SignalModel, View
from mrtherm.simulation import fat
from mrtherm.simulation.gas import Bubble
from mrtherm.simulation.organ import Organ
from mrtherm.simulation.surprises import Surprises
from mrtherm.study.geometry import Grid
from mrtherm.study.series import Series


@dataclass(frozen=True, eq=False)
class Subject:
    """What all the layers of one series share."""

    problem: HeatProblem
    series: Series
    signal: SignalModel
    baseline: Baseline
    surprises: Surprises
    bubble: Bubble | None
    organ: Organ | None
    seed: int

    @cached_property
    def mean_signal(self) -> float:
        return _tissue_mean(np.abs(sum(self._own_unheated)))

    @property
    def noise_sd(self) -> float:
        """For the study's own SNR. A synthesised baseline has no fat, and so another signal."""
        return self.baseline.noise_sd * (self.mean_signal / _tissue_mean(self.baseline.magnitude))

    @property
    def radians_per_ppm(self) -> float:
        return self.signal.radians_per_c / self.series.sequence.prf_ppm_per_c

    def unheated(self, grid: Grid) -> list[np.ndarray]:
        """The image of the water and, if there is any, that of the fat, on the series' grid or one
        beside it. A measured anatomy is the same on all."""
        if self.baseline.is_measured or grid.origin_lps_mm == self._grid.origin_lps_mm:
            return self._own_unheated
        return self._synthesised(grid)

    def medium(self, grid: Grid) -> Medium:
        axes = zip(grid.size, grid.spacing_mm, strict=True)
        edges = tuple((np.arange(size + 1) - 0.5) * step_mm for size, step_mm in axes)
        return Medium(self.problem.study, Mesh(grid, edges))

    def view(
        self, grid: Grid, thickness_mm: np.ndarray, of_fat: bool, window: Window | None = None
    ) -> View:
        """Of another grid than the series' own; by default, as far as the mesh reaches."""
        signal, sequence = copy(self.signal), self.series.sequence
        signal.voxels = VoxelMeans(self.problem.resampler, grid, thickness_mm, signal.device)
        if of_fat:
            signal.radians_per_c = 0.0
            if signal.t1_terms is not None:
                signal.t1_terms = signal.t1_terms.copy()
                signal.t1_terms[0] = sequence.tr_ms / fat.t1_ms(sequence)
        return View(signal, window or signal.voxels.whole)

    @property
    def _grid(self) -> Grid:
        return self.series.acquisition.grid

    @cached_property
    def _own_unheated(self) -> list[np.ndarray]:
        whole = self.baseline.combined.astype(np.complex64)
        if not any(map(np.any, fat.true_fractions(self.problem.study, self.surprises, self._grid))):
            return [whole]
        parts = self._synthesised(self._grid)
        if not self.baseline.is_measured:
            return parts
        in_fat = fat.fat_within(whole, *parts)
        return [whole - in_fat, in_fat]

    def _synthesised(self, grid: Grid) -> list[np.ndarray]:
        study = self.problem.study
        fractions = fat.true_fractions(study, self.surprises, grid)
        both = fat.water_and_fat(study, self.series.sequence, self.medium(grid).shares, fractions)
        return list(both[: 1 + any(map(np.any, fractions))])


def _tissue_mean(magnitude: np.ndarray) -> float:
    return float(magnitude[tissue_mask(magnitude)].mean())
