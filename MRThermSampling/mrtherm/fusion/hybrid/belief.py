"""What the filter carries from frame to frame."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

_DRAWS = 128


def normal_draws(time_s: float, unknowns: int, *, purpose: int) -> np.ndarray:
    """[draw, unknown]. The same for the same time and purpose, so that a run repeats."""
    rng = np.random.default_rng([purpose, abs(round(1000 * time_s))])
    return rng.standard_normal((_DRAWS, unknowns))


def end_to_end(sizes: Mapping[Any, int]) -> dict[Any, slice]:
    ends = np.cumsum([0, *sizes.values()]).tolist()
    return {key: slice(a, b) for key, a, b in zip(sizes, ends, ends[1:], strict=False)}


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """Values of all unknowns. Each term has its part of `mean`, and a memory of its own."""

    parts: dict[Any, slice]
    mean: np.ndarray
    memories: dict[Any, Any]

    def of(self, term: Hashable) -> np.ndarray:
        return self.mean[self.parts[term]]

    def indices(self, terms: list[Any]) -> np.ndarray:
        places = np.arange(len(self.mean))
        return np.concatenate([places[:0], *(places[self.parts[term]] for term in terms)])


@dataclass(frozen=True, eq=False, kw_only=True)
class Belief(State):
    """A joint Gaussian of all unknowns.

    `mean` keeps to their limits; the evidence alone points to `mean + excess`. `draws`
    [draw, unknown] are random errors with that covariance, for making maps of it. `noise` holds
    what the heated frames have shown of each scan's noise.
    """

    excess: np.ndarray
    covariance: np.ndarray
    draws: np.ndarray
    noise: tuple[Any, ...]

    def covariance_of(self, term: Hashable) -> np.ndarray:
        return self.covariance[self.parts[term], self.parts[term]]

    def remembering(self, memories: Mapping[Any, Any]) -> Belief:
        return replace(self, memories={**self.memories, **memories})
