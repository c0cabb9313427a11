"""The whole model of a study, from parameters to images, in scan order."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mrtherm.bioheat.problem import HeatProblem
from mrtherm.bioheat.voxels import Window
from mrtherm.compute.device import Device
from mrtherm.compute.stencil import Array
from mrtherm.mr.baseline import Baseline
from mrtherm.mr.encoding import scan_axes, to_image_order, to_scan_order
from mrtherm.mr.signal import SignalModel, View
from mrtherm.study.study import Study
from mrtherm.uncertainty.parameters import Parameter
from mrtherm.uncertainty.quadrature import quadrature_rule
from mrtherm.uncertainty.surrogate import Snapshot, Surrogate, combine


@dataclass(frozen=True)
class ModelNeeds:
    """What a fusion method asks of the model: parameters to fit although the study gives them as
    known, and how much finer than usual the mesh is to be."""

    doubted: tuple[Parameter, ...] = ()
    refinement: float = 1.0


class ForwardModel:
    """Images on the device are in units of the noise SD."""

    def __init__(self, study: Study, device: Device, needs: ModelNeeds) -> None:
        self.study, self.acquisition, self.device = study, study.acquisition, device
        self.baseline = Baseline.of(study)
        axes = scan_axes(study.acquisition)
        self.problem = HeatProblem(
            study, axes=axes, refinement=1.0 if study.model.cell_mm else needs.refinement
        )
        self.surrogate = Surrogate(self.problem, device, needs.doubted)
        settings = study.model
        self.rule = quadrature_rule(
            len(self.surrogate.stated), settings.quadrature, settings.quadrature_points
        )
        self.signal = SignalModel(self.problem, axes, device)
        self._last_rise: tuple[Array, np.ndarray, Array] = None, np.zeros(0), None
        self.shared: dict[type, Any] = {}
        self.everywhere: Window = tuple(slice(0, size) for size in self.problem.grid.size)

    @cached_property
    def coil_images(self) -> Array:
        return self._in_noise_units(self.baseline.image)

    @cached_property
    def combined_image(self) -> Array:
        if len(self.baseline.image) == 1:
            return self.coil_images[0]
        return self._in_noise_units(self.baseline.combined)

    @cached_property
    def plane_energy(self) -> np.ndarray:
        """The baseline's energy at each readout position."""
        return self.device.get((abs(self.combined_image) ** 2).sum(axis=(1, 2)))

    def rise(self, snapshot: Snapshot, unit: np.ndarray) -> Array:
        """The rise on the whole mesh for one set of parameters. Do not change it."""
        known, at, rise_c = self._last_rise
        if known is not snapshot.rise_c or not np.array_equal(at, unit):
            rise_c = combine(self.surrogate.weights(unit[None])[0], snapshot.rise_c)
            self._last_rise = snapshot.rise_c, unit.copy(), rise_c
        return rise_c

    def window_where(self, field: Array, least: float) -> Window:
        """The voxels around where a field on the mesh matters, and at least around the source."""
        xp, voxels = self.device.xp, self.signal.voxels
        size = xp.abs(field)
        found = voxels.around(size > min(least, 0.05 * float(size.max())) + 1e-6)
        return found or voxels.covering(self.problem.source.box_mm)

    def prior_view(self, snapshot: Snapshot, least_c: float) -> View:
        """Of wherever the prior allows a rise of `least_c`."""
        return View(self.signal, self.window_where(snapshot.rise_c.max(axis=0), least_c))

    def spread_c(
        self, snapshot: Snapshot, view: View, points: np.ndarray, weights: np.ndarray
    ) -> Array:
        """The SD of each voxel's temperature over weighted parameter points."""
        nodes = self.surrogate.interpolation.weights(points)
        deviations = np.sqrt(weights)[:, None] * (nodes - weights @ nodes)
        _, sizes, directions = np.linalg.svd(deviations, full_matrices=False)
        modes = (sizes[:, None] * directions)[sizes >= 1e-3 * sizes[0]].astype(np.float32)
        fields = self.device.put(modes) @ view.cut(snapshot.rise_c)
        return self.device.xp.sqrt(sum(view.mean(field) ** 2 for field in fields))

    def as_image(self, values: Array, window: Window, outside: float = 0.0) -> np.ndarray:
        """A window's values, added to `outside` on the whole grid, as a host array [i, j, k]."""
        image = np.full(self.acquisition.grid.size, outside, np.float32)
        to_scan_order(image, self.acquisition)[window] += self.device.get(values)
        return image

    def to_host_image(self, array: Array) -> np.ndarray:
        return np.ascontiguousarray(to_image_order(self.device.get(array), self.acquisition))

    def _in_noise_units(self, image: np.ndarray) -> Array:
        scaled = to_scan_order(image, self.acquisition) / np.float32(self.baseline.noise_sd)
        return self.device.put(scaled.astype(np.complex64, copy=False))
