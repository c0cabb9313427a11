"""The numbers that one solve of the bioheat equation depends on."""

from __future__ import annotations

from typing import NamedTuple

from mrtherm.study.study import Study
from mrtherm.study.tissue import Uncertain

THERMAL = (
    "conductivity_w_per_m_k",
    "perfusion_kg_per_m3_s",
    "density_kg_per_m3",
    "specific_heat_j_per_kg_k",
)


class Key(NamedTuple):
    """A property of the tissue with this place in the study's list, or (None) of them all."""

    name: str
    tissue: int | None = None


Values = dict[Key, float]

CONDUCTIVITY_FACTOR = Key("conductivity_factor")
PERFUSION_FACTOR = Key("perfusion_factor")


def thermal_properties(study: Study) -> dict[Key, Uncertain]:
    given = {
        Key(name, index): getattr(tissue, name)
        for index, tissue in enumerate(study.tissues)
        for name in THERMAL
    }
    return {**given, CONDUCTIVITY_FACTOR: 1.0, PERFUSION_FACTOR: 1.0}


def bounds(value: Uncertain) -> tuple[float, float]:
    return (value, value) if isinstance(value, int | float) else (value[0], value[1])


def middle(value: Uncertain) -> float:
    return sum(bounds(value)) / 2
