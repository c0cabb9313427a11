"""A study without data, and the truth from which its scan is simulated."""

from __future__ import annotations

from dataclasses import dataclass

from mrtherm.progress import Progress, silent
from mrtherm.simulation import Simulation, Surprises, simulate
from mrtherm.study.study import Study


@dataclass(frozen=True, kw_only=True, eq=False)
class Phantom:
    """`lines` is how many a frame suit it. `surprises` are what the study does not tell."""

    study: Study
    mu_per_m: dict[str, float]
    snr: float
    lines: int
    surprises: Surprises

    def simulate(
        self, *, surprises: bool = False, seed: int = 0, progress: Progress = silent
    ) -> Simulation:
        return simulate(
            self.study,
            mu_per_m=self.mu_per_m,
            surprises=self.surprises if surprises else None,
            snr=self.snr,
            seed=seed,
            progress=progress,
        )
