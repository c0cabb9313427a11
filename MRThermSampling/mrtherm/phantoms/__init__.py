"""Built-in studies with a known truth."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from mrtherm.errors import InputError
from mrtherm.phantoms.names import DEFAULT_DEMO, DEMOS

if TYPE_CHECKING:
    from mrtherm.phantoms.phantom import Phantom
    from mrtherm.study.study import Study


def demo_phantom(name: str = DEFAULT_DEMO) -> Phantom:
    if name not in DEMOS:
        raise InputError(f"There is no demo {name!r}; choose from {', '.join(DEMOS)}.")
    return import_module(f"{__name__}.{name}").phantom()


def demo_study(name: str = DEFAULT_DEMO, *, surprises: bool = False, seed: int = 0) -> Study:
    """A built-in study with a simulated, fully sampled scan.

    Args:
        name: "brain", "planar", "agar", "restless", "gas", "treatment", "liver" or "fat".
        surprises: Whether the truth differs from the study, as by a misplaced fibre and a vessel.
        seed: For the noise.
    """
    return demo_phantom(name).simulate(surprises=surprises, seed=seed).study
