"""Synthetic scans of a study, with a known truth."""

from mrtherm.simulation.scan import Simulation, simulate
from mrtherm.simulation.surprises import Surprises

__all__ = ["Simulation", "Surprises", "simulate"]
