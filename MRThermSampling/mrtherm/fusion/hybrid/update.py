"""One frame's update: find a start, then choose unknowns, fit them, learn, and again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mrtherm import tuning
from mrtherm.fusion.disturbances import plane_power
from mrtherm.fusion.hybrid.belief import Belief, normal_draws
from mrtherm.fusion.hybrid.frame_model import FrameModel
from mrtherm.fusion.hybrid.gauss_newton import gauss_newton
from mrtherm.fusion.hybrid.maps import largest_change_c
from mrtherm.fusion.hybrid.measurement_model import misfit
from mrtherm.fusion.hybrid.prior import revised
from mrtherm.fusion.hybrid.starting import aligned, first_fitted
from mrtherm.fusion.hybrid.term import Prediction, Proposal, Term
from mrtherm.mr.measurement import Measurement
from mrtherm.uncertainty.surrogate import Snapshot

_MOST_PASSES = 10
_DISPLACED_SD_SHARE = 0.5
_POOR_FIT = 1.25
_STEPS, _STEPS_WHILE_TRACKING = 6, 3


@dataclass(frozen=True, eq=False)
class _Fitted:
    belief: Belief
    at: list[Prediction]
    surprise: Callable[[], float]


class Update:
    def __init__(
        self, terms: Sequence[Term], predicted: Belief, now: Snapshot, frame: Sequence[Measurement]
    ) -> None:
        self._predicted, self._frame = predicted, FrameModel(terms, predicted, now, frame)

    def planned(self) -> Belief:
        """Lines that match the prediction narrow the belief, and teach nothing else."""
        return self._pass(self._predicted, steps=0, may_learn=False).belief

    def run(self) -> tuple[Belief, list[np.ndarray]]:
        """The posterior, and each acquisition's residual in noise SDs."""
        frame = self._frame
        start, at = aligned(frame, self._predicted)
        self._predicted = replace(self._predicted, covariance=start.covariance)
        start, at = first_fitted(frame, self._predicted, start, at)
        fitted = self._passes(start, may_learn=True)
        for term, proposal in self._first_of(lambda term: term.propose, start, at).items():
            fitted = self._tried(term, proposal, start, at, fitted) or fitted
        fitted = self._or_disturbed(fitted, start, self._disturbances(at))
        noise, residuals = list(start.noise), []
        for one, discount in zip(fitted.at, frame.discounts, strict=True):
            own = noise[one.data.scan.number]
            own = own.after(one) if discount is None else replace(own, is_disturbed=True)
            noise[one.data.scan.number] = own
            residuals.append(one.residual * np.sqrt(1 if discount is None else discount))
        return replace(fitted.belief, noise=tuple(noise)), residuals

    def _tried(
        self, term: Term, proposal: Proposal, start: Belief, at: list[Prediction], without: _Fitted
    ) -> _Fitted | None:
        """The fit with what a term proposes, if the evidence favours that.

        The prior must not favour the unknowns that it displaces for having been there first. So
        both fits then start those from 0: without it they may come back, and with it hardly.
        Those unknowns were shaped by these very data, so a slightly worse fit is still accepted.
        """
        predicted, displaced = self._predicted, np.zeros(len(start.mean), bool)
        for other in self._frame.acting:
            displaced[start.parts[other]] = other.displaced(start, proposal)

        def fit(belief: Belief, sd_share: float) -> _Fitted:
            covariance = predicted.covariance + np.diag(
                (sd_share * predicted.mean * displaced) ** 2
            )
            self._predicted = replace(
                predicted, mean=predicted.mean * ~displaced, covariance=covariance
            )
            try:
                fitted = self._passes(belief, may_learn=True)
                # A second round lets the variances follow so large a change.
                return self._passes(fitted.belief, may_learn=True) if displaced.any() else fitted
            finally:
                self._predicted = predicted

        if displaced.any():
            without = fit(start, 1.0)
        cleared = replace(start, mean=start.mean * ~displaced).remembering({term: proposal.memory})
        found = fit(cleared, _DISPLACED_SD_SHARE)
        margin = -tuning.DISPLACING_CHI2 if displaced.any() else tuning.EVIDENCE_CHI2
        is_better = found.surprise() < without.surprise() - margin
        return found if is_better and term.is_confirmed(found.belief, at, found.at) else None

    def _or_disturbed(
        self, fitted: _Fitted, start: Belief, at_start: list[np.ndarray | None]
    ) -> _Fitted:
        """Fits again with more noise, if the frame holds more than any term can account for.

        That shows in the planes away from the heat: after the fit or, where the basis is rich
        enough to fit much of it, before. No scale is learnt from such a frame, so that it cannot
        mislead the next ones.
        """
        discounts = self._disturbances(fitted.at)
        if all(one is None for one in discounts):
            each = zip(at_start, fitted.at, strict=True)
            discounts = [
                d if plane_power(at.residual).mean() > _POOR_FIT else None for d, at in each
            ]
        if all(one is None for one in discounts):
            return fitted
        self._frame.discounts = discounts
        return self._passes(start, may_learn=False)

    def _passes(self, belief: Belief, *, may_learn: bool) -> _Fitted:
        """While tracking, one pass is enough, and what it learns serves the next frame."""
        frame, last_misfit = self._frame, np.inf
        enough_c = tuning.SMALL_STEP_C if frame.is_tracking else tuning.AT_REST_C
        steps = _STEPS_WHILE_TRACKING if frame.is_tracking else _STEPS
        for done in range(1, _MOST_PASSES + 1):
            fitted = self._pass(belief, steps, may_learn=may_learn)
            is_stuck = done > 2 and misfit(fitted.at) > 0.9 * last_misfit
            if is_stuck and any(one is not None for one in self._disturbances(fitted.at)):
                break
            moved_c = largest_change_c(frame.terms, belief, fitted.belief, frame.now, frame.frame)
            leads = {}
            # Until the heated region is fitted, its aliases would pass for something new.
            if moved_c < enough_c or done > 2:
                leads = self._first_of(lambda term: term.inspect, fitted.belief, fitted.at)
            if moved_c < enough_c and not leads:
                break
            belief, last_misfit = fitted.belief.remembering(leads), misfit(fitted.at)
        return fitted

    def _pass(self, latest: Belief, steps: int, *, may_learn: bool) -> _Fitted:
        predicted, frame = self._predicted, self._frame
        revisions = {
            term: (type(term) if term in frame.acting else Term).revise(
                term, predicted, latest, frame.now
            )
            for term in frame.terms
        }
        state, prior = revised(predicted, revisions)
        model = frame.about(state)
        end = gauss_newton(model, state, model.predict(state.mean), frame.terms, prior, steps)
        fitted = Belief(
            parts=state.parts,
            mean=end.mean,
            memories=state.memories,
            excess=end.excess,
            covariance=end.covariance,
            draws=normal_draws(frame.now.time_s, len(end.mean), purpose=0) @ end.root,
            noise=predicted.noise,
        )

        def evidence(term: Term, own_variance: np.ndarray) -> tuple[float, float]:
            variance = np.zeros(len(end.mean))
            variance[state.parts[term]] = own_variance
            return end.evidence(prior, variance)

        learnt = {
            t: t.learn(predicted, fitted, evidence if may_learn else None) for t in frame.acting
        }
        return _Fitted(fitted.remembering(learnt), end.at, partial(end.surprise, prior))

    def _first_of(
        self, question: Callable[[Term], Callable[..., Any]], belief: Belief, at: list[Prediction]
    ) -> dict[Term, Any]:
        """The first term's answer, since it may account for what later ones would see."""
        for term in self._frame.acting:
            own = [one for one in at if one.data.scan in term.scans]
            if (memory := question(term)(belief, self._frame.now, own)) is not None:
                return {term: memory}
        return {}

    def _disturbances(self, at: list[Prediction]) -> list[np.ndarray | None]:
        return [self._predicted.noise[one.data.scan.number].disturbance(one) for one in at]
