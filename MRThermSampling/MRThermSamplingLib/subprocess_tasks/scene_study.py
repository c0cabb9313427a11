"""A study on its way from the scene to a run."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from mrtherm.study.study import Study
from MRThermSamplingLib.subprocess_tasks.scans import unpack


@dataclass(frozen=True)
class SceneStudy:
    """`packed` k-space, if there is any, becomes the study's data."""

    study: Study
    packed: str | None
    noise_sd: float | None
    heated: bool

    def save(self, folder: Path, scratch: Path) -> Path:
        from mrtherm.files.study.reader import save_study

        if self.packed is None:
            return save_study(self.study, folder)
        data = replace(unpack(self.packed, scratch), noise_sd=self.noise_sd)
        return save_study(replace(self.study, data=data), folder)

    def load(self, scratch: Path) -> Study:
        """By way of a study file, so that an exported one runs to the very same result."""
        from mrtherm.files.study.reader import load_study

        study = load_study(self.save(scratch / "study", scratch), heated=self.heated)
        return replace(study, provenance=self.study.provenance)
