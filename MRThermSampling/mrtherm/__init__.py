"""Fast MR thermometry from a few k-space lines. Research software, not a medical device.

The names in `__all__` are the public API. They load on first use, so importing is instant.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Acquisition": "study.scan",
    "Boundary": "study.settings",
    "Cancelled": "errors",
    "Estimate": "frame",
    "Frame": "frame",
    "Grid": "study.geometry",
    "HeatingPattern": "study.heating",
    "ImageSeries": "study.scan",
    "InputError": "errors",
    "KSpaceLines": "study.scan",
    "Laser": "study.heating",
    "LimitPoint": "study.study",
    "ModelSettings": "study.settings",
    "Monitor": "monitor",
    "PowerLog": "study.heating",
    "PulseSequence": "study.scan",
    "RawSeries": "study.scan",
    "Region": "study.geometry",
    "Study": "study.study",
    "Tissue": "study.tissue",
    "Volume": "study.geometry",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mrtherm' has no attribute {name!r}")
    return getattr(import_module(f"mrtherm.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
