"""How well each phase encode sees the terms that span the image, such as the field and the pose."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mrtherm.fusion.hybrid.belief import Belief
from mrtherm.fusion.hybrid.measurement_model import MeasurementModel
from mrtherm.fusion.hybrid.term import Columns, Term
from mrtherm.mr.measurement import Measurement
from mrtherm.mr.scan import Scan
from mrtherm.mr.whitening import Whitening
from mrtherm.selection.request import Request
from mrtherm.uncertainty.surrogate import Snapshot

_CENTRAL_ENCODES = 400  # anatomy is strongest here, so the others add little


class Navigation:
    """Worked out once, on the baseline."""

    def __init__(self, terms: Sequence[Term], start: Belief, now: Snapshot, scan: Scan) -> None:
        self._terms = [term for term in terms if term.jump_sd is not None and scan in term.scans]
        matrix = Request(scan.acquisition, 0, np.random.default_rng(0), scan.device, _none, _none)
        central = np.argsort(matrix.radius(), kind="stable")[:_CENTRAL_ENCODES]
        data = Measurement(scan, scan.encoding(matrix.lines(central)), None)
        model = MeasurementModel(
            self._terms, start, now, [data], [Whitening(np.ones((1, 1), "f4"))]
        )
        (at,) = model.predict(start.mean)
        self._energy = np.zeros((len(start.indices(self._terms)), np.prod(matrix.shape)))
        first = 0
        for term in (term for term in self._terms if len(start.of(term))):
            columns = model.effects[0][term].jacobian(start.of(term), at)
            assert isinstance(columns, Columns)
            by_line = (np.abs(columns.values) ** 2).sum(axis=(1, 2))
            rows = slice(first, first := first + len(by_line))
            self._energy[rows, central] = by_line.reshape(len(by_line), len(central), -1).sum(
                axis=2
            )

    def snr2(self, belief: Belief) -> np.ndarray:
        """[unknown, phase encode]."""
        return self._energy * np.diag(belief.covariance)[belief.indices(self._terms), None]


def _none() -> None:
    return None
