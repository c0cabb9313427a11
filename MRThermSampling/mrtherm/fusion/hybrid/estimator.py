"""The hybrid method as a Kalman filter: predict, update, and say what is known."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mrtherm.bioheat.voxels import union, within
from mrtherm.compute.stencil import Array
from mrtherm.fusion.estimator import Description, Fit
from mrtherm.fusion.hybrid.basis import MAGNITUDE, TEMPERATURE, Bumps
from mrtherm.fusion.hybrid.belief import HybridBelief, Scales
from mrtherm.fusion.hybrid.context import Context, Stage
from mrtherm.fusion.hybrid.gaussian import lower_root
from mrtherm.fusion.hybrid.knobs import K
from mrtherm.fusion.hybrid.physics import Heating
from mrtherm.fusion.hybrid.relevance import FIRST_ROUGHNESS, Relevance, envelope_c
from mrtherm.fusion.hybrid.search import Search
from mrtherm.fusion.hybrid.update import Update
from mrtherm.mr.forward import ForwardModel
from mrtherm.mr.measurement import Measurement
from mrtherm.selection.request import Doubt
from mrtherm.uncertainty.surrogate import Snapshot, combine


class HybridEstimator:
    def __init__(self, model: ForwardModel) -> None:
        self._model, self._context = model, Context(model)
        self._layout, self._search = self._context.layout, Search(self._context)

    def start(self) -> HybridBelief:
        layout, none = self._layout, np.zeros(0)
        return HybridBelief(
            Bumps.none(self._context.layers),
            layout.start,
            np.diag(layout.prior_sd**2),
            none,
            none,
            none,
            Scales(FIRST_ROUGHNESS, 1.0),
        )

    def predict(self, belief: HybridBelief, before: Snapshot, now: Snapshot) -> HybridBelief:
        """A bump grows and fades with the model's rise, where it lies and at the source."""
        factor, added = self._layout.transition(before.time_s, now.time_s)
        earlier, later = (self._drive_c(belief, snapshot) for snapshot in (before, now))
        growth = (later / earlier).clip(0.2, 2.5)
        renewal = (now.time_s - before.time_s) / K.tau + K.grow * (
            1 - np.minimum(growth, 1 / growth)
        ) ** 2
        factor = np.concatenate([factor, growth])
        covariance = belief.covariance * factor * factor[:, None]
        covariance[np.diag_indices(len(added))] += added
        return replace(
            belief,
            mean=belief.mean * factor,
            covariance=covariance,
            variance=belief.variance * growth**2,
            renewal=renewal + belief.renewal,
        )

    def update(
        self, belief: HybridBelief, now: Snapshot, data: Measurement
    ) -> tuple[HybridBelief, Fit]:
        after, residual = Update(self._context, self._search, belief, now, data).run()
        return after, Fit(residual)

    def describe(self, belief: HybridBelief, now: Snapshot) -> Description:
        model, layout, xp = self._model, self._layout, self._model.device.xp
        stage = self._context.stage(now, belief)
        wide = union(model.signal.voxels.whole, stage.window)
        rise_c = Heating(model, layout, now, wide, belief.physical).rise(belief.physical)
        inner = within(stage.window, wide)
        draws = self._draws(
            belief,
            stage,
            np.random.default_rng(0),
            48 if min(model.problem.grid.size) > 1 else 200,
            with_magnitude=False,
        )[0]
        variance = (np.float32(K.relfloor) * rise_c) ** 2
        variance[inner] += xp.einsum("d...,d...->...", draws, draws)
        for layer, unused in self._unused_variance(belief, stage):
            variance[inner] += stage.lattices.spread(layer, model.device.put(unused), power=2)
        rise_c[inner] += stage.lattices.field(belief.bumps, belief.heights, TEMPERATURE)
        return Description(
            model.as_image(rise_c, wide, model.study.body_c),
            np.sqrt(model.as_image(variance, wide, K.floor**2)),
            belief.physical[layout.unit],
            np.sqrt(np.diag(belief.covariance)[layout.unit]),
            layout.estimates(belief.mean, belief.covariance),
        )

    def doubt(self, belief: HybridBelief, now: Snapshot, rng: np.random.Generator) -> Doubt:
        model, device = self._model, self._model.device
        stage = self._context.stage(now, belief)
        count = 32
        warmer, brighter = self._draws(belief, stage, rng, count, with_magnitude=True)
        for layer, unused in self._unused_variance(belief, stage):
            noise = rng.standard_normal((count, *unused.shape), np.float32) * np.sqrt(
                unused / count
            )
            warmer += stage.lattices.spread(layer, device.put(noise))
        image = (
            model.combined_image[stage.window]
            * (1 + stage.heating.change(belief.physical))
            * np.float32(0.8)
        )
        turn = stage.lattices.field(belief.bumps, belief.heights, TEMPERATURE) * np.float32(
            model.signal.radians_per_c
        )
        image *= device.xp.cos(turn) + 1j * device.xp.sin(turn)
        images = warmer * (image * stage.heating.per_c(belief.physical))
        images += brighter * (image * np.float32(abs(model.signal.radians_per_c)))
        drift_sd = np.sqrt(np.diag(belief.covariance)[self._layout.drift])
        return Doubt(
            images,
            stage.window,
            is_sampled=True,
            elsewhere=self._context.drift.line_factors(drift_sd),
        )

    def _drive_c(self, belief: HybridBelief, snapshot: Snapshot) -> np.ndarray:
        problem = self._model.problem
        rise_c = np.abs(
            self._model.device.get(self._model.rise(snapshot, belief.physical[self._layout.unit]))
        )
        places_mm = (
            belief.bumps.voxels * problem.grid.spacing_mm - belief.physical[self._layout.shift]
        )
        cells = tuple(
            np.searchsorted(edges[1:-1], at)
            for edges, at in zip(problem.mesh.edges_mm, places_mm.T, strict=True)
        )
        return rise_c[cells] + K.drive * rise_c.max() + 0.5

    def _draws(
        self,
        belief: HybridBelief,
        stage: Stage,
        rng: np.random.Generator,
        count: int,
        *,
        with_magnitude: bool,
    ) -> list[Array]:
        """Errors [draw, window] of temperature (and magnitude) whose squares sum to the variance."""
        first, device = self._layout.size, self._model.device
        renewed = belief.scales.volatility * belief.renewal * belief.variance
        covariance = belief.covariance + np.diag(np.concatenate([np.zeros(first), renewed]))
        errors = (
            rng.standard_normal((count, len(covariance))) @ lower_root(covariance).T / count**0.5
        )
        kinds = (TEMPERATURE, MAGNITUDE) if with_magnitude else (TEMPERATURE,)
        fields = [stage.lattices.field(belief.bumps, errors[:, first:], kind) for kind in kinds]
        of_heating = device.put(errors[:, self._layout.heating].astype(np.float32))
        fields[0] += combine(of_heating, stage.heating.rise_slopes(belief.physical))
        return fields

    def _unused_variance(self, belief: HybridBelief, stage: Stage) -> list[tuple[int, np.ndarray]]:
        """The prior variance of the temperature bumps that are not being estimated."""
        envelope = envelope_c(self._model.device.get(stage.heating.rise(belief.physical)))
        relevance = Relevance(stage.lattices, belief, envelope)
        used = stage.lattices.to_maps(belief.bumps, np.ones(len(belief.bumps)))
        return [
            (n, relevance.variance[n] * (1 - used[n]))
            for n, layer in enumerate(stage.lattices.layers)
            if layer.kind == TEMPERATURE
        ]
