"""The Kalman filter's update for one frame.

1. Find where to start: after a jolt, or if a term may be a turn of phase off.
2. Choose the residual's functions and fit all unknowns together. Repeat while that changes much,
   or finds a new hot spot.
3. If a bubble is proposed, fit with it too, and keep the fit that the evidence favours.
4. If the lines still disagree away from the heat, fit again with that much more noise.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mrtherm import tuning
from mrtherm.estimation.detectors.bubble import BubbleDetector, Proposal, without_vanished
from mrtherm.estimation.detectors.hot_spot import NO_SPOTS, HotSpotSearch, Spots
from mrtherm.estimation.detectors.jolt import aligned
from mrtherm.estimation.detectors.relevance import Relevance, determined
from mrtherm.estimation.detectors.wrap import unwrapped_start
from mrtherm.estimation.filter import FitPrior
from mrtherm.estimation.maps import Maps
from mrtherm.estimation.measurement_model import FrameModel
from mrtherm.estimation.noise_level import NoiseLevel
from mrtherm.estimation.normal_equations import NormalEquations
from mrtherm.estimation.predicted_lines import Prediction, fits_better
from mrtherm.estimation.quality.disturbances import position_power
from mrtherm.estimation.solver import Solution, gauss_newton, posterior_covariance
from mrtherm.estimation.state import Belief, State
from mrtherm.estimation.term import Term
from mrtherm.estimation.terms.residual import Residual, seen_with
from mrtherm.estimation.voxel_readings import VoxelReadings
from mrtherm.mr.measurement import Measurement
from mrtherm.mr.scan import with_signal
from mrtherm.mr.study_model import StudyModel
from mrtherm.uncertainty.surrogate import Snapshot

_MOST_PASSES = 10


@dataclass(frozen=True, eq=False)
class _Hypothesis:
    """A `predicted` belief, and the state to `start` its fit from."""

    predicted: Belief
    start: State


class Updater:
    """Fuses frames of one study. It keeps the detectors, which do not change."""

    def __init__(self, study_model: StudyModel, first: State) -> None:
        residuals = first.each(Residual)
        self._searches = [HotSpotSearch(term.basis.layers, term.scans) for term in residuals]
        self._bubbles = BubbleDetector(study_model.scans)
        self._has_signal = [with_signal(echoes) for echoes in study_model.planes]

    def update(
        self, predicted: Belief, now: Snapshot, frame: Sequence[Measurement]
    ) -> tuple[Belief, list[np.ndarray]]:
        """The posterior, and each acquisition's residual in SDs of its usual noise."""
        model = FrameModel(frame, now, predicted.noise)
        predicted, start, before = aligned(model, predicted)
        if not _is_tracking(model, predicted):
            start = unwrapped_start(model, predicted, start)
            before = model.start_at(start)
        hypothesis = _Hypothesis(predicted, without_vanished(start))
        proposed = model.device.task(partial(self._bubbles.proposal, hypothesis.start, now, before))
        fit = self._fitted(model, hypothesis)
        if (proposal := proposed.result()) is not None:
            hypothesis, fit = self._best_of(model, hypothesis, fit, proposal, before)
        inflations = _noise_inflations(predicted, before, fit.predictions)
        if any(inflation is not None for inflation in inflations):
            for acquisition, inflation in zip(model.acquisitions, inflations, strict=True):
                acquisition.noise_inflation = inflation
            fit = self._fitted(model, hypothesis)
        noise, residuals = list(predicted.noise), []
        for prediction, inflation in zip(fit.predictions, inflations, strict=True):
            number, residual = prediction.data.scan.number, prediction.residual
            noise[number] = noise[number].with_lines(prediction.data)
            if inflation is None:
                noise[number] = noise[number].after(prediction)
            else:
                noise[number] = replace(noise[number], is_disturbed=True)
            residuals.append(residual if inflation is None else residual * np.sqrt(inflation))
        terms = tuple(
            seen_with(term, fit.state.of(term))
            if isinstance(term, Residual) and model.sees(term)
            else term
            for term in fit.state.terms
        )
        voxels = {**predicted.voxels, **_voxel_readings(frame, fit.predictions, noise)}
        after = replace(_posterior(fit, predicted), terms=terms, noise=tuple(noise), voxels=voxels)
        return after, residuals

    def planned(self, predicted: Belief, now: Snapshot, frame: Sequence[Measurement]) -> Belief:
        """After lines that match their prediction: they narrow the belief, and move nothing."""
        model = FrameModel(frame, now, predicted.noise)
        state = self._revised(model, predicted, predicted, {})
        normal = NormalEquations(model, state, model.start_at(state), state.terms)
        covariance = posterior_covariance(FitPrior.of(predicted, state), normal)
        return replace(
            predicted,
            terms=state.terms,
            mean=state.mean,
            excess=0 * state.mean,
            covariance=covariance,
        )

    def _fitted(self, model: FrameModel, hypothesis: _Hypothesis) -> Solution:
        """Passes that each choose the residual's functions, and then fit all unknowns.

        While tracking, one pass is mostly enough: what it shows serves the next frame.
        """
        predicted, state = hypothesis.predicted, hypothesis.start
        latest, earlier = predicted, list[Prediction]()
        spots: dict[int, Spots] = {}
        share = tuning.MINOR_SHARE * _is_tracking(model, predicted)
        for done in range(_MOST_PASSES):
            start = self._revised(model, state, latest, spots)
            prior = model.device.task(partial(FitPrior.of, predicted, start))
            predictions = model.start_at(start)
            normal = NormalEquations(model, start, predictions, start.terms)
            fit = gauss_newton(model, normal, start, predictions, prior.result())
            is_stuck = done > 1 and not fits_better(fit.predictions, earlier)
            if is_stuck and spots:
                break
            settled = model.device.task(partial(_has_settled, model, state, fit.state, share))
            spots = self._new_spots(fit.predictions)
            has_settled = settled.result() or is_stuck
            if not has_settled and done < 2:
                # Until the heated region is fitted, its aliases would pass for something new.
                spots = {}
            if has_settled and not spots:
                break
            state, latest, earlier = fit.state, _posterior(fit, predicted), fit.predictions
        return fit

    def _revised(
        self, model: FrameModel, state: State, latest: Belief, spots: Mapping[int, Spots]
    ) -> State:
        """The state with the functions and variances that the `latest` fit and spots suggest."""
        successors: dict[Term, Term] = {}
        # Many planes share the time that two may take.
        share = min(1, 2 / len(self._searches)) ** 0.5
        for plane, term in enumerate(state.each(Residual)):
            if not model.sees(term):
                continue
            scan, is_visible = term.scans[0], self._has_signal[plane]
            if (artefacts := latest.noise[scan.number].artefact_variance) is not None:
                is_visible = is_visible & (scan.mean_square >= tuning.LEAST_SNR**2 * artefacts)
            most = tuning.MOST_IN_A_VOLUME if min(scan.grid.size) > 1 else tuning.MOST_IN_A_SLICE
            gamma = determined(latest.each(Residual)[plane], latest)
            maps = Maps(state, model.now, scan)
            relevance = Relevance(term, state, gamma, maps, spots.get(plane, NO_SPOTS))
            successors[term] = relevance.revised(int(most * share), is_visible)
        return state.replaced(successors)

    def _new_spots(self, predictions: Sequence[Prediction]) -> dict[int, Spots]:
        found = {}
        for plane, search in enumerate(self._searches):
            echoes = [p for p in predictions if p.data.scan.plane == plane]
            if echoes and len((spots := search.spots(echoes)).voxels):
                found[plane] = spots
        return found

    def _best_of(
        self,
        model: FrameModel,
        plain: _Hypothesis,
        plain_fit: Solution,
        proposal: Proposal,
        before: Sequence[Prediction],
    ) -> tuple[_Hypothesis, Solution]:
        """The hypothesis with a proposed bubble and its fit, if the evidence favours that.

        A bubble that grew slowly has been taken for temperature so far. The functions that stood in
        for it must not be favoured for having been there first, so both fits start them from 0:
        without the bubble they may come back, and with it hardly. They were shaped by these very
        data, so a slightly worse fit with the bubble is accepted.
        """
        predicted, start = plain.predicted, plain.start
        stand_ins = proposal.stand_ins(predicted)
        without, margin = plain_fit, tuning.DETECTION_SDS**2

        def forgetting(sd_share: float) -> Belief:
            covariance = predicted.covariance.widened((sd_share * predicted.mean * stand_ins) ** 2)
            return replace(predicted, mean=predicted.mean * ~stand_ins, covariance=covariance)

        if stand_ins.any():
            without = self._fitted(model, _Hypothesis(forgetting(1.0), start))
            margin = -tuning.GAS_HINDSIGHT_CHI2
        cleared = State(terms=start.terms, mean=start.mean * ~proposal.stand_ins(start))
        hypothesis = _Hypothesis(forgetting(tuning.SHAPE_SD_SHARE), proposal.added_to(cleared))
        fit = self._fitted(model, hypothesis)
        is_favoured = fit.negative_log_evidence() < without.negative_log_evidence() - margin
        posterior = _posterior(fit, predicted)
        if is_favoured and proposal.is_confirmed(posterior, before, fit.predictions):
            return hypothesis, fit
        return plain, plain_fit


