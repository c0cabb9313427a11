"""What every method offers. Beliefs are never changed in place, so a step can be redone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import numpy as np

from mrtherm.bioheat.voxels import VoxelMeans
from mrtherm.compute.window import Window
from mrtherm.estimation.quality.drift import RemovedField
from mrtherm.frame import Estimate, Finding
from mrtherm.mr.measurement import Measurement
from mrtherm.selection.request import CovarianceFactors
from mrtherm.uncertainty.surrogate import Snapshot

Belief = TypeVar("Belief")


@dataclass(frozen=True, eq=False)
class Fit:
    """Residuals [coil, position, line] by series, in SDs of the noise that they should hold."""

    residuals: Mapping[int, np.ndarray]
    findings: tuple[Finding, ...] = ()
    stated_misfit: float | None = None

    @property
    def misfit(self) -> float | None:
        """The residuals' RMS, or what a method without residuals states."""
        squares = [np.mean(np.abs(residual) ** 2) / 2 for residual in self.residuals.values()]
        return float(np.mean(squares)) ** 0.5 if squares else self.stated_misfit


@dataclass(frozen=True, eq=False)
class RiseMap:
    """Maps [i, j, k] in °C above the start. `modelled_c` is the heat model's part of `rise_c`.

    `known` is False where neither data nor a model give a temperature, and None if they do
    everywhere. The maps are finite there too, but mean nothing. A method gives what it has of:

    Args:
        gain: The magnitude over the one that unheated tissue would have.
        voxel_c, voxel_sd_c: What each voxel of a fully sampled frame reads by itself.
        removed: The drift.
        is_aliased: Whether the lines cannot tell where some heat lies.
        of_body_c2: The variance from breathing and fat, which is not in `sd_c` until it is judged.
        doubt: Each voxel's `Doubt`: that of the body, and all once the map has been judged.
    """

    rise_c: np.ndarray
    sd_c: np.ndarray
    modelled_c: np.ndarray
    known: np.ndarray | None = None
    gain: np.ndarray | None = None
    voxel_c: np.ndarray | None = None
    voxel_sd_c: np.ndarray | None = None
    removed: RemovedField | None = None
    is_aliased: bool = False
    of_body_c2: np.ndarray | float = 0.0
    doubt: np.ndarray | None = None

    def reliable_in(self, window: Window) -> np.ndarray:
        known = self.known_in(window)
        return known if self.doubt is None else known & (self.doubt[window] == 0)

    def known_in(self, window: Window) -> np.ndarray:
        return (
            np.ones(self.rise_c[window].shape, bool) if self.known is None else self.known[window]
        )


@dataclass(frozen=True, eq=False)
class Parameters:
    """The surrogate's parameters in unit coordinates, and any other unknowns by name.

    `unit_free` is where the evidence would put the parameters if their ranges did not bind.
    """

    unit_mean: np.ndarray = field(default_factory=lambda: np.zeros(0))
    unit_sd: np.ndarray = field(default_factory=lambda: np.zeros(0))
    unit_free: np.ndarray = field(default_factory=lambda: np.zeros(0))
    others: dict[str, Estimate] = field(default_factory=dict)


class Estimator(Protocol[Belief]):
    def start(self) -> Belief:
        """The prior, at the last baseline frame."""

    def predict(self, belief: Belief, before: Snapshot, now: Snapshot) -> Belief: ...

    def covariance(self, belief: Belief, now: Snapshot, plane: int) -> CovarianceFactors | None:
        """Of a plane's next image, to choose lines by; None if nothing is expected."""

    def update(
        self, belief: Belief, now: Snapshot, frame: Sequence[Measurement]
    ) -> tuple[Belief, Fit]: ...

    def distrust(self, belief: Belief, plane: int, artefact_c: np.ndarray) -> Belief:
        """Told of the voxels [i, j, k] that vary as no heat can, and by how much."""

    def rise(self, belief: Belief, now: Snapshot, plane: int) -> RiseMap: ...

    def modelled(
        self, belief: Belief, now: Snapshot, voxels: VoxelMeans, window: Window
    ) -> tuple[np.ndarray, np.ndarray]:
        """The heat model's rise and its variance on any voxels. Only asked if it has one."""

    def parameters(self, belief: Belief) -> Parameters: ...
