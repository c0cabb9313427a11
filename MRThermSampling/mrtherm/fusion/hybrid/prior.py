"""The filter's prediction, and the prior that one pass of the update starts from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrtherm.compute.linalg import inverse
from mrtherm.fusion.hybrid.belief import Belief, State, end_to_end, normal_draws
from mrtherm.fusion.hybrid.term import Revision, Term
from mrtherm.uncertainty.surrogate import Snapshot


def first_belief(terms: Sequence[Term], noise: tuple[object, ...]) -> Belief:
    priors = {term: term.prior() for term in terms}
    sd = np.concatenate([prior.sd for prior in priors.values()])
    return Belief(
        parts=end_to_end({term: len(prior.mean) for term, prior in priors.items()}),
        mean=np.concatenate([prior.mean for prior in priors.values()]),
        memories={term: prior.memory for term, prior in priors.items()},
        excess=np.zeros(len(sd)),
        covariance=np.diag(sd**2),
        draws=normal_draws(0.0, len(sd), purpose=1) * sd,
        noise=noise,
    )


def predict(terms: Sequence[Term], belief: Belief, before: Snapshot, now: Snapshot) -> Belief:
    """x⁻ = F x + u and P⁻ = F P Fᵀ + Q, where F is diagonal and Q is diagonal plus low rank."""
    factor, offset, variance = np.zeros((3, len(belief.mean)))
    directions, memories = [], {}
    for term in terms:
        step, part = term.transition(belief, before, now), belief.parts[term]
        factor[part], offset[part], variance[part] = step.factor, step.offset, step.variance
        memories[term] = step.memory
        for direction in step.directions:
            directions.append(np.zeros(len(factor)))
            directions[-1][part] = direction
    shared = np.reshape(directions, (len(directions), len(factor)))
    covariance = belief.covariance * factor
    covariance *= factor[:, None]
    covariance += shared.T @ shared
    covariance[np.diag_indices(len(factor))] += variance
    noisy = np.flatnonzero(variance)
    fresh = normal_draws(now.time_s, len(noisy) + len(shared), purpose=2)
    draws = belief.draws * factor + fresh[:, len(noisy) :] @ shared
    draws[:, noisy] += fresh[:, : len(noisy)] * np.sqrt(variance[noisy])
    return replace(
        belief,
        mean=belief.mean * factor + offset,
        excess=belief.excess * factor,
        memories=memories,
        covariance=covariance,
        draws=draws,
    )


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian in information form, whose mean is precision⁻¹ `information`."""

    precision: np.ndarray
    information: np.ndarray

    @classmethod
    def of(cls, mean: np.ndarray, covariance: np.ndarray) -> Prior:
        precision = inverse(covariance)
        return cls(precision, precision @ mean)

    def cost(self, values: np.ndarray) -> float:
        """Twice the negative log density, but for a constant."""
        return float(values @ (self.precision @ values - 2 * self.information))

    def gradient(self, values: np.ndarray) -> np.ndarray:
        """Of the log density."""
        return self.information - self.precision @ values


def revised(predicted: Belief, revisions: Mapping[Term, Revision]) -> tuple[State, Prior]:
    """The prediction carried over to the unknowns that the terms now want, and their start."""
    parts = end_to_end({term: len(revision.kept) for term, revision in revisions.items()})
    start = np.concatenate([revision.start for revision in revisions.values()])
    source = np.empty(len(start), int)
    new_mean, variance, precision = np.zeros((3, len(start)))
    for term, revision in revisions.items():
        part, kept = parts[term], revision.kept
        source[part] = np.where(kept < 0, -1, kept + predicted.parts[term].start)
        new_mean[part], variance[part] = revision.new_mean, revision.variance
        precision[part] = revision.precision
    is_new, diagonal = source < 0, np.diag_indices(len(start))
    mean = np.where(is_new, new_mean, (predicted.mean + predicted.excess)[source])
    covariance = predicted.covariance.take(source, axis=0).take(source, axis=1)
    covariance[is_new] = covariance[:, is_new] = 0
    covariance[diagonal] += variance
    prior = Prior.of(mean, covariance)
    prior.precision[diagonal] += precision
    memories = {term: revision.memory for term, revision in revisions.items()}
    return State(parts=parts, mean=start, memories=memories), prior