def _voxel_readings(
    frame: Sequence[Measurement], predictions: Sequence[Prediction], noise: Sequence[NoiseLevel]
) -> dict[int, VoxelReadings]:
    found = {}
    for plane in {data.scan.plane for data in frame}:
        echoes = [p for p in predictions if p.data.scan.plane == plane]
        if all(data.has_all_lines for data in frame if data.scan.plane == plane):
            found[plane] = VoxelReadings.of_images(echoes, noise)
        else:
            found[plane] = VoxelReadings.of_fit(echoes[0])
    return found


def _is_tracking(model: FrameModel, predicted: Belief) -> bool:
    """Whether earlier frames have determined anything of the residuals that this one sees."""
    residuals = filter(model.sees, predicted.each(Residual))
    return all(determined(term, predicted).sum() > 1 for term in residuals)


def _posterior(fit: Solution, predicted: Belief) -> Belief:
    return Belief(
        terms=fit.state.terms,
        mean=fit.state.mean,
        excess=fit.excess,
        covariance=fit.covariance,
        noise=predicted.noise,
    )


def _has_settled(model: FrameModel, first: State, second: State, share: float) -> bool:
    """Whether a pass left the temperature so nearly as it was that the next would do the same.

    The variances follow the residual, so that may have changed by a `share` of its own size.
    """
    for scan in {a.scan.plane: a.scan for a in model.acquisitions}.values():
        before, after = Maps(first, model.now, scan), Maps(second, model.now, scan)
        if (window := after.window) is None:
            continue
        residual = second.each(Residual)[scan.plane]
        size_c = residual.basis.largest_c(second.of(residual)) if len(residual.basis) else 0.0
        most_c = min(
            max(share * size_c, tuning.HEATED_C), tuning.MOST_STEP_RAD / abs(scan.radians_per_c)
        )
        if float(abs(after.rise_c(window) - before.rise_c(window)).max()) > most_c:
            return False
    return True


def _noise_inflations(
    predicted: Belief, before: Sequence[Prediction], after: Sequence[Prediction]
) -> list[np.ndarray | None]:
    """For each acquisition, a factor on the noise if it holds more than any term accounts for.

    That shows away from the heat: after the fit or, where the residual can fit much of it, before.
    """

    def inflation(prediction: Prediction) -> np.ndarray | None:
        return predicted.noise[prediction.data.scan.number].inflation(prediction)

    inflations = list(map(inflation, after))
    if any(factor is not None for factor in inflations):
        return inflations
    return [
        inflation(first) if position_power(last.residual).mean() > tuning.DISTURBED else None
        for first, last in zip(before, after, strict=True)
    ]
