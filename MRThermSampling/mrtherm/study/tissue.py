"""Optical, thermal and MR properties of one tissue."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from mrtherm.errors import InputError
from mrtherm.study import checks
from mrtherm.study.checks import Plausible

Uncertain = float | tuple[float, float]
"""A nominal value, or the (low, high) of a uniform prior."""

Curve = tuple[tuple[float, float], ...]
"""(°C, factor) points, joined by straight lines and flat beyond the ends."""

EVERYTHING_ELSE = 0
"""The label of the tissue that fills every voxel whose label has no tissue of its own."""

_MAY_BE_UNCERTAIN = {
    "mu_per_m": Plausible(0, 20_000, "/m"),
    "conductivity_w_per_m_k": Plausible(0.02, 20, "W/(m K)"),
    "perfusion_kg_per_m3_s": Plausible(0.05, 500, "kg/(m³ s)", or_zero=True),
    "density_kg_per_m3": Plausible(100, 5000, "kg/m³"),
    "specific_heat_j_per_kg_k": Plausible(500, 8000, "J/(kg K)"),
}
_NOMINAL = {
    "t1_ms": Plausible(10, 20_000, "ms"),
    "t1_change_per_c": Plausible(-0.02, 0.2, "/°C (1% is 0.01)"),
    "t2star_ms": Plausible(0.3, 10_000, "ms"),
    "proton_density": Plausible(0, 1000),
    "off_resonance_hz": Plausible(-5000, 5000, "Hz"),
}
_FAT_FRACTION = Plausible(0, 1, "(30% is 0.3)")
_CURVES = {
    "conductivity_factor_at_c": Plausible(0.01, 20),
    "perfusion_factor_at_c": Plausible(0, 20),
}
_CURVE_TEMPERATURE = Plausible(-50, 250, "°C")


@dataclass(frozen=True, kw_only=True)
class Tissue:
    """One tissue. The defaults are brain at 1.5 T.

    The attenuation and the four thermal properties are each one value, or the (low, high) of a
    uniform prior within which the data find it.

    Args:
        label: Its value in `Study.labels`. The tissue with label 0 fills label 0 and every label
            that has no tissue of its own. Without it, label 0 is background and absorbs no light.
        name: What the results call it.
        mu_per_m: The effective optical attenuation, μ.
        conductivity_w_per_m_k: The thermal conductivity.
        perfusion_kg_per_m3_s: The blood that flows through it. May be 0.
        density_kg_per_m3: The density.
        specific_heat_j_per_kg_k: The specific heat capacity.
        conductivity_factor_at_c, perfusion_factor_at_c: Pairs of (°C, factor on that property),
            joined by straight lines and flat beyond the ends.
        t1_ms: T1 at body temperature.
        t1_change_per_c: The share by which T1 grows for each degree: 1% is 0.01.
        t2star_ms: The decay time of the gradient echo.
        proton_density: Relative to the other tissues.
        off_resonance_hz: The frequency offset before heating.
        fat_fraction: Fat's share of the signal, from 0 to 1, for a scan with too few echoes to
            show it. With None, the tissue is taken to be all water.
    """

    label: int = 1
    name: str = "tissue"
    mu_per_m: Uncertain = (50.0, 400.0)
    conductivity_w_per_m_k: Uncertain = 0.527
    perfusion_kg_per_m3_s: Uncertain = 9.0
    density_kg_per_m3: Uncertain = 1045.0
    specific_heat_j_per_kg_k: Uncertain = 3600.0
    conductivity_factor_at_c: Curve = ()
    perfusion_factor_at_c: Curve = ()
    t1_ms: float = 1050.0
    t1_change_per_c: float = 0.0
    t2star_ms: float = 70.0
    proton_density: float = 1.0
    off_resonance_hz: float = 0.0
    fat_fraction: float | None = None

    def __post_init__(self) -> None:
        name = checks.text("A tissue's name", self.name)
        try:
            checks.settle(
                self,
                name=name,
                label=checks.whole("label", self.label, 0),
                fat_fraction=_FAT_FRACTION.optional("fat_fraction", self.fat_fraction),
                **{k: fit.uncertain(k, getattr(self, k)) for k, fit in _MAY_BE_UNCERTAIN.items()},
                **{k: fit(k, getattr(self, k)) for k, fit in _NOMINAL.items()},
                **{k: _curve(k, getattr(self, k), fit) for k, fit in _CURVES.items()},
            )
        except InputError as error:
            raise InputError(f"Tissue {name!r}: {error}") from None


def _curve(name: str, points: Any, factor: Plausible) -> Curve:
    if not checks.is_list(points) or not all(checks.is_list(p) and len(p) == 2 for p in points):
        raise InputError(f"{name} must be [°C, factor] pairs, such as [[37, 1], [60, 0.5]].")
    celsius = [_CURVE_TEMPERATURE(f"A temperature in {name}", point[0]) for point in points]
    factors = [factor(f"A factor in {name}", point[1]) for point in points]
    return tuple(
        zip(checks.increasing(f"The temperatures in {name}", celsius), factors, strict=True)
    )
