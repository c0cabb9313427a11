"""Everything that a run starts from."""

from __future__ import annotations

from dataclasses import dataclass

from mrtherm.errors import InputError
from mrtherm.study import checks
from mrtherm.study.checks import Plausible
from mrtherm.study.consistency import check_consistent
from mrtherm.study.geometry import Point, Region, Volume
from mrtherm.study.heating import AMBIENT, HeatingPattern, Laser
from mrtherm.study.provenance import Provenance
from mrtherm.study.scan import Acquisition, ImageSeries, PulseSequence, RawSeries
from mrtherm.study.settings import ModelSettings
from mrtherm.study.tissue import Tissue

_LIMIT = Plausible(0, 150, "°C")
_BLOOD_SPECIFIC_HEAT = Plausible(500, 8000, "J/(kg K)", or_zero=True)


@dataclass(frozen=True, kw_only=True)
class LimitPoint:
    """A place that must stay below `limit_c`."""

    name: str
    position_lps_mm: Point
    limit_c: float

    def __post_init__(self) -> None:
        checks.settle(
            self,
            name=checks.text("A limit point's name", self.name),
            position_lps_mm=checks.triple("position_lps_mm", self.position_lps_mm),
            limit_c=_LIMIT("limit_c", self.limit_c),
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """A treatment and its scan. Without `data` it can be planned and simulated.

    `data` may hold the baseline frames alone. `labels` and `target` lie on any grid; without
    labels the one tissue is everywhere. Comparisons and figures keep to `roi`. `warnings` are
    those raised while the study was read, and are passed on to its results. Without a `source`
    there is no heat model, and the heat is found from the data. `cold_region`, a box or a mask on
    any grid, is known to stay unheated.
    """

    acquisition: Acquisition
    sequence: PulseSequence
    source: Laser | HeatingPattern | None = None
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
    warnings: tuple[str, ...] = ()
    provenance: Provenance = Provenance()

    def __post_init__(self) -> None:
        for name, kinds in _PARTS.items():
            checks.instance(name, getattr(self, name), *kinds)
        for name, kinds in _OPTIONAL_PARTS.items():
            if getattr(self, name) is not None:
                checks.instance(name, getattr(self, name), *kinds)
        checks.settle(
            self,
            tissues=checks.instances("tissues", self.tissues, Tissue),
            limits=checks.instances("limits", self.limits, LimitPoint),
            warnings=checks.instances("warnings", self.warnings, str),
            body_c=AMBIENT("body_c", self.body_c),
            blood_specific_heat_j_per_kg_k=_BLOOD_SPECIFIC_HEAT(
                "blood_specific_heat_j_per_kg_k", self.blood_specific_heat_j_per_kg_k
            ),
            labels=None if self.labels is None else _with_integer_labels(self.labels),
        )
        check_consistent(self)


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
