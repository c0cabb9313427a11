"""Heat sources. A new kind is a file that registers its `positions`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import singledispatch

from mrtherm.bioheat.sources import laser, pattern
from mrtherm.bioheat.sources.base import Source
from mrtherm.study.geometry import Grid
from mrtherm.study.heating import HeatingPattern, Laser
from mrtherm.study.study import Study


@singledispatch
def positions(stated: object, owner: int, study: Study, grid: Grid) -> Sequence[Source]:
    """A `Source` for each place that the study's source number `owner` takes."""
    raise TypeError(f"No heat source is registered for {type(stated).__name__}.")


positions.register(Laser, laser.positions)
positions.register(HeatingPattern, pattern.positions)


def sources_of(study: Study, grid: Grid) -> list[Source]:
    """Each position of each of the study's sources, in the mesh coordinates of `grid`."""
    return [
        source
        for owner, stated in enumerate(study.sources)
        for source in positions(stated, owner, study, grid)
    ]
