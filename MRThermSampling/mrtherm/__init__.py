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
    "Conversion": "files.convert",
    "Dose": "dose.accumulation",
    "Doubt": "doubt",
    "Estimate": "frame",
    "Evaluation": "pipeline.evaluation",
    "Finding": "frame",
    "Forecast": "forecast",
    "Frame": "frame",
    "Grid": "study.geometry",
    "HeatingPattern": "study.heating",
    "ImageSeries": "study.scan",
    "InputError": "errors",
    "KSpaceLines": "study.scan",
    "Laser": "study.heating",
    "LimitPoint": "study.study",
    "LimitWatch": "dose.limits",
    "LiveRun": "live.run",
    "LiveView": "live.view",
    "LookAhead": "prediction",
    "ModelSettings": "study.settings",
    "Monitor": "monitor",
    "Outlook": "prediction",
    "Plan": "pipeline.planning",
    "PowerLog": "study.heating",
    "Probe": "study.points",
    "PulseSequence": "study.scan",
    "RawSeries": "study.scan",
    "Reconstruction": "pipeline.reconstruction",
    "Region": "study.geometry",
    "ScannerLimits": "files.pulseq",
    "SequenceTiming": "files.pulseq",
    "Series": "study.series",
    "Simulation": "simulation",
    "Study": "study.study",
    "Surprises": "simulation",
    "Tissue": "study.tissue",
    "Volume": "study.geometry",
    "convert": "files.convert",
    "demo_study": "phantoms",
    "evaluate": "pipeline.evaluation",
    "export_sequence": "files.pulseq",
    "load_study": "files.study.reader",
    "plan": "pipeline.planning",
    "read_lines": "files.lines",
    "read_power_log": "files.power_log",
    "read_volume": "files.images.volumes",
    "reconstruct": "pipeline.reconstruction",
    "replay": "live.replay.player",
    "save_result": "files.results",
    "save_study": "files.study.reader",
    "segment": "segmentation",
    "simulate": "simulation",
    "write_mrd": "files.raw",
    "write_volume": "files.images.volumes",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mrtherm' has no attribute {name!r}")
    return getattr(import_module(f"mrtherm.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
