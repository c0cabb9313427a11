"""Optical, thermal and MR properties of one tissue."""

from __future__ import annotations

from dataclasses import dataclass

Uncertain = float | tuple[float, float]
"""A nominal value, or the (low, high) of a uniform prior."""

Curve = tuple[tuple[float, float], ...]
"""(°C, factor) points, joined by straight lines and flat beyond the ends."""


@dataclass(frozen=True, kw_only=True)
class Tissue:
    """The defaults are brain at 1.5 T. T1 = `t1_ms` × (1 + `t1_change_per_c` × rise)."""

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
