"""Everything that a run starts from."""

from __future__ import annotations

from dataclasses import dataclass

from mrtherm.study.geometry import Point, Region, Volume
from mrtherm.study.heating import HeatingPattern, Laser
from mrtherm.study.scan import Acquisition, ImageSeries, PulseSequence, RawSeries
from mrtherm.study.settings import ModelSettings
from mrtherm.study.tissue import Tissue


@dataclass(frozen=True, kw_only=True)
class LimitPoint:
    """A place that must stay below `limit_c`."""

    name: str
    position_lps_mm: Point
    limit_c: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """A treatment and its scan. Without `data` it can be planned and simulated.

    `data` may hold the baseline frames alone. `labels` and `target` lie on any grid; without
    labels the one tissue is everywhere. Comparisons and figures keep to `roi`. `warnings` are
    those raised while the study was read, and are passed on to its results.
    """

    acquisition: Acquisition
    sequence: PulseSequence
    source: Laser | HeatingPattern
    tissues: tuple[Tissue, ...] = (Tissue(),)
    labels: Volume | None = None
    data: ImageSeries | RawSeries | None = None
    body_c: float = 37.0
    blood_specific_heat_j_per_kg_k: float = 3840.0
    target: Volume | None = None
    limits: tuple[LimitPoint, ...] = ()
    roi: Region | None = None
    model: ModelSettings = ModelSettings()
    warnings: tuple[str, ...] = ()
