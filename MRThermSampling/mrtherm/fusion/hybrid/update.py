"""One frame's update: choose bumps, fit them and the model to the lines, learn, and again."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve

from mrtherm.bioheat.voxels import union
from mrtherm.fusion.bounded import nearest_within
from mrtherm.fusion.hybrid.basis import TEMPERATURE, Bumps
from mrtherm.fusion.hybrid.belief import HybridBelief, Scales
from mrtherm.fusion.hybrid.context import Context
from mrtherm.fusion.hybrid.gaussian import inverse, lower_root
from mrtherm.fusion.hybrid.knobs import K
from mrtherm.fusion.hybrid.relevance import Relevance, envelope_c
from mrtherm.fusion.hybrid.scene import Prediction, Scene
from mrtherm.fusion.hybrid.search import NO_SPOTS, Search, Spots
from mrtherm.fusion.outliers import background_power, tissue_planes
from mrtherm.mr.measurement import Measurement, as_real
from mrtherm.uncertainty.surrogate import Snapshot


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian over the physical unknowns and one choice of bumps."""

    mean: np.ndarray
    precision: np.ndarray
    renewed: np.ndarray

    def cost(self, mean: np.ndarray) -> float:
        return float((mean - self.mean) @ self.precision @ (mean - self.mean))


def prior_for(
    predicted: HybridBelief, bumps: Bumps, variance: np.ndarray, volatility: float
) -> Prior:
    """The prediction, carried over to other bumps and to newly learnt variances.

    A variance that has grown adds its growth as doubt; one that has shrunk pulls towards zero.
    """
    first = len(predicted.physical)
    here, there = bumps.shared_with(predicted.bumps)
    new, old = (np.concatenate([np.arange(first), first + places]) for places in (here, there))
    mean, covariance = np.zeros(first + len(bumps)), np.zeros((first + len(bumps),) * 2)
    mean[new], covariance[np.ix_(new, new)] = (
        predicted.mean[old],
        predicted.covariance[np.ix_(old, old)],
    )
    given, renewed, shrink = np.zeros((3, len(bumps)))
    given[here] = predicted.variance[there]
    renewed[here] = volatility * predicted.renewal[there] * variance[here]
    shrink[here] = np.maximum(1 / variance[here] - 1 / given[here], 0)
    diagonal = (np.arange(first, len(mean)),) * 2
    covariance[diagonal] += renewed + np.maximum(variance - given, 0)
    precision = inverse(covariance)
    pull = precision @ mean
    precision[diagonal] += shrink
    return Prior(
        cho_solve((lower_root(precision), True), pull, check_finite=False), precision, renewed
    )


