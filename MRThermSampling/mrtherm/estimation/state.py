"""The state of the filter: the unknowns of all terms, end to end in one vector."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from mrtherm.estimation.covariance import Covariance
from mrtherm.estimation.noise_level import NoiseLevel
from mrtherm.estimation.term import Term

if TYPE_CHECKING:
    from mrtherm.estimation.voxel_readings import VoxelReadings

Kind = TypeVar("Kind", bound=Term)


def end_to_end(sizes: Mapping[Any, int]) -> dict[Any, slice]:
    """Where things of these sizes lie when they are joined in order."""
    ends = np.cumsum([0, *sizes.values()]).tolist()
    return {key: slice(a, b) for key, a, b in zip(sizes, ends, ends[1:], strict=False)}


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """The `terms`, and a value for each of their unknowns in `mean`."""

    terms: tuple[Term, ...]
    mean: np.ndarray

    @cached_property
    def parts(self) -> dict[Term, slice]:
        """Where each term's unknowns lie."""
        return end_to_end({term: len(term.prior().mean) for term in self.terms})

    def of(self, term: Term) -> np.ndarray:
        """One term's values."""
        return self.mean[self.parts[term]]

    def indices(self, terms: Iterable[Term]) -> np.ndarray:
        """The places of several terms' unknowns."""
        places = np.arange(len(self.mean))
        return np.concatenate([places[:0], *(places[self.parts[term]] for term in terms)])

    def each(self, kind: type[Kind]) -> list[Kind]:
        """The terms of one class."""
        return [term for term in self.terms if isinstance(term, kind)]

    def replaced(self, successors: Mapping[Term, Term]) -> State:
        """With other terms in the place of some. New unknowns start at their prior's mean."""
        terms = tuple(successors.get(term, term) for term in self.terms)
        sources = self.places_of(terms)
        mean = np.concatenate([term.prior().mean for term in terms])
        mean[sources >= 0] = self.mean[sources[sources >= 0]]
        return State(terms=terms, mean=mean)

    def places_of(self, terms: tuple[Term, ...]) -> np.ndarray:
        """For each unknown of a later version of the terms: its place here, or −1 if it is new."""
        places = []
        for old, new in zip(self.terms, terms, strict=True):
            own = np.arange(self.parts[old].start, self.parts[old].stop)
            old_keys, new_keys = old.prior().keys, new.prior().keys
            if new is not old and old_keys is not None and new_keys is not None:
                own = carried(own, old_keys, new_keys, missing=-1)
            places.append(own)
        return np.concatenate(places)


@dataclass(frozen=True, eq=False, kw_only=True)
class Belief(State):
    """A joint Gaussian of all unknowns, and the `noise` that each series has shown so far.

    `mean` keeps to the unknowns' bounds. The data alone point to `mean + excess`.
    `voxels` are what each plane's last frame showed.
    """

    excess: np.ndarray
    covariance: Covariance
    noise: tuple[NoiseLevel, ...]
    voxels: Mapping[int, VoxelReadings] = field(default_factory=dict)

    def covariance_of(self, term: Term) -> np.ndarray:
        """Among one term's unknowns."""
        return self.covariance.among(self.parts[term])


def carried(
    values: np.ndarray, keys: np.ndarray, new_keys: np.ndarray, missing: int = 0
) -> np.ndarray:
    """One value for each of `keys`, as one for each of `new_keys`."""
    _, there, here = np.intersect1d(keys, new_keys, assume_unique=True, return_indices=True)
    moved = np.full(len(new_keys), missing, values.dtype)
    moved[here] = values[there]
    return moved
