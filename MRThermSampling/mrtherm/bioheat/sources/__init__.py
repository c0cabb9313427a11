"""Heat sources. A new kind is a file with `positions`, and a row in `_KINDS`."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from mrtherm.bioheat.sources import laser, pattern
from mrtherm.bioheat.sources.base import Source
from mrtherm.study.geometry import Grid
from mrtherm.study.heating import HeatingPattern, Laser
from mrtherm.study.study import Study

_KINDS: dict[type, Callable[..., Sequence[Source]]] = {
    Laser: laser.positions,
    HeatingPattern: pattern.positions,
}


def sources_of(study: Study, grid: Grid) -> list[Source]:
    """Each position of each of the study's sources, in the mesh coordinates of `grid`."""
    return [
        source
        for owner, stated in enumerate(study.sources)
        for source in _KINDS[type(stated)](stated, owner, study, grid)
    ]
