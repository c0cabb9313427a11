"""Numerical settings. The defaults suit every study we know of."""

from __future__ import annotations

from dataclasses import dataclass

from mrtherm.errors import InputError
from mrtherm.study import checks
from mrtherm.study.checks import Plausible

BOUNDARY_KINDS = ("neumann", "dirichlet", "convective")
QUADRATURES = ("auto", "gauss", "cut4", "cut6", "cut8", "sobol")
_FACE_TEMPERATURE = Plausible(-50, 150, "°C")
_FLUX = Plausible(-1e6, 1e6, "W/m²")
_TRANSFER = Plausible(0, 1e12, "W/(m² K)")
_CELL = Plausible(0.05, 10, "mm")
_REACH = Plausible(1, 300, "mm")


@dataclass(frozen=True, kw_only=True)
class Boundary:
    """The condition on a face of the simulated box.

    Args:
        kind: "neumann" lets a fixed flux out, "dirichlet" holds the face at a temperature, and
            "convective" lets out transfer × (T − temperature).
        temperature_c: For "dirichlet" and "convective". None is body temperature.
        flux_w_per_m2: For "neumann". 0 is an insulated face.
        transfer_w_per_m2_k: For "convective": the heat transfer coefficient.
    """

    kind: str = "neumann"
    temperature_c: float | None = None
    flux_w_per_m2: float = 0.0
    transfer_w_per_m2_k: float = 0.0

    def __post_init__(self) -> None:
        checks.settle(
            self,
            kind=checks.choice("A boundary's kind", self.kind, BOUNDARY_KINDS),
            temperature_c=_FACE_TEMPERATURE.optional("temperature_c", self.temperature_c),
            flux_w_per_m2=_FLUX("flux_w_per_m2", self.flux_w_per_m2),
            transfer_w_per_m2_k=_TRANSFER("transfer_w_per_m2_k", self.transfer_w_per_m2_k),
        )
        ignored = {
            "temperature_c": self.temperature_c is not None and self.kind == "neumann",
            "flux_w_per_m2": self.flux_w_per_m2 and self.kind != "neumann",
            "transfer_w_per_m2_k": self.transfer_w_per_m2_k and self.kind != "convective",
        }
        for name, is_ignored in ignored.items():
            if is_ignored:
                raise InputError(f"{name} has no effect on a {self.kind} boundary. Check its kind.")


@dataclass(frozen=True, kw_only=True)
class ModelSettings:
    """How the heat model is solved. None lets the solver choose.

    Args:
        cell_mm: The finest cell.
        reach_mm: How far the simulated box extends beyond the source.
        boundary: One for all faces, or six in the order i low, i high, j low, j high, k low, k
            high.
        quadrature: The rule that averages over the uncertain parameters: "auto", "gauss", "cut4",
            "cut6", "cut8" or "sobol".
        quadrature_points: For each parameter with "gauss", and in all with "sobol".
    """

    cell_mm: float | None = None
    reach_mm: float | None = None
    boundary: Boundary | tuple[Boundary, ...] = Boundary()
    quadrature: str = "auto"
    quadrature_points: int | None = None

    def __post_init__(self) -> None:
        faces = checks.instances("boundary", self.boundary, Boundary)
        if len(faces) not in (1, 6):
            raise InputError(f"Give one boundary for all faces, or six, not {len(faces)}.")
        checks.settle(
            self,
            cell_mm=_CELL.optional("cell_mm", self.cell_mm),
            reach_mm=_REACH.optional("reach_mm", self.reach_mm),
            boundary=faces if len(faces) == 6 else faces[0],
            quadrature=checks.choice("quadrature", self.quadrature, QUADRATURES),
        )
        if self.quadrature_points is not None:
            points = checks.whole("quadrature_points", self.quadrature_points, 1, 100_000)
            checks.settle(self, quadrature_points=points)
