"""A study on its way from the scene to a run."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from mrtherm.study.study import Study
from MRThermSamplingLib.subprocess_tasks.scans import unpack


@dataclass(frozen=True)
class SceneStudy:
    """Each series has its `packed` k-space, if any, which becomes its data, and its noise SD."""

    study: Study
    packed: tuple[tuple[str | None, float | None], ...]
    heated: bool

    def save(self, folder: Path, scratch: Path) -> Path:
        from mrtherm.files.study.reader import save_study

        first, *more = (
            series
            if packed is None
            else replace(series, data=replace(unpack(packed, scratch), noise_sd=noise_sd))
            for series, (packed, noise_sd) in zip(self.study.series, self.packed, strict=True)
        )
        return save_study(replace(self.study, data=first.data, more_series=tuple(more)), folder)

    def load(self, scratch: Path) -> Study:
        """By way of a study file, so that an exported one runs to the very same result."""
        from mrtherm.files.study.reader import load_study

        study = load_study(self.save(scratch / "study", scratch), heated=self.heated)
        return replace(study, provenance=self.study.provenance)
