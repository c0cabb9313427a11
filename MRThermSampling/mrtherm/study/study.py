"""Everything that a run starts from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrtherm.errors import InputError
from mrtherm.study import checks, consistency, stated_fat
from mrtherm.study.checks import Plausible
from mrtherm.study.geometry import Grid, Region, Volume
from mrtherm.study.heating import AMBIENT, HeatingPattern, HeatSource, Laser
from mrtherm.study.points import LimitPoint, Probe
from mrtherm.study.provenance_record import Provenance
from mrtherm.study.scan import Acquisition, ImageSeries, PulseSequence, RawSeries
from mrtherm.study.series import Series
from mrtherm.study.settings import ModelSettings
from mrtherm.study.tissue import Tissue

__all__ = ["LimitPoint", "Study"]

MAX_SOURCES, MAX_SCANS = 8, 32
_BLOOD_SPECIFIC_HEAT = Plausible(500, 8000, "J/(kg K)", or_zero=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """A treatment and its scan. It is frozen: change one with `dataclasses.replace`.

    Args:
        acquisition, sequence: How the first series is scanned.
        source: What heats. With None there is no heat model, and the heat is found from the data.
        tissues: One for each label. Without labels, the one tissue is everywhere.
        labels: A label map, on any grid.
        data: The first series' frames, or only its baseline. With None, the study can still be
            planned and simulated.
        body_c: The temperature before heating.
        blood_specific_heat_j_per_kg_k: With the perfusion, it sets how much heat the blood carries
            off. May be 0.
        target: What is to be ablated: a mask or probability image, on any grid.
        limits: The places to watch.
        roi: The box that comparisons and figures keep to.
        model: The solver's settings.
        cold_region: A box, or a mask on any grid, that is known to stay unheated.
        more_sources: Further fibres, beside a `Laser` as the source.
        more_series: The other planes and echoes of the same treatment.
        series_name: What the results call the first series.
        probes: Thermometers that the result is compared with.
        warnings: Those raised while the study was read. They are passed on to its results.
        provenance: The files that it was read from, and what was assumed. `load_study` sets it.
        fat_fraction: A map of fat's share of the signal, from 0 to 1 and on any grid, for a scan
            with too few echoes to show it. Where it covers, it replaces the tissues' values.
    """

    acquisition: Acquisition
    sequence: PulseSequence
    source: HeatSource | None = None
    tissues: tuple[Tissue, ...] = (Tissue(),)
    labels: Volume | None = None
    data: ImageSeries | RawSeries | None = None
    body_c: float = 37.0
    blood_specific_heat_j_per_kg_k: float = 3840.0
    target: Volume | None = None
    limits: tuple[LimitPoint, ...] = ()
    roi: Region | None = None
    model: ModelSettings = ModelSettings()
    cold_region: Region | Volume | None = None
    more_sources: tuple[HeatSource, ...] = ()
    more_series: tuple[Series, ...] = ()
    series_name: str = ""
    probes: tuple[Probe, ...] = ()
    warnings: tuple[str, ...] = ()
    provenance: Provenance = Provenance()
    fat_fraction: Volume | None = None

    def __post_init__(self) -> None:
        for name, kinds in _PARTS.items():
            checks.instance(name, getattr(self, name), *kinds)
        for name, kinds in _OPTIONAL_PARTS.items():
            if getattr(self, name) is not None:
                checks.instance(name, getattr(self, name), *kinds)
        checks.settle(
            self,
            tissues=checks.instances("tissues", self.tissues, Tissue),
            more_sources=checks.instances("more_sources", self.more_sources, Laser),
            more_series=checks.instances("more_series", self.more_series, Series),
            limits=checks.instances("limits", self.limits, LimitPoint),
            probes=checks.instances("probes", self.probes, Probe),
            warnings=checks.instances("warnings", self.warnings, str),
            body_c=AMBIENT("body_c", self.body_c),
            blood_specific_heat_j_per_kg_k=_BLOOD_SPECIFIC_HEAT(
                "blood_specific_heat_j_per_kg_k", self.blood_specific_heat_j_per_kg_k
            ),
            labels=None if self.labels is None else _with_integer_labels(self.labels),
        )
        self._check_consistent()

    @property
    def sources(self) -> tuple[HeatSource, ...]:
        """All of them; none without a heat model."""
        return () if self.source is None else (self.source, *self.more_sources)

    @cached_property
    def series(self) -> tuple[Series, ...]:
        """All of them, the study's own first."""
        first = Series(
            name=self.series_name,
            acquisition=self.acquisition,
            sequence=self.sequence,
            data=self.data,
        )
        return first, *self.more_series

    @cached_property
    def planes(self) -> tuple[tuple[int, ...], ...]:
        """Places in `series`, grouped: those on one grid at the same times are echoes."""
        groups: list[list[int]] = []
        for n, series in enumerate(self.series):
            group = next((g for g in groups if series.is_echo_of(self.series[g[0]])), None)
            if group is None:
                groups.append([n])
            else:
                group.append(n)
        return tuple(map(tuple, groups))

    def stated_fat_fraction(self, grid: Grid) -> np.ndarray | None:
        """The fat fraction [i, j, k] on a `grid`: the map where it covers, and else the tissues'.

        None if no fat is stated there.
        """
        return stated_fat.fraction_on(grid, self.fat_fraction, self.tissues, self.labels)

    def _check_consistent(self) -> None:
        if self.more_sources and not isinstance(self.source, Laser):
            raise InputError("more_sources go with a Laser as the study's source.")
        if len(self.sources) > MAX_SOURCES or len(self.more_series) >= MAX_SCANS:
            raise InputError(f"The limits are {MAX_SOURCES} fibres and {MAX_SCANS} series.")
        consistency.check_tissues(self.tissues, self.labels, self.sources)
        consistency.check_unique("limit points are named", (limit.name for limit in self.limits))
        consistency.check_unique("probes are named", (probe.name for probe in self.probes))
        consistency.check_unique("series are named", (s.name for s in self.series if s.name))
        consistency.check_target(self.target)
        stated_fat.check_map(self.fat_fraction)
        regions = {
            "The fat-fraction map": self.fat_fraction,
            "The label image": self.labels,
            "The target": self.target,
            "The roi": self.roi,
            "The cold region": self.cold_region,
        }
        grids = [series.acquisition.grid for series in self.series]
        consistency.check_places(self.sources, regions, grids)
        for series in self.series:
            consistency.check_baseline_is_unheated(self.sources, series.acquisition)
            consistency.check_data(series.data, series.acquisition)


_PARTS: dict[str, tuple[type, ...]] = {
    "acquisition": (Acquisition,),
    "sequence": (PulseSequence,),
    "provenance": (Provenance,),
    "model": (ModelSettings,),
}
_OPTIONAL_PARTS: dict[str, tuple[type, ...]] = {
    "source": (Laser, HeatingPattern),
    "cold_region": (Region, Volume),
    "labels": (Volume,),
    "data": (ImageSeries, RawSeries),
    "target": (Volume,),
    "roi": (Region,),
    "fat_fraction": (Volume,),
}


def _with_integer_labels(labels: Volume) -> Volume:
    low, high = labels.value_range
    kind = labels.array.dtype.kind
    whole = kind in "biu" or (kind == "f" and (labels.array == labels.array.round()).all())
    if not (whole and 0 <= low <= high < 2**31):
        raise InputError(
            f"labels must be whole numbers from 0 up, but hold values from {low:g} to {high:g}"
            f"{'' if whole else ' that are not all whole'}. Is it a label map?"
        )
    if kind in "iu":
        return labels
    return Volume(labels.array.astype("u1" if high < 256 else "i4"), labels.grid)
