"""Whether the tissue around the source heated as the power log said it would."""

from __future__ import annotations

import numpy as np

from mrtherm.compute.separable import along_axes
from mrtherm.fusion.hybrid.basis import TEMPERATURE
from mrtherm.fusion.hybrid.belief import HybridBelief
from mrtherm.fusion.hybrid.context import Context
from mrtherm.uncertainty.surrogate import Snapshot

_AROUND_MM = 3.0
_SDS, _LEAST_C = 4.0, 1.5
_MOST_FACTOR, _MOST_FACTOR_AT_FIRST = 1.3, 1.45


def contradicts_power_log(
    context: Context, now: Snapshot, predicted: HybridBelief, found: HybridBelief
) -> bool:
    """Either the power is off by a steady factor, or this frame's heat came as a surprise."""
    power = context.layout.power
    error = abs(np.log1p(found.mean[power]))
    # One frame alone can hardly tell the power from the rest of the model.
    allowed = np.log(_MOST_FACTOR if found.looks else _MOST_FACTOR_AT_FIRST)
    if error > max(allowed, 3 * found.covariance[power, power] ** 0.5):
        return True
    expected_c, slopes = _core_rise(context, now, predicted)
    variance = slopes @ predicted.covariance @ slopes
    variance += slopes[context.layout.size :] ** 2 @ predicted.renewed_variance
    return abs(_core_rise(context, now, found)[0] - expected_c) > _LEAST_C + _SDS * variance**0.5


def _core_rise(context: Context, now: Snapshot, belief: HybridBelief) -> tuple[float, np.ndarray]:
    """The mean rise in the voxels around the source, and its derivative by each unknown."""
    model, layout, bumps = context.model, context.layout, belief.bumps
    voxels = model.signal.voxels
    core = voxels.covering(model.problem.source.box_mm + [[-_AROUND_MM], [_AROUND_MM]])
    cells = voxels.cells_under(core)
    means = [matrix.mean(axis=0, keepdims=True) for matrix in voxels.matrices(core, cells)]
    nodes = model.device.get(along_axes(now.rise_c[(slice(None), *cells)], means)).ravel()
    unit, interpolation = belief.physical[layout.unit], model.surrogate.interpolation
    per_power = float(interpolation.weights(unit[None])[0] @ nodes)
    slopes = np.zeros(len(belief.mean))
    slopes[layout.unit] = (1 + belief.mean[layout.power]) * interpolation.slopes(unit) @ nodes
    slopes[layout.power] = per_power
    starts, stops = np.transpose([(part.start, part.stop) for part in core])
    inside = ((bumps.voxels >= starts) & (bumps.voxels < stops)).all(axis=1)
    sums = [
        np.prod([p.sum() for p in one.profiles]) * (one.kind == TEMPERATURE) for one in bumps.layers
    ]
    slopes[layout.size :] = inside * bumps.each(sums) / np.prod(stops - starts)
    of_bumps = float(slopes[layout.size :] @ belief.heights)
    return (1 + belief.mean[layout.power]) * per_power + of_bumps, slopes
