"""The measurement equation, its Jacobian, and the normal equations of a frame:

lines = Encoding(pose) · [ baseline × Π factors ] + noise
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrtherm.compute.stencil import Array
from mrtherm.fusion.hybrid.belief import State, end_to_end
from mrtherm.fusion.hybrid.term import Columns, Effect, Patches, Prediction, Term
from mrtherm.mr.measurement import Measurement, as_real
from mrtherm.mr.whitening import Whitening
from mrtherm.uncertainty.surrogate import Snapshot

_VALUES_AT_ONCE = 2_000_000


class MeasurementModel:
    """For unknowns near `state`."""

    def __init__(
        self,
        terms: Sequence[Term],
        state: State,
        now: Snapshot,
        frame: Sequence[Measurement],
        whitenings: Sequence[Whitening],
    ) -> None:
        self.parts, self.frame, self.whitenings = state.parts, frame, whitenings
        self.effects = [
            {term: term.effect(state, now, data.scan) for term in terms if data.scan in term.scans}
            for data in frame
        ]
        self._factors: dict[Effect, tuple[np.ndarray, Array]] = {}

    def predict(self, mean: np.ndarray) -> list[Prediction]:
        return [self._predict(mean, n) for n in range(len(self.frame))]

    def largest_turn_rad(self, step: np.ndarray) -> float:
        return max(
            effect.largest_turn_rad(step[self.parts[term]])
            for effects in self.effects
            for term, effect in effects.items()
        )

    def _predict(self, mean: np.ndarray, n: int) -> Prediction:
        data, scan = self.frame[n], self.frame[n].scan
        baseline, modulation = scan.clean_images, scan.device.xp.ones(scan.grid.size, np.complex64)
        for term, effect in self.effects[n].items():
            values = mean[self.parts[term]]
            baseline = effect.on_baseline(values, baseline)
            data = effect.on_data(values, data)
            if (factor := self._factor(effect, values)) is not None:
                modulation[effect.window] *= factor
        image = baseline * modulation
        lines = data.encode(image, scan.everywhere)
        residual = self.whitenings[n].forward(data.residual(lines))
        return Prediction(data, self.whitenings[n], baseline, modulation, image, lines, residual)

    def _factor(self, effect: Effect, values: np.ndarray) -> Array | None:
        """Kept, since a fit of some terms leaves the others as they are."""
        if effect not in self._factors or not np.array_equal(self._factors[effect][0], values):
            self._factors[effect] = values.copy(), effect.factor(values)
        return self._factors[effect][1]


def misfit(at: Sequence[Prediction]) -> float:
    """|W (data − lines)|² over a frame."""
    return sum(float(np.square(one.residual.view(np.float32)).sum(dtype=float)) for one in at)


def reweighted(at: Prediction, variance_factor: np.ndarray) -> Prediction:
    """For more noise in some planes, [plane, 1]."""
    residual = at.residual * np.sqrt(1 / variance_factor, dtype=np.float32)
    return replace(at, whitening=at.whitening.weakened(variance_factor), residual=residual)


class Linearisation:
    """The whitened Jacobian J of the `free` terms at `mean`. `gram` is Re(Jᴴ J).

    Both it and `gradient` are over those terms' unknowns, end to end.
    """

    def __init__(
        self,
        model: MeasurementModel,
        mean: np.ndarray,
        at: Sequence[Prediction],
        free: Sequence[Term],
    ) -> None:
        parts = end_to_end({term: len(mean[model.parts[term]]) for term in free})
        self._places = np.arange(sum(part.stop - part.start for part in parts.values()))
        self.gram = np.zeros((len(self._places),) * 2)
        self._jacobians = []
        for effects, prediction in zip(model.effects, at, strict=True):
            jacobians = [
                (self._places[parts[term]], effect.jacobian(mean[model.parts[term]], prediction))
                for term, effect in effects.items()
                if term in parts and parts[term].stop > parts[term].start
            ]
            self._jacobians.append(self._add(jacobians, prediction))

    def gradient(self, at: Sequence[Prediction]) -> np.ndarray:
        """Re(Jᴴ residual): the direction in which the data pull the unknowns."""
        total = np.zeros(len(self._places))
        for (places, columns, patches), prediction in zip(self._jacobians, at, strict=True):
            residual = prediction.residual
            for planes in _chunks(columns):
                total[places] += as_real(columns[:, :, planes], 1) @ as_real(residual[:, planes])
            for own, jacobian in patches:
                total[own] += jacobian.gradient(prediction)
        return total

    def _add(
        self, jacobians: list[tuple[np.ndarray, Columns | Patches]], at: Prediction
    ) -> tuple[np.ndarray, np.ndarray, list[tuple[np.ndarray, Patches]]]:
        written = [(own, one) for own, one in jacobians if isinstance(one, Columns)]
        patches = [(own, one) for own, one in jacobians if isinstance(one, Patches)]
        assert len(patches) <= 1, "the products of two terms' patches are not worked out"
        places = np.concatenate([self._places[:0], *(own for own, _ in written)])
        columns, row = np.zeros((len(places), *at.lines.shape), np.complex64), 0
        for own, one in written:
            columns[row : row + len(own), :, one.planes] = one.values
            row += len(own)
        columns = at.whitening.forward(columns)
        # In double precision, since the whole image's unknowns are known to a part in a million.
        for planes in _chunks(columns):
            flat = as_real(columns[:, :, planes], 1)
            self.gram[np.ix_(places, places)] += flat @ flat.T
        for own, jacobian in patches:
            rows = at.data.encoding.gram(jacobian.atoms, jacobian.window, at.whitening, columns)
            across, square, span = rows[:, :row], rows[:, row:], slice(own[0], own[-1] + 1)
            # Covers the rounding of single precision, which could leave the matrix indefinite.
            square[np.diag_indices_from(square)] *= 1 + 3e-6
            self.gram[span, span] += square
            self.gram[span, places] += across
            self.gram[places, span] += across.T
        return places, columns, patches


def _chunks(columns: np.ndarray) -> list[slice]:
    step = max(1, _VALUES_AT_ONCE // max(columns[:, :, 0].size, 1))
    return [slice(first, first + step) for first in range(0, columns.shape[2], step)]
