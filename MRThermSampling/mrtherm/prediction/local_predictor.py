"""A part of a temperature map, carried forward in time by the bioheat equation.

    du/dt = −A u + Σ_sources P(t) (h + m),    u(now) = the frame's map

A and the heat h per joule are the model's, as the frame has fitted it. The start is the map itself,
so what the model got wrong so far does not count. What it keeps getting wrong is learnt as m: the
frame before is carried forward, and its difference d from this one is fitted to the energy E that
was delivered between them, by recursive least squares with forgetting:

    W ← exp(−Δt / memory) W + E²,    m ← m + E d / (W + E₀²)

E₀ keeps a brief pulse from teaching much. With no heat model h = 0, and m is the whole source. So
it is too while the power is not known, which then counts as constant.

A doubtful voxel's reading is not used. It starts from the nearest sound voxel, or from the frame
before carried forward if that is hotter, as the core of a burn is.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from mrtherm.bioheat.local_problem import LocalProblem
from mrtherm.bioheat.mesh import Mesh, to_mesh_mm
from mrtherm.bioheat.modes import Modes, response, step_response
from mrtherm.bioheat.resampler import Resampler, voxels_to_cells
from mrtherm.bioheat.sources import sources_of
from mrtherm.bioheat.sources.base import Source
from mrtherm.bioheat.stepping import Span, advanced
from mrtherm.bioheat.voxels import VoxelMeans
from mrtherm.compute.device import Device
from mrtherm.compute.separable import along_axes
from mrtherm.compute.stencil import Array
from mrtherm.compute.window import Window
from mrtherm.doubt import Doubt
from mrtherm.frame import Frame, PlaneMap
from mrtherm.prediction.fitted import FittedModel
from mrtherm.prediction.powers import spans_of
from mrtherm.study.geometry import Grid
from mrtherm.study.heating import PowerLog
from mrtherm.study.study import Study

_CELL_MM = 1.15  # the widest that cannot miss a common catheter
_GROWTH = 0.16  # mm of cell for each mm from the nearest source or limit point
_MARGIN_MM = 15.0
_MEMORY_S, _MEMORY_WITHOUT_A_MODEL_S = 15.0, 6.0
_LEAST_ON_S = 1.5  # a burn shorter than this teaches little


@dataclass(frozen=True, eq=False)
class Future:
    """The change from now at some places, as amplitudes [mode, place] of modes with `rates_per_s`.

    `unheated` is what the heat already in the tissue will do. Each of `heated` comes with the spans
    of power that drive it. Times count from now.
    """

    rates_per_s: np.ndarray
    unheated: np.ndarray
    heated: list[tuple[list[Span], np.ndarray]]

    def at(self, places: slice | np.ndarray) -> Future:
        """The future of some of the places."""
        heated = [(spans, amplitudes[:, places]) for spans, amplitudes in self.heated]
        return Future(self.rates_per_s, self.unheated[:, places], heated)

    def unheated_c(self, times_s: np.ndarray) -> np.ndarray:
        """The change [time, place] with the power off from now."""
        return step_response(self.rates_per_s, times_s) @ self.unheated

    def heated_c(self, times_s: np.ndarray, stop_s: float) -> np.ndarray:
        """What the power adds [time, place] if it goes on until `stop_s`."""
        total = np.zeros((len(times_s), self.unheated.shape[1]))
        for spans, amplitudes in self.heated:
            cut = [(begin, min(end, stop_s), w) for begin, end, w in spans if begin < stop_s]
            total += response(self.rates_per_s, cut, times_s) @ amplitudes
        return total

    def heated_by_stop_c(self, count: int, stops: int) -> np.ndarray:
        """`heated_c` as [stop, time, place], for stops and times at whole seconds from 0."""
        times_s, total = np.arange(count + 0.0), np.zeros((stops, count, self.unheated.shape[1]))
        ages = np.maximum(np.arange(count) - np.arange(stops - 1)[:, None], 0)
        for spans, amplitudes in self.heated:
            pulse = response(self.rates_per_s, [(0.0, 1.0, 1.0)], times_s) @ amplitudes
            joules = sum(w * (times_s[:stops].clip(begin, end) - begin) for begin, end, w in spans)
            total[1:] += np.cumsum(np.diff(joules)[:, None, None] * pulse[ages], axis=0)
        return total


class LocalPredictor:
    """Predicts the temperature at some places in the maps on `grid`. Hand it each frame in turn.

    The places are the `points_lps_mm` [point, 3], and after them the means of the `voxels`
    [voxel, 3]. The mesh is fine at the points and, if it `is_modelled`, at the study's sources.
    Otherwise it has one source of unknown shape, which has the power of all.
    """

    def __init__(
        self,
        study: Study,
        grid: Grid,
        points_lps_mm: np.ndarray,
        voxels: np.ndarray,
        *,
        is_modelled: bool,
    ) -> None:
        self._body_c, self._sources = study.body_c, sources_of(study, grid) if is_modelled else []
        self._points_mm = to_mesh_mm(grid, points_lps_mm)
        fine_mm = [source.box_mm for source in self._sources] + [[at, at] for at in self._points_mm]
        mesh = _mesh(grid, np.reshape(fine_mm, (-1, 2, 3)), voxels * grid.spacing_mm)
        self._problem, self._resampler = LocalProblem(study, mesh, self._sources), Resampler(mesh)
        self._window, self._to_cells = voxels_to_cells(mesh)
        self._device = Device(compiled=False)  # Loading numba takes longer than all these solves.
        self._voxels = None
        if len(voxels):
            first = voxels.min(axis=0)
            box = tuple(map(slice, first.tolist(), (voxels.max(axis=0) + 1).tolist()))
            means = VoxelMeans(self._resampler, grid, grid.spacing_mm, self._device)
            self._voxels = means.sampler(box), tuple((voxels - first).T)
        self._time_s = min(series.baseline_s for series in study.series)
        self._rise_c = None if is_modelled else np.zeros(mesh.shape, np.float32)
        self.unseen_change_c = np.zeros(len(points_lps_mm) + len(voxels))
        """[place]: the predicted change since the last map that was given."""
        self.unmodelled_c_per_s = np.zeros(len(self.unseen_change_c))
        """[place]: the heating beyond the model's, in the last interval."""
        self._learn_anew(has_logs=bool(study.sources))

    def follow(
        self,
        time_s: float,
        maps: Frame | PlaneMap | None,
        fitted: FittedModel,
        logs: Sequence[PowerLog],
        *,
        is_measured: bool,
    ) -> None:
        """Moves on to this frame. Without its `maps`, the last field is carried forward instead.

        The source is learnt only if the frame `is_measured`. With no `logs` the power is not known.
        Properties that change with temperature are held at this frame's.
        """
        if bool(logs) != self._has_logs:
            self._learn_anew(has_logs=bool(logs))
        before_c, seconds = self._rise_c, time_s - self._time_s
        now_c = before_c if maps is None else self._on_cells(maps)
        assert now_c is not None
        self._fitted, self._domain = fitted, self._problem.domain(fitted.shifts_lps_mm)
        self._thermal = self._problem.medium.thermal(fitted.values, now_c)
        self._operator = self._domain.operator(self._thermal)
        if before_c is not None:
            by_source = spans_of(self._driven, logs, self._time_s, time_s)
            joules = np.array([sum((b - a) * w for a, b, w in spans) for spans in by_source])
            if maps is None:
                now_c = self._carried_forward(before_c, joules / seconds, seconds)
                self.unseen_change_c += self._at_places(now_c - before_c)
            elif (doubted := misread(maps, self._window)).any() or is_measured and joules.any():
                expected_c = self._carried_forward(before_c, joules / seconds, seconds)
                now_c = now_c + self._share_of_cells(doubted) * np.maximum(expected_c - now_c, 0)
                if is_measured:
                    top_w = max(watts for spans in by_source for _, _, watts in spans)
                    self._learn(now_c - expected_c, joules, top_w, seconds)
            if self._driven:
                self.unmodelled_c_per_s = self._at_places(self._unmodelled(joules / seconds))
        if maps is not None:
            self.unseen_change_c[:] = 0
        self._rise_c, self._time_s = now_c, time_s

    def future(self, logs: Sequence[PowerLog], on_s: float, longest_s: float) -> Future:
        """The change at the places for up to `longest_s`, with `logs` followed for up to `on_s`."""
        assert self._rise_c is not None
        modes, now_s = Modes(self._domain, self._operator), self._time_s
        rates = modes.rates_per_s(longest_s)
        # Sources whose powers keep in step make one field.
        groups: dict[tuple[Span, ...], np.ndarray] = {}
        for n, spans in enumerate(spans_of(self._driven, logs, now_s, now_s + on_s)):
            if top_w := max(watts for _, _, watts in spans):
                shape = tuple((begin - now_s, end - now_s, w / top_w) for begin, end, w in spans)
                groups.setdefault(shape, np.zeros(len(self._learnt_j2)))[n] = top_w
        drives = [modes.unheated_c_per_s(self._rise_c)]
        drives += [modes.heating_c_per_s(self._heat_w_per_m3(watts)) for watts in groups.values()]
        unheated, *heated = (
            modes.amplitudes(h, np.eye(len(rates)), self._at_places) for h in drives
        )
        return Future(rates, unheated, list(zip(map(list, groups), heated, strict=True)))

    @property
    def temperature_c(self) -> np.ndarray:
        """[place]: what the prediction starts from."""
        assert self._rise_c is not None
        return self._body_c + self._at_places(self._rise_c)

    @property
    def has_model(self) -> bool:
        """Whether the study's sources heat it, and not the measured trend alone."""
        return bool(self._driven)

    def _learn_anew(self, *, has_logs: bool) -> None:
        """What was learnt for each logged joule means nothing for an unknown power, nor back."""
        self._has_logs = has_logs
        self._driven: list[Source] = self._sources if has_logs else []
        shape = max(1, len(self._driven)), *self._resampler.mesh.shape
        self._unmodelled_c_per_j, self._learnt_j2 = np.zeros(shape, np.float32), np.zeros(shape[0])
        self.unmodelled_c_per_s = np.zeros(len(self.unseen_change_c))

    def _carried_forward(self, rise_c: np.ndarray, watts: np.ndarray, seconds: float) -> np.ndarray:
        """A catheter's cells keep their value: the maps do not show the coolant's."""
        heat = self._heat_w_per_m3(watts)
        after_c = advanced(self._domain, self._operator, rise_c, heat, seconds, self._device)
        return np.where(self._domain.free, after_c, rise_c)

    def _heat_w_per_m3(self, watts: np.ndarray) -> np.ndarray:
        """The fitted sources' heat and the learnt one, for the power of each source."""
        fitted, total = self._fitted, self._unmodelled(watts) * self._thermal.capacity_j_per_m3_k
        for n in np.flatnonzero(watts).tolist() if self._driven else ():
            per_watt = self._problem.heat_w_per_m3(n, fitted.values, fitted.shifts_lps_mm[n])
            total += np.float32(watts[n] * fitted.power_factors[n]) * per_watt
        return total

    def _unmodelled(self, watts: np.ndarray) -> np.ndarray:
        """°C/s in each cell."""
        return np.tensordot(watts.astype(np.float32), self._unmodelled_c_per_j, 1)

    def _learn(
        self, innovation_c: np.ndarray, joules: np.ndarray, top_w: float, seconds: float
    ) -> None:
        """Recursive least squares with forgetting, for the °C per joule that the model lacks."""
        memory_s = _MEMORY_S if self._driven else _MEMORY_WITHOUT_A_MODEL_S
        for n in np.flatnonzero(joules):
            self._learnt_j2[n] = np.exp(-seconds / memory_s) * self._learnt_j2[n] + joules @ joules
            weight = joules[n] / (self._learnt_j2[n] + (_LEAST_ON_S * top_w) ** 2)
            self._unmodelled_c_per_j[n] += np.float32(weight) * innovation_c

    def _on_cells(self, maps: Frame | PlaneMap) -> np.ndarray:
        """The rise in the cells. An unknown or `misread` voxel takes that of the nearest other.

        At body temperature it would drain heat from its neighbours, and so predict them too cool.
        """
        rise_c = maps.temperature_c[self._window] - np.float32(self._body_c)
        unknown = ~(maps.known[self._window] & np.isfinite(rise_c)) | misread(maps, self._window)
        if unknown.all():
            rise_c[:] = 0
        elif unknown.any():
            spacing_mm = self._resampler.mesh.grid.spacing_mm
            nearest = distance_transform_edt(
                unknown, spacing_mm, return_distances=False, return_indices=True
            )
            rise_c = rise_c[tuple(nearest)]
        return along_axes(rise_c, self._to_cells)

    def _share_of_cells(self, voxels: np.ndarray) -> np.ndarray | float:
        if not voxels.any():
            return 0.0
        return along_axes(voxels.astype(np.float32), self._to_cells).clip(0, 1)

    def _at_places(self, fields: Array) -> np.ndarray:
        """[..., x, y, z] to [..., place]."""
        at_points = self._resampler.at_points(fields, self._points_mm)
        if self._voxels is None:
            return at_points
        sampler, index = self._voxels
        means = sampler.mean(sampler.samples(fields[(..., *sampler.cells)]))
        return np.concatenate([at_points, means[(..., *index)]], axis=-1)


def misread(maps: Frame | PlaneMap, window: Window) -> np.ndarray:
    """The doubtful voxels, but for those with no signal: if known, they have the model's value."""
    return maps.doubt[window] > Doubt.NO_SIGNAL


def _mesh(grid: Grid, fine_mm: np.ndarray, voxels_mm: np.ndarray) -> Mesh:
    """Around the boxes [box, low or high, axis] and voxels; with no box, fine at their middle."""
    covered = np.concatenate([fine_mm.reshape(-1, 3), voxels_mm])
    return Mesh.graded_within(
        grid,
        fine_boxes_mm=fine_mm if len(fine_mm) else np.tile(voxels_mm.mean(axis=0), (1, 2, 1)),
        box_mm=np.array([covered.min(axis=0) - _MARGIN_MM, covered.max(axis=0) + _MARGIN_MM]),
        cell_mm=_CELL_MM,
        growth=_GROWTH,
    )
