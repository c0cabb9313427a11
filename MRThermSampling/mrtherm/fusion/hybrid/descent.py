"""Gauss-Newton steps that share one matrix, within the parameters' ranges."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm.fusion.bounded import nearest_within
from mrtherm.fusion.hybrid.gaussian import inverse, inverse_root, squared
from mrtherm.fusion.hybrid.prior import Prior
from mrtherm.fusion.hybrid.scene import Prediction, Scene

_MOST_TURN_RAD = 1.0  # a longer step could land a whole turn of phase away
_WORTH_A_STEP = 10.0  # in the cost, where a thousand unknowns are each uncertain by 1


@dataclass(frozen=True, eq=False)
class Descent:
    """The end, how far beyond the ranges the data point, the covariance rootᵀ root, and JᵀJ."""

    at: Prediction
    excess: np.ndarray
    covariance: np.ndarray
    root: np.ndarray
    gram: np.ndarray


def descend(scene: Scene, at: Prediction, prior: Prior, limit: np.ndarray, steps: int) -> Descent:
    slopes = scene.physical_slopes(at)
    gram = scene.gram(at, slopes)
    root = inverse_root(prior.precision + gram)
    covariance = squared(root)
    physical = slice(0, len(limit))
    physical_precision = inverse(covariance[physical, physical])
    cost, excess = scene.misfit(at) + prior.cost(at.mean), np.zeros(len(at.mean))
    for taken in range(steps):
        pull = scene.pull(at, slopes) + prior.gradient(at.mean)
        free_step = covariance @ pull
        free = (at.mean + free_step)[physical]
        beyond = free - nearest_within(physical_precision, free, limit)
        excess = covariance[:, physical] @ (physical_precision @ beyond)
        step = free_step - excess
        if taken and step @ pull < _WORTH_A_STEP:
            break
        step /= max(1.0, scene.largest_turn_rad(at.bumps, step) / _MOST_TURN_RAD)
        for length in (1.0, 0.3):
            trial = scene.predict(at.bumps, at.mean + length * step)
            trial_cost = scene.misfit(trial) + prior.cost(trial.mean)
            if trial_cost < cost:
                at, cost = trial, trial_cost
                break
        else:
            break
    return Descent(at, excess, covariance, root, gram)
