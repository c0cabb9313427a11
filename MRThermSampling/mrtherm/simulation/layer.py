"""The noise-free image of the patient at rest, on a series' grid or on one beside it."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from mrtherm.mr.signal import View
from mrtherm.simulation import anatomy, gas
from mrtherm.simulation.places import offsets_mm, voxel_mm
from mrtherm.simulation.subject import Subject
from mrtherm.simulation.truth import State
from mrtherm.study.geometry import Grid

_NEAR_RADII, _SAMPLES_PER_RADIUS = 4, 6  # where a bubble dephases a voxel, and how finely
_FAR_SAMPLE_MM = 1.5


def layers_at(subject: Subject, offset_mm: float) -> list[Layer]:
    """The water, and any fat, on the series' grid moved `offset_mm` along k. Their images add."""
    grid = subject.series.acquisition.grid
    grid = _moved(grid, offset_mm * grid.direction[:, 2])
    water, *fat = subject.unheated(grid)
    return [Layer(subject, grid, water, False), *(Layer(subject, grid, one, True) for one in fat)]


class Layer:
    """The water or the fat on one grid. Heat does not turn fat, nor coagulation darken it."""

    def __init__(self, subject: Subject, grid: Grid, unheated: np.ndarray, is_fat: bool) -> None:
        self._subject, self._voxel_mm = subject, voxel_mm(subject.series.acquisition)
        self._grid, self._is_fat, surprises = grid, is_fat, subject.surprises
        self.view = view = subject.view(grid, self._voxel_mm, is_fat)
        self._cold = unheated.copy()
        if surprises.texture:
            self._cold *= anatomy.texture(grid, self._voxel_mm, surprises.texture, subject.seed)
        self._slowness = self._relative_slowness() if surprises.unsteady_share else None
        if not subject.baseline.is_measured:
            self._cold[view.window] *= 1 - view.mean(1 - view.tissue).clip(0, 1)
        self._vessels = anatomy.vessel_shares(grid, self._voxel_mm, surprises.pulsing_lps_mm)

    def image(self, frame: int, state: State) -> np.ndarray:
        subject, view = self._subject, self.view
        factor = np.ones(self._grid.size, np.complex64)
        factor[view.window] += view.voxel_change(self._cell_change(view, state))
        if subject.bubble and (radius_mm := subject.bubble.radius_mm(state.time_s)):
            factor = self._with_gas(factor, state, subject.bubble, radius_mm)
        if self._vessels:
            factor *= anatomy.pulsation(self._vessels, state.time_s, subject.seed)
        if self._slowness is not None:
            factor *= anatomy.unsteadiness(self._slowness, subject.surprises.unsteady_share, frame)
        return self._cold * factor

    def _relative_slowness(self) -> np.ndarray:
        """Longer T1 settles later. Within one tissue, darker places are taken to have it."""
        t1_ms = [tissue.t1_ms for tissue in self._subject.problem.study.tissues]
        brightness = np.maximum(np.abs(self._cold) / self._subject.mean_signal, 0.01)
        relative_t1 = self._subject.medium(self._grid).blend(t1_ms) / float(np.median(t1_ms))
        return np.sqrt(relative_t1 / brightness).clip(0.5, 2)

    def _cell_change(self, view: View, state: State) -> np.ndarray:
        """[real or imaginary, cell]: heated over cold, less 1; 0 in the catheter."""
        change = view.cell_change(view.cut(state.rise_c)[None])[0]
        if (loss := self._subject.surprises.coagulation_signal_loss) and not self._is_fat:
            lost = loss * view.cut(state.coagulated)
            change *= 1 - lost
            change[0] -= lost * view.tissue
        return change

    def _with_gas(
        self, factor: np.ndarray, state: State, bubble: gas.Bubble, radius_mm: float
    ) -> np.ndarray:
        """Near the bubble its field and the heat are averaged together, far from it each alone."""
        grid, per_ppm = self._grid, self._subject.radians_per_ppm
        result = np.zeros_like(factor)
        spread = list(product(*_spread_mm(self._voxel_mm, _FAR_SAMPLE_MM)))
        for within_mm in spread:
            offsets = offsets_mm(_moved(grid, grid.direction @ within_mm), bubble.centre_lps_mm)
            result += factor * gas.signal_left(offsets, radius_mm, per_ppm) / len(spread)

        centre = grid.to_index(bubble.centre_lps_mm)
        reach = _NEAR_RADII * bubble.largest_mm / np.array(grid.spacing_mm) + 0.5
        first = np.ceil(centre - reach).clip(0, grid.size).astype(int)
        stop = np.floor(centre + reach + 1).clip(0, grid.size).astype(int)
        if (stop > first).all():
            rows, columns = slice(first[0], stop[0]), slice(first[1], stop[1])
            for k in range(first[2], stop[2]):  # one at a time, as there may be gaps between them
                change = self._change_by_gas((rows, columns, k), state, bubble, radius_mm)
                result[rows, columns, k] = factor[rows, columns, k] + change
        return result

    def _change_by_gas(
        self, voxels: tuple[slice, slice, int], state: State, bubble: gas.Bubble, radius_mm: float
    ) -> np.ndarray:
        """Relative to the cold signal, from fine samples of some voxels of one slice."""
        grid, subject, (rows, columns, k) = self._grid, self._subject, voxels
        spread_mm = _spread_mm(self._voxel_mm, max(bubble.largest_mm / _SAMPLES_PER_RADIUS, 0.1))
        a, b, c = map(len, spread_mm)
        size = (rows.stop - rows.start) * a, (columns.stop - columns.start) * b, c
        step_mm = self._voxel_mm / (a, b, c)
        corner = grid.to_lps((rows.start, columns.start, k))
        corner += grid.direction @ [places[0] for places in spread_mm]
        fine = Grid(size, tuple(step_mm), tuple(corner), grid.direction)
        view = subject.view(fine, step_mm, self._is_fat, tuple(slice(0, n) for n in size))
        real, imaginary = view.mean(self._cell_change(view, state))
        tissue, offsets = view.mean(view.tissue), offsets_mm(fine, bubble.centre_lps_mm)
        left = gas.signal_left(offsets, radius_mm, subject.radians_per_ppm)
        change, share = (
            values.reshape(size[0] // a, a, -1, b, c).mean(axis=(1, 3, 4))
            for values in ((tissue + real + 1j * imaginary) * (left - 1), tissue)
        )
        return change / np.maximum(share, 0.1)


def _moved(grid: Grid, by_lps_mm: np.ndarray) -> Grid:
    return replace(grid, origin_lps_mm=tuple(grid.origin_lps_mm + by_lps_mm))


def _spread_mm(voxel_mm: np.ndarray, step_mm: float) -> list[np.ndarray]:
    """For each axis, even samples of a voxel, from its centre."""
    counts = np.ceil(voxel_mm / step_mm).astype(int)
    return [((np.arange(n) + 0.5) / n - 0.5) * mm for n, mm in zip(counts, voxel_mm, strict=True)]
