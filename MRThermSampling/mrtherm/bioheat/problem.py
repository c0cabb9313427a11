"""A study as a bioheat problem: its mesh, its tissues on that mesh, and its source."""

from __future__ import annotations

from itertools import product

import numpy as np

from mrtherm.bioheat.medium import Medium
from mrtherm.bioheat.mesh import Mesh, to_mesh_mm
from mrtherm.bioheat.operator import Domain, Thermal
from mrtherm.bioheat.properties import (
    CONDUCTIVITY_FACTOR,
    PERFUSION_FACTOR,
    THERMAL,
    Key,
    Values,
    bounds,
    middle,
    thermal_properties,
)
from mrtherm.bioheat.sources import source_of
from mrtherm.errors import InputError
from mrtherm.study.geometry import Grid
from mrtherm.study.settings import Boundary
from mrtherm.study.study import Study

_GROWTH = 0.17
_LEAST_REACH_MM = 40.0  # leaves room for more power than was planned
_MOST_CELLS = 12_000_000


class HeatProblem:
    """`axes` orders the image's axes for the mesh. `refinement` divides every cell size."""

    def __init__(
        self, study: Study, *, axes: tuple[int, ...] = (0, 1, 2), refinement: float = 1.0
    ) -> None:
        self.study = study
        acquisition = study.acquisition
        self.start_s = acquisition.frame_times_s[acquisition.baseline_frames - 1]
        self.grid = _reordered(acquisition.grid, axes)
        self.source = source_of(study, self.grid)
        self.properties = {**self.source.properties, **thermal_properties(study)}
        self.mesh = self._mesh(refinement)
        self.medium = Medium(study, self.mesh)
        self.heat = self.source.heat_on(self.mesh, self.medium)
        given = study.model.boundary
        faces = [given] * 6 if isinstance(given, Boundary) else given
        self.domain = Domain(
            self.mesh,
            [faces[2 * axis + end] for axis in axes for end in (0, 1)],
            study.body_c,
            self.source.wall_gap_mm(self.mesh),
            self.source.coolant_rise_c,
        )
        self.is_linear = not any(
            tissue.conductivity_factor_at_c or tissue.perfusion_factor_at_c
            for tissue in study.tissues
        )

    def nominal(self) -> Values:
        return {key: middle(value) for key, value in self.properties.items()}

    def thermal(self, values: Values, rise_c: np.ndarray | None = None) -> Thermal:
        """The cells' properties; with `rise_c`, at that temperature."""
        tissues = range(len(self.study.tissues))
        k, perfusion, density, heat = (
            np.array([values[Key(name, tissue)] for tissue in tissues]) for name in THERMAL
        )
        washout = perfusion * self.study.blood_specific_heat_j_per_kg_k
        return Thermal(
            self._blend(k * values[CONDUCTIVITY_FACTOR], "conductivity_factor_at_c", rise_c),
            self._blend(washout * values[PERFUSION_FACTOR], "perfusion_factor_at_c", rise_c),
            self.medium.blend((density * heat).tolist()),
        )

    def _blend(self, values: np.ndarray, curve_name: str, rise_c: np.ndarray | None) -> np.ndarray:
        blended = self.medium.blend(values.tolist())
        for tissue, share, value in zip(
            self.study.tissues, self.medium.shares, values, strict=True
        ):
            curve = getattr(tissue, curve_name)
            if curve and rise_c is not None:
                factor = np.interp(rise_c + self.study.body_c, *np.transpose(curve))
                blended += share * (value * (factor - 1)).astype(np.float32)
        return blended

    def _mesh(self, refinement: float) -> Mesh:
        settings, fine_box_mm = self.study.model, self.source.box_mm
        box_mm = fine_box_mm + np.array([[-1], [1]]) * (settings.reach_mm or self._reach_mm())
        if self.study.roi is not None and settings.reach_mm is None:
            roi = self.study.roi
            offsets = np.array(list(product((-0.5, 0.5), repeat=3))) * roi.size_mm
            corners = to_mesh_mm(self.grid, roi.centre_lps_mm + offsets @ roi.direction.T)
            corners = np.clip(corners, 0, np.multiply(self.grid.size, self.grid.spacing_mm))
            both = np.vstack([box_mm, corners])
            box_mm = np.array([both.min(axis=0), both.max(axis=0)])
        cell_mm = (settings.cell_mm or self.source.cell_mm) / refinement
        growth = _GROWTH * min(1.2, cell_mm / self.source.cell_mm)
        mesh = Mesh.graded(
            self.grid, fine_box_mm=fine_box_mm, box_mm=box_mm, cell_mm=cell_mm, growth=growth
        )
        if np.prod(mesh.shape) > _MOST_CELLS:
            raise InputError(
                f"Cells of {cell_mm:.3g} mm make a mesh of {np.prod(mesh.shape):,} cells, and the "
                f"limit is {_MOST_CELLS:,}. Raise cell_mm or lower reach_mm."
            )
        return mesh

    def _reach_mm(self) -> float:
        """Far enough that neither light nor conduction brings a notable rise to the faces."""
        stop_s = self.study.acquisition.frame_times_s[-1]
        spans = self.study.source.power.spans(self.start_s, stop_s)
        joules = sum((end - begin) * watts for begin, end, watts in spans)
        conducted_mm = 0.0
        for tissue in self.study.tissues:
            k, perfusion, density, heat = (bounds(getattr(tissue, name)) for name in THERMAL)
            capacity = density[0] * heat[0]
            washout_per_s = perfusion[0] * self.study.blood_specific_heat_j_per_kg_k / capacity
            lasts_s = min(stop_s - self.start_s, 3 / max(washout_per_s, 1e-9))
            conducted_mm = max(conducted_mm, 5e3 * (k[1] / capacity * lasts_s) ** 0.5)
        return max(_LEAST_REACH_MM, conducted_mm, self.source.reach_mm(joules))


def _reordered(grid: Grid, axes: tuple[int, ...]) -> Grid:
    a, b, c = axes
    return Grid(
        (grid.size[a], grid.size[b], grid.size[c]),
        (grid.spacing_mm[a], grid.spacing_mm[b], grid.spacing_mm[c]),
        grid.origin_lps_mm,
        np.asarray(grid.direction)[:, [a, b, c]],
    )
