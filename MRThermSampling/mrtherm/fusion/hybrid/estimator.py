"""The hybrid method as a Kalman filter: predict, update, and say what is known."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mrtherm.bioheat.voxels import union, within
from mrtherm.fusion import findings
from mrtherm.fusion.estimator import Description, Fit
from mrtherm.fusion.hybrid.basis import TEMPERATURE, Bumps
from mrtherm.fusion.hybrid.belief import HybridBelief, normal_draws
from mrtherm.fusion.hybrid.context import Context
from mrtherm.fusion.hybrid.physics import Heating
from mrtherm.fusion.hybrid.power_check import contradicts_power_log
from mrtherm.fusion.hybrid.relevance import FIRST_SCALES
from mrtherm.fusion.hybrid.scene import Scene
from mrtherm.fusion.hybrid.search import Search
from mrtherm.fusion.hybrid.spread import Spread
from mrtherm.fusion.hybrid.update import Update
from mrtherm.mr.forward import ForwardModel
from mrtherm.mr.measurement import Measurement
from mrtherm.selection.request import Doubt
from mrtherm.uncertainty.surrogate import Snapshot

_RENEWAL_S = 500.0
_GROWTH_DOUBT = 0.3  # of the square of a bump's relative change
_COMMON_GROWTH_SD = 0.5  # all bumps together may grow this much faster or slower
_SOURCE_SHARE = 0.3
_LEAST_SD_C, _LEAST_SD_SHARE = 0.05, 0.003


class HybridEstimator:
    def __init__(self, model: ForwardModel) -> None:
        self._model, self._context = model, Context(model)
        self._layout, self._search = self._context.layout, Search(self._context)

    def start(self) -> HybridBelief:
        layout, none = self._layout, np.zeros(0)
        return HybridBelief(
            bumps=Bumps.none(self._context.layers),
            mean=layout.start,
            excess=np.zeros(layout.size),
            covariance=np.diag(layout.prior_sd**2),
            draws=normal_draws(0.0, layout.size, purpose=1) * layout.prior_sd,
            variance=none,
            settled=none,
            renewal=none,
            scales=FIRST_SCALES,
        )

    def predict(self, belief: HybridBelief, before: Snapshot, now: Snapshot) -> HybridBelief:
        """A bump grows and fades with the model's rise, where it lies and at the source."""
        (earlier, peak_c), (later, _) = (self._drive_c(belief, at) for at in (before, now))
        # A residual that outgrows the model has another cause, and does not follow it.
        apart_c = max(0.0, belief.peak_c - 0.8 * peak_c)
        growth = ((later + apart_c) / (earlier + apart_c)).clip(0.2, 2.5)
        change = 1 - np.minimum(growth, 1 / growth)
        renewal = (now.time_s - before.time_s) / _RENEWAL_S + _GROWTH_DOUBT * change**2
        factor, added = self._layout.transition(before.time_s, now.time_s)
        factor = np.concatenate([factor, growth])
        covariance = belief.covariance * factor
        covariance *= factor[:, None]
        grown = np.concatenate(
            [np.zeros(len(added)), _COMMON_GROWTH_SD * (growth - 1) * belief.heights]
        )
        covariance += grown * grown[:, None]
        covariance[np.diag_indices(len(added))] += added
        fresh = normal_draws(now.time_s, len(added) + 1, purpose=2)
        draws = belief.draws * factor + fresh[:, -1:] * grown
        draws[:, : len(added)] += fresh[:, :-1] * np.sqrt(added)
        return replace(
            belief,
            mean=belief.mean * factor,
            excess=belief.excess * factor,
            covariance=covariance,
            draws=draws,
            variance=belief.variance * growth**2,
            renewal=belief.renewal + renewal,
        )

    def doubt(self, belief: HybridBelief, now: Snapshot, rng: np.random.Generator) -> Doubt:
        return Spread(self._context, self._context.stage(now, belief), belief).doubt(rng)

    def update(
        self, belief: HybridBelief, now: Snapshot, data: Measurement
    ) -> tuple[HybridBelief, Fit]:
        context = self._context
        weights = context.line_weights(data.encoder.lines)
        scene = Scene(context, context.stage(now, belief), data, belief.physical, weights)
        update = Update(context, self._search, belief, scene)
        if data.values is None:
            return update.planned(), Fit(np.zeros(0))
        after, residual = update.run()
        is_wrong = contradicts_power_log(context, now, belief, after)
        return after, Fit(residual, (findings.POWER_LOG,) if is_wrong else ())

    def describe(self, belief: HybridBelief, now: Snapshot) -> Description:
        model, layout = self._model, self._layout
        stage = self._context.stage(now, belief)
        wide = union(model.signal.voxels.whole, stage.window)
        rise_c = Heating(model, layout, now, wide, belief.physical).rise(belief.physical)
        variance = (_LEAST_SD_SHARE * rise_c) ** 2
        inner = within(stage.window, wide)
        variance[inner] += Spread(self._context, stage, belief).variance_c2()
        rise_c[inner] += stage.lattices.field(belief.bumps, belief.heights, TEMPERATURE)
        return Description(
            model.as_image(rise_c, wide, model.study.body_c),
            np.sqrt(model.as_image(variance, wide, _LEAST_SD_C**2)),
            belief.mean[layout.unit],
            np.sqrt(np.diag(belief.covariance)[layout.unit]),
            (belief.mean + belief.excess)[layout.unit],
            layout.estimates(belief.mean, belief.covariance),
        )

    def _drive_c(self, belief: HybridBelief, snapshot: Snapshot) -> tuple[np.ndarray, float]:
        """What each bump grows with, and the model's peak rise."""
        model, physical = self._model, belief.physical
        rise_c = abs(model.rise(snapshot, physical[self._layout.unit]))
        places_mm = (
            belief.bumps.voxels * model.problem.grid.spacing_mm - physical[self._layout.shift]
        )
        axes = zip(model.problem.mesh.edges_mm, places_mm.T, strict=True)
        cells = tuple(np.searchsorted(edges[1:-1], at) for edges, at in axes)
        flat = model.device.put(np.ravel_multi_index(cells, rise_c.shape))
        there = model.device.get(model.device.xp.take(rise_c, flat))
        peak_c = float(rise_c.max())
        return there.astype(float) + _SOURCE_SHARE * peak_c + 0.5, peak_c
