"""One frame's update: align, then choose unknowns, fit them, learn, and again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrtherm import tuning
from mrtherm.fusion.disturbances import plane_power
from mrtherm.fusion.hybrid.belief import Belief, State, normal_draws
from mrtherm.fusion.hybrid.gauss_newton import gauss_newton
from mrtherm.fusion.hybrid.maps import largest_change_c
from mrtherm.fusion.hybrid.measurement_model import MeasurementModel, misfit, reweighted
from mrtherm.fusion.hybrid.noise_level import typical_power
from mrtherm.fusion.hybrid.prior import Prior, revised
from mrtherm.fusion.hybrid.term import Prediction, Revision, Term
from mrtherm.mr.measurement import Measurement
from mrtherm.mr.whitening import Whitening
from mrtherm.uncertainty.surrogate import Snapshot

_MOST_PASSES, _MOST_ALIGNMENTS, _MOST_FIRST_FITS = 10, 12, 4


class Update:
    def __init__(
        self, terms: Sequence[Term], predicted: Belief, now: Snapshot, frame: Sequence[Measurement]
    ) -> None:
        self._terms, self._predicted, self._now = terms, predicted, now
        self._frame = [data.in_voxels_if_full() for data in frame]
        self._acting = [t for t in terms if any(data.scan in t.scans for data in frame)]
        self._is_tracking = all(term.is_tracking(predicted) for term in self._acting)
        self._discounts: list[np.ndarray | None] = [None] * len(frame)
        self._whitenings: dict[int, Whitening] = {}

    def planned(self) -> Belief:
        """Lines that match the prediction narrow the belief, and teach nothing else."""
        return self._pass(self._predicted, steps=0, may_learn=False)[0]

    def run(self) -> tuple[Belief, list[np.ndarray]]:
        """The posterior, and each acquisition's residual in noise SDs.

        While tracking, one pass is enough, and what it learns serves the next frame.
        """
        started = belief = self._first_fit(self._aligned(self._predicted))
        enough_c = tuning.SMALL_STEP_C if self._is_tracking else tuning.AT_REST_C
        steps, noise = 3 if self._is_tracking else 6, list(belief.noise)
        for done in range(1, _MOST_PASSES + 1):
            earlier = belief
            belief, at = self._pass(belief, steps)
            if done == 1:
                self._discounts = [noise[one.data.scan.number].disturbance(one) for one in at]
                if any(discount is not None for discount in self._discounts):
                    # Nothing is learnt from such a frame, so that it cannot mislead the next ones.
                    belief, at = self._pass(started, steps, may_learn=False)
                    break
            moved_c = largest_change_c(self._terms, earlier, belief, self._now, self._frame)
            # Until the heated region is fitted, its aliases would pass for something new.
            leads = self._leads(belief, at) if moved_c < enough_c or done > 2 else {}
            if (moved_c < enough_c and not leads) or done == _MOST_PASSES:
                break
            belief = belief.remembering(leads)
        residuals = []
        for one, discount in zip(at, self._discounts, strict=True):
            number = one.data.scan.number
            if discount is None:
                noise[number] = noise[number].after(one)
            else:
                noise[number] = replace(noise[number], is_disturbed=True)
            residuals.append(one.residual * np.sqrt(1 if discount is None else discount))
        return replace(belief, noise=tuple(noise)), residuals

    def _leads(self, belief: Belief, at: list[Prediction]) -> dict[Term, object]:
        """The first term that has one, since it may account for what the later ones would see."""
        for term in self._acting:
            own = [one for one in at if one.data.scan in term.scans]
            if (memory := term.inspect(belief, self._now, own)) is not None:
                return {term: memory}
        return {}

    def _pass(
        self, latest: Belief, steps: int, *, may_learn: bool = True
    ) -> tuple[Belief, list[Prediction]]:
        predicted, now = self._predicted, self._now
        state, prior = revised(
            predicted, {term: self._revision(term, latest) for term in self._terms}
        )
        model = self._model(state)
        end = gauss_newton(model, state, model.predict(state.mean), self._terms, prior, steps)
        fitted = Belief(
            parts=state.parts,
            mean=end.mean,
            memories=state.memories,
            excess=end.excess,
            covariance=end.covariance,
            draws=normal_draws(now.time_s, len(end.mean), purpose=0) @ end.root,
            noise=predicted.noise,
        )

        def evidence(term: Term, own_variance: np.ndarray) -> tuple[float, float]:
            variance = np.zeros(len(end.mean))
            variance[state.parts[term]] = own_variance
            return end.evidence(prior, variance)

        told = evidence if may_learn else None
        return fitted.remembering(
            {t: t.learn(predicted, fitted, told) for t in self._acting}
        ), end.at

    def _revision(self, term: Term, latest: Belief) -> Revision:
        if term in self._acting:
            return term.revise(self._predicted, latest, self._now)
        return Term.revise(term, self._predicted, latest, self._now)

    def _model(self, state: State) -> MeasurementModel:
        model = MeasurementModel(self._terms, state, self._now, self._frame, [])
        model.whitenings = [self._whitening(model, state, n) for n in range(len(self._frame))]
        return model

    def _whitening(self, model: MeasurementModel, state: State, n: int) -> Whitening:
        """For the baseline's noise map, the level learnt since, and what terms cannot predict."""
        data, discount = self._frame[n], self._discounts[n]
        variation, noise = data.scan.variation, self._predicted.noise[data.scan.number]
        each = ((e.window, e.noise_variance(state.of(t))) for t, e in model.effects[n].items())
        added = [(window, variance) for window, variance in each if variance is not None]
        whitening = None if added else self._whitenings.get(n)
        if whitening is None:
            variance = variation.voxel_variance * np.float32(noise.factor)
            if noise.artefact_variance is not None:
                variance += noise.artefact_variance
            for window, more in added:
                variance[window] += more
            whitening = data.encoding.whitening(variance, variation.line_factor)
            if not added:
                self._whitenings[n] = whitening
        return whitening if discount is None else whitening.weakened(discount)

    def _aligned(self, belief: Belief) -> Belief:
        """Follows a jump of the terms that span the image, such as a jolt or a deep breath.

        They are fitted alone under a wide prior. Planes that fit badly, as heated ones may, count
        for less (iteratively reweighted least squares). A term keeps the wide prior if it jumped.
        """
        free = [term for term in self._acting if term.jump_sd is not None]
        model = self._model(belief)
        at = model.predict(belief.mean)
        if not free or max(map(typical_power, at)) < tuning.REALIGN_MISFIT:
            return belief
        places = belief.indices(free)
        narrow = belief.covariance[np.ix_(places, places)]
        jumps = np.concatenate([term.jump_sd for term in free if term.jump_sd is not None])
        prior = Prior.of(belief.mean[places], narrow + np.diag(jumps**2))
        for _ in range(_MOST_ALIGNMENTS):
            level = [max(1.0, typical_power(one)) for one in at]
            at = [
                reweighted(
                    one, np.maximum(plane_power(one.residual) / (2 * power), 1)[:, None] * power
                )
                for one, power in zip(at, level, strict=True)
            ]
            model.whitenings = [one.whitening for one in at]
            end = gauss_newton(model, belief, at, free, prior, steps=2)
            belief = replace(belief, mean=end.mean)
            belief = belief.remembering({t: self._revision(t, belief).memory for t in free})
            if misfit(end.at) > 0.97 * misfit(at):
                break
            model = self._model(belief)
            at = model.predict(belief.mean)
        return self._with_jumps(belief, free, narrow + end.covariance)

    def _with_jumps(self, aligned: Belief, free: list[Term], spread: np.ndarray) -> Belief:
        predicted, first = self._predicted, 0
        covariance = predicted.covariance.copy()
        for term in free:
            change, part = aligned.of(term) - predicted.of(term), predicted.parts[term]
            own = slice(first, first := first + len(change))
            if change @ np.linalg.solve(spread[own, own], change) > tuning.JUMP_CHI2:
                covariance[part, part] += np.diag(np.square(np.asarray(term.jump_sd)))
        self._predicted = replace(predicted, covariance=covariance)
        return replace(aligned, covariance=covariance)

    def _first_fit(self, belief: Belief) -> Belief:
        """While a term may be off by a turn of phase, it is fitted before the flexible ones."""
        starts = {t: t.starts(belief, self._now) for t in self._acting if not self._is_tracking}
        for term in (term for term, values in starts.items() if values and tuning.FIRST_FIT):
            free = [term, *(other for other in self._acting if other.jump_sd is not None)]
            places, model, predicted = belief.indices(free), self._model(belief), self._predicted
            prior = Prior.of(predicted.mean[places], predicted.covariance[np.ix_(places, places)])
            trials = np.tile(belief.mean, (len(starts[term]), 1))
            trials[:, belief.parts[term]] = starts[term]
            costs = [misfit(model.predict(trial)) + prior.cost(trial[places]) for trial in trials]
            belief = replace(belief, mean=trials[int(np.argmin(costs))])
            at = model.predict(belief.mean)
            noise = 2 * sum(one.residual.size for one in at)
            for _ in range(_MOST_FIRST_FITS):
                before = misfit(at)
                # What the term cannot explain is no evidence for bending it, so it counts as noise.
                weight = 1 + tuning.UNEXPLAINED_SHARE * max(0.0, before - noise)
                tempered = Prior(weight * prior.precision, weight * prior.information)
                end = gauss_newton(model, belief, at, free, tempered, steps=3)
                belief, at = replace(belief, mean=end.mean), end.at
                if misfit(at) > 0.95 * before or misfit(at) < 1.2 * noise:
                    break
        return belief
