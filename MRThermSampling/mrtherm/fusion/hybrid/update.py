"""One frame's update: choose bumps, fit them and the model to the lines, learn, and again."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mrtherm.bioheat.voxels import union
from mrtherm.fusion.hybrid.basis import TEMPERATURE, Bumps
from mrtherm.fusion.hybrid.belief import HybridBelief, normal_draws
from mrtherm.fusion.hybrid.context import Context
from mrtherm.fusion.hybrid.descent import descend
from mrtherm.fusion.hybrid.prior import prior_for
from mrtherm.fusion.hybrid.relevance import Relevance
from mrtherm.fusion.hybrid.scene import Prediction, Scene
from mrtherm.fusion.hybrid.search import NO_SPOTS, Search, Spots
from mrtherm.fusion.outliers import DISTURBED, background_power, drift_patterns

_MOST_PASSES = 10
_UNEXPLAINED_SHARE = 0.02
_AT_REST_C = 1.5
_SMALL_STEP_C = 10.0
_VOLATILITY_WEIGHT = 8.0  # the last frame's value counts as much as this many settled bumps
_VOLATILITY_RANGE = (0.1, 30.0)


class Update:
    def __init__(
        self, context: Context, search: Search, predicted: HybridBelief, scene: Scene
    ) -> None:
        self._context, self._search, self._predicted = context, search, predicted
        self._scene, self._data = scene, scene.data
        self._steps = 3 if predicted.is_tracking else 6

    def planned(self) -> HybridBelief:
        """Lines that match the prediction narrow the doubt, and teach nothing of the scales."""
        self._steps = 0
        after, _, _ = self._pass(self._predicted, NO_SPOTS)
        return replace(after, scales=self._predicted.scales)

    def run(self) -> tuple[HybridBelief, np.ndarray]:
        """The posterior, and the residual in noise SDs.

        While tracking, one pass is enough, and what it learns serves the next frame.
        """
        clean_weights = self._scene.weights
        belief = self._started(self._predicted)
        spots, enough_c = NO_SPOTS, _SMALL_STEP_C if belief.is_tracking else _AT_REST_C
        for done in range(1, _MOST_PASSES + 1):
            belief, at, moved_c = self._pass(belief, spots)
            if done == 1 and self._discount_disturbance(at):
                # Nothing is learnt from such a frame, so that it cannot mislead the next ones.
                belief, at, _ = self._pass(self._predicted, NO_SPOTS)
                belief = replace(belief, scales=self._predicted.scales)
                break
            # Until the heated region is fitted, its aliases would pass for hot spots.
            may_search = moved_c < enough_c or done > 2
            spots = self._search.spots(self._scene, at) if may_search else NO_SPOTS
            if moved_c < enough_c and not len(spots.voxels):
                break
        return belief, at.residual * clean_weights

    def _started(self, belief: HybridBelief) -> HybridBelief:
        """While the model may be off by a turn of phase, it is first fitted alone."""
        scene, layout = self._scene, self._context.layout
        stated = slice(0, len(self._context.model.surrogate.stated))
        physical, sd = belief.physical, np.sqrt(np.diag(belief.covariance)[stated])
        if belief.is_tracking or float(scene.stage.heating.rise(physical).max()) < 2:
            return belief
        none = Bumps.none(self._context.layers)
        prior = prior_for(belief, none, np.zeros(0), 0.0)
        trials = np.tile(physical, (7 if sd.max(initial=0) > 0.1 else 1, 1))
        trials[1:, stated] += np.array([-1.5, -1, -0.5, 0.5, 1, 1.5])[: len(trials) - 1, None] * sd
        fits = (scene.predict(none, trial.clip(-layout.limit, layout.limit)) for trial in trials)
        at = min(fits, key=lambda fit: scene.misfit(fit) + prior.cost(fit.mean))
        for _ in range(4):
            before = scene.misfit(at)
            # What the model cannot explain is no evidence for bending it, so it counts as noise.
            doubt = 1 + _UNEXPLAINED_SHARE * max(0.0, before - 2 * at.residual.size)
            tempered = replace(prior, precision=doubt * prior.precision, pull=doubt * prior.pull)
            at = descend(scene, at, tempered, layout.limit, steps=3).at
            if (
                before - scene.misfit(at) < 0.05 * before
                or scene.misfit(at) < 2.4 * at.residual.size
            ):
                break
        return replace(belief, mean=np.concatenate([at.mean, belief.heights]))

    def _pass(self, belief: HybridBelief, spots: Spots) -> tuple[HybridBelief, Prediction, float]:
        """Also gives the most that any voxel's temperature moved."""
        context, first = self._context, self._context.layout.size
        if belief is not self._predicted:
            self._make_room(belief, spots)
        scene, stage = self._scene, self._scene.stage
        rise_c = stage.heating.rise(belief.physical)
        relevance = Relevance(stage.lattices, belief, context.model.device.get(rise_c))
        for layer, variance in enumerate(relevance.variance):
            variance += spots.variance(stage.lattices, layer)
        bumps = relevance.most_relevant(context.most_bumps, context.visible[stage.window])
        variance = stage.lattices.from_maps(bumps, relevance.variance)
        volatility = belief.scales.volatility
        prior = prior_for(self._predicted, bumps, variance, volatility)

        start = np.concatenate([belief.physical, np.zeros(len(bumps))])
        here, there = bumps.shared_with(belief.bumps)
        start[first + here] = belief.heights[there]
        end = descend(scene, scene.predict(bumps, start), prior, context.layout.limit, self._steps)

        used, expected = prior.renewal_evidence(end.at.mean, end.covariance, end.gram)
        earlier = _VOLATILITY_WEIGHT * self._predicted.scales.volatility
        volatility = (used * volatility + earlier) / (expected + _VOLATILITY_WEIGHT)
        residual_c = stage.lattices.field(bumps, end.at.mean[first:], TEMPERATURE)
        after = HybridBelief(
            bumps=bumps,
            mean=end.at.mean,
            excess=end.excess,
            covariance=end.covariance,
            draws=normal_draws(stage.now.time_s, len(start), purpose=0) @ end.root,
            variance=variance,
            settled=(1 - np.diag(end.covariance)[first:] / variance).clip(0, 1),
            renewal=np.zeros(len(bumps)),
            scales=replace(
                relevance.scales, volatility=float(np.clip(volatility, *_VOLATILITY_RANGE))
            ),
            peak_c=float(abs(residual_c).max()),
            looks=self._predicted.looks + self._predicted.is_tracking,
        )
        moved = stage.lattices.field(bumps, (after.mean - start)[first:], TEMPERATURE)
        moved += stage.heating.rise(after.physical) - rise_c
        return after, end.at, float(abs(moved).max())

    def _make_room(self, belief: HybridBelief, spots: Spots) -> None:
        old = self._scene
        window = union(self._context.window(old.stage.now, belief, spots.voxels), old.stage.window)
        if window != old.stage.window:
            stage = self._context.stage(old.stage.now, belief, window)
            self._scene = Scene(self._context, stage, self._data, belief.physical, old.weights)

    def _discount_disturbance(self, at: Prediction) -> bool:
        """Lines that are disturbed all over the image are made to count for less."""
        model, weights = self._context.model, self._scene.weights
        patterns = drift_patterns(model, self._data.encoder.lines) * weights
        background = background_power(model, at.residual * weights, patterns)
        if background.mean() < DISTURBED:
            return False
        # The quiet planes understate it, and it is not white.
        self._scene.weights = (weights / np.sqrt(np.maximum(3 * background, 1))).astype(np.float32)
        return True