class Update:
    def __init__(
        self,
        context: Context,
        search: Search,
        predicted: HybridBelief,
        now: Snapshot,
        data: Measurement,
    ) -> None:
        self._context, self._search, self._predicted, self._now, self._data = (
            context,
            search,
            predicted,
            now,
            data,
        )
        self._plain_weights = self._weights = context.line_weights(data.encoder.lines)
        self._scene = Scene(context, context.stage(now, predicted), data, predicted.physical)

    def run(self) -> tuple[HybridBelief, np.ndarray]:
        """The posterior, and the residual in noise SDs."""
        belief, spots = self._predicted, NO_SPOTS
        if self._data.values is None:
            belief, at, _ = self._pass(belief, spots)
            return replace(belief, scales=self._predicted.scales), at.residual
        belief = self._started(belief)
        for count in range(K.most):
            belief, at, moved_c = self._pass(belief, spots)
            is_reweighted = self._reweigh(at)
            spots = (
                NO_SPOTS
                if is_reweighted
                else self._search.spots(at, self._scene.stage.window, self._data, self._weights)
            )
            if os.environ.get("V"):
                print(
                    "   pass",
                    count,
                    [len(p) for p in belief.bumps.points],
                    [w.stop - w.start for w in self._scene.stage.window],
                    round(moved_c, 2),
                    len(spots.voxels),
                    belief.scales.roughness.round(3),
                    round(belief.scales.volatility, 2),
                    round(self._misfit(at) / at.residual.size / 2, 3),
                    belief.settled.sum().round(),
                )
            if is_reweighted:
                belief = self._predicted
            elif (
                count + 1 >= K.passes and not len(spots.voxels) and (moved_c < K.tol or count == 0)
            ):
                break
        return belief, at.residual * self._plain_weights

    def _started(self, belief: HybridBelief) -> HybridBelief:
        """While the model is uncertain by a good part of a turn of phase, it is fitted alone first."""
        context, layout = self._context, self._context.layout
        physical, covariance = belief.physical, belief.covariance[: layout.size, : layout.size]
        stated = slice(0, len(context.model.surrogate.stated))
        sd = np.sqrt(np.diag(covariance))
        peak_c = float(self._scene.stage.heating.rise(physical).max())
        if (
            sd[stated].max(initial=0) < 0.2
            or len(belief.bumps)
            and belief.settled.sum() > 5
            or peak_c < 0.1
        ):
            return belief
        prior, none = Prior(physical, inverse(covariance), np.zeros(0)), Bumps.none(context.layers)
        trials = np.tile(physical, (7, 1))
        trials[:, stated] = (
            physical[stated] + np.linspace(-1.5, 1.5, 7)[:, None] * sd[stated]
        ).clip(-1, 1)
        at = min(
            (self._scene.predict(none, trial) for trial in trials),
            key=lambda at: self._misfit(at) + prior.cost(at.mean),
        )
        for _ in range(4):
            before = self._misfit(at)
            at = self._descend(at, prior, steps=2)[0]
            if before - self._misfit(at) < 0.01 * before:
                break
        return replace(belief, mean=np.concatenate([at.mean, belief.heights]))

    def _pass(self, belief: HybridBelief, spots: Spots) -> tuple[HybridBelief, Prediction, float]:
        context, first = self._context, self._context.layout.size
        if belief is not self._predicted or len(spots.voxels):
            stage = context.stage(self._now, belief, spots.voxels)
            if union(stage.window, self._scene.stage.window) != self._scene.stage.window:
                self._scene = Scene(context, stage, self._data, belief.physical)
        stage = self._scene.stage
        rise_c = stage.heating.rise(belief.physical)
        relevance = Relevance(stage.lattices, belief, envelope_c(context.model.device.get(rise_c)))
        for layer, variance in enumerate(relevance.variance):
            variance += spots.variance(stage.lattices, layer)
        bumps = relevance.most_relevant(
            belief, context.most_bumps, context.strength[stage.window] > 4
        )
        variance = stage.lattices.from_maps(bumps, relevance.variance)
        prior = prior_for(self._predicted, bumps, variance, belief.scales.volatility)
        start = np.concatenate([belief.physical, np.zeros(len(bumps))])
        here, there = bumps.shared_with(belief.bumps)
        start[first + here] = belief.heights[there]
        at, covariance, gram = self._descend(self._scene.predict(bumps, start), prior, steps=4)
        # MacKay's update again, for the share of each bump that is new in this frame.
        surprise = (prior.precision @ (at.mean - prior.mean))[first:] ** 2
        expected = np.einsum("ij,ij->i", prior.precision[first:] @ covariance, gram[first:]).clip(0)
        ratio = (
            prior.renewed @ surprise
            + K.volnu * self._predicted.scales.volatility / belief.scales.volatility
        ) / (prior.renewed @ expected + K.volnu)
        scales = Scales(
            relevance.roughness, float(np.clip(belief.scales.volatility * ratio, 0.1, 30))
        )
        settled = (1 - np.diag(covariance)[first:] / variance).clip(0, 1)
        after = HybridBelief(
            bumps, at.mean, covariance, variance, settled, np.zeros(len(bumps)), scales
        )
        moved = (
            stage.heating.rise(after.physical)
            - rise_c
            + stage.lattices.field(bumps, (at.mean - start)[first:], TEMPERATURE)
        )
        return after, at, float(abs(moved).max())

    def _descend(
        self, at: Prediction, prior: Prior, steps: int
    ) -> tuple[Prediction, np.ndarray, np.ndarray]:
        """Gauss-Newton steps that share one matrix. Also gives the covariance and the data's part."""
        scene, limit = self._scene, self._context.layout.limit
        slopes = scene.physical_slopes(at)
        gram = scene.gram(at, slopes, self._weights)
        covariance = inverse(prior.precision + gram)
        physical = slice(0, len(limit))
        physical_precision = inverse(covariance[physical, physical])
        cost = self._misfit(at) + prior.cost(at.mean)
        for _ in range(steps if self._data.values is not None else 0):
            pull = scene.pull(at, slopes, self._weights) + prior.precision @ (prior.mean - at.mean)
            step = covariance @ pull
            free = (at.mean + step)[physical]
            step += (
                covariance[:, physical]
                @ physical_precision
                @ (nearest_within(physical_precision, free, limit) - free)
            )
            if step @ pull < 1:
                break
            for length in (1.0, 0.4, 0.1):
                trial = scene.predict(at.bumps, at.mean + length * step)
                trial_cost = self._misfit(trial) + prior.cost(trial.mean)
                if trial_cost < cost:
                    at, cost = trial, trial_cost
                    break
            else:
                break
        return at, covariance, gram

    def _misfit(self, at: Prediction) -> float:
        return float(np.sum(as_real(at.residual * self._weights) ** 2))

    def _reweigh(self, at: Prediction) -> bool:
        """Lines that are disturbed all over the image count for less. True if that is news."""
        power = np.mean(np.abs(at.residual * self._plain_weights) ** 2, axis=0) / 2
        background = background_power(power, tissue_planes(self._context.model))
        if background.mean() < 1.3 or self._weights is not self._plain_weights:
            return False
        self._weights = (self._plain_weights / np.sqrt(np.maximum(2 * background, 1))).astype(
            np.float32
        )
        return True
