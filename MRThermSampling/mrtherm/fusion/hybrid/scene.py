"""The hybrid method's prediction of one frame's lines, and its derivatives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm.bioheat.voxels import union, within
from mrtherm.compute.stencil import Array
from mrtherm.fusion.hybrid.basis import MAGNITUDE, TEMPERATURE, Bumps
from mrtherm.fusion.hybrid.context import Context, Stage
from mrtherm.fusion.hybrid.gram import gram_matrix
from mrtherm.fusion.hybrid.physics import Heating
from mrtherm.mr.drift import DriftedLines
from mrtherm.mr.measurement import Measurement, as_real

_FAINTEST_C = 0.03


@dataclass(frozen=True, eq=False)
class Prediction:
    """In the window: the `drifted` baseline, the factor that the bumps `correct` it by, and the
    whole predicted `image`. `residual` [coil, plane, line] is not yet weighted."""

    bumps: Bumps
    mean: np.ndarray
    drifted: Array
    correct: Array
    image: Array
    residual: np.ndarray


class Scene:
    """`weights` [line] whiten the lines.

    Outside the stage's window the image is the drifted baseline, with the faint heating that the
    `physical` unknowns give it.
    """

    def __init__(
        self,
        context: Context,
        stage: Stage,
        data: Measurement,
        physical: np.ndarray,
        weights: np.ndarray,
    ) -> None:
        self.stage, self.data, self.weights = stage, data, weights
        self._context, self._layout, self._device = context, context.layout, context.model.device
        self._radians_per_c = context.model.signal.radians_per_c
        self._cold = context.images[(..., *stage.window)]
        self._per_unit = stage.heating.per_c(physical), np.float32(abs(self._radians_per_c))
        self._background = DriftedLines(context.drift, context.images, data)
        wide = union(context.heated_window(stage.now, physical, _FAINTEST_C), stage.window)
        far = Heating(context.model, self._layout, stage.now, wide, physical).change(physical)
        far[within(stage.window, wide)] = 0
        far *= context.drift.factor(physical[self._layout.drift], wide)
        self._far_planes, self._far = wide[0], data.encode(context.images[(..., *wide)] * far, wide)

    def predict(self, bumps: Bumps, mean: np.ndarray) -> Prediction:
        stage, xp = self.stage, self._device.xp
        physical, heights = np.split(mean, [self._layout.size])
        warmer, brighter = (
            stage.lattices.field(bumps, heights, kind) * self._per_unit[kind]
            for kind in (TEMPERATURE, MAGNITUDE)
        )
        size = xp.exp((warmer.real + brighter).clip(-5, 2))
        correct = xp.empty_like(warmer)
        correct.real, correct.imag = size * xp.cos(warmer.imag), size * xp.sin(warmer.imag)
        drift = physical[self._layout.drift]
        drifted = self._cold * self._context.drift.factor(drift, stage.window)
        image = drifted * (correct * (1 + stage.heating.change(physical)))
        lines, _ = self._background.at(drift)
        lines[:, self._far_planes] += self._far
        lines[:, stage.window[0]] += self.data.encode(image - drifted, stage.window)
        return Prediction(bumps, mean, drifted, correct, image, self.data.residual(lines))

    def misfit(self, at: Prediction) -> float:
        return float(np.sum(as_real(at.residual * self.weights) ** 2))

    def largest_turn_rad(self, bumps: Bumps, step: np.ndarray) -> float:
        """The most that a step of the bumps turns any voxel's phase."""
        field = self.stage.lattices.field(bumps, step[self._layout.size :], TEMPERATURE)
        return abs(self._radians_per_c) * float(abs(field).max())

    def physical_slopes(self, at: Prediction) -> np.ndarray:
        """[unknown, coil, plane, line]."""
        window, layout = self.stage.window, self._layout
        slopes = np.zeros((layout.size, *at.residual.shape), np.complex64)
        unheated = at.drifted * at.correct
        for n, change in enumerate(self.stage.heating.change_slopes(at.mean[: layout.size])):
            slopes[n][:, window[0]] = self.data.encode(unheated * change, window)
        slopes[layout.drift] = self._background.at(at.mean[layout.drift])[1]
        heated = self._context.drift.slopes(at.image - at.drifted, window, self.data)
        slopes[layout.drift, :, window[0]] += heated
        return slopes

    def gram(self, at: Prediction, slopes: np.ndarray) -> np.ndarray:
        sensitivities = [at.image * per_unit for per_unit in self._per_unit]
        window, encoder = self.stage.window, self.data.encoder
        return gram_matrix(
            at.bumps, sensitivities, window, encoder, self.weights, slopes * self.weights
        )

    def pull(self, at: Prediction, slopes: np.ndarray) -> np.ndarray:
        """Re(Jᴴ residual), whitened: the direction in which the data pull the unknowns."""
        lattices, window = self.stage.lattices, self.stage.window
        weighted = at.residual * self.weights**2
        back = self.data.encoder.adjoint(self._device.put(weighted[:, window[0]]), window)
        overlap = (at.image * back.conj()).sum(axis=0)
        fields = [(overlap * per_unit).real.copy() for per_unit in self._per_unit]
        maps = [lattices.gather(n, fields[layer.kind]) for n, layer in enumerate(lattices.layers)]
        physical = as_real(slopes, 1) @ as_real(weighted)
        return np.concatenate([physical, lattices.from_maps(at.bumps, maps)])
