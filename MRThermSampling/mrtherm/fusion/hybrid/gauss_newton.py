"""The least-squares fit of one frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrtherm.compute.linalg import inverse, inverse_root, squared
from mrtherm.fusion.bounded import nearest_within
from mrtherm.fusion.hybrid.belief import State
from mrtherm.fusion.hybrid.measurement_model import Linearisation, MeasurementModel, misfit
from mrtherm.fusion.hybrid.prior import Prior
from mrtherm.fusion.hybrid.term import Prediction, Term

_MOST_TURN_RAD = 1.0  # a longer step could land a whole turn of phase away
_WORTH_A_STEP = 10.0  # in the cost, where a thousand unknowns are each uncertain by 1
_PROBES = 8


@dataclass(frozen=True, eq=False)
class Solution:
    """`mean` holds all unknowns; the rest is over the free ones. The covariance is rootᵀ root."""

    mean: np.ndarray
    at: list[Prediction]
    excess: np.ndarray
    covariance: np.ndarray
    root: np.ndarray
    gram: np.ndarray

    def surprise(self, prior: Prior) -> float:
        """−2 log p(data) but for a constant, by Laplace's approximation (MacKay 1992)."""
        root = inverse_root(prior.precision)
        cost = prior.cost(self.mean) + float(np.sum((root @ prior.information) ** 2))
        narrowing = 2 * float(np.log(np.diag(root) / np.diag(self.root)).sum())
        noise = sum(one.whitening.log_determinant(one.residual.shape) for one in self.at)
        return misfit(self.at) + cost + narrowing + noise

    def evidence(self, prior: Prior, variance: np.ndarray) -> tuple[float, float]:
        """How much of a part V of the prior's variance the fit used, and was expected to.

        That is gᵀ V g for the prior's gradient g, and its expectation tr(V P⁻⁻¹ P JᵀJ) by random
        probes. Their ratio is the fixed-point update of V (MacKay, Neural Comput 1992;4:415).
        """
        signs = np.random.default_rng(0).choice((-1, 1), (len(variance), _PROBES))
        probes = signs * np.sqrt(variance / _PROBES)[:, None]
        expected = np.sum((prior.precision @ probes) * (self.covariance @ (self.gram @ probes)))
        return float(variance @ prior.gradient(self.mean) ** 2), max(0.0, float(expected))


def gauss_newton(
    model: MeasurementModel,
    state: State,
    at: list[Prediction],
    free: Sequence[Term],
    prior: Prior,
    steps: int,
) -> Solution:
    """Minimises |W (z − h(x))|² + (x − x⁻)ᵀ P⁻⁻¹ (x − x⁻) over the `free` terms, within limits.

    This is the iterated Kalman update (Bell and Cathey, IEEE Trans Autom Control 1993;38:294),
    from the state's values, whose prediction is `at`:

    1. Linearise once, and invert P⁻¹ = P⁻⁻¹ + Re(Jᴴ J).
    2. Step by P × the gradient, moved to the most probable point within the limits.
    3. Shorten the step until it turns no voxel by more than a radian, and lowers the cost.
    """
    mean, places = state.mean, state.indices(list(free))
    linear = Linearisation(model, mean, at, free)
    root = inverse_root(prior.precision + linear.gram)
    covariance = squared(root)
    limits = np.concatenate(
        [np.broadcast_to(term.limits(state.memories[term]), len(state.of(term))) for term in free]
    )
    bounded = np.flatnonzero(np.isfinite(limits))
    bounded_precision = inverse(covariance[np.ix_(bounded, bounded)])
    cost, excess = misfit(at) + prior.cost(mean[places]), np.zeros(len(places))
    for taken in range(steps):
        gradient = linear.gradient(at) + prior.gradient(mean[places])
        free_step = covariance @ gradient
        wanted = (mean[places] + free_step)[bounded]
        beyond = wanted - nearest_within(bounded_precision, wanted, limits[bounded])
        excess = covariance[:, bounded] @ (bounded_precision @ beyond)
        step = np.zeros(len(mean))
        step[places] = free_step - excess
        if taken and step[places] @ gradient < _WORTH_A_STEP:
            break
        step /= max(1.0, model.largest_turn_rad(step) / _MOST_TURN_RAD)
        for length in (1.0, 0.3):
            trial = mean + length * step
            trial_at = model.predict(trial)
            trial_cost = misfit(trial_at) + prior.cost(trial[places])
            if trial_cost < cost:
                mean, at, cost = trial, trial_at, trial_cost
                break
        else:
            break
    return Solution(mean, at, excess, covariance, root, linear.gram)
