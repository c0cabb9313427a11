"""A study without data, and the truth from which its scan is simulated."""

from __future__ import annotations

from dataclasses import dataclass

from mrtherm.progress import Progress, silent
from mrtherm.simulation import Simulation, Surprises, simulate
from mrtherm.study.study import Study


@dataclass(frozen=True, kw_only=True, eq=False)
class Phantom:
    """`lines` is how many a frame suit it. `disturbances` always happen to it, and
    `surprises` are those with all else that the study may not tell."""

    study: Study
    mu_per_m: dict[str, float]
    snr: float
    lines: int
    surprises: Surprises
    disturbances: Surprises | None = None

    def chosen(self, surprises: bool | None) -> Surprises | None:
        return self.surprises if surprises else self.disturbances

    def simulate(
        self,
        *,
        surprises: bool | Surprises | None = False,
        seed: int = 0,
        progress: Progress = silent,
    ) -> Simulation:
        return simulate(
            self.study,
            mu_per_m=self.mu_per_m,
            surprises=surprises if isinstance(surprises, Surprises) else self.chosen(surprises),
            snr=self.snr,
            seed=seed,
            progress=progress,
        )
