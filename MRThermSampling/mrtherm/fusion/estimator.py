"""What every fusion method offers. Beliefs are never changed in place, so a step can be redone."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import numpy as np

from mrtherm.frame import Estimate, Finding
from mrtherm.mr.measurement import Measurement
from mrtherm.selection.request import Doubt
from mrtherm.uncertainty.surrogate import Snapshot

Belief = TypeVar("Belief")


@dataclass(frozen=True, eq=False)
class Fit:
    """`residual` is [coil, readout position, line], in SDs of the noise that it should hold."""

    residual: np.ndarray
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True, eq=False)
class Description:
    """Maps [i, j, k], the surrogate's parameters in unit coordinates, and any other unknowns.

    `unit_free` is where the evidence would put the parameters if their ranges did not bind.
    """

    temperature_c: np.ndarray
    sd_c: np.ndarray
    unit_mean: np.ndarray
    unit_sd: np.ndarray
    unit_free: np.ndarray
    others: dict[str, Estimate] = field(default_factory=dict)


class Estimator(Protocol[Belief]):
    def start(self) -> Belief:
        """The prior, at the last baseline frame."""

    def predict(self, belief: Belief, before: Snapshot, now: Snapshot) -> Belief: ...

    def doubt(self, belief: Belief, now: Snapshot, rng: np.random.Generator) -> Doubt: ...

    def update(self, belief: Belief, now: Snapshot, data: Measurement) -> tuple[Belief, Fit]: ...

    def describe(self, belief: Belief, now: Snapshot) -> Description: ...
