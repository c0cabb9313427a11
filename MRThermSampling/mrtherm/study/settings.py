"""Numerical settings. The defaults suit every study we know of."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Boundary:
    """The condition on a face of the simulated box.

    `dirichlet` holds the face at `temperature_c`. `neumann` lets `flux_w_per_m2` out.
    `convective` lets out `transfer_w_per_m2_k` × (T − `temperature_c`).
    A `temperature_c` of None is body temperature.
    """

    kind: str = "neumann"
    temperature_c: float | None = None
    flux_w_per_m2: float = 0.0
    transfer_w_per_m2_k: float = 0.0


@dataclass(frozen=True, kw_only=True)
class ModelSettings:
    """`cell_mm` is the finest cell, and `reach_mm` how far the box extends beyond the source.

    None lets the solver choose. `boundary` is one for all faces, or six in the order
    i low, i high, j low, j high, k low, k high. `quadrature` is `auto`, `gauss`, `cut4`, `cut6`,
    `cut8` or `sobol`; `quadrature_points` counts per parameter for `gauss` and in all for `sobol`.
    """

    cell_mm: float | None = None
    reach_mm: float | None = None
    boundary: Boundary | tuple[Boundary, ...] = Boundary()
    quadrature: str = "auto"
    quadrature_points: int | None = None
