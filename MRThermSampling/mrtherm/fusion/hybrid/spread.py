"""A belief's uncertainty as fields: the error bars, and the doubt that lines are chosen by."""

from __future__ import annotations

import numpy as np

from mrtherm.bioheat.voxels import Window
from mrtherm.compute.stencil import Array
from mrtherm.fusion.hybrid.basis import TEMPERATURE
from mrtherm.fusion.hybrid.belief import HybridBelief
from mrtherm.fusion.hybrid.context import Context, Stage
from mrtherm.fusion.hybrid.relevance import Relevance
from mrtherm.selection.request import Doubt
from mrtherm.uncertainty.surrogate import combine

_LEARNT_SCALES = 1.3  # the posterior takes the learnt variances as known, and so is too narrow
# Fine detail stays from frame to frame, so what a line tells of it counts more than once.
# That is by level, and matters more in a volume, where far more lines compete for the centre.
_LASTING, _LASTING_IN_A_VOLUME = (2.3, 1.3, 1.0), (4.0, 1.5, 1.0)
_RIM = 0.015
_LINE_WEIGHT = 0.8  # typical of `Context.line_weights`


def _holding_most(variance: np.ndarray) -> Window:
    """A box without the thin rim of the variance, which in a volume costs much time.

    A slice must keep its rim: its lines are enough to tell of it, and are chosen worse without.
    """
    box = []
    for axis in range(3):
        before = np.cumsum(variance.sum(axis=tuple({0, 1, 2} - {axis}), dtype=float))
        first, last = np.searchsorted(before, before[-1] * np.array([_RIM, 1 - _RIM])).tolist()
        box.append(slice(first, last + 1))
    return tuple(box)


class Spread:
    def __init__(self, context: Context, stage: Stage, belief: HybridBelief) -> None:
        self._context, self._stage, self._belief = context, stage, belief
        self._device = context.model.device

    def variance_c2(self) -> Array:
        """Of each voxel's temperature, [window]."""
        count = 32 if self._context.is_volume else 128
        draws = self._draws(np.random.default_rng(0), count, (1.0, 1.0, 1.0))
        variance = _LEARNT_SCALES * self._device.xp.einsum("dijk,dijk->ijk", draws, draws)
        # A bump that frame after frame gave no reason to estimate is smaller than its prior.
        share = np.float32((1 + self._belief.looks) ** -1.8)
        for layer, unused in self._unused_variance():
            variance += self._stage.lattices.spread(
                layer, self._device.put(share * unused), power=2
            )
        return variance

    def doubt(self, rng: np.random.Generator) -> Doubt:
        context, stage, belief, xp = self._context, self._stage, self._belief, self._device.xp
        lasting = _LASTING_IN_A_VOLUME if context.is_volume and belief.is_tracking else _LASTING
        count = 24 if context.is_volume else 64
        warmer = self._draws(rng, count, (lasting[0], 1.0, 1.0))
        for layer, unused in self._unused_variance():
            noise = rng.random((count, *unused.shape), np.float32)
            noise -= 0.5
            noise *= lasting[layer] * np.sqrt(12 / count * unused)
            warmer += stage.lattices.spread(layer, self._device.put(noise))
        core: Window = tuple(slice(0, size) for size in warmer.shape[1:])
        if context.is_volume:
            core = _holding_most(self._device.get(xp.einsum("dijk,dijk->ijk", warmer, warmer)))
        turn = stage.lattices.field(belief.bumps, belief.heights, TEMPERATURE)
        turn *= np.float32(context.model.signal.radians_per_c)
        image = context.model.combined_image[stage.window] * (xp.cos(turn) + 1j * xp.sin(turn))
        image *= (1 + stage.heating.change(belief.physical)) * np.float32(_LINE_WEIGHT)
        drift_sd = np.sqrt(np.diag(belief.covariance)[context.layout.drift])
        image *= stage.heating.per_c(belief.physical)
        return Doubt(
            warmer[(..., *core)] * image[core],
            tuple(
                slice(a.start + b.start, a.start + b.stop)
                for a, b in zip(stage.window, core, strict=True)
            ),
            is_sampled=True,
            elsewhere=context.drift.line_factors(drift_sd),
        )

    def _draws(self, rng: np.random.Generator, count: int, by_level: tuple[float, ...]) -> Array:
        """Errors of temperature [draw, window] whose squares sum to the variance."""
        belief, layout, bumps = self._belief, self._context.layout, self._belief.bumps
        errors = belief.draws[:count].copy()
        heights = errors[:, layout.size :]
        heights += rng.standard_normal(heights.shape) * np.sqrt(belief.renewed_variance)
        heights *= bumps.each([by_level[layer.level] for layer in bumps.layers])
        errors /= count**0.5
        of_heating = self._device.put(errors[:, layout.heating].astype(np.float32))
        draws = combine(of_heating, self._stage.heating.rise_slopes(belief.physical))
        return self._stage.lattices.field(bumps, heights, TEMPERATURE, onto=draws)

    def _unused_variance(self) -> list[tuple[int, np.ndarray]]:
        """The prior variance of the temperature bumps that are not being estimated."""
        lattices, belief = self._stage.lattices, self._belief
        rise_c = self._device.get(self._stage.heating.rise(belief.physical))
        maps = Relevance(lattices, belief, rise_c, with_magnitude=False).variance
        for layer, variance in enumerate(maps):
            variance.ravel()[lattices.places(belief.bumps, layer)] = 0
        return list(enumerate(maps))
