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
from mrtherm.mr.measurement import Measurement, as_real

_LINEAR_DRIFT_RAD = 0.01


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
    """Outside the stage's window, the image is the drifted baseline and the faint far heating."""

    def __init__(
        self, context: Context, stage: Stage, data: Measurement, physical: np.ndarray
    ) -> None:
        self._context, self.stage, self._data = context, stage, data
        self._cold = context.images[(..., *stage.window)]
        self._sensitivity = (
            stage.heating.per_c(physical),
            np.float32(abs(context.model.signal.radians_per_c)),
        )
        self._drift_at: np.ndarray | None = None
        self.refresh_far_heating(physical)

    def refresh_far_heating(self, physical: np.ndarray) -> None:
        context, window = self._context, self.stage.window
        wide = union(context.heated_window(self.stage.now, physical, 0.02), window)
        change = Heating(context.model, context.layout, self.stage.now, wide, physical).change(
            physical
        )
        change[within(window, wide)] = 0
        change *= context.drift.factor(physical[context.layout.drift], wide)
        self._far = wide[0], self._data.encode(context.images[(..., *wide)] * change, wide)

    def predict(self, bumps: Bumps, mean: np.ndarray) -> Prediction:
        context, stage, xp = self._context, self.stage, self._context.model.device.xp
        physical, heights = mean[: context.layout.size], mean[context.layout.size :]
        terms = physical[context.layout.drift]
        drifted = self._cold * context.drift.factor(terms, stage.window)
        exponent = (
            stage.lattices.field(bumps, heights, TEMPERATURE) * self._sensitivity[TEMPERATURE]
        )
        size = xp.exp(
            (
                exponent.real
                + stage.lattices.field(bumps, heights, MAGNITUDE) * self._sensitivity[MAGNITUDE]
            ).clip(-5, 2)
        )
        correct = xp.empty_like(exponent)
        correct.real, correct.imag = size * xp.cos(exponent.imag), size * xp.sin(exponent.imag)
        image = drifted * (correct * (1 + stage.heating.change(physical)))
        lines = self._background(terms)
        lines[:, self._far[0]] += self._far[1]
        lines[:, stage.window[0]] += self._data.encode(image - drifted, stage.window)
        return Prediction(bumps, mean, drifted, correct, image, self._data.residual(lines))

    def physical_slopes(self, at: Prediction) -> np.ndarray:
        """[unknown, coil, plane, line]."""
        context, window, layout = self._context, self.stage.window, self._context.layout
        device = context.model.device
        self._background(at.mean[layout.drift])
        slopes = np.zeros((layout.size, *at.residual.shape), np.complex64)
        slopes[layout.drift] = self._drift_slopes
        unheated = at.drifted * at.correct
        changes = self.stage.heating.change_slopes(at.mean[: layout.size])
        for slope, change in zip(slopes, changes, strict=False):
            slope[:, window[0]] = self._data.encode(unheated * change, window)
        turned = (at.image - at.drifted) * np.complex64(1j * context.model.signal.radians_per_c)
        x, y, z = (
            p[part].astype(np.float32)
            for p, part in zip(context.drift.positions, window, strict=True)
        )
        plain, by_y, by_z = (
            self._data.encode(v, window)
            for v in (turned, turned * device.put(y[:, None]), turned * device.put(z))
        )
        slopes[layout.drift, :, window[0]] += np.array([plain, plain * x[:, None], by_y, by_z])
        return slopes

    def gram(self, at: Prediction, slopes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        sensitivities = [at.image * per_unit for per_unit in self._sensitivity]
        return gram_matrix(
            at.bumps,
            sensitivities,
            self.stage.window,
            self._data.encoder,
            weights,
            slopes * weights,
        )

    def pull(self, at: Prediction, slopes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Re(Jᴴ residual), whitened: the direction in which the data pull the unknowns."""
        lattices, window = self.stage.lattices, self.stage.window
        weighted = at.residual * weights**2
        back = self._data.encoder.adjoint(
            self._context.model.device.put(weighted[:, window[0]]), window
        )
        overlap = (at.image * back.conj()).sum(axis=0)
        fields = [
            self._context.model.device.xp.ascontiguousarray((overlap * per_unit).real)
            for per_unit in self._sensitivity
        ]
        maps = [lattices.gather(n, fields[layer.kind]) for n, layer in enumerate(lattices.layers)]
        return np.concatenate(
            [as_real(slopes, 1) @ as_real(weighted), lattices.from_maps(at.bumps, maps)]
        )

    def _background(self, terms: np.ndarray) -> np.ndarray:
        """The drifted baseline's lines. The whole image is encoded anew only after a real change."""
        context = self._context
        if (
            self._drift_at is None
            or context.drift.most_turn_rad(terms - self._drift_at) > _LINEAR_DRIFT_RAD
        ):
            self._drift_at = terms.copy()
            self._cold_lines, self._drift_slopes = context.drift.lines_and_slopes(
                context.images, terms, self._data
            )
        return self._cold_lines + np.tensordot(
            (terms - self._drift_at).astype(np.float32), self._drift_slopes, 1
        )
