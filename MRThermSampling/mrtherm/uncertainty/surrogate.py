"""The temperature for any parameter values, from a few solves that are carried through time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrtherm.bioheat.problem import HeatProblem
from mrtherm.bioheat.properties import Values
from mrtherm.bioheat.solver import Solver
from mrtherm.compute.device import Device
from mrtherm.compute.stencil import Array
from mrtherm.progress import Progress, silent
from mrtherm.study.heating import PowerLog
from mrtherm.uncertainty.degrees import polynomial_degree
from mrtherm.uncertainty.interpolation import Interpolation
from mrtherm.uncertainty.parameters import Parameter, stated_parameters


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The rise [node, x, y, z] at the interpolation nodes, and the power that led to it."""

    time_s: float
    rise_c: Array
    power: PowerLog


class Surrogate:
    """`parameters` are those the study states, then the `doubted` ones that it gives as known."""

    def __init__(
        self, problem: HeatProblem, device: Device, doubted: Sequence[Parameter] = ()
    ) -> None:
        self.problem, self.device = problem, device
        self.stated = stated_parameters(problem)
        self.parameters = [*self.stated, *doubted]
        nominal = problem.nominal()
        self.centre = np.array([float(p.unit(nominal[p.key])) for p in self.parameters])
        degrees = [polynomial_degree(problem, p) for p in self.stated] + [2] * len(doubted)
        self.interpolation = Interpolation(self.parameters, self.centre, degrees, self._interact)
        cases = [self.values(node) for node in self.interpolation.nodes]
        self._solver = Solver(problem, cases, device)

    def values(self, unit: np.ndarray) -> Values:
        given = {p.key: float(p.value(u)) for p, u in zip(self.parameters, unit, strict=True)}
        return {**self.problem.nominal(), **given}

    def completed(self, stated_unit: np.ndarray) -> np.ndarray:
        """Points [point, stated parameter], with the doubted parameters as the study has them."""
        points = np.tile(self.centre, (len(stated_unit), 1))
        points[:, : len(self.stated)] = stated_unit
        return points

    def start(self) -> Snapshot:
        power = self.problem.study.source.power
        return Snapshot(self.problem.start_s, self._solver.unheated(), power)

    def advance(
        self, before: Snapshot, time_s: float, power: PowerLog, progress: Progress = silent
    ) -> Snapshot:
        rise_c = self._solver.advance(before.rise_c, before.time_s, time_s, power, progress)
        return Snapshot(time_s, rise_c, power)

    def weights(self, unit: np.ndarray) -> Array:
        """[point, node], on the device."""
        return self.device.put(self.interpolation.weights(unit).astype(np.float32))

    def slopes(self, unit: np.ndarray) -> Array:
        """[parameter, node], on the device."""
        return self.device.put(self.interpolation.slopes(unit).astype(np.float32))

    def _interact(self, first: Parameter, second: Parameter) -> bool:
        """In a linear problem the terms of the source add up exactly."""
        of_source = self.problem.source.properties
        return not (self.problem.is_linear and first.key in of_source and second.key in of_source)


def combine(weights: Array, fields: Array) -> Array:
    """Weights [..., node] applied to fields [node, ...]."""
    return (weights @ fields.reshape(len(fields), -1)).reshape(
        *weights.shape[:-1], *fields.shape[1:]
    )
