"""Heat sources. A new kind is a `Source` in a file of its own, and a row in `_KINDS`."""

from __future__ import annotations

from collections.abc import Callable

from mrtherm.bioheat.sources.base import Source
from mrtherm.bioheat.sources.laser import LaserSource
from mrtherm.bioheat.sources.pattern import PatternSource
from mrtherm.study.geometry import Grid
from mrtherm.study.heating import HeatingPattern, Laser
from mrtherm.study.study import Study

_KINDS: dict[type, Callable[..., Source]] = {Laser: LaserSource, HeatingPattern: PatternSource}


def source_of(study: Study, grid: Grid) -> Source:
    """The study's source, in the mesh coordinates of `grid`."""
    return _KINDS[type(study.source)](study.source, study, grid)
