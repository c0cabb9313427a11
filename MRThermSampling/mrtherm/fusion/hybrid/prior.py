"""A frame's prior: the prediction, carried over to other bumps and to newly learnt variances."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrtherm.fusion.hybrid.basis import Bumps
from mrtherm.fusion.hybrid.belief import HybridBelief
from mrtherm.fusion.hybrid.gaussian import inverse

_PROBES = 8


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian in information form. `renewed` is the part of each variance that is new."""

    precision: np.ndarray
    pull: np.ndarray
    renewed: np.ndarray

    def cost(self, mean: np.ndarray) -> float:
        """Twice the negative log density, but for a constant."""
        return float(mean @ (self.precision @ mean - 2 * self.pull))

    def gradient(self, mean: np.ndarray) -> np.ndarray:
        """Of the log density."""
        return self.pull - self.precision @ mean

    def renewal_evidence(
        self, mean: np.ndarray, covariance: np.ndarray, gram: np.ndarray
    ) -> tuple[float, float]:
        """How much of the renewed variance a posterior used, and how much it was expected to."""
        signs = np.random.default_rng(0).choice((-1, 1), (len(mean), _PROBES))
        probes = signs * np.sqrt(self.renewed / _PROBES)[:, None]
        expected = np.sum((self.precision @ probes) * (covariance @ (gram @ probes)))
        return float(self.renewed @ self.gradient(mean) ** 2), max(0.0, float(expected))


def prior_for(
    predicted: HybridBelief, bumps: Bumps, variance: np.ndarray, volatility: float
) -> Prior:
    """A variance that has grown adds its growth as doubt; one that has shrunk pulls towards 0."""
    first = len(predicted.physical)
    here, there = bumps.shared_with(predicted.bumps)
    source = np.full(first + len(bumps), -1)
    source[:first], source[first + here] = np.arange(first), first + there
    mean = (predicted.mean + predicted.excess)[source] * (source >= 0)
    covariance = predicted.covariance.take(source, axis=0).take(source, axis=1)
    covariance[source < 0] = covariance[:, source < 0] = 0

    renewed, grown, shrunk = np.zeros((3, len(mean)))
    given = predicted.variance[there]
    renewed[first + here] = volatility * predicted.renewal[there] * variance[here]
    grown[first:] = variance
    grown[first + here] = np.maximum(variance[here] - given, 0)
    shrunk[first + here] = np.maximum(1 / variance[here] - 1 / given, 0)
    diagonal = np.diag_indices(len(mean))
    covariance[diagonal] += renewed + grown
    precision = inverse(covariance)
    pull = precision @ mean
    precision[diagonal] += shrunk
    return Prior(precision, pull, renewed)
