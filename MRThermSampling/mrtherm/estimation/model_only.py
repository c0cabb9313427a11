"""What the paper's methods share: the temperature is the model's, for the best parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from mrtherm import tuning
from mrtherm.bioheat.voxels import VoxelMeans
from mrtherm.compute.stencil import Array
from mrtherm.compute.window import Window
from mrtherm.errors import InputError
from mrtherm.estimation.estimator import Fit, Parameters, RiseMap
from mrtherm.estimation.quality.disturbances import uncorrected
from mrtherm.mr.ensemble import Ensemble
from mrtherm.mr.forward import ForwardModel
from mrtherm.mr.measurement import Measurement
from mrtherm.mr.signal import View
from mrtherm.mr.study_model import StudyModel
from mrtherm.selection.request import CovarianceFactors
from mrtherm.uncertainty.surrogate import Snapshot, combine

UNIFORM_VARIANCE = 1 / 3


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Of the parameters, in unit coordinates.

    `mean` keeps to the prior's box; `free_mean` is where the evidence alone points.
    """

    mean: np.ndarray
    covariance: np.ndarray
    free_mean: np.ndarray

    def root(self) -> np.ndarray:
        variances, directions = np.linalg.eigh(self.covariance)
        return directions * np.sqrt(np.maximum(variances, 0)) @ directions.T


Belief = TypeVar("Belief", bound=Gaussian)


class ModelOnly(Generic[Belief]):
    def __init__(self, study_model: StudyModel) -> None:
        if study_model.heat is None:
            raise InputError(
                "This method fits a heat model, and the study names no source. "
                "Use the hybrid method, or prf."
            )
        if len(study_model.planes) > 1 or study_model.warm_baselines:
            what = "a burn before the baseline" if study_model.warm_baselines else "several planes"
            raise InputError(f"Only the hybrid method fits a heat model to {what}.")
        self.scan = study_model.planes[0][0]
        self.model = study_model.heat.seen_by(self.scan)
        self.count = len(self.model.surrogate.stated)
        # The baseline's noise is in every difference too.
        self.weight = np.float32((1 + 1 / self.scan.baseline.frames) ** -0.5)

    def predict(self, belief: Belief, before: Snapshot, now: Snapshot) -> Belief:
        return belief

    def covariance(self, belief: Belief, now: Snapshot, plane: int) -> CovarianceFactors:
        local = LocalModel(self.model, now, belief.mean, least_c=tuning.FAINT_C)
        images, window = local.jacobian(belief.mean, belief.root()), local.view.window
        return CovarianceFactors(images * self.weight * self.scan.combined_image[window], window)

    def update(
        self, belief: Belief, now: Snapshot, frame: Sequence[Measurement]
    ) -> tuple[Belief, Fit]:
        """Of several echoes, only the one that tells most is used."""
        data = next((echo.measured_lines() for echo in frame if echo.scan is self.scan), None)
        if data is None:
            return belief, Fit({})
        after, residual = self.fuse(belief, now, data)
        return after, Fit(
            {data.scan.number: residual}, () if data.values is None else uncorrected(data, residual)
        )

    def fuse(self, belief: Belief, now: Snapshot, data: Measurement) -> tuple[Belief, np.ndarray]:
        """The posterior, and the residual in noise SDs."""
        raise NotImplementedError

    def distrust(self, belief: Belief, plane: int, artefact_c: np.ndarray) -> Belief:
        return belief

    def rise(self, belief: Belief, now: Snapshot, plane: int) -> RiseMap:
        model = self.model
        view = View(model.signal, model.signal.voxels.whole)
        rise_c = view.mean(view.cut(model.rise(now, belief.mean)))
        points = belief.mean + model.rule.points @ belief.root() / UNIFORM_VARIANCE**0.5
        sd_c = model.spread_c(now, view, points.clip(-1, 1), model.rule.weights)
        sd_c = model.device.xp.hypot(sd_c, tuning.ROUGHNESS * rise_c)
        rise_image = self.scan.as_image(rise_c, view.window)
        return RiseMap(rise_image, self.scan.as_image(sd_c, view.window), rise_image)

    def modelled(
        self, belief: Belief, now: Snapshot, voxels: VoxelMeans, window: Window
    ) -> tuple[np.ndarray, np.ndarray]:
        surrogate, sampler = self.model.surrogate, voxels.sampler(window)
        weights = [surrogate.interpolation.weights(belief.mean[None])]
        weights.append(belief.root() @ surrogate.interpolation.derivatives(belief.mean))
        fields = combine(self.model.device.put(np.concatenate(weights, dtype="f4")), now.rise_c)
        both = self.model.device.get(sampler.mean(sampler.samples(fields[(..., *sampler.cells)])))
        return both[0], (both[1:] ** 2).sum(axis=0)

    def parameters(self, belief: Belief) -> Parameters:
        return Parameters(belief.mean, np.sqrt(np.diag(belief.covariance)), belief.free_mean)

    def ensemble_lines(self, now: Snapshot, data: Measurement) -> tuple[np.ndarray, slice]:
        """Each quadrature point's change of the lines [point, coil, position, line], and where."""
        ensemble = Ensemble(self.model, now)
        window = ensemble.view.window
        images = self.scan.coil_images[(..., *window)]
        batches = [data.encode_usable(b[:, None] * images, window) for b in ensemble.changes()]
        return np.concatenate([lines for lines, _ in batches]), batches[0][1]

    def cold_lines(self, data: Measurement) -> np.ndarray:
        return data.encode(self.scan.coil_images, self.scan.everywhere)


class LocalModel:
    """The model's signal wherever it heats for parameters near `unit`."""

    def __init__(
        self,
        model: ForwardModel,
        now: Snapshot,
        unit: np.ndarray,
        least_c: float = tuning.LEAST_SD_C,
    ) -> None:
        self._model = model
        self.view = View(
            model.signal, model.window_where(model.rise(now, unit), least_c, model.scan.number)
        )
        self._nodes = self.view.cut(now.rise_c)

    def change(self, unit: np.ndarray) -> Array:
        return self.view.change(self._model.surrogate.weights(unit[None]) @ self._nodes)[0]

    def jacobian(self, unit: np.ndarray, directions: np.ndarray) -> Array:
        """The change's derivatives [direction, window] along rows of parameter steps."""
        surrogate, device = self._model.surrogate, self._model.device
        per_c = self.view.cell_derivative(surrogate.weights(unit[None])[0] @ self._nodes)
        fields = (
            device.put(directions.astype(np.float32)) @ surrogate.derivatives(unit) @ self._nodes
        )
        if not len(fields):
            return self.change(unit)[None][:0]
        return self.view.voxel_change(fields[:, None] * per_c)

    def on_lines(self, change: Array, data: Measurement) -> tuple[np.ndarray, slice]:
        """Changes [..., window] as lines [..., coil, position, line], and those positions."""
        window = self.view.window
        images = change[..., None, :, :, :] * self._model.scan.coil_images[(..., *window)]
        return data.encode_usable(images, window)

    def residual(self, unit: np.ndarray, cold: np.ndarray, data: Measurement) -> np.ndarray:
        """The data less the `cold` lines, less the heating's change for these parameters."""
        predicted, (change, positions) = cold.copy(), self.on_lines(self.change(unit), data)
        predicted[:, positions] += change
        return data.residual(predicted)
